"""One least-squares problem over several traces, with some parameters in common.

The Jacobian is a border of shared columns beside one small block for each trace. lmfit varies the
shared parameters only. For each of its trials every trace's own parameters are refitted and
projected out (Kaufman's variable projection), so a step costs in proportion to the traces.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import lmfit
import numpy as np

from tof_fit.fitting.descent import descend
from tof_fit.fitting.problem import ALPHA, LOSS, NO_LOSS, SPREAD, Problem, Solution
from tof_fit.fitting.profiles import Axis
from tof_fit.options import ALPHA_LIMITS

_STEP = 1e-5  # of the differences that give the shared columns
_FARTHEST = 15.0  # in natural logarithms


def coordinate(axis: Axis) -> str:
    """What lmfit calls the position along a shared parameter's axis."""
    return {"alpha": "alpha", "lam": "loss"}.get(axis.name, f"log_{axis.name}")


def axis_for(name: str, problem: Problem, values: Mapping[str, float]) -> Axis:
    """``values`` is a typical fit, and ``problem`` that of the trace which lasts longest."""
    if name == "alpha":
        return Axis(name, float, float, ALPHA_LIMITS, 0.1)
    if name == "lam":
        point = problem.point(values)
        alpha = problem.held.get("alpha", point[ALPHA])

        def rate(loss: float) -> float:
            return problem.values(np.where(np.arange(point.size) == LOSS, loss, point))["lam"]

        limits = NO_LOSS, float(problem.upper[LOSS]) + 3
        return Axis(name, lambda lam: problem.loss_for(lam, alpha), rate, limits, 1.0)
    centre = math.log(values[name])
    return Axis(name, math.log, math.exp, (centre - _FARTHEST, centre + _FARTHEST), 1.0)


@dataclass(frozen=True, eq=False)
class State:
    """The shared coordinates, and every trace refitted under them."""

    position: np.ndarray
    problems: Sequence[Problem]
    solutions: Sequence[Solution]
    residuals: np.ndarray  # weighted, trace after trace

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def points(self) -> list[np.ndarray]:
        return [solution.point for solution in self.solutions]


class JointProblem:
    """A parameter that the user fixed for one trace stays fixed there, shared or not."""

    def __init__(self, problems: Sequence[Problem], weights: Sequence[float], axes: Sequence[Axis]):
        self.problems, self.weights, self.axes = problems, weights, axes
        self.lower, self.upper = np.array([axis.limits for axis in axes]).T

    def position(self, values: Mapping[str, float]) -> np.ndarray:
        position = [axis.position(values[axis.name]) for axis in self.axes]
        return np.clip(position, self.lower, self.upper)

    def holding(self, position: np.ndarray) -> list[Problem]:
        shared = {a.name: a.value(float(x)) for a, x in zip(self.axes, position, strict=True)}
        return [Problem(p.objective, p.model.name, shared | p.held) for p in self.problems]

    def state(self, position: np.ndarray, solutions: Sequence[Solution]) -> State:
        weighted = [w * s.residuals for w, s in zip(self.weights, solutions, strict=True)]
        residuals = np.nan_to_num(np.concatenate(weighted), nan=1e6, posinf=1e6, neginf=-1e6)
        return State(position, self.holding(position), solutions, residuals)

    def refit(self, position: np.ndarray, near: State) -> State:
        starts = zip(self.holding(position), near.problems, near.points, strict=True)
        solutions = [descend(new, carry(point, old, new), 1e-5) for new, old, point in starts]
        return self.state(position, solutions)

    def columns(self, state: State) -> list[np.ndarray]:
        """For each trace, how its residuals move with the shared coordinates, once refitted."""
        steps = np.where(state.position + _STEP > self.upper, -_STEP, _STEP)
        moved = [self.holding(state.position + row) for row in np.diag(steps)]
        blocks = []
        for index, (problem, here) in enumerate(zip(state.problems, state.solutions, strict=True)):
            changed = [problems[index].evaluate(here.point).residuals for problems in moved]
            border = np.nan_to_num((np.array(changed) - here.residuals).T / steps)
            inside = (here.point > problem.lower) & (here.point < problem.upper)
            own = np.nan_to_num(here.jacobian[:, inside[problem.free]])
            blocks.append(border - own @ np.linalg.lstsq(own, border, rcond=1e-9)[0])
        return blocks

    def jacobian(self, state: State) -> np.ndarray:
        return np.vstack([w * b for w, b in zip(self.weights, self.columns(state), strict=True)])

    def split(self, residuals: np.ndarray) -> list[np.ndarray]:
        return np.split(residuals, np.cumsum([p.objective.size for p in self.problems])[:-1])

    def minimize(
        self, start: State, held: int | None = None, tolerance: float = 1e-4
    ) -> tuple[State, lmfit.minimizer.MinimizerResult]:
        """The best state with one shared coordinate ``held``, to ``tolerance`` in χ²."""
        varied = [index for index in range(len(self.axes)) if index != held]
        parameters = lmfit.Parameters()
        for index, axis in enumerate(self.axes):
            value = start.position[index]
            if index != held and axis.name != "alpha" and abs(value) < 0.05:
                value = 0.05  # the first trust region is as large as the start, so it cannot be 0
            parameters.add(coordinate(axis), value, index != held, *axis.limits)
        best = last = start

        def at(trial: lmfit.Parameters) -> State:
            nonlocal best, last
            position = np.array([trial[coordinate(axis)].value for axis in self.axes])
            if not np.array_equal(position, last.position):
                last = self.refit(position, best)
                best = min(best, last, key=lambda state: state.cost)
            return last

        minimizer = lmfit.Minimizer(lambda trial: at(trial).residuals, parameters)
        with np.errstate(invalid="ignore", divide="ignore"):  # in lmfit's unused covariance
            result = minimizer.least_squares(
                jac=lambda trial: self.jacobian(at(trial))[:, varied],
                x_scale=[self.axes[index].stride for index in varied],
                ftol=tolerance / max(min(start.cost, start.residuals.size), 1.0),
                xtol=1e-7,
                max_nfev=60,
            )

        # The minimiser keeps a hair inside the bounds, and λ = 0 is an answer.
        for index in varied:
            if self.axes[index].name == "lam" and NO_LOSS < best.position[index] < 0.05:
                position = best.position.copy()
                position[index] = NO_LOSS
                if (at_zero := self.refit(position, best)).cost < best.cost + 10 * tolerance:
                    best = at_zero
        return best, result


def carry(point: np.ndarray, old: Problem, new: Problem) -> np.ndarray:
    """A warm start that keeps the knee where it was, though the shared values have moved."""
    point = point.copy()
    if "D" in new.held and "v" not in new.held:
        # With D held it is the spread that sets v.
        values = old.values(point)
        shift = new.held.get("alpha", values["alpha"]) - values["alpha"]
        values["v"] *= old.objective.time_unit**-shift
        point[SPREAD] = new.point(values)[SPREAD]
    return point
