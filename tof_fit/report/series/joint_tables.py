"""The tables of the fits to several traces at once."""

from collections import Counter
from collections.abc import Callable, Sequence

from tof_fit.fitting.comparison import SIGNIFICANCE
from tof_fit.report.answer import Need
from tof_fit.report.rounding import format_estimate, format_number, format_p_value
from tof_fit.report.series.findings import UNRELIABLE, conditions_of
from tof_fit.report.series.rows import TraceRow
from tof_fit.report.series.tables import Columns, TraceTable, files, placed, trace_table
from tof_fit.report.tables import Row, Table, parameter_text, unit_of
from tof_fit.series.global_fit import GlobalFit
from tof_fit.series.groups import describe
from tof_fit.series.results import Series
from tof_fit.series.trap_fit import TrapFit
from tof_fit.transport import NULL, parameters_of


def _yes(truth: bool | None) -> str:
    return {True: "yes", False: "no", None: "not tested"}[truth]


def _scales(fit: TrapFit) -> str:
    if fit.field_independent and not fit.adequate:
        return _yes(None)
    if fit.field_independent and fit.p_value < SIGNIFICANCE:
        return "to within 3%"
    return f"{_yes(fit.field_independent)} ({format_p_value(fit.p_value)})"


def trap_fits_table(series: Series) -> Table:
    rows = [
        (
            describe(fit.temperature, None, fit.voltage_sign) or "other",
            str(len(fit.members)),
            fit.law,
            _yes(fit.adequate),
            _scales(fit),
        )
        for fit in series.trap_fits
    ]
    return Table("", rows, ("At", "Traces", "Law", "Fits", "One mobility"))


def ratios_table(rows: Sequence[TraceRow], series: Series, fit: TrapFit) -> TraceTable:
    ratios = {member.trace: member.mobility_ratio for member in fit.members}
    cells = [format_estimate(ratios[i]) if i in ratios else "" for i in range(len(rows))]
    cells[fit.reference] = "1"
    title = (
        f"Mobility between captures, over that at {conditions_of(series.analyses[fit.reference])}"
    )
    heading = "Ratio" if fit.adequate else "Ratio (only a guide)"
    return trace_table(title, placed(rows, True), {heading: cells}, sorted(ratios))


def need_of(rows: Sequence[TraceRow], fit: GlobalFit) -> Need:
    """Whether a global fit's traces need tempering. Most of them decide if trapping will do."""
    needs = Counter(rows[member.trace].tempering for member in fit.members)
    if not fit.adequate:
        return "not established"
    if needs.keys() == {"not tested"}:
        return "not tested"
    if fit.model == NULL:
        return "no"
    rivalled: tuple[Need, ...] = ("yes", "perhaps", "not established")
    return max(rivalled, key=lambda need: needs[need])


def is_quotable(rows: Sequence[TraceRow], fit: GlobalFit) -> bool:
    return fit.sharing_supported is not False and need_of(rows, fit) != "not established"


def global_fits_table(rows: Sequence[TraceRow], series: Series) -> Table:
    columns: Columns = {name: [] for name in ("At", "Global fit", "Fits", "Shared", "α", "λ (s⁻¹)")}
    for fit in series.global_fits:
        known = fit.parameters if is_quotable(rows, fit) else {}
        cells = {name: parameter_text(name, estimate) for name, estimate in known.items()}
        row = (
            describe(fit.temperature, None, fit.voltage_sign),
            fit.model,
            _yes(fit.adequate),
            _yes(fit.sharing_supported) if fit.adequate else "",
            cells.get("alpha", ""),
            "0" if fit.model == NULL and known else cells.get("lam", ""),
        )
        for column, cell in zip(columns.values(), row, strict=True):
            column.append(cell)
    kept = {name: cells for name, cells in columns.items() if any(cells)}
    return Table("", list(zip(*kept.values(), strict=True)), tuple(kept))


def global_fit_table(series: Series, fit: GlobalFit) -> Table:
    signal = series.analyses[fit.members[0].trace].preparation.unit
    rows: list[Row] = []
    for name, estimate in fit.parameters.items():
        symbol, unit = parameters_of()[name].symbol, unit_of(name, signal)
        remark = parameters_of()[name].meaning if fit.adequate or estimate.fixed else UNRELIABLE
        rows.append((symbol, parameter_text(name, estimate, unit), remark))
    title = f"Global {fit.model} fit of {len(fit.members)} traces"
    where = describe(fit.temperature, None, fit.voltage_sign)
    return Table(f"{title} at {where}" if where else title, rows, notes=[fit.verdict])


def members_table(rows: Sequence[TraceRow], series: Series, fit: GlobalFit) -> TraceTable:
    """The global fit beside the separate ones, trace by trace."""
    members = {member.trace: member for member in fit.members}
    signal = series.analyses[fit.members[0].trace].preparation.unit

    def column(text: Callable[..., str]) -> list[str]:
        return [text(members[i]) if i in members else "" for i in range(len(rows))]

    values = {
        "Fits": column(lambda member: _yes(member.adequate)),
        "χ² alone": column(lambda member: f"{member.separate_chi_square:.1f}"),
        "χ² shared": column(lambda member: f"{member.chi_square:.1f}"),
    }
    for name in (name for name in fit.members[0].values if name not in fit.parameters):
        heading = f"{parameters_of()[name].symbol} ({unit_of(name, signal)})".removesuffix(" ()")
        values[heading] = column(
            lambda m, n=name: format_number(x) if (x := m.values.get(n)) else ""
        )
    return trace_table(
        "Each trace's part in it, without intervals", files(rows), values, list(members)
    )
