"""The current and its derivatives at fixed times: the evaluator for a fit."""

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


def needs_compiling() -> bool:
    """Whether the next curve has to wait for the compiler."""
    return not is_compiled(transform)


def _add(part: int, contour: Contour, rows: slice, physics: Physics, out: Real) -> None:
    """Add to `out` the inverse of one part of the transform, at some of a contour's times."""
    counts = contour.counts[rows]
    values = np.empty((6, counts[0]), complex)
    transform(part, contour.nodes, physics, values)
    integrate(contour.matrix[rows].view(float), counts, values.view(float), out)


class Sampler:
    """The current at scale 1, at fixed positive times in any order. It checks no argument.

    Where the current has died exponentially, what is left is rounding noise of either sign.
    """

    def __init__(self, times: ArrayLike, source: Source) -> None:
        times = np.asarray(times, dtype=float)
        order = np.argsort(times, kind="stable")
        self._times = times[order]
        self._ranks = None if np.array_equal(times, self._times) else np.argsort(order)
        self._pulse = float(source.position), float(source.width)
        self._hyperbola = hyperbola(self._times)

    def curve(
        self, model: str, alpha: float, lam: float, v: float, D: float, rc: float = 0.0
    ) -> Real:
        """The current at each time. The derivatives cost too little to be worth a second path."""
        return self.curve_and_jacobian(model, alpha, lam, v, D, rc)[:, 0].copy()

    def curve_and_jacobian(
        self, model: str, alpha: float, lam: float, v: float, D: float, rc: float = 0.0
    ) -> Real:
        """A row for each time: I, and its derivatives by α, λ, ln v, ln D and ln rc."""
        row, times, lam, rc = MODELS[model], self._times, float(lam), float(rc)
        loses, cuts = float(row.loses_carriers), float(row.cuts_waits)
        # Taking the slowest exponential decay out keeps the relative accuracy far down the tail.
        shift = lam * loses if lam * loses * rc <= 1 else 1 / rc
        physics = Physics(
            float(alpha), lam, loses, cuts, float(v), float(v / D), rc, *self._pulse, shift
        )

        out = np.zeros((times.size, 6))
        first, last, period, count = find_front(times, physics)
        if last > 0:
            _add(IN_FLIGHT, self._hyperbola, slice(last), physics, out[:last])
        if last > first:
            line = vertical_line(times[first:last], period, count)
            _add(ARRIVAL, line, slice(None), physics, out[first:last])
        if last < times.size:
            _add(TAIL, self._hyperbola, slice(last, None), physics, out[last:])
        if shift:
            out *= np.exp(-shift * times)[:, None]
        if rc:
            # The constant that TAIL leaves out is the whole charge, draining through the circuit.
            elapsed = times[last:] / rc
            draining = np.exp(-elapsed) * ((1 - physics.x0) / rc)
            out[last:, 0] += draining
            out[last:, 5] += draining * (elapsed - 1)
        return out if self._ranks is None else out.take(self._ranks, axis=0)
