"""Drawing the charts of a series."""

import math
import re
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from tof_fit.errors import OptionError, TofFitError
from tof_fit.report import scales, style
from tof_fit.report.fonts import make_legible
from tof_fit.report.series.chart import Chart, Plotted
from tof_fit.report.series.charts import KINDS, charts
from tof_fit.report.spectrum import draw_band
from tof_fit.report.text import printable
from tof_fit.report.times import NAMES
from tof_fit.series.results import Series

_MARKERS = "os^Dv<>p"
_MOST_LABELS = 8
_LONGEST_LABEL = 32
_HALF_WIDTH = 22  # characters of a label that fit a legend of two columns


def is_synthetic(series: Series) -> bool:
    return any(analysis.input.reading.synthetic for analysis in series.analyses.values())


def figure_of(chart: Chart, synthetic: bool) -> Figure:
    labels = [curve.label for curve in chart.curves[:_MOST_LABELS]] + list(_lines(chart).values())
    count = len(labels) + len(chart.marks) + 2 * (chart.look == "band")
    columns = 1 if max(map(len, labels)) > _HALF_WIDTH else 2
    rows = math.ceil(count / columns) + bool(chart.where)
    figure, (ax,) = style.new_figure((2.2,), synthetic=synthetic, legend_rows=rows)
    _draw(chart, ax)
    style.legend_beneath(ax, columns=columns)
    _finish_legend(chart, ax)
    return figure


def plot(series: Series, ax: Axes | None = None, kind: str | None = None) -> Axes:
    """In the user's own Matplotlib settings, and through pyplot so that it is shown."""
    available = charts(series)
    if not available:
        raise TofFitError("No trace of this series could be analysed, so there is nothing to plot.")
    if kind is not None and kind not in available:
        cause = "The conditions of this series give no" if kind in KINDS else "There is no"
        raise OptionError(f"{cause} {kind!r} plot. Choose from {', '.join(available)}.")
    chart = available[kind or next(iter(available))]
    place: dict[str, Any] = {"loc": "best"}
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.6, 4.0), layout="constrained")
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    _draw(chart, ax)
    ax.legend(frameon=False, **place)
    _finish_legend(chart, ax)
    if is_synthetic(series):
        style.mark_synthetic(ax)
    make_legible(ax)
    return ax


def _finish_legend(chart: Chart, ax: Axes) -> None:
    legend = ax.get_legend()
    assert legend is not None
    legend.set_title(chart.where, legend.get_texts()[0].get_fontproperties())
    for text in legend.get_texts():
        text.set(**style.LITERAL)


def _lines(chart: Chart) -> dict[str, str]:
    return {
        k: label for k, label in chart.lines.items() if any(k in c.extras for c in chart.curves)
    }


def _draw(chart: Chart, ax: Axes) -> None:
    for which in "xy":
        _axis(chart, ax, which)
    if chart.look == "band":
        (curve,) = chart.curves
        band = curve.extras["low"], curve.extras["high"]
        draw_band(ax, curve.x, curve.y, band, chart.seen, curve.label)
        for label, place in chart.marks.items():
            ax.axvline(place, linestyle=":", label=label, **style.GUIDE | {"linewidth": 0.9})
        return
    count = len(chart.curves)
    # Curves come in the order of their conditions, and the colours darken in grey as well.
    colours = colormaps["viridis"](np.linspace(0, 0.8, count)) if count > 1 else style.COLOURS
    named = set(np.linspace(0, count - 1, min(count, _MOST_LABELS)).round().astype(int))
    for index, curve in enumerate(chart.curves):
        look = style.POINTS | {"color": colours[index], "marker": _MARKERS[index % len(_MARKERS)]}
        look["label"] = _legend_text(curve.label or "data") if index in named else None
        _draw_curve(chart, ax, curve, look)
    ink = style.INK if count > 1 or chart.look == "transients" else colours[0]
    for key, label in _lines(chart).items():
        ax.plot([], [], color=ink, label=label, **_line_look(key))


