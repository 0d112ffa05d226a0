"""Profile-likelihood intervals: hold one quantity, refit the rest, and walk until χ² objects."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tof_fit.estimate import CONFIDENCE, Estimate
from tof_fit.fitting.correlation import Correlation
from tof_fit.fitting.descent import descend
from tof_fit.fitting.problem import (
    ALPHA,
    CIRCUIT,
    DRIFT,
    LOSS,
    NO_LOSS,
    SPREAD,
    STRIDES,
    Problem,
    Solution,
)
from tof_fit.fitting.results import Profile
from tof_fit.options import ALPHA_LIMITS, PECLET_LIMITS
from tof_fit.transport import asymptotic_time

_MOST_STEPS = 24
_FARTHEST = 25.0  # in natural logarithms: an interval that reaches this far is open


@dataclass(frozen=True)
class Axis:
    """A quantity on the scale along which its profile is walked."""

    name: str
    position: Callable[[float], float]
    value: Callable[[float], float]
    limits: tuple[float, float]
    stride: float

    def end_at_limit(self, side: int) -> float | None:
        """λ = 0 and α = 1 are ends that nature sets; at the other limits an interval is open."""
        return self.limits[side > 0] if (self.name, side) in (("lam", -1), ("alpha", 1)) else None


@dataclass(frozen=True, eq=False)
class _Stop:
    """A refit. ``height`` is 0 at the best fit and 1 at the interval's ends."""

    position: float
    height: float
    point: np.ndarray


