"""One Levenberg–Marquardt step inside a box. It is compiled, since a search takes thousands."""

import math

import numpy as np

from tof_fit.transport.compiling import formula, kernel


@kernel
def damped_step(
    jacobian: np.ndarray,
    residuals: np.ndarray,
    point: np.ndarray,
    box: np.ndarray,
    damping: float,
    end: np.ndarray,
) -> tuple[float, float, float]:
    """Fill `end` with where the step leads. The rows of `box` are the lower and upper limits and
    the strides. Returns the damping that kept the step within a stride, the fall in χ² that it
    promises, and its squared length in strides.
    """
    size = len(point)
    normal, work = np.zeros((size + 1, size)), np.empty((size + 3, size))
    gradient, step, wall = normal[size], work[size + 1], work[size + 2]
    for k in range(len(residuals)):
        for i in range(size):
            gradient[i] += jacobian[k, i] * residuals[k]
            for j in range(size):
                normal[i, j] += jacobian[k, i] * jacobian[k, j]
    trace = 0.0
    for i in range(size):
        gradient[i] *= box[2, i]
        for j in range(size):
            normal[i, j] *= box[2, i] * box[2, j]
        trace += normal[i, i]

    longest = 2.0
    while longest > 1.0 and damping < 1e300:
        for i in range(size):
            wall[i] = 0.0
        # Each coordinate that would leave the box is stopped at its wall, the earliest first.
        first = 0
        while first >= 0:
            _solve(normal, damping + 1e-13 * trace, work)
            first, share, longest = -1, 1.0, 0.0
            for i in range(size):
                room = (box[int(step[i] > 0.0), i] - point[i]) / box[2, i]
                if wall[i] == 0.0 and abs(room) < share * abs(step[i]):
                    first, share = i, abs(room / step[i])
                longest = abs(step[i]) if abs(step[i]) > longest else longest
            if first >= 0:
                wall[first] = 1.0 + int(step[first] > 0.0)
                step[first] = (box[int(wall[first]) - 1, first] - point[first]) / box[2, first]
        damping *= 4.0 if longest > 1.0 else 1.0

    promised = length = 0.0
    for i in range(size):
        end[i] = box[int(wall[i]) - 1, i] if wall[i] else point[i] + step[i] * box[2, i]
        length += step[i] * step[i]
        promised -= 2.0 * step[i] * gradient[i]
        for j in range(size):
            promised -= step[i] * normal[i, j] * step[j]
    return damping, promised, length


@formula
def _solve(normal: np.ndarray, damping: float, work: np.ndarray) -> None:
    """By Cholesky's method, for the coordinates that are at no wall."""
    size = normal.shape[1]
    target, step, wall = work[size], work[size + 1], work[size + 2]
    for i in range(size):
        target[i] = -normal[size, i]
        for j in range(size):
            target[i] -= normal[i, j] * step[j] if wall[j] else 0.0
        target[i] = step[i] if wall[i] else target[i]
        for j in range(i + 1):
            entry = normal[i, j] + damping * (i == j)
            entry = 1.0 * (i == j) if wall[i] or wall[j] else entry
            for k in range(j):
                entry -= work[i, k] * work[j, k]
            work[i, j] = entry / work[j, j] if j < i else math.sqrt(abs(entry) + 1e-300)
            target[i] -= work[i, j] * target[j] if j < i else 0.0
        target[i] /= work[i, i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            target[i] -= work[j, i] * step[j]
        step[i] = target[i] / work[i, i]
