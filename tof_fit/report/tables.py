"""The rows that the terminal, the notebook and the page all show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tof_fit.estimate import Estimate
from tof_fit.options import CONDITION_UNITS
from tof_fit.report.rounding import (
    format_estimate,
    format_number,
    format_p_value,
    format_span,
    format_value,
)
from tof_fit.transport import parameters_of
from tof_fit.units import format_quantity

if TYPE_CHECKING:
    from tof_fit.result import Analysis
    from tof_fit.traces.preparation import Curve, Preparation

SYNTHETIC = "synthetic data, not a measurement"
INTERVALS = "Every ± and [from, to] is a 95% interval."
MOBILITY_UNIT = "cm²/(V·s)"

Row = tuple[str, ...]

_BASELINE_SOURCES = {
    "before-pulse": "from the samples before the pulse",
    "end-of-record": "from the end of the record",
    "already-zero": "already subtracted",
    "assumed": "assumed",
    "given": "as given",
}
_TIME_ZERO_SOURCES = {"file": "the file's own", "onset": "the pulse's onset", "given": "as given"}
_LEFT_OUT = {
    "clipped": "clipped",
    "early": "before the window",
    "late": "after the window",
    "spike": "spikes",
    "not-positive": "not positive",
}


@dataclass(frozen=True)
class Table:
    """Plain text throughout. The first cell of a row is its label."""

    title: str
    rows: Sequence[Row]
    header: Row = ()
    notes: Sequence[str] = ()


def name_of(analysis: "Analysis") -> str:
    return analysis.input.name or "Trace"


def inadequacy(analysis: "Analysis") -> str | None:
    """What must be said before any number."""
    return next((n.message for n in analysis.warnings if n.code == "inadequate"), None)


def unit_of(parameter: str, signal_unit: str) -> str:
    unit = parameters_of()[parameter].unit
    if "{signal}" not in unit or signal_unit in ("A", "V"):
        return unit.replace("{signal}", signal_unit)
    arbitrary = not signal_unit or signal_unit.lower().startswith(("arb", "a.u"))
    return "arb." if arbitrary else f"s·{signal_unit}"


def parameter_text(name: str, estimate: Estimate, unit: str = "") -> str:
    """An interval that reaches α = 1 is a lower bound, as one from λ = 0 is an upper bound."""
    low, high = estimate.interval
    if name == "alpha" and high == 1 and not estimate.fixed:
        estimate = Estimate(estimate.value, (low, None))
    return format_estimate(estimate, unit, parameters_of()[name].symbol)


def conditions_text(analysis: "Analysis") -> str:
    values = ((getattr(analysis.conditions, n), unit) for n, unit in CONDITION_UNITS.items())
    return ", ".join(format_quantity(value, unit, 5) for value, unit in values if value)


def transit_table(analysis: "Analysis") -> Table:
    title, transit = "Transit, from two lines through the data", analysis.transit
    if transit is None:
        return Table(title, [], notes=[f"No transit time. {analysis.no_transit_reason}"])
    time = format_value(transit.time, transit.interval, "s")
    rows: list[Row] = [("Transit time t_tr", time, "where the lines cross")]
    notes = []
    if transit.mobility_cm2_per_Vs is None:
        missing = (n for n in ("thickness", "voltage") if not getattr(analysis.conditions, n))
        notes.append(f"For the mobility, give {' and '.join('--' + name for name in missing)}.")
    else:
        mobility = format_value(transit.mobility_cm2_per_Vs, transit.mobility_interval_cm2_per_Vs)
        rows.append(("Mobility (cm²/Vs)", mobility, "L²/(V·t_tr)"))
        notes.append("The mobility's interval excludes the errors of thickness and voltage.")
    initial = format_value(transit.alpha_initial, transit.alpha_initial_interval)
    final = format_value(transit.alpha_final, transit.alpha_final_interval)
    rows.append(("α_i, first line", initial, f"over {format_span(transit.pre_window)}"))
    rows.append(("α_f, second line", final, f"over {format_span(transit.post_window)}"))
    if transit.half_time is None or transit.dispersion is None:
        rows.append(("Half-current t½", "not reached", ""))
    else:
        half = format_value(transit.half_time, transit.half_time_interval, "s")
        width = format_value(transit.dispersion, transit.dispersion_interval)
        rows.append(("Half-current t½", half, "data at half its value at t_tr"))
        rows.append(("Dispersion W", width, "(t½ − t_tr)/t½"))
    if transit.asymptotic_time is not None:
        asymptotic = format_value(transit.asymptotic_time, transit.asymptotic_interval, "s")
        rows.append(("Asymptotic time", asymptotic, _asymptotic_remark(analysis)))
    return Table(title, rows, notes=notes)


def _asymptotic_remark(analysis: "Analysis") -> str:
    comparison, dispersive = analysis.comparison, analysis.fits.get("dispersive")
    if comparison.preferred != "dispersive" and comparison.p_value is not None:
        return "does not apply: λ = 0 is rejected"
    if dispersive and not dispersive.adequate:
        return "does not apply: inadequate fit"
    return "where the λ = 0 asymptotes cross"


def models_table(analysis: "Analysis") -> Table:
    """The quality of each fit, then its parameters."""
    fits, preferred = analysis.fits, analysis.comparison.preferred
    rms = (fit.rms_decades for fit in fits.values())
    rows: list[Row] = [
        ("Adequate", *("yes" if fit.adequate else "NO" for fit in fits.values())),
        ("rms decades", *("n/a" if value is None else f"{value:#.2g}" for value in rms)),
        ("ΔAICc", *_above_least([fit.aicc for fit in fits.values()])),
        ("ΔBIC", *_above_least([fit.bic for fit in fits.values()])),
    ]
    for name in next(iter(fits.values())).parameters:
        estimates = [fit.parameters[name] for fit in fits.values()]
        if name != "rc" or any(estimate.value for estimate in estimates):
            rows.append((_label(name, analysis), *(parameter_text(name, e) for e in estimates)))
    header = ("", *(f"{name} *" if name == preferred else name for name in fits))
    note = "* Preferred. ΔAICc and ΔBIC count from the lowest. v is not a velocity."
    return Table("Models", rows, header, [note])


def laws_table(analysis: "Analysis") -> Table | None:
    """The trapping laws, and the preferred one's parameters."""
    if analysis.traps is None:
        return None
    traps, declared = analysis.traps, parameters_of(analysis.traps.preferred)
    rows: list[Row] = [
        (name, "adequate" if fit.adequate else "inadequate", f"{fit.rms_decades or 0:#.2g} decades")
        for name, fit in traps.fits.items()
    ]
    for name, estimate in traps.best_fit.parameters.items():
        if not estimate.fixed:
            unit = unit_of(name, analysis.preparation.unit)
            rows.append((name, parameter_text(name, estimate, unit), declared[name].meaning))
    if arrival := analysis.arrival:
        time = format_value(arrival.time, arrival.interval, "s")
        rows.append(("Arrival time t₅₀", time, f"from the {arrival.model} fit"))
        if mobility := arrival.mobility_cm2_per_Vs:
            text = format_value(mobility, arrival.mobility_interval_cm2_per_Vs)
            rows.append(("Its mobility (cm²/Vs)", text, "L²/(V·t₅₀)"))
    notes = [traps.verdict]
    if analysis.no_arrival_reason:
        notes.append(f"No arrival time. {analysis.no_arrival_reason}")
    return Table("Trapping laws", rows, notes=notes)


