"""Local least squares: a light Levenberg–Marquardt descent, and the lmfit Minimizer."""

from functools import lru_cache

import lmfit
import numpy as np
from scipy.linalg.lapack import dposv

from tof_fit.fitting.problem import COORDINATES, STRIDES, Problem, Solution


def descend(
    problem: Problem,
    point: np.ndarray,
    tolerance: float = 1e-4,
    steps: int = 80,
    give_up_above: float = np.inf,
) -> Solution:
    """Go downhill within the bounds until χ² has less than ``tolerance`` left to gain.

    The search and the profiles make hundreds of short descents, in which a general minimiser's
    overhead would be most of the time. ``tolerance`` grows with χ² per point, where that is over 1.
    """
    free = problem.free
    strides, lower, upper = STRIDES[free], problem.lower[free], problem.upper[free]
    here = problem.evaluate(np.clip(point, problem.lower, problem.upper))
    if free.size == 0 or here.cost == np.inf:
        return here
    damping, growth, moved = 1e-3 * max(here.cost / here.residuals.size, 1.0), 4.0, True

    for step_number in range(steps):
        if moved:
            position = here.point[free]
            jacobian = here.jacobian * strides
            normal, gradient = jacobian.T @ jacobian, here.residuals @ jacobian
            room = (lower - position) / strides, (upper - position) / strides
        step = _bounded_step(normal, gradient, damping, *room)
        while np.abs(step).max() > 1:
            damping *= 4
            step = _bounded_step(normal, gradient, damping, *room)
        promised = -float(step @ (2 * gradient + normal @ step))
        if abs(promised) < tolerance * max(here.cost / here.residuals.size, 1.0):
            break
        if step_number > 8 and here.cost - 20 * abs(promised) > give_up_above:
            break

        point = here.point.copy()
        point[free] = np.minimum(np.maximum(position + step * strides, lower), upper)
        trial = problem.evaluate(point)
        moved = trial.cost < here.cost
        if moved:
            quality = min((here.cost - trial.cost) / abs(promised), 1.0)
            damping, growth = max(damping * max(0.1, 1 - (2 * quality - 1) ** 3), 1e-6), 4.0
            here = trial
        else:
            # Enough damping to shorten this step, however little there was.
            damping = max(damping * growth, abs(promised) / float(step @ step) * 0.3)
            growth *= 2
    return here


def _bounded_step(
    normal: np.ndarray, gradient: np.ndarray, damping: float, least: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """The damped step, with each coordinate that would leave the box stopped at its wall."""
    matrix, target = normal.copy(), -gradient
    matrix.flat[:: gradient.size + 1] += damping + 1e-13 * normal.trace()
    while True:
        step = dposv(matrix, target)[1]
        allowed = np.minimum(np.maximum(step, least), most)
        outside = allowed != step
        if not outside.any() or not np.isfinite(step).all():
            return np.nan_to_num(allowed) if outside.any() else step
        first = int(np.argmin(np.where(outside, allowed / np.where(outside, step, 1.0), np.inf)))
        target = target - matrix[:, first] * allowed[first]
        matrix[first], matrix[:, first] = 0.0, 0.0
        matrix[first, first], target[first] = 1.0, allowed[first]


def minimize(problem: Problem, start: Solution) -> tuple[Solution, lmfit.minimizer.MinimizerResult]:
    """Finish a fit with lmfit. The result's parameters are the problem's free coordinates."""
    names = [COORDINATES[index] for index in problem.free]
    parameters = lmfit.Parameters()
    for name, index in zip(names, problem.free, strict=True):
        low, high = problem.lower[index], problem.upper[index]
        parameters.add(name, value=start.point[index], min=low, max=high)

    @lru_cache(maxsize=2)
    def at(position: tuple[float, ...]) -> Solution:
        point = start.point.copy()
        point[problem.free] = position
        return problem.evaluate(point)

    def solution(trial: lmfit.Parameters) -> Solution:
        return at(tuple(trial[name].value for name in names))

    minimizer = lmfit.Minimizer(lambda trial: solution(trial).residuals, parameters)
    # lmfit's covariance ignores bounds, and may take roots of negative numbers; it is not used.
    with np.errstate(invalid="ignore", divide="ignore"):
        result = minimizer.least_squares(
            jac=lambda trial: solution(trial).jacobian,
            x_scale=STRIDES[problem.free],
            ftol=1e-7,
            max_nfev=200,
        )
    end = solution(result.params)
    # The minimiser keeps a hair inside the bounds, which must not pass for a better fit.
    return (end if end.cost < start.cost * (1 - 1e-6) else start), result
