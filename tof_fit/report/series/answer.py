"""The four questions for many traces, answered once for the terminal, the notebook and the page."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from tof_fit.report.answer import ALL_CLEAR, NOTHING_MORE, QUESTIONS
from tof_fit.report.checks import Checks
from tof_fit.report.series import joint_tables, prose, tables
from tof_fit.report.series.checks import checks_of_many
from tof_fit.report.series.findings import Finding, Topic, findings, is_folded
from tof_fit.report.series.rows import TraceRow
from tof_fit.report.tables import SYNTHETIC, Table
from tof_fit.report.times import NAMES
from tof_fit.series.results import Series
from tof_fit.transport import NULL

MANY_QUESTIONS = ("What are the transit times and the mobilities?", *QUESTIONS[1:])

Part = str | Table  # a paragraph, which holds none of the user's text, or a table


class SmallPrint(str):
    """A paragraph that a page sets in small type."""

    is_small = True


@dataclass(frozen=True)
class Answer:
    """``sections`` answer the first three questions, and ``checks`` and ``errors`` the last."""

    name: str
    synthetic: str | None
    setting: str
    sections: tuple[list[Part], list[Part], list[Part]]
    checks: Checks
    errors: list[str]
    left_out: Sequence[str]
    all_clear: str  # what to say in place of warnings
    details: list[Table]


def answer_of(rows: Sequence[TraceRow], series: Series | None) -> Answer:
    found = findings(series) if series else []
    errors = [row.error for row in rows if row.error]
    is_doubted = any(prose.doubts(rows, tables.shown_kinds(rows, series)))
    is_plain = all(row.timings and row.described_by for row in rows) and not is_doubted
    return Answer(
        name=(series.table or "Series") if series else "Batch",
        synthetic=_synthetic(rows),
        setting=_setting(rows),
        sections=(
            _filled(_times(rows, series, found)),
            _filled(_transport(rows, series, found)),
            _filled(_tempering(rows, series)),
        ),
        checks=checks_of_many(rows, series),
        errors=errors,
        left_out=series.left_out if series else (),
        all_clear=ALL_CLEAR if is_plain else NOTHING_MORE,
        details=[table for table in _details(rows, series, found) if table.rows],
    )


def _filled(parts: Iterable[Part]) -> list[Part]:
    kept = [part for part in parts if (part.rows if isinstance(part, Table) else part)]
    return kept or ["No trace could be analysed."]


def _setting(rows: Sequence[TraceRow]) -> str:
    failed = sum(bool(row.error) for row in rows)
    text = f"{len(rows)} trace{'s' * (len(rows) != 1)}"
    if conditions := tables.common_conditions(rows):
        text += f" at {conditions}"
    return text + (f"; {failed} could not be analysed" if failed else "")


def _synthetic(rows: Sequence[TraceRow]) -> str | None:
    kinds = {row.synthetic for row in rows if not row.error}
    if True not in kinds:
        return None
    return SYNTHETIC if len(kinds) == 1 else "some of the data is synthetic"


def _findings_table(
    title: str, rows: Sequence[TraceRow], found: Sequence[Finding], topic: Topic
) -> Table:
    return tables.findings_table(title, [one for one in found if one.topic == topic], rows)


def _times(
    rows: Sequence[TraceRow], series: Series | None, found: Sequence[Finding]
) -> Iterator[Part]:
    yield from tables.timing_tables(rows, series)
    columns = tables.shown_kinds(rows, series)
    yield prose.advice(rows, columns)
    if series:
        title = f"Laws, from {NAMES[series.transit][0]}"
        title += tables.DOUBT * any(series.transit in row.doubted for row in rows)
        hint = "--transit chooses the time"
        if any(notice.code == "repeats-disagree" for notice in series.warnings):
            hint = "do not quote them: see the warning below"
        elif any(is_folded(series, law) for law in series.poole_frenkel_fits):
            hint += "; --details has the other μ₀ and β"
        yield _findings_table(f"{title} ({hint})", rows, found, "mobility")
    yield SmallPrint(prose.small_print(rows, columns))


def _transport(
    rows: Sequence[TraceRow], series: Series | None, found: Sequence[Finding]
) -> Iterator[Part]:
    if series is None:
        yield tables.transport_table(rows)
        if any(fact.startswith("K ") for row in rows for fact in row.facts):
            yield SmallPrint("K above 0 is a loss or a falling field, and below 0 a rising field.")
        return
    yield prose.transport(rows, series)
    if series.trap_fits[1:]:
        yield joint_tables.trap_fits_table(series)
    for fit in series.trap_fits:
        # Without traps, the table of mobilities has said this already.
        if not fit.field_independent and fit.law != "drift" and fit is series.trap_fit:
            yield joint_tables.ratios_table(rows, series, fit)
    yield from prose.densities(series)
    yield from prose.losses(series)
    yield _findings_table("", rows, found, "transport")


def _tempering(rows: Sequence[TraceRow], series: Series | None) -> Iterator[Part]:
    if series and series.global_fits:
        yield prose.global_tempering(rows, series)
        # With λ = 0 the table has only α to give, which the traps may have given above.
        has_alpha = any(fit.adequate and fit.law == "exponential" for fit in series.trap_fits)
        repeats = has_alpha and [fit.model for fit in series.global_fits] == [NULL]
        if not repeats and any(joint_tables.is_quotable(rows, fit) for fit in series.global_fits):
            yield joint_tables.global_fits_table(rows, series)
        return
    yield prose.tempering(Counter(row.tempering for row in rows if row.tempering))
    claimed = [i for i, row in enumerate(rows) if row.tempering in ("yes", "perhaps")]
    yield tables.tempering_table(rows, claimed)


def _details(
    rows: Sequence[TraceRow], series: Series | None, found: Sequence[Finding]
) -> Iterator[Table]:
    yield from tables.own_tables(rows, series)
    if series is None:
        return
    yield _findings_table("Other laws and parameters", rows, found, "details")
    for traps in series.trap_fits:
        if not traps.field_independent and (traps.law == "drift" or traps is not series.trap_fit):
            yield joint_tables.ratios_table(rows, series, traps)
    for fit in series.global_fits:
        yield joint_tables.global_fit_table(series, fit)
        yield joint_tables.members_table(rows, series, fit)
