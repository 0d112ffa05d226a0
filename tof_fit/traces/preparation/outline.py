"""The outline of a record, read off its bins: is it a pulse, does it have a cusp, does it ring?"""

from dataclasses import dataclass

import numpy as np

from tof_fit.traces.preparation.pulse import median_of_three
from tof_fit.traces.preparation.results import Curve

_RINGING = 0.1  # the window starts once the swings are this share of the signal


@dataclass(frozen=True)
class Outline:
    """A pulse, by its times after time zero."""

    end: float  # when its fall is half done
    rise_time: float
    cusp_time: float | None


def crossing(time: np.ndarray, signal: np.ndarray, height: float, start: int = 0) -> float:
    """When the signal first falls through ``height`` after the row ``start``, or NaN."""
    below = np.flatnonzero(signal[start:] < height)
    if below.size == 0 or below[0] == 0:
        return np.nan
    rows = [start + below[0], start + below[0] - 1]
    return float(np.interp(height, signal[rows], time[rows]))


def outline_of(curve: Curve, onset: float) -> Outline | None:
    """``None`` for a decay, a spike on a plateau, or a top whose tail is long for its rise."""
    time, signal = curve.time - onset, median_of_three(curve.signal)
    peak = int(np.argmax(signal - 2 * curve.error))
    top = signal[peak]
    knee = int(np.argmax(np.where(signal > 0.1 * top, time * signal, 0.0)))
    held = signal[time >= time[knee] / 4].max()
    end = crossing(time, signal, signal[knee] / 2, knee)
    if not (signal[knee] > 0.25 * top and held > 0.6 * top and end > 0):
        return None

    def risen(height: float) -> float:
        return float(time[np.argmax(signal >= height)])

    # Under space charge the current jumps, climbs ever faster to a corner, and falls slowly.
    early, middle, late = np.interp(time[peak] * np.array([0.2, 0.5, 0.8]), time, signal)
    climbs = early < 0.85 * late and late - middle > 0.7 * (middle - early)
    jumps = risen(0.3 * top) < time[peak] / 6
    rise_time = risen(0.8 * (early if climbs and jumps else top))
    fall = crossing(time, signal, top / 2, peak) - time[peak]
    is_cusp = climbs and jumps and fall > max(0.25 * time[peak], 2 * rise_time)
    # A decay falls by half in 0.7 times the time of its knee, even if it is exponential.
    if end - time[knee] > min(0.3 * time[knee] + rise_time, 0.55 * time[knee]) and not is_cusp:
        return None
    return Outline(end + onset, rise_time, float(curve.time[peak]) if is_cusp else None)


def ringing(curve: Curve) -> tuple[int, np.ndarray]:
    """The first bin after the worst of any ringing, and the size that it has in each bin.

    A decay never climbs, so a bin rings by the greatest climb that is still to come.
    """
    signal, margin = curve.signal, 4 * curve.error
    knee = int(np.argmax(curve.time * median_of_three(signal - margin)))
    rows, swings = slice(int(np.argmax(signal)), knee), np.zeros_like(signal)
    highs, lows = (signal - margin)[rows], (signal + margin)[rows]
    climbs = highs[1:] > lows[:-1]
    if np.count_nonzero(climbs[1:] & ~climbs[:-1]) < 2:
        return 0, swings
    later = np.maximum.accumulate(highs[::-1])[::-1]
    swings[rows] = np.maximum.accumulate(np.maximum(later - lows, 0.0)[::-1])[::-1]
    wild = (swings > _RINGING * np.abs(signal)) & (curve.time < curve.time[knee] / 3)
    return int(np.flatnonzero(wild).max(initial=-1)) + 1, swings / 2
