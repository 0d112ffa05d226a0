"""Every model's best fit under one noise model, which is itself taken from the best of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri

from tof_fit.errors import TofFitError
from tof_fit.fitting.comparison import NULL
from tof_fit.fitting.descent import descend
from tof_fit.fitting.objective import Objective
from tof_fit.fitting.problem import DRIFT, LOSS, NO_LOSS, Problem, Solution
from tof_fit.fitting.results import NoiseModel, Settings
from tof_fit.fitting.search import distinct, search, with_other_spreads

PILOT_SCATTER = 0.05  # the search is nearly a fit of log I, whose landscape is the gentlest
LEAST_SCATTER = 2e-4  # about what averaging by two points a bin can promise


@dataclass(frozen=True)
class Optimum:
    """A model's distinct local minima, best first."""

    problem: Problem
    minima: Sequence[Solution]

    @property
    def best(self) -> Solution:
        return self.minima[0]

    @property
    def values(self) -> dict[str, float]:
        return self.problem.values(self.best.point)


def pilot_noise(size: int) -> NoiseModel:
    return NoiseModel(PILOT_SCATTER, np.zeros(size))


def find_optima(objective: Objective, settings: Settings) -> dict[str, Optimum]:
    """The dispersive fit is always among them, since it seeds and bounds the others."""
    optima: dict[str, Optimum] = {}
    seeds: list[Mapping[str, float]] = [settings.start] if settings.start else []
    for name in (NULL, *(name for name in settings.models if name != NULL)):
        problem = Problem(objective, name, settings.fixed)
        optima[name] = Optimum(problem, search(problem, seeds))
        if optima[name].best.cost == math.inf:
            raise TofFitError(
                f"the {name} model gives no finite current on this trace. Check any --fix values"
            )
        _require_reachable(optima[name])
        if name == NULL:
            seeds.append(optima[NULL].values)

    for _ in range(4):
        leader = min((optima[name] for name in settings.models), key=lambda o: o.best.cost)
        noise = _noise_about(leader)
        settled = abs(math.log(noise.scatter / objective.noise.scatter)) < 0.1
        if settled and objective.noise.shape.any():
            break
        objective = objective.reweighted(noise)
        optima = {name: _refined(optimum, objective) for name, optimum in optima.items()}
    for name, optimum in optima.items():
        widened = Optimum(optimum.problem, with_other_spreads(optimum.problem, optimum.minima))
        optima[name] = widened if name == NULL else contain_null(widened, optima[NULL])
    return optima


def _require_reachable(optimum: Optimum) -> None:
    """A fixed v or D in the wrong unit puts the transit where no number can be trusted."""
    problem = optimum.problem
    drift = math.log(problem.unpack(optimum.best.point)[0][DRIFT])
    if {"v", "D"} & problem.held.keys() and abs(drift) > problem.upper[DRIFT] + 5:
        raise TofFitError(
            "the v or D given to --fix puts the transit very far outside the window. Both are in "
            "1/s^α, with lengths in units of the thickness; a fit without --fix shows their size"
        )


def _refined(optimum: Optimum, objective: Objective) -> Optimum:
    problem = optimum.problem.on(objective)
    minima = [descend(problem, minimum.point) for minimum in optimum.minima]
    return Optimum(problem, distinct(problem, minima))


def contain_null(optimum: Optimum, null: Optimum) -> Optimum:
    """A model that contains λ = 0 is never left worse than it, nor a hair away from it."""
    problem = optimum.problem
    if problem.held.get("lam", 0.0) > 0:
        return optimum
    points = np.array([minimum.point for minimum in null.minima])
    points[:, LOSS] = NO_LOSS
    point = points[0]
    at_null = problem.evaluate(point)
    minima = distinct(problem, [*optimum.minima, *(descend(problem, p) for p in points)])
    if minima[0].point[LOSS] <= 1.01 * NO_LOSS or minima[0].cost > null.best.cost - 1e-3:
        minima[0] = Solution(point, null.best.residuals, at_null.jacobian, null.best.cost)
    return Optimum(problem, minima)


def _noise_about(optimum: Optimum) -> NoiseModel:
    """The least proportional scatter that explains what the points' own errors do not."""
    objective = optimum.problem.objective
    fitted = optimum.problem.fitted(optimum.best.point)
    shape = np.maximum(fitted, 1e-3 * np.abs(objective.points.signal))
    freedom = max(objective.size - optimum.problem.free.size, 1)

    def chi_square(log_scatter: float) -> float:
        trial = objective.reweighted(NoiseModel(math.exp(log_scatter), shape))
        return float(np.sum(trial.residuals(fitted) ** 2))

    low, high = math.log(LEAST_SCATTER), math.log(3.0)
    allowed = chdtri(freedom, 0.02) if objective.preparation.errors_known else freedom
    if chi_square(low) <= allowed:
        return NoiseModel(LEAST_SCATTER, shape)
    if chi_square(high) >= freedom:
        return NoiseModel(math.exp(high), shape)
    log_scatter = brentq(lambda x: math.log(chi_square(x) / freedom), low, high, xtol=0.01)
    return NoiseModel(math.exp(log_scatter), shape)
