"""The tables that the terminal, the notebook and the page all show of many traces."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tof_fit.report.rounding import format_estimate, format_number
from tof_fit.report.series.findings import Finding
from tof_fit.report.series.rows import TraceRow, short_names
from tof_fit.report.tables import MOBILITY_UNIT, Table, parameter_text
from tof_fit.report.times import NAMES
from tof_fit.series.results import Series
from tof_fit.transport import NULL
from tof_fit.units import format_quantity

DOUBT = "†"
_CONDITIONS = (("voltage", "V"), ("thickness", "m"), ("temperature", "K"))

Columns = dict[str, list[str]]  # cells by their heading
Kinds = list[str | None]  # which time a column shows in each row


@dataclass(frozen=True)
class TraceTable(Table):
    """``traces`` has each row's place in the result. The first ``keys`` columns say which it is."""

    traces: Sequence[int] = ()
    keys: int = 1


def trace_table(title: str, keys: Columns, values: Columns, traces: Sequence[int]) -> TraceTable:
    """The rows of ``traces``, without the columns that are empty in them."""
    keys, values = (
        {name: cells for name, cells in part.items() if any(cells[i] for i in traces)}
        for part in (keys, values)
    )
    columns = keys | values
    rows = [tuple(cells[index] for cells in columns.values()) for index in traces]
    return TraceTable(title, rows, tuple(columns), traces=traces, keys=len(keys))


def _conditions(rows: Sequence[TraceRow]) -> list[list[str]]:
    """For each condition, its text in every row."""
    return [
        [
            format_quantity(value, unit, 4) if (value := getattr(row.conditions, name)) else ""
            for row in rows
        ]
        for name, unit in _CONDITIONS
    ]


def common_conditions(rows: Sequence[TraceRow]) -> str:
    columns = _conditions([row for row in rows if not row.error])
    return ", ".join(cells[0] for cells in columns if len(set(cells)) == 1 and cells[0])


def varied_conditions(rows: Sequence[TraceRow]) -> list[str]:
    """For each row, the conditions that set it apart."""
    columns = [
        cells
        for cells in _conditions(rows)
        if len({cell for cell, row in zip(cells, rows, strict=True) if not row.error}) > 1
    ]
    return [", ".join(filter(None, (cells[i] for cells in columns))) for i in range(len(rows))]


def files(rows: Sequence[TraceRow]) -> Columns:
    return {"File": short_names([row.name for row in rows])}


def placed(rows: Sequence[TraceRow], by_conditions: bool) -> Columns:
    """Each trace's conditions if they tell it from the others, or else its name; and its field."""
    varied = varied_conditions(rows)
    known = [text for text, row in zip(varied, rows, strict=True) if not row.error]
    is_clear = by_conditions and all(known) and len(set(known)) == len(known)
    fields = [format_number(x / 1e3) if (x := row.field_V_per_cm) else "" for row in rows]
    return ({"At": varied} if is_clear else files(rows)) | {"Field (kV/cm)": fields}


def _analysed(rows: Sequence[TraceRow]) -> list[int]:
    return [index for index, row in enumerate(rows) if not row.error]


def shown_kinds(rows: Sequence[TraceRow], series: Series | None) -> list[Kinds]:
    """For each column of times, the kind in every row. A series keeps to one kind in each."""
    columns: list[Kinds] = [[row.usual for row in rows], ["arrival" for _ in rows]]
    if series:
        commonest = [kind for kind, _ in Counter(filter(None, columns[0])).most_common(1)]
        kinds = dict.fromkeys([*commonest, "arrival", series.transit])
        columns = [[kind for _ in rows] for kind in kinds]
    found = [
        [kind if kind in row.timings else None for kind, row in zip(column, rows, strict=True)]
        for column in columns
    ]
    return [column for column in found if any(column)]


