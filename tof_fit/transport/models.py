"""A model is a law of traps, in a geometry, seen through the instrument."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tof_fit.transport.instrument import INSTRUMENT
from tof_fit.transport.parameters import Coordinate, Landmarks, Parameter, Values, logarithmic
from tof_fit.transport.transform import APPARATUS, SCALE, Complex, Real

Start = dict[str, float]


@dataclass(frozen=True)
class Law:
    """How traps hold carriers up.

    ``psi`` takes an array of s and the parameters in order, each a column of nearby values, and
    returns a row for each. ``starts`` takes the landmarks and the values that are held. It returns
    families of starts, each a different explanation of the trace, and may leave parameters of the
    geometry out. ``held`` is for a parameter that is reported but never fitted. ``prior`` gives
    further residuals, with a column for each row of values.
    """

    name: str
    meaning: str
    parameters: tuple[Parameter, ...]
    psi: Callable[..., Any]
    starts: Callable[[Landmarks, Values], Iterable[Sequence[Start]]]
    held: Mapping[str, float] = field(default_factory=dict)
    prior: Callable[[Values], Real] | None = None


class Geometry(Protocol):
    """Where carriers start, and what becomes of them at the electrodes."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def frame(self) -> Real:
        """What the kernels need to know of it."""

    @property
    def unlisted(self) -> tuple[str, ...]:
        """The parameters that a result leaves out while they are absent."""

    def psi(self, traps: Complex, s: Complex, rows: Values) -> Complex:
        """The whole of ψ, from the law's part."""

    def settings(self, rows: Values) -> dict[int, Any]:
        """Its columns of the kernels' settings."""

    def completed(self, start: Start, marks: Landmarks) -> Start:
        """A law's start, with the geometry's own parameters."""


def _charge(marks: Landmarks, _: Values) -> Coordinate:
    return logarithmic(1e-250 * marks.middle, 1e250 * marks.middle, marks.middle, stride=6.0)


CHARGE = Parameter("scale", "scale", "photogenerated charge", "{signal}·s", coordinate=_charge)


@dataclass(frozen=True, eq=False)
class Model:
    law: Law
    geometry: Geometry

    @property
    def name(self) -> str:
        return self.law.name

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        declared = (*self.law.parameters, *self.geometry.parameters, CHARGE, *INSTRUMENT)
        return {parameter.name: parameter for parameter in declared}

    def psi(self, s: Complex, rows: Values) -> Complex:
        traps = self.law.psi(s, *[rows[parameter.name] for parameter in self.law.parameters])
        return self.geometry.psi(traps, s, rows)

    def settings(self, rows: Values) -> Real:
        """All that the kernels need besides ψ, with a row for each row of values."""
        columns = self.geometry.settings(rows)
        columns[SCALE] = rows[CHARGE.name]
        unused = columns[SCALE] * 0.0
        general = [columns.get(column, unused) for column in range(APPARATUS)]
        return np.concatenate(general + [rows[name] for name in PERFECT], axis=1)


PERFECT = {parameter.name: 0.0 for parameter in INSTRUMENT}


def as_rows(values: Values) -> dict[str, Real]:
    """One point as columns of one row. The scale is 1 and the instrument perfect unless given."""
    values = {CHARGE.name: 1.0, **PERFECT, **values}
    return dict(zip(values, np.array(list(values.values()), float)[:, None, None], strict=True))
