"""The photocurrent at any times, with every argument checked."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tof_fit.errors import OptionError
from tof_fit.transport.checks import finite, not_negative, positive
from tof_fit.transport.models import ALPHA_RANGE, MODELS, PECLET_RANGE, Source
from tof_fit.transport.sampler import Sampler, bands

# Times are inverted in blocks, each in a time unit of its own. The size bounds the memory used;
# the span, how much of the error at a block's last time can spill over to its first.
_BLOCK_SIZE, _BLOCK_SPAN = 512, 200.0
# How far from 1 the groups v·t^α, λ·t and rc/t may lie before the transform overflows.
_DECADES = 40
# The end of a range is still inside it after rounding, as in D = v / Pe.
_SLACK = 1 + 1e-9


def current(
    t: ArrayLike,
    alpha: float,
    lam: float,
    v: float,
    D: float,
    scale: float = 1.0,
    *,
    model: str = "tempered",
    rc: float = 0.0,
    source_position: float = Source.position,
    source_width: float = Source.width,
) -> NDArray[np.float64]:
    """The photocurrent I(t) = −scale · d/dt ∫ (1 − x) u dx, as an array shaped like ``t``.

    Args:
        t: Positive times since the light pulse, in any order.
        alpha: The dispersion parameter, from 0.05 to 1.
        lam: The tempering rate λ, in 1/time. The dispersive model has none, and ignores it.
        v: The drift coefficient, in thicknesses per time^α.
        D: The diffusion coefficient, in thicknesses² per time^α; v/D may be 0.1 to 10,000.
        scale: The charge of the pulse: I integrates to scale · (1 − source_position).
        model: "dispersive", "tempered" or "truncated".
        rc: The circuit's time constant.
        source_position: The centre of the Gaussian pulse, in thicknesses.
        source_width: Its standard deviation, at most 1/7 of its distance from either electrode.

    Raises:
        TofFitError: An argument is outside the range in which the result is verified.
    """
    if not isinstance(model, str) or model not in MODELS:
        raise OptionError(f"There is no model {model!r}. Choose from {', '.join(MODELS)}.")
    alpha, v, D = finite("alpha", alpha), positive("v", v), positive("D", D)
    lam = not_negative("lam", lam) * MODELS[model].has_lam
    scale, rc = finite("scale", scale), not_negative("rc", rc)
    source = Source(source_position, source_width)
    _check_range(alpha, v / D)
    times = _as_times(t)

    order = np.argsort(times, axis=None)
    ascending = times.ravel()[order]
    result = np.empty(times.size)
    for block in bands(ascending, _BLOCK_SPAN, _BLOCK_SIZE):
        unit = float(ascending[block][-1])
        _check_magnitudes(float(ascending[block.start]), unit, alpha, lam, v, rc)
        sampler, stretch = Sampler(ascending[block] / unit, source), unit**alpha
        curve = sampler.curve(model, alpha, lam * unit, v * stretch, D * stretch, rc / unit)
        # The true current is positive; only rounding noise, after it has died, is not.
        result[order[block]] = np.maximum(curve, 0.0) / unit * scale
    return result.reshape(times.shape)


def _as_times(t: ArrayLike) -> NDArray[np.float64]:
    try:
        times = np.asarray(t)
        # NumPy would read dates, durations and complex numbers as floats, and wrongly.
        if times.dtype.kind not in "iufO":
            raise TypeError(f"it holds {times.dtype.name}")
        times = times.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise OptionError(f"t is not an array of numbers ({error}). Give real times.") from None
    wrong = times[~(np.isfinite(times) & (times > 0))]
    if wrong.size:
        raise OptionError(
            f"t holds {wrong[0]:g}, but the current is defined only after the light pulse at "
            "t = 0. Give finite, positive times."
        )
    return times


def _check_range(alpha: float, Pe: float) -> None:
    low, high = ALPHA_RANGE
    if not low <= alpha <= high:
        raise OptionError(f"alpha is {alpha}. Give a value from {low:g} to {high:g}.")
    low, high = PECLET_RANGE
    if not low / _SLACK <= Pe <= high * _SLACK:
        raise OptionError(
            f"The Péclet number v/D is {Pe:.8g}, and the current is verified only from {low:g} to "
            f"{high:g}. Give a {'smaller' if Pe < low else 'larger'} D."
        )


def _check_magnitudes(
    first: float, last: float, alpha: float, lam: float, v: float, rc: float
) -> None:
    drift = max(abs(math.log10(v) + alpha * math.log10(t)) for t in (first, last))
    if drift > _DECADES or max(lam * last, rc / first) > 10.0**_DECADES:
        raise OptionError(
            f"At times from {first:g} to {last:g}, v·t^alpha, lam·t or rc/t is more than "
            f"{_DECADES} decades from 1. Check that t, v, lam and rc share one time unit."
        )
