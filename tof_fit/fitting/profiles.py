"""Profile-likelihood intervals: move one quantity, refit the rest, and walk until χ² objects.

The quantity is pulled by a spring, which is one more residual. Wherever the refit comes to rest, it
is the best fit for the value that the quantity has there. So any function of the parameters can be
profiled, in a single fit or a global one, with no coordinate of its own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tof_fit.estimate import Estimate
from tof_fit.fitting.correlation import NORMAL
from tof_fit.fitting.descent import descend
from tof_fit.fitting.problem import STEP, Surface, Trial, cost_of
from tof_fit.fitting.results import Profile
from tof_fit.transport.parameters import Values

_MOST_STEPS = 24
_SLACK = 0.2  # the spring's stretch, as a share of a step, that costs as much as an interval allows


@dataclass(frozen=True, eq=False)
class Quantity:
    """``position`` gives its place on the scale that is walked, for each row of values."""

    position: Callable[[Values], np.ndarray]
    value: Callable[[float], float] = math.exp
    stride: float = 1.0
    index: int | None = None  # of the coordinate that is its own
    limits: tuple[float, float] = (-math.inf, math.inf)  # an interval that reaches one is open


@dataclass(frozen=True, eq=False)
class _Stop:
    """A refit. ``height`` is 0 at the best fit and 1 at the interval's ends."""

    position: float
    height: float
    trial: Trial


class _Pulled(Surface):
    def __init__(self, surface: Surface, quantity: Quantity, target: float, stiffness: float):
        self.box = surface.box
        self.lower, self.upper, self.strides = self.box
        self._surface, self._quantity = surface, quantity
        self._target, self._stiffness = target, stiffness
        self.seen: dict[Trial, tuple[float, Trial]] = {}

    def evaluate(self, point: np.ndarray) -> Trial:
        free = self._surface.evaluate(point)
        if free.cost == math.inf:
            self.seen[free] = self._target, free
            return free
        position, gradient = _slope(self._quantity, free)
        residuals = np.concatenate([free.residuals, [self._stiffness * (position - self._target)]])
        jacobian = np.concatenate([free.jacobian, self._stiffness * gradient[None]])
        pulled = Trial(point, free.rows, residuals, jacobian, cost_of(residuals, jacobian))
        self.seen[pulled] = position, free
        return pulled


def _slope(quantity: Quantity, trial: Trial) -> tuple[float, np.ndarray]:
    positions = quantity.position(trial.rows).ravel()
    return positions.item(0), (positions[1:] - positions[0]) / STEP


