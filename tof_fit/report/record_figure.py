"""The raw record as it was read, above the points that were made from it."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tof_fit.report import style
from tof_fit.report.main_figure import draw_points

if TYPE_CHECKING:
    from tof_fit.traces import Trace
    from tof_fit.traces.preparation import Preparation, Prepared

_COLUMNS = 2000  # more than the figure has pixels across
_FEW = 300  # up to this many samples are drawn as points


def record_figure(trace: "Trace", prepared: "Prepared | None") -> Figure:
    figure, panels = style.new_figure(
        (1.6, 2.0) if prepared else (2.1,), gap=0.65, synthetic=trace.reading.synthetic
    )
    _draw_record(panels[0], trace, prepared.preparation if prepared else None)
    panels[0].set_title("As read", loc="left", pad=3)
    if prepared:
        draw_points(panels[1], prepared.curve, prepared.preparation.unit)
        panels[1].set_title("As prepared", loc="left", pad=3)
        panels[1].set_xlabel("Time after time zero (s)")
        panels[1].legend(loc="lower left")
    return figure


def envelope(time: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest sample of each stretch: a long record looks the same, spikes too."""
    if time.size <= 2 * _COLUMNS:
        return time, signal
    starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], _COLUMNS)))
    extremes = np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()


def _draw_record(ax: Axes, trace: "Trace", preparation: "Preparation | None") -> None:
    time, signal = envelope(trace.time, trace.signal)
    second, time_unit = style.scaled_unit(np.abs(time).max(), "s")
    level, unit = style.scaled_unit(np.abs(signal).max(), trace.unit)
    look = style.POINTS if time.size <= _FEW else {"color": style.INK, "linewidth": 0.5}
    ax.plot(time / second, signal / level, **look)
    ax.set_xlabel(style.label("Time in the file", time_unit))
    ax.set_ylabel(style.label(style.signal_name(trace.unit), unit))
    ax.locator_params(nbins=5)
    if preparation is None:
        return
    ax.set_xlim(ax.get_xlim())
    zero, baseline = preparation.time_zero, preparation.baseline / level
    start, end = ((zero + edge) / second for edge in preparation.window)
    ax.axvspan(start, end, color="#e6e6e6", linewidth=0, zorder=0, label="window")
    ax.axhline(baseline, color=style.COLOURS[1], linestyle="--", linewidth=0.8, label="baseline")
    ax.axvline(zero / second, color=style.COLOURS[0], linestyle=":", label="time zero")
    ax.legend(loc="upper right" if preparation.polarity > 0 else "lower right")
