"""The charts of a series' transients themselves."""

from collections.abc import Iterator, Sequence

import numpy as np

from tof_fit.report.scales import signal_name
from tof_fit.report.series.chart import Chart, Plotted, suffix_of
from tof_fit.report.series.rows import TraceRow, short_names
from tof_fit.report.series.tables import varied_conditions
from tof_fit.series.groups import by_sign, by_temperature, describe
from tof_fit.series.results import Series, universal_curve

_FITS = {"trap fit": "joint fit of the traps", "fit": "global fit", "separate fit": "separate fits"}


def transient_charts(series: Series, rows: Sequence[TraceRow], by_group: bool) -> dict[str, Chart]:
    groups = [("", sorted(series.analyses))]
    if by_group and len(series.global_fits) > 1:
        groups = [
            (describe(temperature, None, sign) or "other", sorted(point.trace for point in group))
            for sign, points in by_sign(series.points).items()
            for temperature, group in by_temperature(points).items()
        ]
    found = {}
    for where, traces in groups:
        labels = dict(_labelled(rows, traces))
        found["traces" + suffix_of(where)] = _traces(series, rows, labels, where)
        found["universality" + suffix_of(where)] = _universality(series, labels, where)
    return found


def _labelled(every: Sequence[TraceRow], traces: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Traces in the order of their conditions, each with what sets it apart, or else its name."""
    rows, names = [every[i] for i in traces], short_names([row.name for row in every])
    labels = dict(zip(traces, varied_conditions(rows), strict=True))

    def order(index: int) -> list[float]:
        given = every[index].conditions
        return [abs(x or 0.0) for x in (given.temperature, given.thickness, given.voltage)]

    unique = len(set(labels.values())) == len(labels)
    for index in sorted(traces, key=order):
        yield index, labels[index] if unique and labels[index] else names[index]


def _traces(series: Series, rows: Sequence[TraceRow], labels: dict[int, str], where: str) -> Chart:
    analyses, separate = series.analyses, series.separate
    members = {member.trace: member for fit in series.global_fits for member in fit.members}
    fitted: dict[str, dict[int, np.ndarray]] = {
        "fit": {index: member.fitted for index, member in members.items()},
        "trap fit": {m.trace: m.fitted for f in series.joint_fits if f.adequate for m in f.members},
        "separate fit": {index: separate[index].reported_fit.fitted for index in labels},
    }
    curves = []
    for index, label in labels.items():
        points = analyses[index].curve.select(analyses[index].curve.used)
        extras = {name: own[index] for name, own in fitted.items() if index in own}
        curves.append(Plotted(label, points.time, points.signal, extras))

    # The fit that the answer rests on, so that one which misses does not hide the data.
    drawn = "separate fit"
    if fitted["trap fit"].keys() >= labels.keys():
        drawn = "trap fit"
    elif all(i in members and members[i].adequate and not analyses[i].traps for i in labels):
        drawn = "fit"
    missed = drawn == "separate fit" and not all(rows[index].described_by for index in labels)
    line = _FITS[drawn] + " (some miss)" * missed

    prepared = [analyses[index].preparation for index in labels]
    units = " or ".join(sorted({one.unit or "arb. units" for one in prepared}))
    signal = f"{signal_name(units, all(one.integral for one in prepared))} ({units})"
    axes = "" if 2 * sum(one.axes == "linear" for one in prepared) > len(prepared) else "xy"
    title = f"The transients at {where}" if where else "The transients"
    caption = f"The points that were fitted, with the {line}."
    return Chart(
        title, caption, "Time (s)", signal, axes, curves, {drawn: line}, "transients", where
    )


def _universality(series: Series, labels: dict[int, str], where: str) -> Chart:
    curves = []
    for index, label in labels.items():
        if scaled := universal_curve(series.analyses[index]):
            curves.append(Plotted(label, *scaled))
    caption = (
        "Each trace is scaled by the time t_tr at which its two lines cross, and by its current "
        "then. In dispersive transport those of one temperature fall on one curve."
    )
    title = f"Universality at {where}" if where else "Universality"
    curves = curves if curves[1:] else []
    return Chart(title, caption, "t/t_tr", "I/I(t_tr)", "xy", curves, {}, "transients", where)
