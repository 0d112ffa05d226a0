"""The trapping laws, and the geometry that they share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from tof_fit.option_values import LEAST_LOSS
from tof_fit.options import PECLET_LIMITS
from tof_fit.transport.film import SURFACE
from tof_fit.transport.models import Law, Start
from tof_fit.transport.paper import ALPHA, PECLET_CORNER
from tof_fit.transport.parameters import (
    Coordinate,
    Landmarks,
    Parameter,
    Values,
    from_infinity,
    from_zero,
    logarithmic,
)
from tof_fit.transport.transform import LOSS, PECLET, Complex, Real
from tof_fit.transport.waiting import captured, power

# A fit looks no lower in Pe = qV/kT, since time of flight needs drift to outrun diffusion.
_LEAST_PECLET, MOST_LOSS = 10.0, 30.0
_DIFFUSION = from_infinity(PECLET_CORNER, _LEAST_PECLET, PECLET_LIMITS[1])


def _flight(marks: Landmarks, _: Values) -> Coordinate:
    return from_zero(marks.first / 10, 1e3 * marks.last)


@dataclass(frozen=True)
class Film:
    """The geometry of film.py. ``depth`` is the light's absorption depth, in thicknesses.

    A negative loss stands for a field that rises along the way. Traps would cancel it, so it is
    allowed only where the film is ``trap_free``.
    """

    depth: float = 0.0
    trap_free: bool = False

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        loss = from_zero(0.5, MOST_LOSS, LEAST_LOSS * self.trap_free)
        return (
            Parameter("flight_time", "t₀", "crossing time when free", "s", coordinate=_flight),
            Parameter("loss", "K", "captures for good", absent=0.0, coordinate=lambda *_: loss),
            Parameter(
                "peclet",
                "Pe",
                "drift over diffusion",
                absent=PECLET_LIMITS[1],
                coordinate=lambda *_: _DIFFUSION,
            ),
        )

    unlisted = ("delay",)

    @cached_property
    def frame(self) -> Real:
        return np.array([0.0, 0.0, 0.0, min(1 / self.depth, SURFACE) if self.depth else SURFACE])

    def psi(self, traps: Complex, s: Complex, rows: Values) -> Complex:
        return rows["flight_time"] * s + rows["loss"] + traps

    def settings(self, rows: Values) -> dict[int, Any]:
        return {PECLET: rows["peclet"], LOSS: rows["loss"]}

    def completed(self, start: Start, marks: Landmarks) -> Start:
        return {"flight_time": marks.knee / 2, "loss": 0.0, "peclet": 1e3, **start}


def _drift_starts(marks: Landmarks, _: Values) -> Iterator[list[Start]]:
    for losses in ((0.0,), (1.0, 3.0)):
        yield [
            {"flight_time": share * marks.knee, "loss": loss, "peclet": peclet}
            for share in (1.0, 1.25)
            for loss in losses
            for peclet in (20.0, 500.0)
        ]


DRIFT = Law(
    "drift",
    "Carriers drift across at one speed, and no trap releases them.",
    (),
    lambda s: 0.0,
    _drift_starts,
)


def _level_starts(marks: Landmarks, _: Values) -> Iterator[list[Start]]:
    """From a few captures that leave a tail, to many that slow the whole sheet."""
    knee = marks.knee
    yield [
        {"flight_time": knee, "captures": captures, "release_time": stay * knee}
        for captures in (0.1, 0.5)
        for stay in (0.3, 1.0, 5.0)
    ]
    for numbers in ((1.5, 4.0), (10.0, 40.0)):
        yield [
            {"flight_time": free * knee, "captures": n, "release_time": (1.2 - free) * knee / n}
            for n in numbers
            for free in (0.03, 0.2, 0.6)
        ]


def _stay(marks: Landmarks, _: Values) -> Coordinate:
    """A trap whose release is not seen is a loss, as far as the record can tell."""
    longest = marks.last * (1.5 if marks.has_tail else 0.4)
    return replace(logarithmic(1e-3 * marks.first, longest, marks.middle), natural=(False, True))


LEVEL = Law(
    "level",
    "Carriers are caught and released by traps of one depth.",
    (
        Parameter("captures", "w", "times caught in one crossing", limits=(1e-3, 1e4), log=True),
        Parameter("release_time", "τ", "typical stay in a trap", "s", coordinate=_stay),
    ),
    lambda s, captures, release_time: captures * s / (s + 1 / release_time),
    _level_starts,
)


def _exponential_starts(marks: Landmarks, _: Values) -> Iterator[list[Start]]:
    alphas, knee = (marks.alpha, (marks.alpha + 0.5) / 2), marks.knee
    for free, shares in ((0.3 * marks.first, (0.3, 1.0, 30.0)), (0.7 * knee, (0.01, 0.3))):
        yield [
            {"alpha": alpha, "trap_time": share * knee, "flight_time": free}
            for alpha in alphas
            for share in shares
        ]


def _trap_time(marks: Landmarks, _: Values) -> Coordinate:
    """ln (τ/T)^α, with T the middle of the window."""
    reach = math.log(marks.last / marks.first) / 2 + 7
    return Coordinate(
        lambda x, known: marks.middle * np.exp(x / known["alpha"]),
        lambda time, known: known["alpha"] * np.log(time / marks.middle),
        (-reach, reach),
        2.0,
    )


EXPONENTIAL = Law(
    "exponential",
    "Carriers are caught and released by an exponential tail of traps.",
    (ALPHA, Parameter("trap_time", "τₓ", "stay that is met once", "s", coordinate=_trap_time)),
    lambda s, alpha, trap_time: power(s, alpha, 0 * alpha, False) * trap_time**alpha,
    _exponential_starts,
)


def _gaussian(s: Complex, width: Real, release_time: Real, captures: Real) -> Complex:
    """By the trapezoid rule in ln τ, on one grid for all rows. It is good to about 10⁻⁴."""
    sigma, centre = width.item(0), math.log(release_time.item(0))
    step = min(sigma, 0.9)
    grid = centre + np.arange(-5 * sigma, sigma * (sigma + 6), step)
    density = np.exp(-0.5 * ((grid - np.log(release_time)) / width) ** 2)
    return captured(s, density * (captures * step / math.sqrt(2 * math.pi) / width), np.exp(grid))


def _log_delaying(marks: Landmarks, known: Values) -> Any:
    """The logarithm of a stay's mean length, cut off at the knee, over the time of the knee."""
    width = known["width"]
    z = np.log(marks.knee / known["release_time"]) / width
    return np.logaddexp(log_ndtr(-z), width * (width / 2 - z) + log_ndtr(z - width))


