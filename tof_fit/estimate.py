"""A value with its uncertainty, and the quantities that a fit estimates."""

from dataclasses import dataclass

CONFIDENCE = 0.95

Interval = tuple[float | None, float | None]


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. ``None`` is an end that the data leaves open."""

    value: float
    interval: Interval
    fixed: bool = False


@dataclass(frozen=True)
class Parameter:
    symbol: str
    unit: str  # "{signal}" stands for the unit of the fitted current
    meaning: str


PARAMETERS = {
    "alpha": Parameter("α", "", "dispersion parameter"),
    "lam": Parameter("λ", "1/s", "tempering rate"),
    "v": Parameter("v", "1/s^α", "drift coefficient; not a velocity"),
    "D": Parameter("D", "1/s^α", "diffusion coefficient"),
    "scale": Parameter("scale", "{signal}·s", "photogenerated charge"),
    "rc": Parameter("rc", "s", "circuit time constant"),
}
