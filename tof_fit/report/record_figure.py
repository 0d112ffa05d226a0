"""The raw record as it was read, above the points that were made from it."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tof_fit.report import style
from tof_fit.report.main_figure import draw_points
from tof_fit.traces.record import envelope

if TYPE_CHECKING:
    from tof_fit.traces import Trace
    from tof_fit.traces.preparation import Preparation, Prepared

_COLUMNS = 2000  # more than the figure has pixels across
_FEW = 300  # up to this many samples are drawn as points


def record_figure(trace: "Trace", prepared: "Prepared | None") -> Figure:
    heights = (1.3, 1.0, 1.9) if prepared else (2.1,)
    figure, panels = style.new_figure(heights, gap=0.6, synthetic=trace.reading.synthetic)
    units = _draw_samples(panels[0], "As read", trace, slice(None))
    if prepared is None:
        return figure
    whole, onset, points = panels
    preparation = prepared.preparation
    _draw_decisions(whole, preparation, *units)
    whole.legend(loc="upper right" if preparation.polarity > 0 else "lower right", **style.BOXED)

    start = preparation.time_zero + np.array([-1, 0, 3]) * preparation.window[0]
    first, zero, last = np.searchsorted(trace.time, start)
    near = slice(max(min(first, zero - 10), 0), max(last, zero + 25))
    _draw_decisions(onset, preparation, *_draw_samples(onset, "Near time zero", trace, near))

    draw_points(points, prepared.curve, preparation.unit, preparation.axes == "log")
    points.set_title("As prepared", loc="left", pad=3)
    points.set_xlabel("Time after time zero (s)")
    points.legend(loc="lower left")
    return figure


def _draw_samples(ax: Axes, title: str, trace: "Trace", rows: slice) -> tuple[float, float]:
    """Returns what one unit of each axis stands for."""
    time, signal = envelope(trace.time[rows], trace.signal[rows], _COLUMNS)
    second, time_unit = style.scaled_unit(np.abs(time).max(), "s")
    ampere, unit = style.scaled_unit(np.abs(signal).max(), trace.unit)
    look = style.POINTS if time.size <= _FEW else {"color": style.INK, "linewidth": 0.5}
    ax.plot(time / second, signal / ampere, **look)
    ax.set_title(title, loc="left", pad=3)
    ax.set_xlabel(style.label("Time in the file", time_unit))
    ax.set_ylabel(style.label(style.signal_name(trace.unit), unit))
    ax.locator_params(nbins=4)
    return second, ampere


def _draw_decisions(ax: Axes, preparation: "Preparation", second: float, ampere: float) -> None:
    zero, baseline = preparation.time_zero, preparation.baseline / ampere
    start, end = ((zero + edge) / second for edge in preparation.window)
    ax.axhline(baseline, color=style.COLOURS[1], linestyle="--", linewidth=0.8, label="baseline")
    ax.axvline(zero / second, color=style.COLOURS[0], linestyle=":", label="time zero")
    ax.set_xlim(ax.get_xlim())
    ax.axvspan(start, end, color="#e6e6e6", linewidth=0, zorder=0, label="window")
