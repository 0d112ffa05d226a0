"""One model on one objective, in coordinates where least squares behaves.

The coordinates are of order one whatever the units:

    level    ln(scale / T), with T the objective's time unit
    alpha    α
    loss     u in λ·t_last = e^u (1 − e^−u)^(1/γ), where the current is linear in λ^γ near λ = 0
    drift    ln(v·T^α)
    spread   asinh(30/Pe): linear in D where the data barely feels it, logarithmic elsewhere
    circuit  ln(rc / T)

Holding a parameter, for the user or along a profile, takes one coordinate out.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from tof_fit.fitting.objective import Objective
from tof_fit.options import ALPHA_LIMITS, PECLET_LIMITS
from tof_fit.transport import MODELS, asymptotic_time

COORDINATES = ("level", "alpha", "loss", "drift", "spread", "circuit")
LEVEL, ALPHA, LOSS, DRIFT, SPREAD, CIRCUIT = range(6)
# A long step in each coordinate: it bounds the steps taken and measures the damping.
STRIDES = np.array([6.0, 0.25, 2.5, 2.0, 1.5, 1.5])
NO_LOSS = 1e-6  # stands for λ = 0, where the truncated model has no derivative by λ
_PECLET_KNEE = 30.0


def spread_for(peclet: float) -> float:
    return math.asinh(_PECLET_KNEE / peclet)


@dataclass(frozen=True, eq=False)
class Solution:
    """A point in the six coordinates, with its residuals and their Jacobian by the free ones."""

    point: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray
    cost: float


class Problem:
    """``held`` maps parameters, or "asymptotic_time", to SI values."""

    def __init__(self, objective: Objective, model: str, held: Mapping[str, float]):
        self.objective = objective
        self.model = MODELS[model]
        self.held = dict(held) if self.model.has_lam else {**held, "lam": 0.0}
        self._log_unit = math.log(objective.time_unit)

        held = self.held
        taken = [
            "scale" in held,
            "alpha" in held,
            "lam" in held,
            "v" in held or "D" in held or "asymptotic_time" in held,
            "v" in held and "D" in held,
            "rc" in held,
        ]
        self.free = np.flatnonzero(np.logical_not(taken))

        span = math.log(objective.last / objective.first)
        # Loss leaves nothing to see beyond a few 1/λ; truncation is a plateau from there on.
        most_loss = math.log(1e3) + (span if self.model.cuts_waits else 0.0)
        drift = span / 2 + 7
        widest, narrowest = (spread_for(peclet) for peclet in PECLET_LIMITS)
        narrowest *= 1 + 1e-9  # so that rounding cannot carry v/D past what `current` accepts
        slowest, fastest = math.log(objective.last), math.log(1e-3 * objective.first)
        self.lower = np.array([-650.0, ALPHA_LIMITS[0], NO_LOSS, -drift, narrowest, fastest])
        self.upper = np.array([650.0, ALPHA_LIMITS[1], most_loss, drift, widest, slowest])

    def holding(self, name: str, value: float) -> "Problem":
        return Problem(self.objective, self.model.name, {**self.held, name: value})

    def on(self, objective: Objective) -> "Problem":
        return Problem(objective, self.model.name, self.held)

    def unpack(self, point: np.ndarray) -> tuple[tuple[float, ...], np.ndarray]:
        """Level, α, λ, v, D and rc in the objective's time unit, and the chain rule for them.

        The matrix has a row for each column of ``Objective.linearise`` and one column a coordinate.
        """
        level, alpha, loss, drift, spread, circuit = point.tolist()
        held, unit = self.held, self.objective.time_unit
        chain = np.zeros((6, 6))
        chain[LEVEL, LEVEL] = chain[ALPHA, ALPHA] = chain[CIRCUIT, CIRCUIT] = 1.0
        alpha = held.get("alpha", alpha)

        if "lam" in held:
            lam = held["lam"] * unit
        else:
            power = self.model.lam_power(alpha)
            onset = math.log(-math.expm1(-loss))
            lam = math.exp(loss + onset / power) / self.objective.last
            growth = self.model.lam_power(1.0) - self.model.lam_power(0.0)
            chain[LOSS, LOSS] = lam * (1 + 1 / (power * math.expm1(loss)))
            chain[LOSS, ALPHA] = -lam * onset * growth / power**2

        # Derivatives of ln v, and of ln Pe by the spread.
        by_alpha, by_spread, peclet_slope = self._log_unit, 0.0, -1 / math.tanh(spread)
        peclet = _PECLET_KNEE / math.sinh(spread)
        if "v" in held:
            v = held["v"] * unit**alpha
            if "D" in held:
                peclet = held["v"] / held["D"]
        elif "D" in held:
            v, by_spread = held["D"] * unit**alpha * peclet, peclet_slope
        elif "asymptotic_time" in held:
            drift, step = self._drift_for_crossing(alpha, peclet), 1e-7
            v = math.exp(drift)
            by_alpha = (drift - self._drift_for_crossing(alpha - step, peclet)) / step
            by_peclet = (self._drift_for_crossing(alpha, peclet * (1 + step)) - drift) / step
            by_spread = by_peclet * peclet_slope
        else:
            v, by_alpha = math.exp(drift), 0.0
        chain[DRIFT : SPREAD + 1, ALPHA : SPREAD + 1] = (
            (by_alpha, 0.0, 1.0, by_spread),
            (by_alpha, 0.0, 1.0, by_spread - peclet_slope),
        )

        level = held["scale"] / unit if "scale" in held else math.exp(level)
        rc = held["rc"] / unit if "rc" in held else math.exp(circuit)
        return (level, alpha, lam, v, v / peclet, rc), chain

    def _drift_for_crossing(self, alpha: float, peclet: float) -> float:
        alpha = min(alpha, 1 - 1e-6)
        at_unit_drift = asymptotic_time(alpha, 1.0, 1 / peclet, self.objective.source)
        wanted = self.held["asymptotic_time"] / self.objective.time_unit
        return alpha * (math.log(at_unit_drift) - math.log(wanted))

    def evaluate(self, point: np.ndarray) -> Solution:
        scaled, chain = self.unpack(point)
        residuals, columns = self.objective.linearise(self.model.name, *scaled)
        cost = float(residuals @ residuals)
        jacobian = columns @ chain[:, self.free]
        if not math.isfinite(cost + jacobian.sum()):
            cost = math.inf
        return Solution(point, residuals, jacobian, cost)

    def fitted(self, point: np.ndarray) -> np.ndarray:
        level, *scaled = self.unpack(point)[0]
        return level * self.objective.shape(self.model.name, *scaled)

    def values(self, point: np.ndarray) -> dict[str, float]:
        """The parameters in SI units."""
        level, alpha, lam, v, D, rc = self.unpack(point)[0]
        unit = self.objective.time_unit
        values = {
            "alpha": alpha,
            "lam": lam / unit if point[LOSS] > 1.01 * NO_LOSS else 0.0,
            "v": v / unit**alpha,
            "D": D / unit**alpha,
            "scale": level * unit,
            "rc": rc * unit,
        }
        return {name: self.held.get(name, value) for name, value in values.items()}

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """The coordinates of SI parameters, moved inside the bounds."""
        alpha, unit = values["alpha"], self.objective.time_unit
        point = (
            math.log(values["scale"] / unit),
            alpha,
            self.loss_for(values["lam"], alpha),
            math.log(values["v"]) + alpha * self._log_unit,
            spread_for(values["v"] / self.held.get("D", values["D"])),
            math.log(values["rc"] / unit) if values["rc"] > 0 else -math.inf,
        )
        return np.clip(point, self.lower, self.upper)

    def loss_for(self, lam: float, alpha: float) -> float:
        """The loss coordinate of an SI rate."""
        if lam <= 0:
            return NO_LOSS
        power = self.model.lam_power(alpha)
        wanted = math.log(lam * self.objective.time_unit * self.objective.last)

        def excess(loss: float) -> float:
            return loss + math.log(-math.expm1(-loss)) / power - wanted

        if excess(NO_LOSS) >= 0:
            return NO_LOSS
        return float(brentq(excess, NO_LOSS, max(wanted, 0.0) + 40, xtol=1e-14))
