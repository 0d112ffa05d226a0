"""The Laplace transform of the current, with its derivatives. docs/models.md has the equations.

The roots of D r² + v r = p are r₊ = ρ and r₋ = −n, where n = Pe + ρ and p/v = ρ n / Pe. So F
depends on ρ and Pe alone, through

    a = v/p,   A = ⟨e^(ρ(x−1))⟩,   B = ⟨e^(−nx)⟩,   E = e^(−ρ),   R = e^(−n)

    F = a + (1 − a) B  −  (a + (1 − a) R) (A − E B) / (1 − R E)
        └─ in flight ─┘   └────────────── arrival ─────────────┘

Each part of F returns its value and its partial derivatives by ρ and by Pe.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tof_fit.transport.arithmetic import exp, inverse, is_small, log, remainder, sqrt
from tof_fit.transport.compiling import formula, kernel

IN_FLIGHT, ARRIVAL, TAIL = range(3)

Triple = tuple[complex, complex, complex]


class Physics(NamedTuple):
    """One curve's parameters, all floats."""

    alpha: float
    lam: float
    loses: float  # 1 where λ is a rate of loss, otherwise 0
    cuts: float  # 1 where λ cuts off the waiting times, otherwise 0
    v: float
    Pe: float
    rc: float
    x0: float
    sigma: float
    shift: float  # The transform is taken at s = node − shift, which inverts to e^(shift·t) I.


@formula
def memory(
    w: complex, log_z: complex, alpha: float, cutoff: float
) -> tuple[complex, complex, complex, complex]:
    """What the traps do: p = (w + cutoff)^α − cutoff^α, and its derivatives by α, w and cutoff.

    `log_z` is ln(w + cutoff).
    """
    slope = alpha * inverse(w + cutoff)
    if cutoff == 0.0:
        p = exp(alpha * log_z)
        return p, p * log_z, slope * p, 0j
    log_cutoff = math.log(cutoff)
    offset, gap = math.exp(alpha * log_cutoff), log_z - log_cutoff
    if abs(w.real) + abs(w.imag) < cutoff:  # gap = ln(1 + w/cutoff), without rounding w away
        x, y = w.real / cutoff, w.imag / cutoff
        gap = complex(0.5 * math.log1p(x * (2.0 + x) + y * y), log_z.imag)
    power = alpha * gap
    if is_small(power):
        p = offset * power * (1.0 + power * remainder(power))
    else:
        p = exp(alpha * log_z) - offset
    return p, p * log_z + offset * gap, slope * (p + offset), slope * (p - w * (offset / cutoff))


@formula
def root(p: complex, v: float, Pe: float) -> complex:
    """ρ = 2p / (v + √(v² + 4Dp))."""
    z = p * (1.0 / v)
    return 2.0 * z * inverse(1.0 + sqrt(1.0 + z * (4.0 / Pe)))


@formula
def log_average(r: complex, distance: float, sigma: float) -> complex:
    """ln⟨e^(−ry)⟩ over the pulse, with y measured from an electrode that is `distance` away."""
    if r.real * sigma * sigma > distance:
        # The formula would now grow, through the tail outside the sample. The truth is negligible.
        return -1000.0 + 0j
    return r * (0.5 * sigma * sigma * r - distance)


@formula
def in_flight(rho: complex, Pe: float, x0: float, sigma: float) -> Triple:
    """The current if there were no far electrode: a + (1 − a) B."""
    n = Pe + rho
    over_rho, over_n = inverse(rho), inverse(n)
    a, B = Pe * over_rho * over_n, exp(log_average(n, x0, sigma))
    drift = a * (1.0 - B)
    through_B = (1.0 - a) * B * (n * sigma * sigma - x0)
    by_rho = through_B - drift * (over_rho + over_n)
    return drift + B, by_rho, through_B + drift * rho * over_n * (1.0 / Pe)


@formula
def arrival(rho: complex, Pe: float, x0: float, sigma: float) -> Triple:
    """What the far electrode takes away: −(a + (1 − a) R) (A − E B) / (1 − R E)."""
    n, d = Pe + rho, 1.0 - x0
    over_rho, over_n = inverse(rho), inverse(n)
    a, A = Pe * over_rho * over_n, exp(log_average(rho, d, sigma))
    R, RE, EB = exp(-n), exp(-n - rho), exp(log_average(n, x0, sigma) - rho)
    weight, pulse, echoes = a + (1.0 - a) * R, A - EB, inverse(1.0 - RE)
    value = -weight * pulse * echoes

    weight_rho = -a * (1.0 - R) * (over_rho + over_n) - (1.0 - a) * R
    weight_Pe = a * (1.0 - R) * rho * over_n * (1.0 / Pe) - (1.0 - a) * R
    pulse_Pe = EB * (x0 - n * sigma * sigma)
    pulse_rho = A * (rho * sigma * sigma - d) + EB + pulse_Pe
    by_rho = -(weight_rho * pulse + weight * pulse_rho + 2.0 * RE * value) * echoes
    return value, by_rho, -(weight_Pe * pulse + weight * pulse_Pe + RE * value) * echoes


