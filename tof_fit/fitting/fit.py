"""From the best fits to results: intervals, goodness of fit and the verdict."""

import numpy as np

from tof_fit.estimate import PARAMETERS
from tof_fit.fitting import comparison
from tof_fit.fitting.comparison import NULL
from tof_fit.fitting.correlation import Correlation
from tof_fit.fitting.descent import minimize
from tof_fit.fitting.noise import pilot_objective
from tof_fit.fitting.optimum import Optimum, contain_null, find_optima
from tof_fit.fitting.problem import ALPHA, CIRCUIT, DRIFT, LOSS, SPREAD, Solution
from tof_fit.fitting.profiles import Profiler
from tof_fit.fitting.results import Comparison, Fit, NoiseModel, Settings
from tof_fit.traces.preparation import Curve, Preparation
from tof_fit.transport import current

_LINE_POINTS = 160


def fit_models(
    curve: Curve, preparation: Preparation, settings: Settings
) -> tuple[dict[str, Fit], Comparison, NoiseModel]:
    optima = find_optima(pilot_objective(curve, preparation, settings.source), settings)
    null = _polished(optima[NULL])
    optima = {
        name: null if name == NULL else contain_null(_polished(optima[name]), null)
        for name in settings.models
    }
    best = {name: optimum.best for name, optimum in optima.items()}
    leader = min(best.values(), key=lambda solution: solution.cost)
    fits = {name: _describe(optimum, null.best, leader) for name, optimum in optima.items()}
    adequate = {name: fit.adequate for name, fit in fits.items()}
    verdict = comparison.compare(best, adequate, nested="lam" not in settings.fixed)
    return fits, verdict, null.problem.objective.noise


def _polished(optimum: Optimum) -> Optimum:
    if optimum.problem.free.size == 0:
        return optimum
    return Optimum(
        optimum.problem, [minimize(optimum.problem, optimum.best)[0], *optimum.minima[1:]]
    )


def _describe(optimum: Optimum, null: Solution, leader: Solution) -> Fit:
    problem, best = optimum.problem, optimum.best
    objective, values = problem.objective, optimum.values
    # A fit that ends at λ = 0 is the dispersive fit, and its residuals must be read the same way.
    judged = null if values["lam"] == 0 else best
    correlation = Correlation(judged.residuals, judged.jacobian)
    profiler = Profiler(problem, optimum.minima, correlation)
    parameters = {name: profiler.estimate(name) for name in PARAMETERS}
    # The asymptotes meet at t = 0 when α = 1, which says nothing about the transit.
    has_asymptotes = problem.model.name == NULL and values["alpha"] < 0.999

    fitted = problem.holding("lam", values["lam"]).fitted(best.point)
    rms, misfit = comparison.decades_off(objective, fitted)
    aicc, bic = comparison.information_criteria(
        best.cost,
        leader.cost,
        objective.size,
        problem.free.size,
        objective.preparation.errors_known,
    )
    line_time = np.geomspace(objective.points.time[0], objective.points.time[-1], _LINE_POINTS)
    source = objective.source
    line = current(
        line_time,
        **values,
        model=problem.model.name,
        source_position=source.position,
        source_width=source.width,
    )
    return Fit(
        parameters=parameters,
        rms_decades=rms,
        adequate=comparison.is_adequate(objective, fitted, judged, leader),
        misfit=misfit,
        chi_square=best.cost,
        free_parameters=int(problem.free.size),
        aicc=aicc,
        bic=bic,
        correlation=round(correlation.rho, 2),
        at_bounds=_at_bounds(optimum),
        fitted=fitted,
        residuals=-best.residuals,
        line_time=line_time,
        line_signal=line,
        lam_profile=None if "lam" in problem.held else profiler.profile("lam"),
        asymptotic_time=profiler.estimate("asymptotic_time") if has_asymptotes else None,
    )


def _at_bounds(optimum: Optimum) -> tuple[str, ...]:
    """Limits that hold the fit back. λ = 0 and a D too small to see are answers, not faults."""
    problem, point = optimum.problem, optimum.best.point
    low, high = point <= problem.lower + 1e-6, point >= problem.upper - 1e-6
    stuck = {
        "alpha": (ALPHA, low | high),
        "lam": (LOSS, high),
        "v": (DRIFT, low | high),
        "peclet": (SPREAD, high),
        "rc": (CIRCUIT, low | high),
    }
    return tuple(name for name, (i, at) in stuck.items() if i in problem.free and at[i])