class Profiler:
    """Intervals about the first of ``minima``; the others widen them if they fit as well.

    ``allowance`` takes a change of the residuals, and gives the root of the rise in χ² at which an
    interval ends along it. Rises count from ``reference``, if another model has fitted better.
    """

    def __init__(
        self,
        surface: Surface,
        minima: Sequence[Trial],
        allowance: Callable[[np.ndarray], float],
        reference: Trial | None = None,
    ):
        self.surface, self.best, self._allowance = surface, minima[0], allowance
        self._reference = reference or self.best
        self._others = [other for other in minima[1:] if self._height(other) < 1]
        self._stops: list[_Stop] = []

    def parameter(self, name: str) -> Quantity:
        """On its own coordinate, as that is at the best fit."""
        coordinate, known = self.surface.coordinates[name], self.best.values
        low, high = np.where(coordinate.natural, coordinate.limits, (-math.inf, math.inf))
        return Quantity(
            lambda rows: coordinate.position(rows[name], known),
            lambda position: float(coordinate.value(min(max(position, low), high), known)),
            0.4 * coordinate.stride,
            list(self.surface.coordinates).index(name),
        )

    def estimate(
        self, quantity: Quantity, value: float | None = None, rough: bool = False
    ) -> Estimate:
        """The interval reaches at least to ``value``, by default that of the best fit.

        A ``rough`` one, for what nobody will quote, is of first order, and open if that is wide.
        """
        position, gradient = _slope(quantity, self.best)
        value = quantity.value(position) if value is None else value
        if not quantity.limits[0] < position < quantity.limits[1]:
            return Estimate(value, (None, None))
        self._stops = [_Stop(position, self._height(self.best), self.best)]
        if not gradient.any() or self._stops[0].height >= 1:
            return Estimate(value, (value, value))
        moves = self._covariance(self.best) @ gradient
        variance = float(gradient @ moves)
        self._allowed = self._allowance(self.best.jacobian @ moves)
        reach = min(max(self._allowed * math.sqrt(variance), 1e-9), quantity.stride)

        ends: list[float | None] = []
        for side in (-1, 1):
            if rough:
                ends.append(self._roughly(quantity, position + side * reach, side, reach))
                continue
            end = self._walk(quantity, self._stops[0], side, moves / variance, reach)
            for other in self._others:
                if end is not None and self._is_apart(quantity, other, reach):
                    start = _Stop(_slope(quantity, other)[0], self._height(other), other)
                    further = self._walk(quantity, start, side, 0 * moves, reach)
                    end = further if further is None or side * (further - end) > 0 else end
            ends.append(None if end is None else quantity.value(end))
        # A coordinate may run against its parameter, as that of the Péclet number does.
        falls = quantity.value(position + STEP) < quantity.value(position)
        low, high = ends[::-1] if falls else ends
        return Estimate(value, (low and min(low, value), high and max(high, value)))

    def profile(self, quantity: Quantity) -> Profile:
        """The curve behind the last estimate, filled in and run on for drawing."""
        positions = [stop.position for stop in self._stops if stop.height < 1.3]
        width = max(positions) - min(positions) or quantity.stride  # a rough estimate has one stop
        grid = np.linspace(min(positions) - width / 4, max(positions) + width / 4, 9)
        for position in np.unique(np.maximum(grid, 0.0)):
            known = sorted(self._stops, key=lambda stop: stop.position)
            where, points = [s.position for s in known], np.array([s.trial.point for s in known])
            guess = np.array([np.interp(position, where, row) for row in points.T])
            self._refit(quantity, float(position), width / 2, guess)
        shown = sorted((s for s in self._stops if s.height < 2.5), key=lambda stop: stop.position)
        return Profile(
            np.array([quantity.value(stop.position) for stop in shown]),
            (np.array([stop.height for stop in shown]) * NORMAL) ** 2,
        )

    def _covariance(self, trial: Trial, held: np.ndarray | float = 0.0) -> np.ndarray:
        """To first order, and with no coordinate let stray much further than its stride."""
        normal = trial.jacobian.T @ trial.jacobian
        ridge = (4 + 1e12 * held) / self.surface.strides**2 + 1e-13 * normal.diagonal()
        return np.linalg.inv(normal + np.diag(ridge))

    def _height(self, trial: Trial) -> float:
        if trial.cost == math.inf:
            return math.inf
        rise = max(trial.cost - self._reference.cost, 0.0)
        return math.sqrt(rise) / self._allowance(trial.residuals - self._reference.residuals)

    def _refit(self, quantity: Quantity, target: float, step: float, *guesses: np.ndarray) -> _Stop:
        """Later guesses are tried only where the first would close the interval abruptly."""
        pulled = _Pulled(self.surface, quantity, target, self._allowed / (_SLACK * step))
        ends = []
        for guess in guesses:
            ends.append(descend(pulled, guess, tolerance=0.005 * self._allowed**2, steps=20))
            position, trial = pulled.seen[min(ends, key=lambda end: end.cost)]
            if (height := self._height(trial)) <= 1.5:
                break
        self._stops.append(_Stop(position, height, trial))
        return self._stops[-1]

    def _walk(
        self, quantity: Quantity, start: _Stop, side: int, tangent: np.ndarray, reach: float
    ) -> float | None:
        """The position at which the interval ends on one side, or ``None`` if it does not."""
        inner, outer, step, doubts = start, None, reach, 2
        for _ in range(_MOST_STEPS):
            if self._at_own_limit(quantity, inner, side):
                return inner.position if self._is_natural(quantity, side) else None
            guesses = inner.trial.point + side * step * tangent, inner.trial.point
            stop = self._refit(quantity, inner.position + side * step, step, *guesses)
            gone = side * (stop.position - inner.position)

            # A profile that is nearly as first order says is nearly straight, too.
            close = 0.1 if inner is start and outer is None and tangent.any() else 0.04
            # ``ahead`` is how far past ``inner`` the height should reach 1.
            if stop.height >= 1:
                gone = max(gone, 0.1 * step)
                outer = _Stop(inner.position + side * gone, stop.height, stop.trial)
                ahead = gone * (1 - inner.height) / (stop.height - inner.height)
                found, step = stop.height < 1 + close, max(ahead, 0.25 * gone)
            elif self._at_own_limit(quantity, stop, side):
                inner = stop
                continue
            elif gone < 0.02 * step:
                # χ² does not object, yet the quantity will go no further.
                return None if self._held_back(quantity, inner, side) else inner.position
            else:
                tangent = (stop.trial.point - inner.trial.point) / (side * gone)
                climb, inner = (stop.height - inner.height) / gone, stop
                ahead = (1 - stop.height) / climb if climb > 0 else math.inf
                found = stop.height > 1 - close and ahead < 0.2 * step
                step = min(ahead, 3 * step, 4 * quantity.stride)

            gap = math.inf if outer is None else side * (outer.position - inner.position)
            if found or gap < 0.01 * side * (inner.position - start.position):
                if self._held_back(quantity, stop if found else inner, side):
                    return None
                return inner.position + side * min(ahead, max(gap, 0.0))
            if doubts and stop is inner and ahead > 2 * gap and gap < 3 * step:
                # The wall ahead may be only a refit that failed from afar: try it again from here.
                doubts, outer, step = doubts - 1, None, gap
            else:
                step = min(step, 0.8 * gap)
        return None if outer is None else outer.position

    def _is_apart(self, quantity: Quantity, other: Trial, reach: float) -> bool:
        """Minima that differ only in what this quantity does not feel need only one walk."""
        return abs(_slope(quantity, other)[0] - self._stops[0].position) > 0.05 * reach

    def _roughly(self, quantity: Quantity, end: float, side: int, reach: float) -> float | None:
        limits = quantity.limits if quantity.index is None else self.surface.box[:2, quantity.index]
        beyond = reach >= quantity.stride or side * (end - limits[int(side > 0)]) > 0
        if beyond and self._is_natural(quantity, side):
            return quantity.value(limits[int(side > 0)])
        return None if beyond else quantity.value(end)

    def _at_own_limit(self, quantity: Quantity, stop: _Stop, side: int) -> bool:
        if quantity.index is None:
            return side * (stop.position - quantity.limits[side > 0]) > 0
        limit = (self.surface.lower, self.surface.upper)[side > 0][quantity.index]
        return side * (stop.trial.point[quantity.index] - limit) > -1e-9

    def _is_natural(self, quantity: Quantity, side: int) -> bool:
        coordinates = list(self.surface.coordinates.values())
        return quantity.index is not None and coordinates[quantity.index].natural[side > 0]

    def _held_back(self, quantity: Quantity, stop: _Stop, side: int) -> bool:
        """Whether a limit of the search, rather than the data, is what stops the walk here."""
        if self._at_own_limit(quantity, stop, side) and not self._is_natural(quantity, side):
            return True
        point, coordinates = stop.trial.point, self.surface.coordinates.values()
        low, high = point <= self.surface.lower + 1e-7, point >= self.surface.upper - 1e-7
        real = (low & [c.natural[0] or c.fades for c in coordinates]) | (
            high & [c.natural[1] for c in coordinates]
        )
        if not ((low | high) & ~real).any():
            return False
        gradient = _slope(quantity, stop.trial)[1]
        moves = side * self._covariance(stop.trial, real) @ gradient
        pressed = (low & (moves < 0)) | (high & (moves > 0))
        confined = gradient @ self._covariance(stop.trial, real | pressed) @ gradient
        return bool(side * moves @ gradient > max(4 * confined, (quantity.stride / 4) ** 2))
