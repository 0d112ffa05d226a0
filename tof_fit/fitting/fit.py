"""From the best fits to results: intervals, goodness of fit and the comparison."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tof_fit.estimate import Estimate
from tof_fit.fitting import comparison
from tof_fit.fitting.correlation import Correlation
from tof_fit.fitting.noise import pilot_objective
from tof_fit.fitting.optimum import Optimum, contain_null, find_optima
from tof_fit.fitting.problem import Problem, Trial
from tof_fit.fitting.profiles import Profiler, Quantity
from tof_fit.fitting.results import Comparison, Fit, NoiseModel, Settings, Traps
from tof_fit.fitting.trapping import Candidate, arrival_time, as_good_as_any, pruned
from tof_fit.traces.preparation import Curve, Preparation
from tof_fit.transport import NULL, Source, asymptotic_time
from tof_fit.transport.parameters import Values


@dataclass(frozen=True)
class Fitted:
    """``arrival`` is t₅₀ with the name of the model that gave it."""

    fits: dict[str, Fit]
    comparison: Comparison
    noise: NoiseModel
    traps: Traps | None = None
    arrival: tuple[Estimate, str] | None = None


def fit_models(curve: Curve, preparation: Preparation, settings: Settings) -> Fitted:
    optima = find_optima(pilot_objective(curve, preparation), settings)
    null = optima[NULL].finished()
    papers = {
        name: null if name == NULL else contain_null(optima[name], null).finished()
        for name in settings.models
    }
    laws = {name: pruned(optima[name]) for name in settings.laws}
    best = {name: optimum.best for name, optimum in papers.items()}
    leader = min(
        *best.values(), *(law.reported.best for law in laws.values()), null.best, key=_cost
    )
    fits = {name: _paper_fit(o, null.best, leader, settings.source) for name, o in papers.items()}
    tested = comparison.compare(best, nested="lam" not in settings.fixed)
    fitted = Fitted(fits, tested, null.problem.objective.noise)
    if not laws:
        return fitted

    tied = as_good_as_any(laws)
    law_fits = {name: _law_fit(law, leader, name in tied) for name, law in laws.items()}
    tied.sort(key=lambda name: not law_fits[name].adequate)
    chosen = laws[tied[0]].reported.best
    rivals = [
        name
        for name in (tested.preferred, *tested.indistinguishable)
        if best[name].values["lam"] and comparison.does_as_well(best[name], chosen)
    ]
    sources = {name: laws[name] for name in tied}
    sources |= {name: Candidate(papers[name], papers[name]) for name in rivals}
    if rivals and not comparison.does_as_well(chosen, best[rivals[0]]):
        sources = {
            n: c for n, c in sources.items() if comparison.does_as_well(c.reported.best, leader)
        }
    (model, source), *others = sources.items()
    rest = [candidate for _, candidate in others]
    if not (law_fits | fits)[model].adequate and source.reported.values.get("loss"):
        # A misfit can pass for loss, which moves t₅₀ far.
        rest.append(pruned(source.full.moved_to(source.full.problem.holding(loss=0.0))))
    arrival = arrival_time(source, rest)
    traps = Traps(law_fits, tied[0], tuple(tied[1:]), tuple(rivals))
    return replace(fitted, traps=traps, arrival=(arrival, model))


def _cost(trial: Trial) -> float:
    return trial.cost


def _law_fit(law: Candidate, leader: Trial, profiled: bool) -> Fit:
    """The intervals let in what was left out. A law that another beats is not worth any."""
    values, full = law.reported.values, law.full
    profiler = Profiler(full.problem, full.minima, Correlation(full.best).allowance)
    intervals = {
        name: profiler.estimate(profiler.parameter(name), values[name])
        if profiled
        else Estimate(values[name], (None, None))
        for name in law.reported.problem.coordinates
    }
    return describe(law.reported, intervals, law.reported.best, leader)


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