def _legend_text(label: str) -> str:
    text = printable(label)
    text = text if len(text) <= _LONGEST_LABEL else "…" + text[-_LONGEST_LABEL:]
    return f" {text}" if text.startswith("_") else text  # Matplotlib would hide it


def _axis(chart: Chart, ax: Axes, which: str) -> None:
    """It holds the points with their bars, and whatever was drawn there before."""
    arrays = [getattr(curve, which) for curve in chart.curves]
    if which == "y":
        arrays += [c.extras[n] for c in chart.curves for n in ("low", "high") if n in c.extras]
        arrays += [c.extras["predicted"] for c in chart.curves if "predicted" in c.extras]
    values, is_log = np.concatenate(arrays), which in chart.logarithmic
    values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    values = values if values.size else np.ones(1)
    if chart.look == "band":
        low, high = values.min(), values.max()
    else:
        low, high = scales.padded(values, 0.06) if is_log else scales.spanning(values)
    if ax.has_data() and (getattr(ax, f"get_{which}scale")() == "log") == is_log:
        before = getattr(ax, f"get_{which}lim")()
        low, high = min(low, *before), max(high, *before)

    label = scales.subscripted(getattr(chart, f"{which}_label"))
    match = re.fullmatch(r"(.*?) \((.*)\)", label)
    quantity, unit = match.groups() if match else (label, "")
    if which == "y" and chart.transit:
        quantity += " from" * (quantity == "Mobility")
        quantity += f" {scales.subscripted(NAMES[chart.transit][0])}"
    if is_log:
        # A narrower axis would need long labels, and would blow up a scatter of no account.
        slack = max(5.5 * low / high, 1.0) ** 0.5
        scales.log_axis(ax, which, low / slack, high * slack)
    else:
        unit = scales.linear_axis(ax, which, low, high, unit)
    scales.name_axis(ax, which, quantity, unit)


def _line_look(key: str) -> dict[str, Any]:
    return {"linewidth": 0.9, "linestyle": "--" if key == "predicted" else "-", "marker": ""}


def _draw_curve(chart: Chart, ax: Axes, curve: Plotted, look: dict[str, Any]) -> None:
    extras, colour, is_dense = curve.extras, look["color"], chart.look == "transients"

    def visible(y: np.ndarray) -> np.ndarray:
        return np.where(y > 0, y, np.nan) if "y" in chart.logarithmic else y

    look |= {"markersize": 2.2 if is_dense else 4, "markeredgewidth": 0.45 if is_dense else 0.8}
    ax.plot(curve.x, visible(curve.y), **look)
    if "low" in extras:
        ax.vlines(curve.x, *_closed(ax, extras["low"], extras["high"]), color=colour, lw=0.7)
    for key in (key for key in chart.lines if key in extras):
        if is_dense:
            thin: dict[str, Any] = {"color": style.INK, "linewidth": 0.5, **style.SOLID}
            ax.plot(curve.x, visible(extras[key]), **thin)
        else:
            # A prediction is a function of the logarithm of x that bends little.
            axes = chart.logarithmic + "x" * (key == "predicted")
            ax.plot(*_smooth(axes, curve.x, extras[key]), color=colour, **_line_look(key))
    if "fit low" in extras:
        ends = _closed(ax, extras["fit low"], extras["fit high"])
        (x, low), (_, high) = (_smooth(chart.logarithmic, curve.x, end) for end in ends)
        ax.fill_between(x, low, high, color=colour, alpha=0.15, lw=0)


def _closed(ax: Axes, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An open end runs to the edge."""
    bottom, top = ax.get_ylim()
    return np.where(np.isfinite(low), low, bottom), np.where(np.isfinite(high), high, top)


def _smooth(logarithmic: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A law is known at the points only, and corners there would look like its own."""
    x, first = np.unique(x, return_index=True)
    if x.size < 3:
        return x, y[first]
    (across, x_back), (up, y_back) = (
        (np.log, np.exp) if which in logarithmic else (np.asarray, np.asarray) for which in "xy"
    )
    fine = np.union1d(across(x), np.linspace(across(x[0]), across(x[-1]), 80))
    return x_back(fine), y_back(PchipInterpolator(across(x), up(y[first]))(fine))