def _label(parameter: str, analysis: "Analysis") -> str:
    unit = unit_of(parameter, analysis.preparation.unit)
    return parameters_of()[parameter].symbol + (f" ({unit})" if unit else "")


def _above_least(values: list[float | None]) -> Iterator[str]:
    least = min((value for value in values if value is not None), default=0.0)
    for value in values:
        gap = None if value is None else value - least
        yield "n/a" if gap is None else f"{gap:.1f}" if gap < 100 else format_number(gap)


def bootstrap_table(analysis: "Analysis") -> Table | None:
    bootstrap, fit, p = analysis.bootstrap, analysis.best_fit, analysis.comparison.p_value
    if bootstrap is None:
        return None
    rows: list[Row] = []
    notes = []
    if p is not None and bootstrap.p_value is not None:
        rows.append(("λ = 0", format_p_value(p), format_p_value(bootstrap.p_value)))
        least = format_number(1 / (bootstrap.samples + 1), 2)
        notes.append(f"{bootstrap.samples} copies cannot give a p below {least}.")
    for name, interval in bootstrap.intervals.items():
        both = fit.parameters[name], Estimate(fit.parameters[name].value, interval)
        rows.append((_label(name, analysis), *(parameter_text(name, e) for e in both)))
    title = (
        f"Bootstrap of the {analysis.comparison.preferred} fit: {bootstrap.samples} simulated "
        f"copies, seed {bootstrap.seed}"
    )
    return Table(title, rows, ("", "likelihood", "simulation"), notes)


def preparation_table(preparation: "Preparation", curve: "Curve") -> Table:
    """Every decision, with the option that overrides it."""
    p = preparation
    unit = "V" if p.load else p.unit
    kind = "raw record, with additive noise"
    if p.kind == "curve":
        kind = "digitised or log-sampled curve, with proportional scatter"
    baseline = _with_error(p.baseline, p.baseline_error, unit)
    time_zero = _with_error(p.time_zero, p.time_zero_error, "s")
    noise = "from the file's uncertainties" if p.errors_known else "sized by the fit"
    if p.noise and p.errors_known:
        noise = f"{format_quantity(p.noise, unit, 2)} per sample"
    rise = f"{format_quantity(p.rise_time, 's', 2)} to 80% of the peak"
    bins = f"{p.bins_per_decade} a decade" if p.bins_per_decade else "none: the file's own points"
    counts = ((curve.status.count(status), words) for status, words in _LEFT_OUT.items())
    left_out = ", ".join(f"{count} {words}" for count, words in counts if count)
    rows: list[Row] = [
        ("Kind", kind, ""),
        ("Baseline", f"{baseline}, {_BASELINE_SOURCES[p.baseline_source]}", "--baseline"),
        ("Noise", noise, "--noise"),
        ("Polarity", "positive" if p.polarity > 0 else "negative, so inverted", "--polarity"),
        ("Time zero", f"{time_zero}, {_TIME_ZERO_SOURCES[p.time_zero_source]}", "--time-zero"),
        ("Rise", rise if p.rise_time else "not resolved", "--rc"),
        ("Clipped samples", str(p.clipped_samples or "none"), "--clip-level"),
        ("Spikes removed", str(p.spikes or "none"), "--keep-spikes"),
        ("Logarithmic bins", bins, "--bins-per-decade"),
        ("Window", f"{format_span(p.window)} after time zero", "--window"),
        ("Points", f"{curve.status.count('used')} used; left out: {left_out or 'none'}", ""),
    ]
    if unit == "V":
        load = f"{format_quantity(p.load, 'ohm')}, volts to amperes" if p.load else "none given"
        rows.insert(4, ("Load", load, "--load"))
    return Table("Preparation, and the option that overrides each step", rows)


def _with_error(value: float, standard_error: float, unit: str) -> str:
    reach = 1.96 * standard_error
    if not reach or abs(value) == reach:
        return format_quantity(value, unit, 5)
    return format_value(value, (value - reach, value + reach), unit)
