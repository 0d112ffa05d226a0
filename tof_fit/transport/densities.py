"""A law's traps as the spectrum shows them: captures for each decade of release time."""

import math
from collections.abc import Callable

import numpy as np

from tof_fit.transport.catalogue import model_named
from tof_fit.transport.models import as_rows
from tof_fit.transport.parameters import Values
from tof_fit.transport.spectrum import PER_DECADE
from tof_fit.transport.transform import Real


def _level(log_times: Real, values: Values) -> Real:
    """One release time, spread over one step of the spectrum's grid."""
    step = math.log(10) / PER_DECADE
    near = np.abs(log_times - math.log(values["release_time"])) <= step / 2
    return near * values["captures"] / step


def _gaussian(log_times: Real, values: Values) -> Real:
    z = (log_times - math.log(values["release_time"])) / values["width"]
    return values["captures"] * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / values["width"]


# The laws whose ψ is a sum over single traps, and so has poles where the others have a cut.
_SUMS: dict[str, Callable[[Real, Values], Real]] = {"level": _level, "gaussian": _gaussian}


def captures_per_decade(law: str, values: Values, release_times: Real) -> Real:
    """For ψ(s) = ∫ g(τ) s/(s + 1/τ) d ln τ, Stieltjes' inversion gives g = Im ψ(−1/τ + i0)/π."""
    if law in _SUMS:
        return math.log(10) * _SUMS[law](np.log(release_times), values)
    declared, rows = model_named(law).law, as_rows(values)
    s = (-1 + 1e-9j) / release_times
    psi = declared.psi(s, *[rows[parameter.name] for parameter in declared.parameters])
    return math.log(10) / math.pi * np.imag(psi + 0 * s).ravel()
