"""The two contours along which the trapezoid rule inverts the transform.

The far electrode acts as a delay, which grows without bound in the left half-plane and ruins any
contour that bends into it. So the times fall in three groups:

- before any carrier arrives only the part in flight counts, and a wide hyperbola inverts it;
- once e^(st) outweighs the delay, the same hyperbola inverts the whole transform;
- in between, at the front, the arrival is added from a vertical line, along which it dies quickly.

The hyperbola (Weideman and Trefethen, Math. Comp. 76, 2007) thus depends on the times alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tof_fit.transport.arithmetic import exp, log
from tof_fit.transport.compiling import formula, kernel
from tof_fit.transport.transform import TAIL, Physics, log_average, memory, root

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Counts = NDArray[np.int64]

# Whatever is neglected is about e^(−DEPTH) of the current's scale.
DEPTH = 30.0
# The hyperbola is s(u) = μ (1 + sin(iu − ANGLE)), μ = VERTEX / t_max, with u in steps of STEP.
# The rule's error is about e^(VERTEX − 2π ANGLE / STEP).
ANGLE, VERTEX, STEP = 0.65, 1.5, 0.13
# The rule also feels the integrand left of the hyperbola. On this ray it may grow to e^GROWTH.
RAY, GROWTH = complex(math.cos(2.6), math.sin(2.6)), 8.0
# The vertical line's period, in lengths of the front. Rounding errors grow by e^(DEPTH / PERIOD).
PERIOD = 3.5


class Contour(NamedTuple):
    """A quadrature rule: f(tᵢ) = Re Σ conj(matrixᵢₖ) f̂(nodesₖ) over k < countsᵢ."""

    times: Real
    nodes: Complex
    counts: Counts
    matrix: Complex


def hyperbola(times: Real) -> Contour:
    """The rule for ascending times. It runs to twice DEPTH, as the delay may cancel half of st."""
    mu = VERTEX / times[-1]
    reach = np.arccosh((1 + 2 * DEPTH / (mu * times)) / math.sin(ANGLE))
    counts = (reach / STEP).astype(np.int64) + 1
    angles = 1j * STEP * (np.arange(counts[0]) + 0.5) - ANGLE
    nodes = mu * (1 + np.sin(angles))
    matrix = np.empty((times.size, nodes.size), complex)
    _fill_hyperbola(times, nodes, STEP * mu / math.pi * np.cos(angles), counts, matrix)
    return Contour(times, nodes, counts, matrix)


@kernel
def _fill_hyperbola(
    times: Real, nodes: Complex, weights: Complex, counts: Counts, matrix: Complex
) -> None:
    for i in range(len(times)):
        for k in range(counts[i]):
            matrix[i, k] = (weights[k] * exp(nodes[k] * times[i])).conjugate()


def vertical_line(times: Real, period: float, count: int) -> Contour:
    """The rule on Re s = DEPTH / period, which damps what aliases from a period later."""
    contour = Contour(
        times,
        np.empty(count, complex),
        np.empty(times.size, np.int64),
        np.empty((times.size, count), complex),
    )
    _fill_line(period, *contour)
    return contour


@kernel
def _fill_line(period: float, times: Real, nodes: Complex, counts: Counts, matrix: Complex) -> None:
    step = 2.0 * math.pi / period
    for k in range(len(nodes)):
        nodes[k] = complex(DEPTH / period, (k + 0.5) * step)
    for i in range(len(times)):
        counts[i] = len(nodes)
        # Evenly spaced nodes make a row a geometric series, which saves the exponentials.
        entry = exp(nodes[0].conjugate() * times[i]) * (step / math.pi)
        turn = exp(complex(0.0, -step * times[i]))
        for k in range(len(nodes)):
            matrix[i, k] = entry
            entry *= turn


@formula
def _log_delay(node: complex, c: Physics) -> float:
    """ln |A|, which sets the size of the arrival."""
    w = node + (c.lam * c.loses - c.shift)
    p = memory(w, log(w + c.lam * c.cuts), c.alpha, c.lam * c.cuts)[0]
    return log_average(root(p, c.v, c.Pe), 1.0 - c.x0, c.sigma).real


@kernel
def find_front(times: Real, c: Physics) -> tuple[int, int, float, int]:
    """The slice of ascending times that is the front, and the period and length of its line."""
    earliest, latest = times[0], times[len(times) - 1]

    # Chernoff's bound: for any real s, no more than e^(st) A(s) has arrived by the time t.
    # Where A is cut to zero, it is really about the pulse's own height at the electrode.
    floor = -0.5 * ((1.0 - c.x0) / c.sigma) * ((1.0 - c.x0) / c.sigma)
    floor = floor if floor < -DEPTH - 2.0 else -DEPTH - 2.0
    start, s = 0.0, 1.0 / latest
    while s * earliest < 1e3 and start < latest:
        log_A = _log_delay(complex(s, 0.0), c)
        bound = (-(log_A if log_A > floor else floor) - DEPTH) / s
        if bound > start:
            start = bound
        elif start > 0.0:
            break
        s *= 2.0

    # The front ends once e^(st/2) outweighs the delay all along the ray, as far as e^(st) matters.
    end, s = start, 0.3 / latest
    while s * end < 4.0 * DEPTH and s * earliest < 4.0 * DEPTH and end < latest:
        bound = 2.0 * (_log_delay(s * RAY, c) - GROWTH) / (-s * RAY.real)
        if bound > end:
            end = bound
        s *= 2.0

    first = last = 0
    for i in range(len(times)):
        first += times[i] < start
        last += times[i] < end
    if first == last:
        return first, last, 0.0, 0

    # A period before any of these times lies before zero, so nothing aliases from there.
    top = times[last - 1]
    period = PERIOD * (top - start) if PERIOD * (top - start) > top else top
    gamma, count = DEPTH / period, 16
    while _log_delay(complex(gamma, 2.0 * math.pi * count / period), c) + gamma * top > -DEPTH:
        count += count // 4
    return first, last, period, count


@kernel
def integrate(
    times: Real,
    counts: Counts,
    matrix: Real,
    values: Real,
    early: int,
    split: int,
    shift: float,
    out: Real,
) -> None:
    """Add to `out` the inverse of the part `early` before the row `split`, and of TAIL from there.

    `out` has a column for the current alone, or all six. Complex arrays come as pairs of reals,
    which makes each sum a plain dot product.
    """
    for i in range(len(times)):
        part = early if i < split else TAIL
        f0 = f1 = f2 = f3 = f4 = f5 = 0.0
        if out.shape[1] == 1:
            for k in range(2 * counts[i]):
                f0 += matrix[i, k] * values[part, 0, k]
        else:
            for k in range(2 * counts[i]):
                entry = matrix[i, k]
                f0 += entry * values[part, 0, k]
                f1 += entry * values[part, 1, k]
                f2 += entry * values[part, 2, k]
                f3 += entry * values[part, 3, k]
                f4 += entry * values[part, 4, k]
                f5 += entry * values[part, 5, k]
        totals, decay = (f0, f1, f2, f3, f4, f5), math.exp(-shift * times[i]) if shift else 1.0
        for j in range(out.shape[1]):
            out[i, j] += decay * totals[j]
