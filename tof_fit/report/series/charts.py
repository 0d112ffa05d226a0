"""Which charts a series has, and those of the laws that its transit times follow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tof_fit.report.series.chart import Chart, Plotted, with_bars
from tof_fit.report.series.findings import at_field
from tof_fit.report.series.rows import TraceRow, rows_of
from tof_fit.report.series.transients import transient_charts
from tof_fit.report.series.traps import trap_charts
from tof_fit.report.times import NAMES
from tof_fit.series.groups import by_sign, by_temperature, by_thickness, clusters, describe
from tof_fit.series.laws import BOLTZMANN_EV
from tof_fit.series.regression import Line
from tof_fit.series.results import Series, prediction_holds
from tof_fit.units import format_quantity

KINDS = (
    "mobility", "traces", "universality", "field", "thickness", "alpha", "arrhenius", "density",
    "spectrum", "hecht", "scaling",
)  # fmt: skip
_MOBILITY = "Mobility (cm²/(V·s))"
_BAND = "The band is the 95% interval of the line."


def charts(series: Series, by_group: bool = False) -> dict[str, Chart]:
    """Those that the conditions support. ``by_group`` gives each temperature its own transients."""
    rows = rows_of(series)
    found = {
        "mobility": _mobility(series, rows),
        "field": _field(series),
        "thickness": _thickness(series),
        "alpha": _alpha(series),
        "arrhenius": _arrhenius(series),
    }
    found |= {n: replace(c, transit=series.transit) for n, c in found.items() if n != "alpha"}
    found |= transient_charts(series, rows, by_group) | trap_charts(series)
    return {name: chart for name, chart in found.items() if chart.curves}


def _fitted(line: Line, x: np.ndarray) -> dict[str, np.ndarray]:
    height, reach = line.at(x), np.minimum(line.reach(x), 50)
    return {
        "fit": np.exp(height),
        "fit low": np.exp(height - reach),
        "fit high": np.exp(height + reach),
    }


def _saturating(line: Line, field: np.ndarray) -> dict[str, np.ndarray]:
    """``line`` is of 1/μ, so the band is open above where that may be zero."""
    height, reach = line.at(field), line.reach(field)
    least = np.where(height > reach, height - reach, np.nan)
    return {"fit": 1 / height, "fit low": 1 / (height + reach), "fit high": 1 / least}


def _mobility(series: Series, rows: Sequence[TraceRow]) -> Chart:
    curves, known = [], [point for point in series.points if point.mobility]
    for sign, carrier in by_sign(known).items():
        for temperature, group in by_temperature(carrier).items():
            for thickness, sample in by_thickness(group).items():
                pairs = [
                    (point.field**0.5, mobility)
                    for point in sample
                    if point.field
                    and (mobility := rows[point.trace].timings[series.transit].mobility)
                ]
                curve = with_bars(describe(temperature, thickness, sign), pairs)
                for law in series.poole_frenkel_fits:
                    if sample[0].trace in law.traces:
                        curve.extras.update(_fitted(law.line, curve.x))
                for falling in series.saturation:
                    if sample[0].trace in falling.traces:
                        curve.extras.update(_saturating(falling.line, curve.x**2))
                curves.append(curve)
    laws = {"Poole–Frenkel": "μ₀·exp(β√E)"} if series.poole_frenkel_fits else {}
    laws |= {"saturation": "μ₀/(1 + μ₀E/v_sat)"} if series.saturation else {}
    caption = f"The mobility is L²/(V·{NAMES[series.transit][0]}), and bars are 95% intervals."
    if laws:
        named = (f"the {name} law, μ = {formula}" for name, formula in laws.items())
        caption += f" The line is {', or '.join(named)}. {_BAND}"
    if len(clusters(known, lambda point: point.field)) < 2:
        curves = []
    labels = "√E (√(V/cm))", _MOBILITY
    return Chart(
        "Mobility against field", caption, *labels, "y", curves, {"fit": " or ".join(laws)}
    )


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
    lines = {"fit": "power law", "predicted": "slope from α"}
    return Chart(title, caption, x_label, "Transit time (s)", "xy", curves, lines)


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
        curves.append(curve := with_bars(label, pairs))
        for trap in (trap for trap in series.trap_temperatures if trap.voltage_sign == sign):
            low, high = trap.t0.interval
            ends = {"fit": trap.t0.value, "fit low": high or np.inf, "fit high": low or np.nan}
            curve.extras.update({name: np.minimum(curve.x / t0, 1) for name, t0 in ends.items()})
    caption = "Bars are 95% intervals."
    if series.trap_temperatures:
        caption += f" An exponential tail of traps gives the line, α = T/T₀. {_BAND}"
    title = "Dispersion against temperature"
    return Chart(title, caption, "Temperature (K)", "α", "", curves, {"fit": "T/T₀"})


def _arrhenius(series: Series) -> Chart:
    curves = []
    for law in series.activation:
        x, y = law.line.x[::-1], law.line.y[::-1]
        parts = describe(None, law.thickness, law.voltage_sign), at_field(law.field_V_per_cm)
        label = ", ".join(filter(None, parts))
        curves.append(Plotted(label, 1000 * BOLTZMANN_EV * x, np.exp(y), _fitted(law.line, x)))
    caption = f"The slope gives the activation energy. {_BAND}"
    title = "Mobility against temperature"
    return Chart(title, caption, "1000/T (1/K)", _MOBILITY, "y", curves, {"fit": "Arrhenius"})
