"""Intervals of shared parameters, and the test of sharing, for residuals that are correlated."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtri

from tof_fit.estimate import CONFIDENCE, Estimate
from tof_fit.fitting.correlation import Correlation
from tof_fit.fitting.problem import SPREAD, Solution
from tof_fit.series.joint import JointProblem, State

_NORMAL = float(ndtri((1 + CONFIDENCE) / 2))
_MOST_STEPS = 20


def inflation(correlation: Correlation, change: np.ndarray) -> float:
    """By what factor a trace's noise along ``change`` exceeds what its weights assume."""
    return correlation.allowance(change) / _NORMAL


def sharing_statistic(
    shared: Sequence[Solution], separate: Sequence[Solution], correlations: Sequence[Correlation]
) -> float:
    """The rise in χ² that sharing costs, with each trace's part measured in its own noise."""
    return sum(
        max(together.cost - alone.cost, 0.0)
        / inflation(correlation, together.residuals - alone.residuals) ** 2
        for together, alone, correlation in zip(shared, separate, correlations, strict=True)
    )


def chance(statistic: float, freedom: int) -> float | None:
    return float(chdtrc(freedom, statistic)) if freedom > 0 else None


class SharedProfiler:
    """Profile-likelihood intervals, widened ``stretch`` times. Traces' noises are independent."""

    def __init__(
        self, joint: JointProblem, best: State, correlations: Sequence[Correlation], stretch: float
    ):
        self.joint, self.best = joint, best
        self._correlations, self._stretch = correlations, stretch
        self._jacobian = joint.jacobian(best)
        normal = self._jacobian.T @ self._jacobian
        ridge = np.array([axis.stride**-2 for axis in joint.axes]) + 1e-13 * normal.diagonal()
        self._covariance = np.linalg.inv(normal + np.diag(ridge))

    def estimate(self, index: int) -> Estimate:
        axis = self.joint.axes[index]
        ends = (self._walk(index, side) for side in (-1, 1))
        low, high = (None if end is None else axis.value(end) for end in ends)
        return Estimate(axis.value(float(self.best.position[index])), (low, high))

    def _allowance(self, change: np.ndarray) -> float:
        """The root of the rise in χ² at which an interval ends, along this change."""
        parts = self.joint.split(change)
        shares = np.array([part @ part for part in parts]) + 1e-300
        allowances = [
            weight * correlation.allowance(part)
            for weight, correlation, part in zip(
                self.joint.weights, self._correlations, parts, strict=True
            )
        ]
        return self._stretch * math.sqrt(np.average(np.square(allowances), weights=shares))

    def _walk(self, index: int, side: int) -> float | None:
        joint, best, axis = self.joint, self.best, self.joint.axes[index]
        origin, limit = float(best.position[index]), axis.limits[side > 0]
        room = side * (limit - origin)
        moves = self._covariance[index]
        distance = min(self._allowance(self._jacobian @ moves) * moves[index] ** 0.5, axis.stride)
        tangent = side * moves / moves[index]

        near, inner, outer = best, (0.0, 0.0), None  # distances, with their heights
        for _ in range(_MOST_STEPS):
            if room - inner[0] < 1e-9:
                return axis.end_at_limit(side)
            distance = min(distance, room)
            position = near.position + (distance - inner[0]) * tangent
            state = joint.refit(np.clip(position, joint.lower, joint.upper), near)
            if len(joint.axes) > 1:
                state = joint.minimize(state, held=index, tolerance=0.01)[0]
            height = math.sqrt(max(state.cost - best.cost, 0.0))
            height /= self._allowance(state.residuals - best.residuals)

            if height < 1:
                tangent = (state.position - near.position) / (distance - inner[0])
                near, before, inner = state, inner, (distance, height)
            else:
                outer = distance, height
            if axis.name == "D" and side < 0 and _at_sharpest(near):
                return None
            other = outer or before
            climb = (other[1] - inner[1]) / (other[0] - inner[0])
            crossing = inner[0] + (1 - inner[1]) / climb if climb > 0 else math.inf
            close = abs(height - 1) < 0.04 and abs(crossing - distance) < 0.1 * distance
            if close or (outer and outer[0] - inner[0] < 0.01 * outer[0]):
                if axis.name == "D" and side < 0 and _at_sharpest(state):
                    return None
                return origin + side * min(crossing, room)
            if outer:
                margin = 0.1 * (outer[0] - inner[0])
                distance = min(max(crossing, inner[0] + margin), outer[0] - margin / 10)
            else:
                distance = min(crossing, 3 * distance, distance + 3 * axis.stride)
        return None if outer is None else origin + side * outer[0]


def _at_sharpest(state: State) -> bool:
    """Whether the largest v/D that can be computed, and not the data, stops D from falling."""
    return any(
        problem.point(problem.values(point))[SPREAD] <= problem.lower[SPREAD] * (1 + 1e-6)
        for problem, point in zip(state.problems, state.points, strict=True)
    )
