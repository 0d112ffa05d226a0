"""The photocurrent at any times, with every argument checked."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tof_fit.errors import OptionError
from tof_fit.transport.models import ALPHA_RANGE, MODELS, PECLET_RANGE, Source
from tof_fit.transport.sampler import Sampler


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
    source_position: float = 0.2,
    source_width: float = 4000**-0.5,
) -> NDArray[np.float64]:
    """The photocurrent at the times ``t``, as an array of the same shape."""
    times = np.asarray(t, dtype=float)
    if model not in MODELS:
        raise OptionError(f"There is no model {model!r}. Choose from {', '.join(MODELS)}.")
    if not (all(map(math.isfinite, (lam, v, D, scale, rc))) and min(lam, rc) >= 0 < min(v, D)):
        raise OptionError("v and D must be positive, lam and rc not negative, and all finite.")
    if not (ALPHA_RANGE[0] <= alpha <= 1 and PECLET_RANGE[0] <= v / D <= PECLET_RANGE[1]):
        raise OptionError(f"alpha must lie in {ALPHA_RANGE} and v/D in {PECLET_RANGE}.")
    if not np.all(np.isfinite(times) & (times > 0)):
        raise OptionError("Every time must be finite and positive.")
    sampler = Sampler(times.ravel(), Source(source_position, source_width))
    return scale * sampler.curve(model, alpha, lam, v, D, rc).reshape(times.shape)
