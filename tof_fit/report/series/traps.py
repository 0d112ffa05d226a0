"""The charts of what a series says about its traps and its losses."""

from collections.abc import Iterator

import numpy as np

from tof_fit.report.series.chart import Chart, Plotted, suffix_of, with_bars
from tof_fit.report.series.findings import conditions_of
from tof_fit.report.tables import unit_of
from tof_fit.series.groups import describe
from tof_fit.series.results import Series

_UNSEEN = "with the 95% band. The traces say nothing in the grey parts."


def trap_charts(series: Series) -> dict[str, Chart]:
    """Of several of one kind, the foremost has the plain name."""
    others = {"hecht": _charge(series), "scaling": _scaling(series)}
    return dict(_densities(series)) | dict(_spectra(series)) | others


def _band(label: str, arrays: tuple[np.ndarray, ...], seen: tuple[float, float]) -> list[Plotted]:
    x, y, low, high = arrays
    return [
        Plotted(label, x, y, {"low": low, "high": high, "seen": (x >= seen[0]) & (x <= seen[1])})
    ]


def _densities(series: Series) -> Iterator[tuple[str, Chart]]:
    for found in series.densities_of_states:
        where = describe(None, None, found.voltage_sign)
        label = "density of states" if found.adequate else "inadequate fit"
        arrays = found.energy_eV, found.density, found.low, found.high
        caption = (
            "How often a carrier is caught in one crossing at "
            f"{conditions_of(series.analyses[found.reference])}, for each eV of depth, {_UNSEEN} "
            "An error of ν slides the whole along the axis."
        )
        chart = Chart(
            "The density of states" + f", {where}" * bool(where),
            caption,
            "Trap depth (eV)",
            "Captures per eV",
            "y",
            _band(label, arrays, found.seen_eV),
            look="band",
            where=where,
            seen=found.seen_eV,
            marks={"level": level.value} if (level := found.level_energy_eV) else {},
        )
        yield "density" + suffix_of(where) * (found is not series.density_of_states), chart


def _spectra(series: Series) -> Iterator[tuple[str, Chart]]:
    for fit in series.trap_fits:
        if not (fit.adequate and (found := fit.spectrum)):
            continue
        where = describe(fit.temperature, None, fit.voltage_sign)
        arrays = found.release_time, found.captures_per_decade, found.low, found.high
        caption = (
            "How often a carrier is caught in one crossing at "
            f"{conditions_of(series.analyses[fit.reference])}, for each decade of release time, "
            f"{_UNSEEN}"
        )
        chart = Chart(
            "The shared trap spectrum" + f" at {where}" * bool(where),
            caption,
            "Release time (s)",
            "Captures per decade",
            "xy",
            _band("spectrum, if no loss", arrays, found.seen),
            look="band",
            where=where,
            seen=found.seen,
        )
        yield "spectrum" + (suffix_of(where) or "-other") * (fit is not series.trap_fit), chart


def _charge(series: Series) -> Chart:
    curves, units = [], set()
    for found in series.hecht:
        label = describe(found.temperature, found.thickness, found.voltage_sign)
        curves.append(Plotted(label, found.voltage, found.charge, {"predicted": found.predicted}))
        preparation = series.analyses[found.traces[0]].preparation
        units.add(unit_of("scale", preparation.unit, preparation.integral))
    caption = (
        "Hecht's curve is for the μτ that the current's sag gives, with only its height fitted. "
        "With the same light at every voltage, a loss follows it and a falling field does not."
    )
    labels = "Voltage (V)", f"Collected charge ({' or '.join(sorted(units))})"
    return Chart("Charge against voltage", caption, *labels, "", curves, {"predicted": "Hecht"})


def _scaling(series: Series) -> Chart:
    analyses, curves = series.analyses, []
    for fit in (fit for fit in series.trap_fits if not fit.field_independent):
        for thickness in dict.fromkeys(analyses[m.trace].conditions.thickness for m in fit.members):
            pairs = [
                (abs(given.voltage or 0.0), member.mobility_ratio)
                for member in fit.members
                if (given := analyses[member.trace].conditions).thickness == thickness
            ]
            label = describe(fit.temperature, thickness, fit.voltage_sign) or "data"
            curves.append(with_bars(label + " (a guide)" * (not fit.adequate), pairs))
    caption = (
        "The mobility between captures that each trace needs in the joint fit, over that of a "
        "trace in the middle. One field-independent mobility would give 1 throughout."
    )
    return Chart("How the time scale varies", caption, "Voltage (V)", "Mobility ratio", "", curves)
