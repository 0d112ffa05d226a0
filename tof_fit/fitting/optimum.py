"""Every model's best fit under one noise model, which is itself taken from the best of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tof_fit.errors import TofFitError
from tof_fit.fitting.comparison import NULL
from tof_fit.fitting.descent import descend
from tof_fit.fitting.noise import is_settled, noise_about
from tof_fit.fitting.objective import Objective
from tof_fit.fitting.problem import DRIFT, LOSS, NO_LOSS, Problem, Solution
from tof_fit.fitting.results import Settings
from tof_fit.fitting.search import distinct, search, with_other_basins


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

    for _ in range(2):
        optima = _under_own_noise(optima, settings.models)
        before = _leader(optima, settings.models).best.cost
        optima = _widened(optima)
        if _leader(optima, settings.models).best.cost > 0.8 * before:
            break  # otherwise the noise was sized on a fit that has since been beaten
    return optima


def _leader(optima: Mapping[str, Optimum], models: Sequence[str]) -> Optimum:
    return min((optima[name] for name in models), key=lambda optimum: optimum.best.cost)


def _under_own_noise(optima: dict[str, Optimum], models: Sequence[str]) -> dict[str, Optimum]:
    """Size the noise from the best fit and refit, until the two agree."""
    for _ in range(6):
        leader = _leader(optima, models)
        objective, fitted = leader.problem.objective, leader.problem.fitted(leader.best.point)
        noise = noise_about(objective, fitted, leader.problem.free.size)
        if is_settled(objective.noise, noise, objective.preparation.offset_error):
            break
        objective = objective.reweighted(noise)
        optima = {name: _refined(optimum, objective) for name, optimum in optima.items()}
    return optima


def _widened(optima: Mapping[str, Optimum]) -> dict[str, Optimum]:
    """Look further afield under the final weights, and let the models seed one another."""
    wide = {
        name: Optimum(optimum.problem, with_other_basins(optimum.problem, optimum.minima))
        for name, optimum in optima.items()
    }
    # A λ = 0 fit that is stuck would pass for tempering, so it also starts where the others ended.
    null = wide.pop(NULL)
    ends = [descend(null.problem, optimum.best.point) for optimum in wide.values()]
    null = Optimum(null.problem, distinct(null.problem, [*null.minima, *ends]))
    return {NULL: null} | {name: contain_null(optimum, null) for name, optimum in wide.items()}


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
