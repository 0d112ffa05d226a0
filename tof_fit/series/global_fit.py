"""The global fit of one temperature's traces, and whether the data supports its sharing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np
from scipy.special import chdtrc

from tof_fit.analysis import Analysis, problem_of
from tof_fit.errors import OptionError, TofFitError
from tof_fit.estimate import PARAMETERS, Estimate
from tof_fit.fitting.comparison import NULL, SIGNIFICANCE, decades_off, is_adequate
from tof_fit.fitting.correlation import Correlation
from tof_fit.fitting.descent import descend
from tof_fit.fitting.problem import Problem, Solution
from tof_fit.fitting.search import search
from tof_fit.series.joint import JointProblem, State, axis_for
from tof_fit.series.sharing import SharedProfiler, chance, inflation, sharing_statistic

DEFAULT_SHARE = ("alpha", "lam")


@dataclass(frozen=True, eq=False)
class Member:
    """One trace's part in a global fit. ``fitted`` goes with its curve's used points."""

    trace: int  # its place among the series' traces, from 0
    values: dict[str, float]
    weight: float
    chi_square: float
    separate_chi_square: float
    rms_decades: float | None
    adequate: bool
    fitted: np.ndarray


@dataclass(frozen=True, eq=False)
class GlobalFit:
    """``parameters`` are the shared ones. ``p_value`` tests sharing against the separate fits."""

    temperature: float | None
    voltage_sign: int | None
    model: str
    parameters: dict[str, Estimate]
    adequate: bool
    sharing_supported: bool | None
    p_value: float | None
    statistic: float
    degrees_of_freedom: int
    verdict: str
    members: tuple[Member, ...]


def parse_share(share: Any) -> tuple[str, ...]:
    """From "alpha,lam" or a list of names. "none" asks for no global fit."""
    if share is None:
        return DEFAULT_SHARE
    text = ",".join(map(str, share)) if isinstance(share, list | tuple | set) else str(share)
    words = text.lower().replace(",", " ").split()
    names = {name.lower(): name for name in PARAMETERS}
    names |= {"α": "alpha", "λ": "lam", "lambda": "lam"}
    if words == ["none"]:
        return ()
    if not set(words) <= names.keys():
        raise OptionError(f"--share takes any of {', '.join(PARAMETERS)}, or none; not {text!r}.")
    chosen = {names[word] for word in words}
    if chosen & {"v", "D"} and "alpha" not in chosen:
        raise OptionError("v and D are in 1/s^α, so they can only be shared with alpha. Add it.")
    return tuple(name for name in PARAMETERS if name in chosen)


def choose_model(analyses: Sequence[Analysis]) -> str:
    """Dispersive, unless the separate tests of λ = 0 together reject it (Fisher's method)."""
    models = [name for name in analyses[0].fits if all(name in a.fits for a in analyses)]
    if not models:
        raise TofFitError("its traces have no model in common. Give them the same models")
    tests = [a.comparison.p_value for a in analyses if a.comparison.p_value is not None]
    if tests and NULL in models:
        evidence = -2 * sum(math.log(max(p, 1e-300)) for p in tests)
        if chdtrc(2 * len(tests), evidence) >= SIGNIFICANCE:
            return NULL
    return min(models, key=lambda name: sum(a.fits[name].chi_square for a in analyses))


def fit_globally(
    traces: Mapping[int, Analysis],
    share: Sequence[str],
    temperature: float | None = None,
    voltage_sign: int | None = None,
) -> GlobalFit:
    """Raises ``TofFitError`` with the reason why there can be no such fit."""
    analyses = list(traces.values())
    model = choose_model(analyses)
    fits = [analysis.fits[model].values for analysis in analyses]
    problems = [problem_of(analysis, model) for analysis in analyses]
    free = [name for name in share if any(name not in p.held for p in problems)]
    if not free:
        raise TofFitError(
            f"the {model} model leaves no shared parameter free. Choose others with --share"
        )
    if "scale" in free and len({a.preparation.unit for a in analyses}) > 1:
        raise TofFitError("its signals differ in unit, so they cannot share scale")
    separate = [p.evaluate(p.point(values)) for p, values in zip(problems, fits, strict=True)]
    correlations = [Correlation(s.residuals, s.jacobian) for s in separate]

    joint = _joint(problems, [1.0] * len(problems), free, fits)
    start = _best_start(joint, fits)
    # A trace whose residuals are correlated holds less information than its χ² claims.
    joint.weights = [
        1 / inflation(correlation, columns[:, 0])
        for correlation, columns in zip(correlations, joint.columns(start), strict=True)
    ]
    best = _best_fit(joint, joint.state(start.position, start.solutions), fits)
    if any(solution.cost == math.inf for solution in best.solutions):
        raise TofFitError("no shared values give a finite current for every trace. Share fewer")

    values = [p.values(point) for p, point in zip(best.problems, best.points, strict=True)]
    separate = [
        min(alone, descend(problem, problem.point(found)), key=lambda solution: solution.cost)
        for alone, problem, found in zip(separate, problems, values, strict=True)
    ]
    statistic = sharing_statistic(best.solutions, separate, correlations)
    freedom = sum(sum(name not in p.held for p in problems) - 1 for name in free)
    p_value = chance(statistic, freedom)
    supported = None if p_value is None else p_value >= SIGNIFICANCE

    # Where the traces disagree, the intervals grow with their disagreement (Birge's ratio).
    stretch = math.sqrt(statistic / freedom) if supported is False else 1.0
    profiler = SharedProfiler(joint, best, correlations, stretch)
    parameters = {}
    for name in share:
        if name in free:
            parameters[name] = profiler.estimate(free.index(name))
        elif len({p.held[name] for p in problems}) == 1:
            held = problems[0].held[name]
            parameters[name] = Estimate(held, (held, held), fixed=True)

    parts = zip(traces, best.problems, best.solutions, separate, joint.weights, strict=True)
    members = tuple(_member(traces[part[0]].fits[model].adequate, *part) for part in parts)
    alone_adequate = all(analysis.fits[model].adequate for analysis in analyses)
    return GlobalFit(
        temperature=temperature,
        voltage_sign=voltage_sign,
        model=model,
        parameters=parameters,
        adequate=all(member.adequate for member in members),
        sharing_supported=supported,
        p_value=p_value,
        statistic=statistic,
        degrees_of_freedom=freedom,
        verdict=_verdict(model, free, p_value, members, alone_adequate),
        members=members,
    )


def lmfit_result(fit: GlobalFit, traces: Sequence[Any]) -> lmfit.minimizer.MinimizerResult:
    """lmfit's result at a global fit, rebuilt from what was saved."""
    problems = [problem_of(traces[member.trace], fit.model) for member in fit.members]
    values = [member.values for member in fit.members]
    free = [name for name, estimate in fit.parameters.items() if not estimate.fixed]
    joint = _joint(problems, [member.weight for member in fit.members], free, values)
    position = joint.position({name: fit.parameters[name].value for name in free})
    solutions = [
        problem.evaluate(problem.point(own))
        for problem, own in zip(joint.holding(position), values, strict=True)
    ]
    result = joint.minimize(joint.state(position, solutions))[1]
    constants = {name: estimate.value for name, estimate in fit.parameters.items()}
    for member in fit.members:
        own = member.values.items()
        constants |= {f"{n}_{member.trace}": x for n, x in own if n not in fit.parameters}
    for name in (name for name in constants if name not in result.params):
        result.params.add(name, value=constants[name], vary=False)
    return result


def _joint(
    problems: Sequence[Problem],
    weights: Sequence[float],
    free: Sequence[str],
    fits: Sequence[Mapping[str, float]],
) -> JointProblem:
    axes = []
    for name in free:
        own = [(p, values) for p, values in zip(problems, fits, strict=True) if name not in p.held]
        longest, values = max(own, key=lambda pair: pair[0].objective.points.time[-1])
        middle = float(np.median([values[name] for _, values in own]))
        axes.append(axis_for(name, longest, {**values, name: middle}))
    return JointProblem(problems, weights, axes)


def _best_start(joint: JointProblem, fits: Sequence[Mapping[str, float]]) -> State:
    """The best of the separate fits' quartiles, since they may explain their knees differently."""
    positions = np.array([joint.position(values) for values in fits])
    states = []
    for position in np.unique(np.quantile(positions, (0.25, 0.5, 0.75), axis=0), axis=0):
        pairs = zip(joint.holding(position), fits, strict=True)
        solutions = [descend(p, p.point(values), 1e-2, steps=30) for p, values in pairs]
        states.append(joint.state(position, solutions))
    return min(states, key=lambda state: state.cost)


def _best_fit(joint: JointProblem, state: State, fits: Sequence[Mapping[str, float]]) -> State:
    """Warm starts keep each trace in one valley, so each is searched afresh at the end."""
    for _ in range(3):
        state = joint.minimize(state)[0]
        solutions = [
            min(here, search(problem, [values])[0], key=lambda solution: solution.cost)
            for problem, here, values in zip(state.problems, state.solutions, fits, strict=True)
        ]
        before, state = state.cost, joint.state(state.position, solutions)
        if state.cost > before - 0.05:
            break
    return state


def _member(
    adequate_alone: bool,
    trace: int,
    problem: Problem,
    solution: Solution,
    alone: Solution,
    weight: float,
) -> Member:
    fitted = problem.fitted(solution.point)
    return Member(
        trace=trace,
        values=problem.values(solution.point),
        weight=weight,
        chi_square=solution.cost,
        separate_chi_square=alone.cost,
        rms_decades=decades_off(problem.objective, fitted)[0],
        adequate=adequate_alone and is_adequate(problem.objective, fitted, solution, alone),
        fitted=fitted,
    )


def _verdict(
    model: str,
    free: Sequence[str],
    p: float | None,
    members: Sequence[Member],
    alone_adequate: bool,
) -> str:
    shared = " and ".join(PARAMETERS[name].symbol for name in free)
    odds = "" if p is None else "(p < 1e-6)" if p < 1e-6 else f"(p = {p:.2g})"
    if p is None:
        text = f"Only one trace leaves {shared} free, so the sharing was not tested."
    elif p < SIGNIFICANCE:
        text = (
            f"The data does not support sharing {shared} {odds}: the separate fits are clearly "
            "better. The shared values are only a compromise, with intervals widened to match."
        )
    elif alone_adequate:
        text = f"The data supports sharing {shared} {odds}: the separate fits are no better."
    else:
        text = f"Sharing {shared} costs little beside the misfit that remains {odds}."
    if poor := sum(not member.adequate for member in members):
        text += (
            f" This {model} fit does not describe {poor} of the {len(members)} traces, so neither "
            "the intervals nor the test can be relied on: do not quote its parameters as "
            "properties of the material."
        )
    return text
