"""The search for a model's best fit, from starts that are read off the data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from tof_fit.fitting.descent import descend
from tof_fit.fitting.problem import CIRCUIT, LEVEL, SPREAD, STRIDES, Problem, Solution, spread_for
from tof_fit.options import ALPHA_LIMITS

_KEPT = 4  # distinct minima that are carried on


def search(problem: Problem, seeds: Sequence[Mapping[str, float]] = ()) -> list[Solution]:
    """Distinct local minima, best first. ``seeds`` are whole or partial sets of SI parameters.

    The starts come in families, each a different explanation of the knee. Every family's most
    promising member is followed downhill, so that no one family crowds out the rest.
    """
    families = list(_families(problem))
    families += [[{**families[0][0], **seed}] for seed in seeds]
    starts = [_most_promising(problem, family) for family in families]
    found: list[Solution] = []
    best = math.inf
    for _, point in sorted(starts, key=lambda start: start[0]):
        found.append(descend(problem, point, tolerance=1e-3, steps=50, give_up_above=1.5 * best))
        best = min(best, found[-1].cost)
    return distinct(problem, found)


def with_other_basins(problem: Problem, minima: Sequence[Solution]) -> list[Solution]:
    """Add minima at a far-off Péclet number or rc, which only the final weights may bring out.

    A small α with little diffusion can look just like a larger α with much.
    """
    best, found = minima[0], list(minima)
    values = problem.values(best.point)
    del values["scale"]
    kept = {"lam": values["lam"], "rc": values["rc"]}
    starts = [values, *({**member, **kept} for member in next(_families(problem)))]
    first = math.log(problem.objective.first)
    pins = [(SPREAD, spread_for(peclet)) for peclet in (1000.0, 1.5)]
    pins += [(CIRCUIT, first + step) for step in (-3.5, -1.5, 0.5)]
    for index, place in pins:
        if index in problem.free and all(abs(m.point[index] - place) > 0.7 for m in minima):
            pinned = problem.on(problem.objective)
            pinned.lower[index] = pinned.upper[index] = place
            point = _most_promising(pinned, starts)[1]
            hopeless = 3 * best.cost + 30
            start = descend(pinned, point, tolerance=0.05, steps=30, give_up_above=hopeless)
            if start.cost < hopeless:
                found.append(descend(problem, start.point))
    return distinct(problem, found)


def distinct(problem: Problem, solutions: Sequence[Solution]) -> list[Solution]:
    """The best few of these that are not one minimum found twice, nor far worse than the best."""
    ranked = sorted(solutions, key=lambda solution: solution.cost)
    kept = ranked[:1]
    for solution in ranked[1:]:
        gaps = [np.abs((solution.point - other.point) / STRIDES)[problem.free] for other in kept]
        close_enough = solution.cost < 2 * ranked[0].cost + 10
        if close_enough and len(kept) < _KEPT and all(gap.max(initial=0) > 0.1 for gap in gaps):
            kept.append(solution)
    return kept


def _most_promising(
    problem: Problem, starts: Sequence[Mapping[str, float]]
) -> tuple[float, np.ndarray]:
    return min((_levelled(problem, start) for start in starts), key=lambda start: start[0])


def _levelled(problem: Problem, values: Mapping[str, float]) -> tuple[float, np.ndarray]:
    """A start's cost and coordinates, once it has been scaled to lie over the data."""
    point = problem.point({"scale": 1.0, **values})
    level, *scaled = problem.unpack(point)[0]
    shape = problem.objective.shape(problem.model.name, *scaled)
    if "scale" not in values and "scale" not in problem.held:
        level = problem.objective.best_level(shape)
        point[LEVEL] = math.log(level)
    cost = float(np.sum(problem.objective.residuals(level * shape) ** 2))
    return (cost if math.isfinite(cost) else math.inf), point


def _families(problem: Problem) -> Iterator[list[dict[str, float]]]:
    points = problem.objective.points
    time, signal = points.time, np.maximum(points.signal, 1e-3 * points.error)
    # The current falls slower than 1/t before the knee and faster after it.
    turn = int(np.argmax(time * signal))
    knee, end = float(time[turn]), float(time[-1])
    top = int(np.argmax(signal))
    rc = problem.held.get("rc", float(time[top]) / 2)

    early = slice(top, max((top + turn) // 2, top + 3))
    alpha = 0.5
    if np.unique(time[early]).size > 1:
        x, y = np.log(time[early] / knee), np.log(signal[early])
        x -= x.mean()
        alpha = float(np.clip(1 + x @ y / (x @ x), 2 * ALPHA_LIMITS[0], 0.97))
    alphas = sorted({alpha, (alpha + 0.5) / 2, (alpha + 0.97) / 2})
    if "alpha" in problem.held:
        alphas = [problem.held["alpha"]]
    distance = 1 - problem.objective.source.position
    conserving = problem.model.cuts_waits

    def family(transits: Sequence[float], peclet: float, rates: Sequence[float]) -> list[dict]:
        members = []
        for alpha, transit, lam in product(alphas, transits, rates):
            lam = problem.held.get("lam", lam)
            v = distance * (
                (1 / transit + lam) ** alpha - lam**alpha if conserving else transit**-alpha
            )
            members.append({"alpha": alpha, "lam": lam, "v": v, "D": v / peclet, "rc": rc})
        return members

    if "rc" not in problem.held:
        # Where α is small the signal peaks long before rc, and where it is clipped long after.
        members = family((knee, knee / 10), 100.0, (1 / end,))
        for factor in (0.05, 10.0):
            yield [{**member, "rc": factor * rc} for member in members]
    if alpha > 0.93 and "alpha" not in problem.held:
        plateau = family((knee,), 2000.0, (0.01 / end,))[0]
        speeds = distance / knee * np.array([0.8, 0.9, 1.0])
        yield [{**plateau, "alpha": 1.0, "v": v, "D": v / 2000} for v in speeds]
    if "lam" in problem.held:
        for peclet in (300.0, 10.0, 2.0):
            yield family((knee, 4 * knee), peclet, (0.0,))
        yield family((knee / 30, 30 * knee), 50.0, (0.0,))
        return
    for peclet in (300.0, 4.0):
        yield family((knee,), peclet, (1 / end, 6 / end))
    if conserving:
        for peclet in (300.0, 10.0):
            yield family((knee,), peclet, (0.3 / knee, 3 / knee))
        yield family((knee,), 50.0, (30 / knee, 1000 / knee))
        yield family((knee / 5,), 3.0, (3 / end, 1 / knee, 10 / knee))
    else:
        rates = (0.5 / knee, 6 / end)
        yield family((3 * knee,), 50.0, rates)
        yield family((100 * knee,), 50.0, rates)
        yield family((knee / 10,), 10.0, rates)
