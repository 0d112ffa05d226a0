"""The trapping laws, and the geometry that they share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tof_fit.options import PECLET_LIMITS
from tof_fit.transport.film import SURFACE
from tof_fit.transport.models import Law, Start
from tof_fit.transport.paper import DIFFUSION
from tof_fit.transport.parameters import Coordinate, Landmarks, Parameter, Values, from_zero
from tof_fit.transport.transform import LOSS, PECLET, Complex, Real

LOSS_RANGE = (-3.0, 30.0)


def _flight(marks: Landmarks, _: Values) -> Coordinate:
    return from_zero(marks.first / 10, 1e3 * marks.last)


@dataclass(frozen=True)
class Film:
    """The geometry of film.py. ``depth`` is the light's absorption depth, in thicknesses."""

    depth: float = 0.0

    parameters = (
        Parameter("flight_time", "t₀", "crossing time of a free carrier", "s", coordinate=_flight),
        Parameter(
            "loss",
            "K",
            "captures for good in one crossing",
            absent=0.0,
            coordinate=lambda *_: from_zero(0.5, LOSS_RANGE[1]),
        ),
        Parameter(
            "peclet",
            "Pe",
            "drift over diffusion",
            absent=PECLET_LIMITS[1],
            coordinate=lambda *_: DIFFUSION,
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


TRAP_LAWS: dict[str, Law] = {}
