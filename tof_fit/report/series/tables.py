"""The rows that the terminal, the notebook and the page all show of many traces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tof_fit.estimate import Estimate
from tof_fit.report.rounding import format_estimate, format_number
from tof_fit.report.series.rows import TraceRow, short_names
from tof_fit.report.tables import MOBILITY_UNIT, Row, Table, unit_of
from tof_fit.series.global_fit import GlobalFit
from tof_fit.series.groups import describe
from tof_fit.series.laws import Exponent
from tof_fit.series.results import Series, prediction_holds
from tof_fit.transport import parameters_of
from tof_fit.units import format_quantity

_CONDITIONS = (("voltage", "V"), ("thickness", "m"), ("temperature", "K"))
_UNRELIABLE = "inadequate fit: do not quote"

Columns = tuple[dict[str, list[str]], list[str]]  # cells by their heading, and notes on them


@dataclass(frozen=True)
class Finding:
    """One number that a series gives, under the ``conditions`` that it holds for."""

    conditions: str
    name: str
    estimate: Estimate
    unit: str
    remark: str


def _conditions(rows: Sequence[TraceRow]) -> dict[str, list[str]]:
    """For each condition, its text in every row."""
    return {
        name: [
            format_quantity(value, unit, 4) if (value := getattr(row.conditions, name)) else ""
            for row in rows
        ]
        for name, unit in _CONDITIONS
    }


def common_conditions(rows: Sequence[TraceRow]) -> str:
    columns = _conditions([row for row in rows if not row.error]).values()
    return ", ".join(cells[0] for cells in columns if len(set(cells)) == 1 and cells[0])


def varied_conditions(rows: Sequence[TraceRow]) -> list[str]:
    """For each row, the conditions that set it apart."""
    columns = [
        cells
        for cells in _conditions(rows).values()
        if len({cell for cell, row in zip(cells, rows, strict=True) if not row.error}) > 1
    ]
    return [", ".join(filter(None, (cells[i] for cells in columns))) for i in range(len(rows))]


def _shown(estimate: Estimate | None, unit: str = "", absent: str = "") -> str:
    return format_estimate(estimate, unit) if estimate else absent


def _transit_columns(rows: Sequence[TraceRow]) -> Columns:
    columns = {
        "At": varied_conditions(rows),
        "Transit time": ["FAILED" if r.error else _shown(r.transit, "s", "no knee") for r in rows],
        f"μ ({MOBILITY_UNIT})": [_shown(row.mobility) for row in rows],
    }
    note = "The transit time t is where two lines through the data cross"
    return columns, [note + (", and μ = L²/(V·t)." if any(r.mobility for r in rows) else ".")]


def _fit_columns(rows: Sequence[TraceRow]) -> Columns:
    columns = {
        "Model": [(row.model or "") if row.adequate is not False else "inadequate" for row in rows],
        "α": [_shown(row.alpha) if row.adequate else "" for row in rows],
        "λ (1/s)": [_shown(r.lam) if r.adequate and r.model != "dispersive" else "" for r in rows],
    }
    note = "Where the best model is inadequate it does not describe the trace, so α is not shown."
    return columns, [note] if any(row.adequate is False for row in rows) else []


def _table(title: str, rows: Sequence[TraceRow], *parts: Columns) -> Table:
    columns = {"File": short_names([row.name for row in rows])}
    columns |= {name: cells for part, _ in parts for name, cells in part.items() if any(cells)}
    notes = [note for _, own in parts for note in own]
    return Table(title, list(zip(*columns.values(), strict=True)), tuple(columns), notes)


def traces_table(rows: Sequence[TraceRow]) -> Table:
    warnings = {"Warnings": [", ".join(row.warnings) for row in rows]}
    return _table("", rows, _transit_columns(rows), _fit_columns(rows), (warnings, []))


def narrow_tables(rows: Sequence[TraceRow]) -> list[Table]:
    """The table of traces in parts that fit a terminal."""
    transits, fits = _transit_columns(rows), _fit_columns(rows)
    if not any(row.adequate for row in rows):
        note = "No model describes any of these traces, so α is not shown."
        return [_table("Transits", rows, transits, ({}, [note] if fits[1] else []))]
    return [_table("Transits", rows, transits), _table("Separate fits", rows, fits)]


def global_fit_table(series: Series, fit: GlobalFit) -> Table:
    signal = series.analyses[fit.members[0].trace].preparation.unit
    rows: list[Row] = []
    for name, estimate in fit.parameters.items():
        symbol, unit = parameters_of()[name].symbol, unit_of(name, signal)
        remark = parameters_of()[name].meaning if fit.adequate or estimate.fixed else _UNRELIABLE
        rows.append((symbol, format_estimate(estimate, unit), remark))
    title = f"Global {fit.model} fit of {len(fit.members)} traces"
    where = describe(fit.temperature, None, fit.voltage_sign)
    return Table(f"{title} at {where}" if where else title, rows)


def members_table(series: Series, fit: GlobalFit, names: Sequence[str]) -> Table:
    """The global fit beside the separate ones, trace by trace."""
    own = [
        name
        for name in fit.members[0].values
        if name not in fit.parameters and any(member.values.get(name) for member in fit.members)
    ]
    rows = [
        (
            names[member.trace],
            format_estimate(series.analyses[member.trace].fits[fit.model].parameters["alpha"]),
            *(f"{cost:.1f}" for cost in (member.separate_chi_square, member.chi_square)),
            "yes" if member.adequate else "NO",
            *(format_number(member.values.get(name, 0.0)) for name in own),
        )
        for member in fit.members
    ]
    signal = series.analyses[fit.members[0].trace].preparation.unit
    labels = (
        f"{parameters_of()[n].symbol} ({unit_of(n, signal)})".removesuffix(" ()") for n in own
    )
    header = ("File", "α alone", "χ² alone", "χ² shared", "Adequate", *labels)
    note = "The last columns are each trace's own parameters in the global fit, without intervals."
    return Table("", rows, header, [note])


def at_field(field: float) -> str:
    return f"at {format_number(field)} V/cm" if field else "at zero field"


def findings(series: Series) -> Iterator[Finding]:
    for law in series.poole_frenkel_fits:
        where = describe(law.temperature, law.thickness, law.voltage_sign)
        mu0 = Estimate(law.mu0_cm2_per_Vs, law.mu0_interval_cm2_per_Vs)
        beta = Estimate(law.beta_sqrt_cm_per_V, law.beta_interval_sqrt_cm_per_V)
        yield Finding(where, "Zero-field mobility μ₀", mu0, MOBILITY_UNIT, "μ = μ₀·exp(β√E)")
        yield Finding(where, "Poole–Frenkel slope β", beta, "√(cm/V)", f"{law.line.x.size} fields")
    for exponent in series.exponents:
        yield from _exponent_findings(series, exponent)
    if len(series.dispersion) > 1:
        for item in series.dispersion:
            where = _over_temperature(None, item.voltage_sign)
            name = f"α at {describe(item.temperature, None, None) or 'no given temperature'}"
            remark = f"{item.model}, {item.source}" if item.adequate else _UNRELIABLE
            yield Finding(where, name, item.alpha, "", remark)
    for trap in series.trap_temperatures:
        remark = "α = T/T₀" if trap.proportional else "α is not proportional to T: do not quote"
        where = _over_temperature(None, trap.voltage_sign)
        yield Finding(where, "T₀", trap.t0, "K", remark if trap.adequate else _UNRELIABLE)
    for energy in series.activation:
        where = _over_temperature(energy.thickness, energy.voltage_sign)
        remark = f"{at_field(energy.field_V_per_cm)}, {energy.line.x.size} temperatures"
        yield Finding(where, "Activation energy", energy.energy_eV, "eV", remark)


def _over_temperature(thickness: float | None, sign: int | None) -> str:
    return ", ".join(filter(None, ("all temperatures", describe(None, thickness, sign))))


def _exponent_findings(series: Series, exponent: Exponent) -> Iterator[Finding]:
    where = describe(exponent.temperature, exponent.thickness, exponent.voltage_sign)
    remark, formula = "of the transit time", "−1/α"
    if exponent.field_V_per_cm:
        remark, formula = f"{remark}, {at_field(exponent.field_V_per_cm)}", "1/α"
    elif exponent.voltage:
        remark, formula = f"{remark}, at {format_quantity(exponent.voltage, 'V')}", "2/α"
    yield Finding(where, f"Exponent of {exponent.against}", exponent.exponent, "", remark)
    if exponent.predicted:
        remark = "if transport is dispersive" if prediction_holds(series, exponent) else _UNRELIABLE
        yield Finding(where, f"Predicted, {formula}", exponent.predicted, "", remark)


def law_tables(series: Series) -> list[Table]:
    """One table for each set of conditions."""
    groups: dict[str, list[Row]] = {}
    for finding in findings(series):
        value = format_estimate(finding.estimate, finding.unit)
        groups.setdefault(finding.conditions, []).append((finding.name, value, finding.remark))
    return [Table(f"Laws at {where}" if where else "Laws", rows) for where, rows in groups.items()]
