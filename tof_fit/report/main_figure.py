"""The log-log plot: data, fits, the two lines and their crossing, with residuals beneath."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tof_fit.report import style
from tof_fit.report.rounding import format_value

if TYPE_CHECKING:
    from tof_fit.result import Analysis
    from tof_fit.traces.preparation import Curve
    from tof_fit.transit import Transit

_CLEAR = 3  # standard errors above zero, for a point's logarithm to mean something
_BAND: dict[str, Any] = {
    "color": "#dcdcdc",
    "linewidth": 7,
    "solid_capstyle": "butt",
    "zorder": 0.5,
}
_LINE: dict[str, Any] = {"color": style.INK, "linewidth": 0.6, "zorder": 2}


def main_figure(analysis: "Analysis") -> Figure:
    figure, (top, bottom) = style.new_figure((2.5, 0.7), gap=0.07)
    _draw_both(analysis, top, bottom)
    return figure


def plot(analysis: "Analysis", ax: Axes | None = None) -> Axes:
    """In the user's own Matplotlib settings, and through pyplot so that it is shown."""
    if ax is not None:
        _draw(analysis, ax)
        return ax
    import matplotlib.pyplot as plt

    _, (top, bottom) = plt.subplots(
        2, sharex=True, height_ratios=(3.5, 1), figsize=(5.5, 5.5), layout="constrained"
    )
    _draw_both(analysis, top, bottom)
    return top


def _draw_both(analysis: "Analysis", top: Axes, bottom: Axes) -> None:
    _draw(analysis, top)
    _draw_ratios(analysis, bottom)
    if analysis.preparation.axes == "log":
        style.log_axis(bottom, "x", *top.get_xlim())
    bottom.set_xlim(top.get_xlim())
    bottom.set_xlabel(top.get_xlabel())
    top.set_xlabel("")
    top.tick_params(labelbottom=False)


def _draw(analysis: "Analysis", ax: Axes) -> None:
    is_log = analysis.preparation.axes == "log"
    draw_points(ax, analysis.curve, analysis.preparation.unit, is_log)
    for model, fit in analysis.fits.items():
        line = np.where((fit.line_signal > 0) | (not is_log), fit.line_signal, np.nan)
        name = model if fit.adequate else f"{model} (inadequate)"
        ax.plot(fit.line_time, line, label=name, **model_style(analysis, model))
    if analysis.transit and is_log:
        draw_lines(ax, analysis.transit)
    if analysis.input.reading.synthetic:
        style.mark_synthetic(ax)
    ax.legend(loc="lower left", frameon=False)


def model_style(analysis: "Analysis", model: str, **changes: Any) -> dict[str, Any]:
    preferred = model == analysis.comparison.preferred
    weight = {"linewidth": 1.3, "zorder": 4} if preferred else {"linewidth": 0.9, "zorder": 3}
    return style.MODEL_STYLES[model] | weight | changes


def clear_of_noise(points: "Curve") -> np.ndarray:
    return points.signal > _CLEAR * points.error


def draw_points(ax: Axes, curve: "Curve", unit: str, is_log: bool) -> None:
    if is_log:
        _draw_logarithms(ax, curve)
    else:
        ax.plot(curve.time[curve.used], curve.signal[curve.used], label="data", **style.POINTS)
    ax.set_xlabel("Time (s)")
    ax.set_ylabel(style.label(style.signal_name(unit), unit or "arb. units"), **style.LITERAL)


