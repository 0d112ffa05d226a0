"""The three models, the initial pulse, and the range in which the current is verified."""

import math
from dataclasses import dataclass

from tof_fit.errors import OptionError
from tof_fit.transport.checks import finite, positive

ALPHA_RANGE = (0.05, 1.0)
PECLET_RANGE = (0.1, 1e4)

# The pulse is averaged as a whole Gaussian, which holds while its tails stay inside the sample.
CLEARANCE = 7.0


@dataclass(frozen=True)
class Model:
    """What λ does: it is a rate at which carriers are lost, or the cut-off of their waits."""

    name: str
    meaning: str
    loses_carriers: bool = False
    cuts_waits: bool = False

    @property
    def has_lam(self) -> bool:
        return self.loses_carriers or self.cuts_waits

    def lam_power(self, alpha: float) -> float:
        """The power of λ in which the current is linear near λ = 0."""
        return alpha if self.cuts_waits else 1.0


MODELS = {
    model.name: model
    for model in (
        Model("dispersive", "Carriers wait in traps for times that follow a power law."),
        Model(
            "tempered",
            "Carriers are lost at the rate λ, as by recombination or deep trapping.",
            loses_carriers=True,
        ),
        Model(
            "truncated",
            "Waits in traps are cut off at 1/λ, as if the traps had a greatest depth.",
            cuts_waits=True,
        ),
    )
}


@dataclass(frozen=True)
class Source:
    """The initial pulse: a Gaussian of unit mass, in units of the sample's thickness."""

    position: float = 0.2
    width: float = 4000**-0.5

    def __post_init__(self) -> None:
        positive("The source width", self.width)
        if not 0 < finite("The source position", self.position) < 1:
            raise OptionError(
                f"The source position is {self.position:g}. Give it as a fraction of the "
                "thickness, between 0 and 1."
            )
        widest = min(self.position, 1 - self.position) / CLEARANCE
        if self.width > widest * (1 + 1e-12):
            raise OptionError(
                f"A source of width {self.width:g} at {self.position:g} touches an electrode: it "
                f"must lie {CLEARANCE:g} widths from both. Move it inwards, or give a source "
                f"width below {widest * 0.995:.3g}."
            )


def asymptotic_time(alpha: float, v: float, D: float, source: Source) -> float:
    """Where the λ = 0 asymptotes v t^(α−1)/Γ(α) and α m t^(−1−α)/Γ(1−α) cross; m = −F′(0).

    It is 0 at α = 1, where the tail is no power law.
    """
    if alpha >= 1:
        return 0.0
    Pe, x0, sigma = v / D, source.position, source.width
    # The share that reaches x = 1. Where the Gaussian's formula turns upwards it is all of them.
    r = min(Pe, x0 / sigma**2)
    crossing = math.expm1(-r * x0 + (r * sigma) ** 2 / 2) / math.expm1(-Pe)
    mv = (x0**2 + sigma**2) / 2 - x0 - x0 / Pe + (0.5 + 1 / Pe) * crossing
    return (math.sqrt(mv * math.gamma(1 + alpha) / math.gamma(1 - alpha)) / v) ** (1 / alpha)
