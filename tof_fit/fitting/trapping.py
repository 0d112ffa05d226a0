"""Which trapping law describes a trace, and the arrival time that the fits agree on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tof_fit.estimate import Estimate, Interval
from tof_fit.fitting.comparison import SIGNIFICANCE, does_as_well
from tof_fit.fitting.correlation import Correlation
from tof_fit.fitting.optimum import Optimum
from tof_fit.fitting.problem import Problem
from tof_fit.fitting.profiles import Profiler, Quantity
from tof_fit.fitting.search import search
from tof_fit.transport import SPECTRUM
from tof_fit.transport.arrival import log_arrival_time
from tof_fit.transport.laws import DRIFT
from tof_fit.transport.parameters import Values

# An arrival this many times earlier than the first point, or later than the last, is not seen.
_UNSEEN = 30.0


@dataclass(frozen=True)
class Candidate:
    """A model with all that it may have, and as it is reported: with what the data asks for."""

    full: Optimum
    reported: Optimum


def pruned(full: Optimum, hopeless: float = math.inf) -> Candidate:
    """Leave out each optional parameter of the geometry that gains too little."""
    if full.best.cost > hopeless:
        return Candidate(full, full.finished())
    kept = full
    for parameter in full.problem.model.geometry.parameters:
        if parameter.absent is None or parameter.name in full.problem.held:
            continue
        problem = kept.problem.holding(**{parameter.name: parameter.absent})
        without = kept.moved_to(problem)
        # A parameter that can only grow from its absence has a one-sided test.
        chance = SIGNIFICANCE * (1 + kept.problem.coordinates[parameter.name].fades)
        if not does_as_well(without.best, kept.best, chance):
            # A claim must not rest on a rival that was only stuck.
            without = without.joined(minimum.values for minimum in search(problem)[:1])
        if does_as_well(without.best, kept.best, chance):
            kept = without
    if kept.best.cost < full.best.cost:
        full = full.joined([kept.values])
    return Candidate(full, kept.finished())


def as_good_as_any(candidates: Mapping[str, Candidate]) -> list[str]:
    """The laws that no other beats beyond doubt, simplest first. The spectrum is never simple."""
    best = {name: candidate.reported.judged for name, candidate in candidates.items()}
    named = [name for name in candidates if name != SPECTRUM]
    if not named:
        return [SPECTRUM]
    leader = min((best[name] for name in named), key=lambda trial: trial.cost)
    if SPECTRUM in best and not does_as_well(leader, best[SPECTRUM]):
        return [SPECTRUM]
    tied = [
        name
        for name in named
        if does_as_well(best[name], leader) or candidates[name].full.best.cost < leader.cost + 1
    ]
    return sorted(
        tied, key=lambda name: (name != DRIFT.name, best[name].point.size, best[name].cost)
    )


def arrival_quantity(problem: Problem) -> Quantity:
    model, marks = problem.model, problem.objective.marks
    limits = math.log(marks.first / _UNSEEN), math.log(marks.last * _UNSEEN)
    guess = math.log(marks.knee)

    def position(rows: Values) -> np.ndarray:
        nonlocal guess
        found = log_arrival_time(model, rows, guess, (limits[0] - 5, limits[1] + 5))
        guess = found.item(0) if math.isfinite(found.item(0)) else guess
        return found

    return Quantity(position, limits=limits)


def arrival_time(source: Candidate, others: Sequence[Candidate]) -> Estimate:
    """t₅₀ of one fit, with an interval that lets in what it left out, and the ``others``."""

    def own(candidate: Candidate) -> Estimate:
        full, quantity = candidate.full, arrival_quantity(candidate.full.problem)
        # A prior's share of χ² cannot be compared with that of another model.
        alike = source.full.best.residuals.size == full.best.residuals.size
        better = source.full if alike and source.full.best.cost < full.best.cost else full
        correlation = Correlation(better.judged)
        # A smooth misfit would excuse almost any other law as correlated noise.
        most = math.inf if candidate is source else math.sqrt(better.judged.cost / 3 + 5)

        def allowance(change: np.ndarray) -> float:
            return min(correlation.allowance(change), most)

        profiler = Profiler(full.problem, full.minima, allowance, better.best)
        value = math.exp(quantity.position(candidate.reported.best.rows).item(0))
        return profiler.estimate(quantity, value)

    found = own(source)
    return Estimate(found.value, _union([found.interval, *(own(c).interval for c in others)]))


def _union(intervals: Sequence[Interval]) -> Interval:
    lows, highs = ([interval[side] for interval in intervals] for side in (0, 1))
    return (
        None if None in lows else min(filter(None, lows), default=None),
        None if None in highs else max(filter(None, highs), default=None),
    )
