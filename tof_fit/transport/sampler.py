"""The current and its derivatives at fixed times: the evaluator for a fit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from tof_fit.transport.compiling import is_compiled
from tof_fit.transport.contours import (
    Contour,
    Real,
    find_front,
    hyperbola,
    integrate,
    vertical_line,
)
from tof_fit.transport.models import MODELS, Source
from tof_fit.transport.transform import ARRIVAL, IN_FLIGHT, TAIL, Physics, transform

# The widest ratio of times that share a hyperbola; more lets late errors spoil early times.
_BAND_SPAN = 1e7


def needs_compiling() -> bool:
    """Whether the next curve has to wait for the compiler."""
    return not is_compiled(transform)


def bands(ascending: Real, span: float, size: int) -> Iterator[slice]:
    """Cut times into runs of at most `size`, whose last is at most `span` times their first."""
    start = 0
    while start < ascending.size:
        ahead = ascending[start : start + size]
        stop = start + int(ahead.searchsorted(float(ahead[0]) * span, side="right"))
        yield slice(start, stop)
        start = stop


def _add(contour: Contour, early: int, split: int, physics: Physics, out: Real) -> None:
    """Evaluate on a contour the parts that `integrate` will need, and add its sums to `out`."""
    times, nodes, counts, matrix = contour
    needed = [0, 0, 0]
    if split > 0:
        needed[early] = nodes.size
    if split < times.size:
        needed[TAIL] = counts.item(split)
    values = np.empty((3, 6, nodes.size), complex)
    transform(nodes, physics, (needed[0], needed[1], needed[2]), out.shape[1] > 1, values)
    integrate(
        times, counts, matrix.view(float), values.view(float), early, split, physics.shift, out
    )


def _invert(wide: Contour, physics: Physics, out: Real) -> None:
    """Fill zeroed rows with the current and its derivatives, at the times of a hyperbola."""
    times = wide.times
    first, last, period, count = find_front(times, physics)
    _add(wide, IN_FLIGHT, last, physics, out)
    if last > first:
        line = vertical_line(times[first:last], period, count)
        _add(line, ARRIVAL, last - first, physics, out[first:last])
    if last < times.size and times[last] < 750 * physics.rc:  # Later, e^(−t/rc) underflows.
        # The constant that TAIL leaves out is the whole charge, draining through the circuit.
        elapsed = times[last:] / physics.rc
        draining = np.exp(-elapsed) * ((1 - physics.x0) / physics.rc)
        out[last:, 0] += draining
        if out.shape[1] > 1:
            out[last:, 5] += draining * (elapsed - 1)


class Sampler:
    """The current at scale 1, at fixed positive times in any order. It checks no argument.

    Times share contours, which costs the tempered model accuracy once λ·t_max passes 1000.
    Where the current has died exponentially, what is left is rounding noise of either sign.
    """

    def __init__(self, times: ArrayLike, source: Source) -> None:
        times = np.asarray(times, dtype=float)
        order = np.argsort(times, kind="stable")
        ascending, self._size = times[order], times.size
        self._ranks = None if np.array_equal(times, ascending) else np.argsort(order)
        self._pulse = float(source.position), float(source.width)
        self._bands = [
            (rows, hyperbola(ascending[rows])) for rows in bands(ascending, _BAND_SPAN, times.size)
        ]

    def curve(
        self, model: str, alpha: float, lam: float, v: float, D: float, rc: float = 0.0
    ) -> Real:
        """The current at each time."""
        return self._evaluate(1, model, alpha, lam, v, D, rc).ravel()

    def curve_and_jacobian(
        self, model: str, alpha: float, lam: float, v: float, D: float, rc: float = 0.0
    ) -> Real:
        """A row for each time: I, and its derivatives by α, λ, ln v, ln D and ln rc."""
        return self._evaluate(6, model, alpha, lam, v, D, rc)

    def _evaluate(
        self, columns: int, model: str, alpha: float, lam: float, v: float, D: float, rc: float
    ) -> Real:
        row, lam, rc = MODELS[model], float(lam), float(rc)
        loses, cuts = float(row.loses_carriers), float(row.cuts_waits)
        # Taking the slowest exponential decay out keeps the relative accuracy far down the tail.
        shift = lam * loses if lam * loses * rc <= 1 else 1 / rc
        physics = Physics(
            float(alpha), lam, loses, cuts, float(v), float(v / D), rc, *self._pulse, shift
        )

        out = np.zeros((self._size, columns))
        for rows, wide in self._bands:
            _invert(wide, physics, out[rows])
        return out if self._ranks is None else out.take(self._ranks, axis=0)
