"""Drawing the charts of a series."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tof_fit.errors import OptionError, TofFitError
from tof_fit.report import scales, style
from tof_fit.report.fonts import make_legible
from tof_fit.report.series.charts import KINDS, Chart, Plotted, charts
from tof_fit.report.text import printable
from tof_fit.series.results import Series

_MARKERS = "os^Dv<>p"
_MOST_LABELS = 8
_LONGEST_LABEL = 32


def is_synthetic(series: Series) -> bool:
    return any(analysis.input.reading.synthetic for analysis in series.analyses.values())


def figure_of(chart: Chart, synthetic: bool) -> Figure:
    # Several laws and their bands leave no room for a legend, which then gets a panel of its own.
    crowded = not chart.dense and len(chart.curves) > 2
    legend_height = 0.075 * min(len(chart.curves), _MOST_LABELS)
    heights = (2.5, legend_height) if crowded else (2.5,)
    figure, (ax, *beneath) = style.new_figure(heights, gap=0.4, synthetic=synthetic)
    _draw(chart, ax, *beneath)
    return figure


def plot(series: Series, ax: Axes | None = None, kind: str | None = None) -> Axes:
    """In the user's own Matplotlib settings, and through pyplot so that it is shown."""
    available = charts(series)
    if not available:
        raise TofFitError("No trace of this series could be analysed, so there is nothing to plot.")
    if kind is not None and kind not in available:
        cause = "The conditions of this series give no" if kind in KINDS else "There is no"
        raise OptionError(f"{cause} {kind!r} plot. Choose from {', '.join(available)}.")
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(5.5, 4.2), layout="constrained")
    _draw(available[kind or next(iter(available))], ax)
    if is_synthetic(series):
        style.mark_synthetic(ax)
    make_legible(ax)
    return ax


def _draw(chart: Chart, ax: Axes, legend_panel: Axes | None = None) -> None:
    for which in chart.logarithmic:
        _logarithmic(chart, ax, which)
    count = len(chart.curves)
    # Curves come in the order of their conditions, and the colours darken in grey as well.
    colours = colormaps["viridis"](np.linspace(0, 0.8, count)) if count > 1 else style.COLOURS
    named = set(np.linspace(0, count - 1, min(count, _MOST_LABELS)).round().astype(int))
    for index, curve in enumerate(chart.curves):
        label = _legend_text(curve.label) if index in named else None
        _draw_curve(ax, curve, colours[index], _MARKERS[index % len(_MARKERS)], label, chart.dense)

    ink = style.INK if count > 1 or chart.dense else colours[0]
    lines: dict[str, Any] = {"fit": (chart.fit_label, "-"), "predicted": ("slope from α", "--")}
    handles = [
        Line2D([], [], color=ink, linewidth=0.9, linestyle=dashes, marker="", label=label)
        for key, (label, dashes) in lines.items()
        if any(key in curve.extras for curve in chart.curves)
    ]
    place: dict[str, Any] = {"loc": "lower left" if chart.dense else "best"}
    if legend_panel:
        legend_panel.set_axis_off()
        place = {"loc": "upper center", "bbox_to_anchor": (0.42, 1), "ncols": 2, "columnspacing": 1}
    legend = (legend_panel or ax).legend(
        handles=[*ax.get_legend_handles_labels()[0], *handles],
        title=chart.where or None,
        alignment="left",
        frameon=False,
        handlelength=1.6,
        **place,
    )
    for text in legend.get_texts():
        text.set(**style.LITERAL)
    for setter, label in ((ax.set_xlabel, chart.x_label), (ax.set_ylabel, chart.y_label)):
        setter(printable(label).replace("t_tr", "tₜᵣ"), **style.LITERAL)


def _legend_text(label: str) -> str:
    text = printable(label)
    text = text if len(text) <= _LONGEST_LABEL else "…" + text[-_LONGEST_LABEL:]
    return f" {text}" if text.startswith("_") else text  # Matplotlib would hide it


def _logarithmic(chart: Chart, ax: Axes, which: str) -> None:
    arrays = [getattr(curve, which) for curve in chart.curves]
    if which == "y":
        arrays += [
            c.extras[end] for c in chart.curves for end in ("low", "high") if end in c.extras
        ]
    values = np.concatenate(arrays)
    low, high = scales.padded(np.r_[values[values > 0]] if (values > 0).any() else np.ones(1), 0.08)
    if ax.has_data() and getattr(ax, f"get_{which}scale")() == "log":
        before = getattr(ax, f"get_{which}lim")()
        low, high = min(low, *before), max(high, *before)
    # A narrower axis might hold only one labelled tick.
    slack = max(5.5 * low / high, 1.0) ** 0.5
    scales.log_axis(ax, which, low / slack, high * slack)


def _draw_curve(
    ax: Axes, curve: Plotted, colour: Any, marker: str, label: str | None, dense: bool
) -> None:
    x, extras = curve.x, curve.extras
    look: dict[str, Any] = style.POINTS | {
        "color": colour,
        "marker": marker,
        "markersize": 2.2 if dense else 4,
    }
    look["markeredgewidth"] = 0.45 if dense else 0.8
    ax.plot(x, np.where(curve.y > 0, curve.y, np.nan), label=label, **look)
    if "low" in extras:
        ax.vlines(x, extras["low"], extras["high"], color=colour, linewidth=0.7)
    if "fit" in extras:
        line = np.where(extras["fit"] > 0, extras["fit"], np.nan)
        ink, width = (style.INK, 0.5) if dense else (colour, 0.9)
        ax.plot(x, line, color=ink, linewidth=width, linestyle="-", marker="")
    if "fit low" in extras:
        ax.fill_between(x, extras["fit low"], extras["fit high"], color=colour, alpha=0.15, lw=0)
    if "predicted" in extras:
        ax.plot(x, extras["predicted"], color=colour, linewidth=0.9, linestyle="--", marker="")