# A wide Gaussian shows only its flank, so these coordinates are its slope and height at the knee.
def _gaussian_slope(marks: Landmarks, _: Values) -> Coordinate:
    return Coordinate(
        lambda x, known: marks.knee * np.exp(-x * (known["width"] ** 2 + 2)),
        lambda time, known: np.log(marks.knee / time) / (known["width"] ** 2 + 2),
        (-2.0, 4.0),
        0.4,
    )


def _gaussian_height(marks: Landmarks, _: Values) -> Coordinate:
    return Coordinate(
        lambda x, known: np.exp(x - _log_delaying(marks, known)),
        lambda captures, known: np.log(captures) + _log_delaying(marks, known),
        (-9.0, 9.0),
        2.0,
    )


def _gaussian_starts(marks: Landmarks, _: Values) -> Iterator[list[Start]]:
    for widths, frees in (((1.2, 2.0), (0.03, 0.3, 0.7)), ((3.0, 4.5), (0.003, 0.1))):
        family = []
        for width, free, slope in product(widths, frees, (0.6, 1.0, 1.5)):
            start = {"width": width, "release_time": marks.knee * math.exp(-slope * (width**2 + 2))}
            captures = (1.1 - free) * math.exp(-_log_delaying(marks, start))
            family.append(start | {"captures": captures, "flight_time": free * marks.knee})
        yield family


GAUSSIAN = Law(
    "gaussian",
    "Carriers are caught and released by traps whose depths follow a Gaussian.",
    (
        Parameter("width", "σ/kT", "apparent width of the traps", limits=(0.3, 7.0), log=True),
        replace(LEVEL.parameters[1], coordinate=_gaussian_slope),
        replace(LEVEL.parameters[0], limits=None, coordinate=_gaussian_height),
    ),
    _gaussian,
    _gaussian_starts,
)

TRAP_LAWS = {law.name: law for law in (DRIFT, LEVEL, EXPONENTIAL, GAUSSIAN)}
