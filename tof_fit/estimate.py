"""A value with its uncertainty."""

from dataclasses import dataclass

CONFIDENCE = 0.95

Interval = tuple[float | None, float | None]


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. ``None`` is an end that the data leaves open."""

    value: float
    interval: Interval
    fixed: bool = False
