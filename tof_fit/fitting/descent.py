"""Local least squares: a light Levenberg–Marquardt descent, and the lmfit Minimizer."""

from collections.abc import Mapping

import lmfit
import numpy as np

from tof_fit.fitting.problem import Kind, Surface
from tof_fit.fitting.step import damped_step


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
    here = surface.evaluate(np.minimum(np.maximum(point, surface.lower), surface.upper))
    if point.size == 0 or here.cost == np.inf:
        return here
    damping, growth = 1e-3 * max(here.cost / here.residuals.size, 1.0), 4.0

    for step_number in range(steps):
        end = np.empty(point.size)
        damping, promised, length = damped_step(
            here.jacobian, here.residuals, here.point, surface.box, damping, end
        )
        if not abs(promised) > tolerance * max(here.cost / here.residuals.size, 1.0):
            break
        if step_number > 5 and here.cost - 20 * abs(promised) > give_up_above:
            break

        trial = surface.evaluate(end)
        if trial.cost < here.cost:
            quality = min((here.cost - trial.cost) / abs(promised), 1.0)
            damping, growth = max(damping * max(0.1, 1 - (2 * quality - 1) ** 3), 1e-6), 4.0
            here = trial
        else:
            # Enough damping to shorten this step, however little there was.
            damping, growth = max(damping * growth, 0.3 * abs(promised) / length), 2 * growth
    return here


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
            ftol=1e-5,
            max_nfev=30,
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
