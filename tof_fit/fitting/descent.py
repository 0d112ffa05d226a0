"""Local least squares: a light Levenberg–Marquardt descent, and the lmfit Minimizer."""

from collections.abc import Mapping

import lmfit
import numpy as np
from scipy.linalg.lapack import dposv

from tof_fit.fitting.problem import Kind, Surface


def descend(
    surface: Surface[Kind],
    point: np.ndarray,
    tolerance: float = 1e-4,
    steps: int = 80,
    give_up_above: float = np.inf,
) -> Kind:
    """Go downhill within the bounds until χ² has less than ``tolerance`` left to gain.

    The search and the profiles make hundreds of short descents, in which a general minimiser's
    overhead would be most of the time. ``tolerance`` grows with χ² per point, where that is over 1.
    """
    strides, lower, upper = surface.strides, surface.lower, surface.upper
    here = surface.evaluate(np.minimum(np.maximum(point, lower), upper))
    if point.size == 0 or here.cost == np.inf:
        return here
    damping, growth, moved = 1e-3 * max(here.cost / here.residuals.size, 1.0), 4.0, True

    for step_number in range(steps):
        if moved:
            position = here.point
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

        trial = surface.evaluate(np.minimum(np.maximum(position + step * strides, lower), upper))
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


def minimize(surface: Surface[Kind], start: Kind) -> tuple[Kind, lmfit.minimizer.MinimizerResult]:
    """The fit that is reported. lmfit's parameters are the coordinates, such as ``scaled_v``."""
    parameters, values = lmfit.Parameters(), start.values
    for index, (name, coordinate) in enumerate(surface.coordinates.items()):
        plain = coordinate.value(0.625, values) == 0.625
        position, low, high = start.point[index], surface.lower[index], surface.upper[index]
        parameters.add(name if plain else f"scaled_{name}", position, min=low, max=high)
    trials = {tuple(start.point): start}

    def at(trial: lmfit.Parameters) -> Kind:
        point = tuple(parameter.value for parameter in trial.values())
        if point not in trials:
            trials[point] = surface.evaluate(np.array(point))
        return trials[point]

    minimizer = lmfit.Minimizer(lambda x: at(x).residuals, parameters, nan_policy="propagate")
    # lmfit's covariance ignores bounds, and may take roots of negative numbers; it is not used.
    with np.errstate(invalid="ignore", divide="ignore"):
        # Unlike the default method, "dogbox" can rest on a limit, and λ = 0 is an answer.
        result = minimizer.least_squares(
            jac=lambda x: at(x).jacobian,
            method="dogbox",
            x_scale=surface.strides,
            ftol=1e-6,
            max_nfev=200,
        )
    del result.call_kws["jac"]  # a local function, which cannot be pickled
    return at(result.params), result


def with_values(
    result: lmfit.minimizer.MinimizerResult, values: Mapping[str, float], projected: int = 0
) -> lmfit.minimizer.MinimizerResult:
    """Add SI values as constants, and count the parameters that were ``projected`` out."""
    for name in (name for name in values if name not in result.params):
        result.params.add(name, value=values[name], vary=False)
    result.nvarys += projected
    result.nfree -= projected
    result.redchi = result.chisqr / max(result.nfree, 1)
    result.aic += 2 * projected
    result.bic += np.log(result.ndata) * projected
    return result