class Profiler:
    """Intervals about the first of ``minima``; the others widen them if they fit as well."""

    def __init__(self, problem: Problem, minima: Sequence[Solution], correlation: Correlation):
        self.problem, self.best, self.correlation = problem, minima[0], correlation
        self._others = [other for other in minima[1:] if self._height(other) < 1]
        self._inside = [minimum.point for minimum in (self.best, *self._others)]
        jacobian = self.best.jacobian
        ridge = np.diag(4 / STRIDES[problem.free] ** 2 + 1e-13 * np.sum(jacobian**2, axis=0))
        self._covariance = np.linalg.inv(jacobian.T @ jacobian + ridge)
        self._stops: dict[str, list[_Stop]] = {}

    def estimate(self, name: str) -> Estimate:
        """``name`` is a parameter, or "asymptotic_time" once the parameters have been done."""
        value = self._read(name, self.best.point)
        if name in self.problem.held:
            return Estimate(value, (value, value), fixed=True)
        if name == "asymptotic_time" and {"v", "D"} & self.problem.held.keys():
            # No coordinate is left to hold it with, so it is read along the other profiles.
            seen = [self._read(name, point) for point in self._inside]
            return Estimate(value, (min(seen), max(seen)))

        axis = self._axis(name)
        origin = _Stop(axis.position(value), 0.0, self.best.point)
        self._stops[name] = [origin]
        tangent, reach = self._first_step(axis, origin)
        ends = []
        for side in (-1, 1):
            end = self._walk(axis, origin, side, tangent, reach)
            for other in self._others:
                if end is not None:
                    position = axis.position(self._read(name, other.point))
                    start = _Stop(position, self._height(other), other.point)
                    further = self._walk(axis, start, side, 0 * tangent, reach)
                    end = further if further is None or side * (further - end) > 0 else end
            ends.append(None if end is None else axis.value(end))
        low, high = ends
        return Estimate(value, (low and min(low, value), high and max(high, value)))

    def profile(self, name: str) -> Profile:
        """The curve behind an interval that has been found, filled in and run on for drawing."""
        axis, stops = self._axis(name), self._stops[name]
        positions = [stop.position for stop in stops if stop.height < 1.3]
        margin = 0.25 * (max(positions) - min(positions))
        grid = np.linspace(min(positions) - margin, max(positions) + margin, 9)
        for position in np.unique(np.clip(grid, *axis.limits)):
            known = sorted(stops, key=lambda stop: stop.position)
            where = [stop.position for stop in known]
            guess = [
                np.interp(position, where, row) for row in np.array([s.point for s in known]).T
            ]
            self._refit(axis, float(position), np.array(guess))
        shown = sorted((s for s in stops if s.height < 2.5), key=lambda stop: stop.position)
        return Profile(
            np.array([axis.value(stop.position) for stop in shown]),
            (np.array([stop.height for stop in shown]) * ndtri((1 + CONFIDENCE) / 2)) ** 2,
        )

    def _read(self, name: str, point: np.ndarray) -> float:
        values = self.problem.values(point)
        if name != "asymptotic_time":
            return values[name]
        source = self.problem.objective.source
        return asymptotic_time(values["alpha"], values["v"], values["D"], source)

    def _axis(self, name: str) -> Axis:
        problem = self.problem
        if name == "alpha":
            return Axis(name, float, float, ALPHA_LIMITS, 0.1)
        if name == "lam":

            def rate(loss: float) -> float:
                point = self.best.point.copy()
                point[LOSS] = loss
                return problem.values(point)["lam"]

            alpha = self._read("alpha", self.best.point)
            limits = NO_LOSS, float(problem.upper[LOSS])
            return Axis(name, lambda lam: problem.loss_for(lam, alpha), rate, limits, 1.0)

        def logarithm(value: float) -> float:
            return math.log(max(value, 1e-300))

        centre = logarithm(self._read(name, self.best.point))
        limits = centre - _FARTHEST, min(centre + _FARTHEST, 700.0)
        if name == "rc":
            low, high = problem.lower[CIRCUIT], problem.upper[CIRCUIT]
            limits = (
                low + math.log(problem.objective.time_unit),
                high + math.log(problem.objective.time_unit),
            )
        elif name == "D" and "v" in problem.held:
            limits = (
                math.log(problem.held["v"] / PECLET_LIMITS[1]),
                math.log(problem.held["v"] / PECLET_LIMITS[0]),
            )
        elif name == "v" and "D" in problem.held:
            limits = (
                math.log(problem.held["D"] * PECLET_LIMITS[0]),
                math.log(problem.held["D"] * PECLET_LIMITS[1]),
            )
        return Axis(name, logarithm, math.exp, limits, 1.0)

    def _first_step(self, axis: Axis, origin: _Stop) -> tuple[np.ndarray, float]:
        """How the coordinates move with the quantity, and the interval's reach, to first order."""
        free = self.problem.free
        gradient = np.zeros(free.size)
        for column, index in enumerate(free):
            point = origin.point.copy()
            step = -1e-5 if index == ALPHA else 1e-5
            point[index] += step
            gradient[column] = (
                axis.position(self._read(axis.name, point)) - origin.position
            ) / step
        moves = self._covariance @ gradient
        variance = max(float(gradient @ moves), 1e-300)
        tangent = np.zeros(6)
        tangent[free] = moves / variance
        allowance = self.correlation.allowance(self.best.jacobian @ moves)
        return tangent, float(np.clip(allowance * math.sqrt(variance), 1e-9, axis.stride))

    def _height(self, solution: Solution) -> float:
        if solution.cost == math.inf:
            return math.inf
        rise = max(solution.cost - self.best.cost, 0.0)
        return math.sqrt(rise) / self.correlation.allowance(
            solution.residuals - self.best.residuals
        )

    def _refit(self, axis: Axis, position: float, *guesses: np.ndarray) -> _Stop:
        """Later guesses are tried only where the first would close the interval abruptly."""
        held = self.problem.holding(axis.name, axis.value(position))
        if axis.name == "D":
            # v now follows from D and the spread, so the spread must be the one that leaves v be.
            inside = (np.clip(guess, self.problem.lower, self.problem.upper) for guess in guesses)
            guesses = tuple(held.point(self.problem.values(guess)) for guess in inside)
        solution = descend(held, guesses[0], tolerance=0.01, steps=30)
        height = self._height(solution)
        if height > 1.5 and len(guesses) > 1:
            other = descend(held, guesses[1], tolerance=0.01, steps=30)
            if other.cost < solution.cost:
                solution, height = other, self._height(other)
        stop = _Stop(position, height, self.problem.point(held.values(solution.point)))
        self._stops[axis.name].append(stop)
        if height < 1.05:
            self._inside.append(stop.point)
        return stop

    def _walk(
        self, axis: Axis, start: _Stop, side: int, tangent: np.ndarray, reach: float
    ) -> float | None:
        """The position at which the interval ends on one side, or ``None`` if it does not."""
        limit = axis.limits[side > 0]
        inner, outer, step = start, None, reach
        doubts = 2
        for _ in range(_MOST_STEPS):
            if self._out_of_range(axis.name, inner.point, side):
                return None
            if side * (limit - inner.position) <= 1e-12:
                return axis.end_at_limit(side)
            step = min(step, side * (limit - inner.position))
            if (axis.name, side) == ("D", -1):
                step = min(step, math.log(inner.point[SPREAD] / self.problem.lower[SPREAD]) - 0.3)
            guess = inner.point + side * step * tangent
            stop = self._refit(axis, inner.position + side * step, guess, inner.point)

            # ``ahead`` is how far past ``inner`` the height should reach 1.
            if stop.height < 1:
                tangent = (stop.point - inner.point) / (side * step)
                climb, inner = (stop.height - inner.height) / step, stop
                ahead = (1 - stop.height) / climb if climb > 0 else math.inf
                found = stop.height > 0.96 and ahead < 0.2 * step
                step = min(ahead, 3 * step, 4 * axis.stride)
            else:
                outer = stop
                ahead = step * (1 - inner.height) / (stop.height - inner.height)
                found = stop.height < 1.04
                step = max(ahead, 0.25 * step)

            gap = math.inf if outer is None else side * (outer.position - inner.position)
            if found or gap < 0.01 * side * (inner.position - start.position):
                if self._out_of_range(axis.name, stop.point, side):
                    return None
                end = inner.position + side * min(ahead, gap)
                return min(end, limit) if side > 0 else max(end, limit)
            if doubts and stop is inner and ahead > 2 * gap and gap < 3 * step:
                # The wall ahead may be only a refit that failed from afar: try it again from here.
                doubts, outer, step = doubts - 1, None, gap
            else:
                step = min(step, 0.8 * gap)
        return None if outer is None else outer.position

    def _out_of_range(self, name: str, point: np.ndarray, side: int) -> bool:
        """Whether a limit of the search, rather than the data, is what would stop this walk."""
        lower, upper = self.problem.lower, self.problem.upper
        at_lower, at_upper = point <= lower + 1e-7, point >= upper - 1e-7
        if name == "D" and (point[SPREAD] < 2 * lower[SPREAD] if side < 0 else at_upper[SPREAD]):
            return True
        faster = {"v": side, "D": side, "scale": -side, "asymptotic_time": -side}.get(name, 0)
        if "v" in self.problem.held or faster == 0:
            return False
        return bool((at_upper if faster > 0 else at_lower)[DRIFT])
