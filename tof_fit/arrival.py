"""The arrival time t₅₀ as it is reported, and what a trapping law says of the material."""

import math
from dataclasses import dataclass

from scipy.constants import Boltzmann, electron_volt

from tof_fit.estimate import Estimate, Interval
from tof_fit.fitting.results import Fit
from tof_fit.transit import mobility_of
from tof_fit.units import format_quantity

BOLTZMANN_EV = Boltzmann / electron_volt
# A law that misses the current by a share ε has been seen to miss t₅₀ by up to this many ε.
_MISFIT_REACH = 3.0


class NoArrival(Exception):
    """The record does not hold the transit. The message says why."""


@dataclass(frozen=True)
class Arrival:
    """When half of the carriers that ever cross the whole sample have done so, by ``model``.

    The interval also covers the other fits that are as good. It is ``widened`` for the misfit
    where ``model`` does not describe the trace.
    """

    time: float
    interval: Interval
    model: str
    mobility_cm2_per_Vs: float | None = None
    mobility_interval_cm2_per_Vs: Interval = (None, None)
    widened: bool = False


def arrival_of(
    found: Estimate,
    model: str,
    fit: Fit,
    window: tuple[float, float],
    has_knee: bool,
    sample: tuple[float | None, float | None],
) -> Arrival:
    """``sample`` is the thickness and the voltage. Raises ``NoArrival``."""
    time, (low, high) = found.value, found.interval
    start, end = (format_quantity(edge, "s") for edge in window)
    if time < window[0] and not (low and has_knee):
        raise NoArrival(
            f"Most carriers have crossed before the window starts at {start}. Sample faster, or "
            "lower the voltage."
        )
    if high is None and (time > window[1] or not has_knee):
        raise NoArrival(
            f"The usable points end at {end}, and the transit may come at any time after. Record "
            "for longer, raise the voltage or, if the tail is lost in noise, average more shots."
        )
    if not fit.adequate:
        reach = _MISFIT_REACH * math.log(10) * (fit.rms_decades or 0.0)
        low = low and time * math.exp(-math.hypot(math.log(low / time), reach))
        high = high and time * math.exp(math.hypot(math.log(high / time), reach))
    mobility = mobility_of(time, (low, high), *sample)
    return Arrival(time, (low, high), model, *mobility, widened=not fit.adequate)


def material_of(
    fit: Fit, thickness: float | None, voltage: float | None, temperature: float | None
) -> dict[str, Estimate]:
    """What the conditions turn a law's parameters into. Each key ends with its unit."""
    found, known = {}, fit.parameters
    if temperature and "alpha" in known:
        found["t0_K"] = _over(temperature, known["alpha"])
    if temperature and "width" in known:
        factor, (low, high) = 1e3 * BOLTZMANN_EV * temperature, known["width"].interval
        ends = low and low * factor, high and high * factor
        found["sigma_meV"] = Estimate(known["width"].value * factor, ends, known["width"].fixed)
    if thickness and voltage and known["loss"].value > 0:
        found["mu_tau_cm2_per_V"] = _over(1e4 * thickness**2 / abs(voltage), known["loss"])
    return found


def _over(numerator: float, estimate: Estimate) -> Estimate:
    high, low = (numerator / end if end and end > 0 else None for end in estimate.interval)
    return Estimate(numerator / estimate.value, (low, high), estimate.fixed)
