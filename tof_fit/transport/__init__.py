"""The physics: the models, their Laplace transform, its inversion, and the paper's scheme."""

from tof_fit.transport.forward import current
from tof_fit.transport.models import (
    ALPHA_RANGE,
    MODELS,
    PECLET_RANGE,
    Model,
    Source,
    asymptotic_time,
)
from tof_fit.transport.sampler import Sampler, needs_compiling
from tof_fit.transport.scheme import Solution, solve

__all__ = [
    "ALPHA_RANGE",
    "MODELS",
    "PECLET_RANGE",
    "Model",
    "Sampler",
    "Solution",
    "Source",
    "asymptotic_time",
    "current",
    "needs_compiling",
    "solve",
]
