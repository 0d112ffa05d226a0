"""From the best fits to results: intervals, goodness of fit and the comparison."""

import math
from dataclasses import replace

import numpy as np

from tof_fit.estimate import Estimate
from tof_fit.fitting import comparison
from tof_fit.fitting.correlation import Correlation
from tof_fit.fitting.noise import pilot_objective
from tof_fit.fitting.optimum import Optimum, contain_null, find_optima, leader_of
from tof_fit.fitting.problem import Problem, Trial
from tof_fit.fitting.profiles import Profiler, Quantity
from tof_fit.fitting.results import Comparison, Fit, NoiseModel, Settings
from tof_fit.traces.preparation import Curve, Preparation
from tof_fit.transport import NULL, Source, asymptotic_time
from tof_fit.transport.parameters import Values


def fit_models(
    curve: Curve, preparation: Preparation, settings: Settings
) -> tuple[dict[str, Fit], Comparison, NoiseModel]:
    optima = find_optima(pilot_objective(curve, preparation), settings)
    null = optima[NULL].finished()
    optima = {
        name: null if name == NULL else contain_null(optima[name], null).finished()
        for name in settings.models
    }
    leader = leader_of(optima, settings.models).best
    fits = {name: _paper_fit(o, null.best, leader, settings.source) for name, o in optima.items()}
    best = {name: optimum.best for name, optimum in optima.items()}
    verdict = comparison.compare(best, nested="lam" not in settings.fixed)
    return fits, verdict, null.problem.objective.noise


def _paper_fit(optimum: Optimum, null: Trial, leader: Trial, source: Source) -> Fit:
    """With what only the paper's models have: λ's profile, and the asymptotic time."""
    values, problem = optimum.values, optimum.problem
    # A fit that ends at λ = 0 is the dispersive fit, and its residuals must be read the same way.
    judged = null if values["lam"] == 0 else optimum.best
    profiler = Profiler(problem, optimum.minima, Correlation(judged).allowance)
    extras: dict = {"chi_square": judged.cost}
    intervals = {}
    for name in problem.coordinates:
        intervals[name] = profiler.estimate(profiler.parameter(name), values[name])
        if name == "lam":
            extras["lam_profile"] = profiler.profile(profiler.parameter(name))

    def crossing(rows: Values) -> np.ndarray:
        alphas = rows["alpha"] - max(rows["alpha"].max() - 0.9999, 0.0)
        each = zip(alphas.flat, rows["v"].flat, rows["D"].flat, strict=True)
        return np.array([math.log(asymptotic_time(*row, source) or 1e-300) for row in each])

    # The asymptotes meet at t = 0 when α = 1, which says nothing about the transit.
    if problem.model.name == NULL and values["alpha"] < 0.999:
        extras["asymptotic_time"] = profiler.estimate(Quantity(crossing))
    return replace(describe(optimum, intervals, judged, leader), **extras)


def listed_values(problem: Problem, point: np.ndarray) -> dict[str, float]:
    """The values that a result shows."""
    hidden = [name for name in problem.model.geometry.unlisted if problem.held.get(name) == 0]
    return {name: value for name, value in problem.values(point).items() if name not in hidden}


def describe(optimum: Optimum, found: dict[str, Estimate], judged: Trial, leader: Trial) -> Fit:
    """``found`` has the free parameters' estimates, and ``judged`` the residuals to go by."""
    problem, best = optimum.problem, optimum.best
    objective, fitted = problem.objective, problem.fitted(best.point)
    rms, misfit = comparison.decades_off(objective, fitted)
    aicc, bic = comparison.information_criteria(
        best.cost, leader.cost, objective.size, best.point.size, objective.preparation.errors_known
    )
    line_time, line_signal = objective.line(problem.model, optimum.values)
    return Fit(
        parameters={
            name: found.get(name) or Estimate(value, (value, value), fixed=True)
            for name, value in listed_values(problem, best.point).items()
        },
        rms_decades=rms,
        adequate=comparison.is_adequate(objective, fitted, judged, leader),
        misfit=misfit,
        chi_square=best.cost,
        free_parameters=best.point.size,
        aicc=aicc,
        bic=bic,
        correlation=round(Correlation(judged).rho, 2),
        at_bounds=_at_bounds(problem, best.point),
        fitted=fitted,
        residuals=-best.residuals,
        line_time=line_time,
        line_signal=line_signal,
    )


def _at_bounds(problem: Problem, point: np.ndarray) -> tuple[str, ...]:
    """Limits that hold the fit back. λ = 0 and a D too small to see are answers, not faults."""
    low, high = point <= problem.lower + 1e-6, point >= problem.upper - 1e-6
    return tuple(
        coordinate.bounded or name
        for index, (name, coordinate) in enumerate(problem.coordinates.items())
        if high[index] or (low[index] and not coordinate.fades)
    )