def _draw_logarithms(ax: Axes, curve: "Curve") -> None:
    """The prepared points on logarithmic axes, faded if left out, and as triangles if too low."""
    positive = curve.signal > 0
    used, unused = curve.select(curve.used & positive), curve.select(~curve.used & positive)
    times, (low, high) = _limits(curve)
    if ax.has_data() and ax.get_xscale() == ax.get_yscale() == "log":
        times = min(times[0], *ax.get_xlim()), max(times[1], *ax.get_xlim())
        low, high = min(low, *ax.get_ylim()), max(high, *ax.get_ylim())
    style.log_axis(ax, "x", *times)
    style.log_axis(ax, "y", low, high)

    _draw_bars(ax, used.time, np.maximum(used.signal - used.error, low), used.signal + used.error)
    ax.plot(used.time, used.signal, label="data", **style.POINTS)
    if unused.time.size:
        ax.plot(unused.time, unused.signal, label="left out", **style.LEFT_OUT)
    for rows, look in ((curve.used, style.POINTS), (~curve.used, style.LEFT_OUT)):
        if (below := curve.time[rows & (curve.signal < low)]).size:
            edge: dict[str, Any] = {**look, "marker": "v", "transform": ax.get_xaxis_transform()}
            ax.plot(below, np.full(below.size, 0.012), **edge)


def _limits(curve: "Curve") -> tuple[tuple[float, float], tuple[float, float]]:
    """Room for what was left out, but not so much that the data shrinks."""
    used = curve.select(curve.used)
    first, last = max(curve.time[0], used.time[0] / 20), min(curve.time[-1], used.time[-1] * 4)
    near = curve.signal[(curve.time >= first) & (curve.time <= last) & (curve.signal > 0)]
    heights = used.signal[used.signal > 0]
    if heights.size == 0:
        heights = near = np.ones(1)
    low, high = max(near.min(), heights.min() / 4), min(near.max(), heights.max() * 10)
    low, high = style.padded(np.array([low / 1.15, high * 1.15]), 0.06)
    # Two whole decades are labelled, at least.
    low = min(low, 10.0 ** (np.floor(np.log10(high)) - 1) / 1.2)
    return style.padded(np.array([first, last])), (low, high)


def _draw_bars(ax: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    if np.any(high > low):
        ends = np.column_stack([low, high, np.full_like(low, np.nan)])
        ax.plot(np.repeat(x, 3), ends.ravel(), color=style.INK, linewidth=0.5)


def draw_lines(ax: Axes, transit: "Transit") -> None:
    """Each line runs from its window, which is a grey band, to a little past the crossing."""
    past = (transit.post_window[1] / transit.pre_window[0]) ** 0.1
    lines = (
        (transit.pre_window, 0, transit.time * past, transit.alpha_initial - 1),
        (transit.post_window, 1, transit.time / past, -1 - transit.alpha_final),
    )
    slopes = " and ".join(f"{line[-1]:.2f}".replace("-", "−") for line in lines)
    for window, outer, end, slope in lines:
        for times, look in ((window, _BAND), ((window[outer], end), _LINE)):
            heights = transit.current * (np.array(times) / transit.time) ** slope
            (line,) = ax.plot(times, heights, linestyle="solid", marker="", **look)
    line.set_label(f"slopes {slopes}")
    ax.plot(
        transit.time,
        transit.current,
        "D",
        color=style.INK,
        markersize=4,
        markeredgecolor="white",
        markeredgewidth=0.5,
        zorder=5,
        label=f"transit {format_value(transit.time, transit.interval, 's')}",
    )


def _draw_ratios(analysis: "Analysis", ax: Axes) -> None:
    """The data and the other models, each over the preferred model."""
    points, best = analysis.curve.select(analysis.curve.used), analysis.best_fit.fitted
    shown = clear_of_noise(points) & (best > 0)
    points, best = points.select(shown), best[shown]
    ratio = np.log10(points.signal / best)
    reach = points.error / points.signal / np.log(10)
    for model, fit in analysis.fits.items():
        other = np.log10(np.maximum(fit.fitted[shown] / best, 1e-30))
        ax.plot(points.time, other, **model_style(analysis, model, zorder=1.5))
    _draw_bars(ax, points.time, ratio - reach, ratio + reach)
    ax.plot(points.time, ratio, **style.POINTS)
    limit = 1.35 * np.abs(ratio).max(initial=1e-3)
    ax.set_ylim(-limit, limit)
    tick = float(f"{0.65 * limit:.0e}")
    ax.set_yticks([-tick, 0, tick], [f"−{tick:g}", "0", f"{tick:g}"])
    ax.set_ylabel("log₁₀(data/fit)")