def _cells(rows: Sequence[TraceRow], kinds: Kinds, of_mobility: bool) -> list[str]:
    """Each names its time, unless all have the same."""
    is_mixed, cells = len(set(filter(None, kinds))) > 1, []
    for kind, row in zip(kinds, rows, strict=True):
        timing = row.timings.get(kind or "")
        if timing is None:
            cells.append("" if of_mobility else "not analysed" if row.error else "none")
        elif of_mobility and timing.mobility is None:
            cells.append("")
        else:
            text = (
                format_estimate(timing.mobility) if of_mobility and timing.mobility else timing.text
            )
            cells.append(f"{timing.symbol}: " * is_mixed + text + DOUBT * (kind in row.doubted))
    return cells


def _heading(kinds: Kinds, of_mobility: bool) -> str:
    kind, *others = set(filter(None, kinds))
    symbol, name = NAMES[kind]
    return (
        "Usual construction" if others else f"From {symbol}" if of_mobility else f"{name}, {symbol}"
    )


def timing_tables(rows: Sequence[TraceRow], series: Series | None) -> Iterator[TraceTable]:
    """The mobilities and the times. A third time, which only the laws use, has its own table."""
    columns, place, every = (
        shown_kinds(rows, series),
        placed(rows, bool(series)),
        range(len(rows)),
    )
    mobilities, times = (
        {_heading(kinds, of_mobility): _cells(rows, kinds, of_mobility) for kinds in columns[:2]}
        for of_mobility in (True, False)
    )
    mobility = f"Mobility ({MOBILITY_UNIT})"
    known = [i for i in every if any(cells[i] for cells in mobilities.values())]
    yield trace_table(mobility, place, mobilities, known)
    keys = files(rows) | ({"At": varied_conditions(rows)} if series else {})
    yield trace_table("Transit time", keys, times, every if times else ())
    for kinds in columns[2:]:
        both = {
            _heading(kinds, False): _cells(rows, kinds, False),
            mobility: _cells(rows, kinds, True),
        }
        yield trace_table("The time that the laws use", place, both, _analysed(rows))


def transport_table(rows: Sequence[TraceRow], title: str = "") -> TraceTable:
    values = {
        "Transport": [row.transport or "" for row in rows],
        "Described by": [row.described_by or "no model" for row in rows],
        "Parameters": [", ".join(row.facts) for row in rows],
    }
    return trace_table(title, files(rows), values, _analysed(rows))


def tempering_table(rows: Sequence[TraceRow], traces: Sequence[int], title: str = "") -> TraceTable:
    """Only a model that describes its trace, and that no law beats, shows numbers."""
    columns: Columns = {"Tempering": [], "Model": [], "α": [], "λ (s⁻¹)": []}
    for row in rows:
        cells: list[str] = [row.tempering or "", "", "", ""]
        is_quoted = row.adequate and row.described_by and row.tempering != "not established"
        if is_quoted and row.model and row.alpha and row.lam:
            rate = "" if row.model == NULL else format_estimate(row.lam)
            cells[1:] = row.model, parameter_text("alpha", row.alpha), rate
        for column, cell in zip(columns.values(), cells, strict=True):
            column.append(cell)
    return trace_table(title, files(rows), columns, traces)


def own_tables(rows: Sequence[TraceRow], series: Series | None) -> Iterator[Table]:
    """What the answer leaves out of each trace's own analysis."""
    if series:
        yield transport_table(rows, "Each trace by itself")
    yield tempering_table(rows, _analysed(rows), "The paper's models, trace by trace")


def findings_table(title: str, found: Sequence[Finding], rows: Sequence[TraceRow]) -> Table:
    """Conditions are named where they change, without those that all traces share."""
    lines, before = [], None
    plain = {"all temperatures", *common_conditions(rows).split(", ")}
    for finding in found:
        where = ", ".join(part for part in finding.conditions.split(", ") if part not in plain)
        remark = "; ".join(filter(None, (where * (where != before), finding.remark)))
        lines.append((finding.name, format_estimate(finding.estimate, finding.unit), remark))
        before = where
    return Table(title, lines)
