"""What each figure of a series shows, as numbers that are both drawn and written to CSV."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tof_fit.estimate import Estimate
from tof_fit.report.series.rows import rows_of, short_names
from tof_fit.report.series.tables import at_field, varied_conditions
from tof_fit.report.spreadsheet import csv_bytes
from tof_fit.series.groups import (
    by_sign,
    by_temperature,
    by_thickness,
    clusters,
    describe,
    points_of,
)
from tof_fit.series.laws import BOLTZMANN_EV
from tof_fit.series.regression import Line
from tof_fit.series.results import Series, prediction_holds, universal_curve
from tof_fit.units import format_quantity

KINDS = ("mobility", "traces", "universality", "field", "thickness", "alpha", "arrhenius")
COLUMNS = ("low", "high", "fit", "fit low", "fit high", "predicted")
_MOBILITY = "Mobility (cm²/(V·s))"
_BAND = "The band is the 95% interval of the line."


@dataclass(frozen=True, eq=False)
class Plotted:
    """Points in ascending x. ``extras`` holds any of ``COLUMNS``, at the same x."""

    label: str
    x: np.ndarray
    y: np.ndarray
    extras: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Chart:
    """``logarithmic`` names the axes that are; ``dense`` curves are transients."""

    title: str
    caption: str
    x_label: str
    y_label: str
    logarithmic: str
    curves: Sequence[Plotted]
    dense: bool = False
    fit_label: str = "fit"
    where: str = ""  # the conditions that set it apart from others of its kind


def charts(series: Series, by_group: bool = False) -> dict[str, Chart]:
    """Those that the conditions support. ``by_group`` gives each temperature its own transients."""
    found = {
        "mobility": _mobility(series),
        "field": _field(series),
        "thickness": _thickness(series),
        "alpha": _alpha(series),
        "arrhenius": _arrhenius(series),
    }
    groups = [("", sorted(series.analyses))]
    if by_group and len(series.global_fits) > 1:
        groups = [
            (describe(temperature, None, sign) or "other", sorted(point.trace for point in group))
            for sign, points in by_sign(points_of(series.analyses)).items()
            for temperature, group in by_temperature(points).items()
        ]
    for where, traces in groups:
        suffix = where and "-" + where.removesuffix(" voltages").replace(", ", "-").replace(" ", "")
        found["traces" + suffix] = _traces(series, traces, where)
        found["universality" + suffix] = _universality(series, traces, where)
    return {name: chart for name, chart in found.items() if chart.curves}


def chart_csv(chart: Chart, synthetic: bool) -> bytes:
    used = [name for name in COLUMNS if any(name in curve.extras for curve in chart.curves)]
    rows = (
        (curve.label, x, y, *(curve.extras[n][i] if n in curve.extras else None for n in used))
        for curve in chart.curves
        for i, (x, y) in enumerate(zip(curve.x, curve.y, strict=True))
    )
    first = "curve (synthetic data)" if synthetic else "curve"
    return csv_bytes([first, chart.x_label, chart.y_label, *used], rows)


def _with_bars(label: str, pairs: Iterable[tuple[float, Estimate]]) -> Plotted:
    rows = [(x, e.value, *e.interval) for x, e in sorted(pairs, key=lambda pair: pair[0])]
    x, y, low, high = np.array(rows, dtype=float).T
    return Plotted(label, x, y, {"low": low, "high": high})


def _fitted(line: Line, x: np.ndarray) -> dict[str, np.ndarray]:
    height, reach = line.at(x), np.minimum(line.reach(x), 50)
    return {
        "fit": np.exp(height),
        "fit low": np.exp(height - reach),
        "fit high": np.exp(height + reach),
    }


def _mobility(series: Series) -> Chart:
    rows, curves = rows_of(series), []
    known = [point for point in points_of(series.analyses) if point.mobility]
    for sign, carrier in by_sign(known).items():
        for temperature, group in by_temperature(carrier).items():
            for thickness, sample in by_thickness(group).items():
                pairs = [
                    (p.field**0.5, m) for p in sample if p.field and (m := rows[p.trace].mobility)
                ]
                curve = _with_bars(describe(temperature, thickness, sign), pairs)
                for law in series.poole_frenkel_fits:
                    if sample[0].trace in law.traces:
                        curve.extras.update(_fitted(law.line, curve.x))
                curves.append(curve)
    caption = "The mobility is L²/(V·t_tr), and bars are 95% intervals."
    if series.poole_frenkel_fits:
        caption += f" The line is the Poole–Frenkel law, μ = μ₀·exp(β√E). {_BAND}"
    if len(clusters(known, lambda point: point.field)) < 2:
        curves = []
    labels = "√E (√(V/cm))", _MOBILITY
    return Chart("Mobility against field", caption, *labels, "y", curves, fit_label="Poole–Frenkel")


def _labelled(series: Series, traces: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Traces in the order of their conditions, each with what sets it apart, or else its name."""
    every = rows_of(series)
    rows, names = [every[i] for i in traces], short_names([row.name for row in every])
    labels = dict(zip(traces, varied_conditions(rows), strict=True))

    def order(index: int) -> list[float]:
        given = every[index].conditions
        return [abs(x or 0.0) for x in (given.temperature, given.thickness, given.voltage)]

    unique = len(set(labels.values())) == len(labels)
    for index in sorted(traces, key=order):
        yield index, labels[index] if unique and labels[index] else names[index]