@formula
def _excess(rho: complex, distance: float, sigma: float) -> Triple:
    """For X = ⟨e^(−ρy)⟩: X, the excess (1 − X)/ρ − distance, and the excess's derivative by ρ."""
    y = log_average(rho, distance, sigma)
    if is_small(y):
        rate, rest = 0.5 * sigma * sigma * rho - distance, remainder(y)
        X, ratio = 1.0 + y + y * y * rest, -0.5 * sigma * sigma - rate * rate * rest
    else:
        # Only E can be so large, and only where it multiplies zero.
        X, over_rho = exp(y) if y.real < 300.0 else 0j, inverse(rho)
        ratio = ((1.0 - X) * over_rho - distance) * over_rho
    excess = rho * ratio
    return X, excess, -(distance + excess) * distance - X * sigma * sigma - ratio


@formula
def tail(rho: complex, Pe: float, x0: float, sigma: float) -> Triple:
    """F − F(0), which inverts to the whole current too, and does not cancel as ρ → 0.

    With d = 1 − x₀ = F(0), 1 − A = ρ (d + a₁) and 1 − E = ρ (1 + e₁), each term is of order ρ:

        (F − d) (1 − R E) = ρ R (a₁ − d e₁) + N₁ − N ρ/n
        N₁ = (1 − R) a₁ − (B − R) e₁,    N = N₁ + (1 − R) d − (B − R)
    """
    n, d = Pe + rho, 1.0 - x0
    _, a1, a1_rho = _excess(rho, d, sigma)
    E, e1, e1_rho = _excess(rho, 1.0, 0.0)
    B = exp(log_average(n, x0, sigma))
    R = E * math.exp(-Pe) if n.real < 100.0 else 0j
    over_n, echoes = inverse(n), inverse(1.0 - R * E)
    gap, share, back = B - R, rho * over_n, R * (a1 - d * e1)
    N1 = (1.0 - R) * a1 - gap * e1
    N = N1 + (1.0 - R) * d - gap
    value = (rho * back + N1 - share * N) * echoes

    # Pe acts through n alone; ρ acts both through n and directly.
    gap_n = B * (n * sigma * sigma - x0) + R
    N1_n, N1_rho = R * a1 - gap_n * e1, (1.0 - R) * a1_rho - gap * e1_rho
    by_n = -rho * back + N1_n - share * (N1_n + R * d - gap_n - N * over_n) - R * E * value
    direct = back + rho * R * (a1_rho - d * e1_rho) + (1.0 - share) * N1_rho - N * over_n
    return value, (direct + by_n - R * E * value) * echoes, by_n * echoes


@kernel
def transform(
    nodes: NDArray[np.complex128],
    c: Physics,
    needed: tuple[int, int, int],
    derivatives: bool,
    out: NDArray[np.complex128],
) -> None:
    """Fill out[part, 0] with each part of the transform of I, at the first needed[part] nodes.

    With w = s + loss and d = 1 − x₀, every model is (s F(p(w)) + loss · d) / (w (1 + s·rc)).
    For TAIL that leaves out the constant d / (1 + s·rc). The derivatives by α, λ, ln v, ln D and
    ln rc go to out[part, 1:].
    """
    loss, cutoff, count = c.lam * c.loses, c.lam * c.cuts, out.shape[2]
    lift = loss - c.shift  # w = node + lift, exactly so when the shift is the loss

    # Short loops let the processor overlap nodes; `out` carries the results from one to the next.
    for k in range(count):
        out[0, 0, k] = log(nodes[k] + lift + cutoff)
    for k in range(count):
        p, p_alpha, p_w, p_cutoff = memory(nodes[k] + lift, out[0, 0, k], c.alpha, cutoff)
        out[0, 0, k], out[0, 1, k], out[0, 2, k], out[0, 3, k] = p, p_alpha, p_w, p_cutoff
    for k in range(count):
        out[0, 4, k] = root(out[0, 0, k], c.v, c.Pe)

    for k in range(count):
        p, p_alpha, p_w, p_cutoff = out[0, 0, k], out[0, 1, k], out[0, 2, k], out[0, 3, k]
        rho, s, over_w = out[0, 4, k], nodes[k] - c.shift, inverse(nodes[k] + lift)
        circuit = inverse(nodes[k] * c.rc + (1.0 - c.shift * c.rc))
        gain = s * over_w * circuit
        for part in range(3):
            if k >= needed[part]:
                continue
            charge = 0j
            if part == IN_FLIGHT:
                F, F_rho, F_Pe = in_flight(rho, c.Pe, c.x0, c.sigma)
                charge = (1.0 - c.x0) * over_w * circuit
            elif part == ARRIVAL:
                F, F_rho, F_Pe = arrival(rho, c.Pe, c.x0, c.sigma)
            else:
                F, F_rho, F_Pe = tail(rho, c.Pe, c.x0, c.sigma)
            out[part, 0, k] = value = gain * F + loss * charge
            if not derivatives:
                continue

            # From p/v = ρ (Pe + ρ) / Pe:  (Pe + 2ρ) dρ = Pe d(p/v) + ρ² d(ln Pe).
            through_rho = gain * F_rho * inverse(c.Pe + 2.0 * rho)
            by_p = through_rho * (c.Pe / c.v)
            by_log_Pe = gain * c.Pe * F_Pe + through_rho * rho * rho
            by_loss = by_p * p_w + charge - value * over_w
            out[part, 1, k] = by_p * p_alpha
            out[part, 2, k] = c.loses * by_loss + c.cuts * by_p * p_cutoff
            out[part, 3, k] = by_log_Pe - by_p * p
            out[part, 4, k] = -by_log_Pe
            out[part, 5, k] = -value * s * c.rc * circuit
