"""Which notices of many traces could change their answer. The saved format keeps them all."""

from collections.abc import Iterator, Sequence

from tof_fit.errors import Notice
from tof_fit.report.checks import Checks, sorted_out
from tof_fit.report.series.findings import is_apparent
from tof_fit.report.series.rows import TraceRow, short_names
from tof_fit.series.results import Series

_NOTES = {"both-polarities", "several-thicknesses", "series-table", "too-few-conditions"}
_MOST_NAMED = 4


def checks_of_many(rows: Sequence[TraceRow], series: Series | None) -> Checks:
    """The series' own come first. A trace's is given once for all the traces that have it."""
    whole = Checks([], [], [])
    if series:
        whole = sorted_out(series.warnings, _beside_the_point(rows, series), _NOTES)
    # A series' "inadequate" is about its global fit, and so does not speak for a trace's.
    said = {notice.code for notice in whole.warnings + whole.notes} - {"inadequate"}
    names = short_names([row.name for row in rows])

    def gathered(lists: Iterator[list[Notice]]) -> list[Notice]:
        return [notice for notice in _gathered(names, list(lists)) if notice.code not in said]

    return Checks(
        whole.warnings + gathered(row.checks.warnings for row in rows),
        whole.notes + gathered(row.checks.notes for row in rows),
        whole.asides,
    )


def _gathered(names: Sequence[str], lists: Sequence[Sequence[Notice]]) -> Iterator[Notice]:
    by_code: dict[str, dict[int, str]] = {}
    for index, notices in enumerate(lists):
        for notice in notices:
            by_code.setdefault(notice.code, {}).setdefault(index, notice.message)
    for code, messages in by_code.items():
        first, *others = (names[index] for index in messages)
        text = f"{first}: {next(iter(messages.values()))}"
        if len(messages) == len(names) > 2:
            text += " Similarly in every other trace."
        elif others:
            more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
            text += f" Similarly in {', '.join(others[:_MOST_NAMED])}{more}."
        yield Notice(code, text)


def _beside_the_point(rows: Sequence[TraceRow], series: Series) -> dict[str, bool]:
    by_traps = {m.trace for fit in series.joint_fits if fit.adequate for m in fit.members}

    def is_explained(trace: int) -> bool:
        """By a trapping law, where the paper's models fail even on the trace alone."""
        return trace in by_traps or bool(rows[trace].described_by and not rows[trace].adequate)

    members = [member for fit in series.global_fits for member in fit.members]
    unshared = [m for f in series.global_fits if f.sharing_supported is False for m in f.members]
    has_t0 = any(found.adequate for found in series.trap_temperatures)
    laws = series.poole_frenkel_fits
    laws_hold = not any(series.transit in row.doubted for row in rows)
    return {
        "inadequate": all(member.adequate or is_explained(member.trace) for member in members),
        "sharing-rejected": all(is_explained(member.trace) for member in unshared),
        # A T₀ that rests on such an α is not part of the answer.
        "alpha-inadequate": True,
        "alpha-not-proportional": not has_t0,
        "models-differ": not has_t0,
        "arrival-uncertain": laws_hold,
        "knee-from-loss": laws_hold,
        # The answer says so already, beside β and under the kind of transport.
        "field-from-dispersion": bool(laws) and all(is_apparent(series, law) for law in laws),
    }