def _traces(series: Series, traces: Sequence[int], where: str) -> Chart:
    analyses, curves = series.analyses, []
    fitted = {member.trace: member.fitted for fit in series.global_fits for member in fit.members}
    for index, label in _labelled(series, traces):
        points = analyses[index].curve.select(analyses[index].curve.used)
        extras = {"fit": fitted[index]} if index in fitted else {}
        curves.append(Plotted(label, points.time, points.signal, extras))
    units = {analyses[index].preparation.unit or "arb. units" for index in traces}
    signal = f"{'Current' if units == {'A'} else 'Signal'} ({' or '.join(sorted(units))})"
    caption = "The points that were fitted."
    if fitted.keys() & set(traces):
        caption += " The lines are the global fit."
    title = f"The transients at {where}" if where else "The transients"
    members = (member for fit in series.global_fits for member in fit.members)
    poor = any(member.trace in traces and not member.adequate for member in members)
    line = "global fit (inadequate)" if poor else "global fit"
    return Chart(title, caption, "Time (s)", signal, "xy", curves, True, line, where)


def _universality(series: Series, traces: Sequence[int], where: str) -> Chart:
    analyses = series.analyses
    curves = [
        Plotted(label, *scaled)
        for index, label in _labelled(series, traces)
        if (scaled := universal_curve(analyses[index]))
    ]
    caption = (
        "Each trace is scaled by its transit time and its current then. In dispersive transport "
        "those of one temperature fall on one curve."
    )
    title = f"Universality at {where}" if where else "Universality"
    curves = curves if curves[1:] else []
    return Chart(title, caption, "t/t_tr", "I/I(t_tr)", "xy", curves, True, where=where)


def _power_laws(series: Series, against: str) -> list[Plotted]:
    curves = []
    for law in (law for law in series.exponents if law.against == against):
        line, extras = law.line, _fitted(law.line, law.line.x)
        if law.predicted and prediction_holds(series, law):
            rise = law.predicted.value * (line.x - line.centre)
            extras["predicted"] = np.exp(line.at(line.centre) + rise)
        parts = (
            describe(law.temperature, law.thickness, law.voltage_sign),
            law.field_V_per_cm and at_field(law.field_V_per_cm),
            law.voltage and f"at {format_quantity(law.voltage, 'V')}",
        )
        label = ", ".join(part for part in parts if part) or "data"
        curves.append(Plotted(label, np.exp(line.x), np.exp(line.y), extras))
    return curves


def _power_chart(against: str, x_label: str, curves: Sequence[Plotted]) -> Chart:
    caption = f"The line is a power law. {_BAND}"
    if any("predicted" in curve.extras for curve in curves):
        caption += " The dashed line has the slope that dispersive transport predicts from α."
    title = f"Transit time against {against}"
    return Chart(title, caption, x_label, "Transit time (s)", "xy", curves, fit_label="power law")


def _field(series: Series) -> Chart:
    if curves := _power_laws(series, "field"):
        return _power_chart("field", "Field (V/cm)", curves)
    return _power_chart("voltage", "Voltage (V)", _power_laws(series, "voltage"))


def _thickness(series: Series) -> Chart:
    return _power_chart("thickness", "Thickness (m)", _power_laws(series, "thickness"))


def _alpha(series: Series) -> Chart:
    curves = []
    for sign in dict.fromkeys(item.voltage_sign for item in series.dispersion):
        own = [item for item in series.dispersion if item.voltage_sign == sign]
        pairs = [(item.temperature, item.alpha) for item in own if item.temperature]
        if len(pairs) < 2:
            continue
        label = describe(None, None, sign) or "α"
        label += "" if all(item.adequate for item in own) else " (inadequate fits)"
        curves.append(curve := _with_bars(label, pairs))
        for trap in (trap for trap in series.trap_temperatures if trap.voltage_sign == sign):
            low, high = trap.t0.interval
            ends = {"fit": trap.t0.value, "fit low": high or np.inf, "fit high": low or np.nan}
            curve.extras.update({name: np.minimum(curve.x / t0, 1) for name, t0 in ends.items()})
    caption = "Bars are 95% intervals."
    if series.trap_temperatures:
        caption += f" An exponential tail of traps gives the line, α = T/T₀. {_BAND}"
    title = "Dispersion against temperature"
    return Chart(title, caption, "Temperature (K)", "α", "", curves, fit_label="T/T₀")


def _arrhenius(series: Series) -> Chart:
    curves = []
    for law in series.activation:
        x, y = law.line.x[::-1], law.line.y[::-1]
        parts = describe(None, law.thickness, law.voltage_sign), at_field(law.field_V_per_cm)
        label = ", ".join(filter(None, parts))
        curves.append(Plotted(label, 1000 * BOLTZMANN_EV * x, np.exp(y), _fitted(law.line, x)))
    caption = f"The slope gives the activation energy. {_BAND}"
    title = "Mobility against temperature"
    return Chart(title, caption, "1000/T (1/K)", _MOBILITY, "y", curves, fit_label="Arrhenius")
