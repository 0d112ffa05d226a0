"""What a capable user would assemble: nilt-python's de Hoog inversion of a compiled transform."""

import cmath

import nilt
import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

X0, SIGMA = 0.2, 4000**-0.5


@numba.njit
def _average(r: complex, y: float) -> complex:
    return cmath.exp(r * y + (r * SIGMA) ** 2 / 2) if abs(r.real) * SIGMA**2 < abs(y) else 0j


@numba.vectorize  # nilt asks for all its nodes in one call.
def _transform(s: complex, alpha: float, loss: float, cutoff: float, v: float, D: float) -> complex:
    p = (s + loss + cutoff) ** alpha - cutoff**alpha
    q = cmath.sqrt(v * v + 4 * D * p)
    up, down, a = 2 * p / (q + v), -(q + v) / (2 * D), v / p
    far = (a - (a - 1) * cmath.exp(down)) * _average(up, X0 - 1)
    near = (a - 1 - a * cmath.exp(-up)) * _average(down, X0)
    F = a - (far + near) / (1 - cmath.exp(-q / D))
    return F + loss / (s + loss) * (1 - X0 - F)


def peer_current(
    t: ArrayLike,
    alpha: float,
    lam: float,
    v: float,
    D: float,
    model: str = "tempered",
    order: int = 40,
) -> NDArray[np.float64]:
    """The current at scale 1 for the default source, and by default at nilt's own order."""
    loss, cutoff = {"dispersive": (0, 0), "tempered": (lam, 0), "truncated": (0, lam)}[model]
    alpha, loss, cutoff, v, D = map(float, (alpha, loss, cutoff, v, D))
    invert = nilt.DeHoog(M=order)
    return invert(lambda s: _transform(s, alpha, loss, cutoff, v, D), np.asarray(t, float))


@numba.njit
def _trap_transform(nodes, flight_time, captures, rates, peclet):
    out = np.empty_like(nodes)
    for k, s in enumerate(nodes):
        psi = flight_time * s
        for i in range(len(rates)):
            psi += captures[i] * s / (s + rates[i])
        out[k] = (1 - cmath.exp(-2 * psi / (1 + cmath.sqrt(1 + 4 * psi / peclet)))) / psi
    return out


def peer_trap_current(t, flight_time, traps, peclet=300.0, order=40):
    captures, rates = np.array(traps).T.copy()

    def transform(s):
        nodes = np.asarray(s, complex)
        found = _trap_transform(nodes.ravel(), flight_time, captures, rates, peclet)
        return found.reshape(nodes.shape)

    return nilt.DeHoog(M=order)(transform, np.asarray(t, float))
