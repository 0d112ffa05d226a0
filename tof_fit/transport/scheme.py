"""The finite-difference scheme of Morgado and Morgado, arXiv:1811.01497."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tof_fit.errors import OptionError
from tof_fit.transport.checks import finite, not_negative, positive
from tof_fit.transport.compiling import kernel
from tof_fit.transport.paper import Source

Real = NDArray[np.float64]

# The forcing is multiplied by e^(λt), which has to fit a float with room to spare.
_LARGEST_EXPONENT = 600


@dataclass(frozen=True, eq=False)
class Solution:
    """The carrier density ``u[i, k]`` at time ``t[i]`` and position ``x[k]``, and the current.

    ``current`` is −d/dt ∫ (1 − x) u dx on ``t``. For α < 1 it has no value at t = 0, so its first
    entry is the mean over the first step.
    """

    t: Real
    x: Real
    u: Real
    current: Real


def solve(
    alpha: float,
    lam: float,
    v: float,
    D: float,
    *,
    t_end: float,
    time_steps: int,
    space_steps: int,
    grading: float | None = None,
    initial: Callable[[Real], ArrayLike] | None = None,
    forcing: Callable[[Real, float], ArrayLike] | None = None,
) -> Solution:
    """Solve e^(−λt) D_t^α (e^(λt) u) = −v u_x + D u_xx + f, with u = 0 at x = 0 and x = 1.

    L1 differences in time and central differences in space, applied to y = e^(λt) u. The error is
    of order n^(−min(2−α, rα)) + h².

    Args:
        alpha: The order of the Caputo derivative, above 0 and at most 1.
        lam: The rate λ of the tempered model.
        v: The drift coefficient.
        D: The diffusion coefficient.
        t_end: The last time T of the mesh tᵢ = (i/n)^r T.
        time_steps: n.
        space_steps: 1/h. Stability needs h < 2D/v.
        grading: r, at least 1. The default (2 − α)/α gives the best order.
        initial: g(x) for an array of x. The default is the Gaussian pulse of ``current``.
        forcing: f(x, t) for an array of x and one time. The default is none.

    Raises:
        TofFitError: An argument is impossible, or the mesh is unstable.
    """
    alpha, lam, v = positive("alpha", alpha), not_negative("lam", lam), not_negative("v", v)
    D, t_end = positive("D", D), positive("t_end", t_end)
    n, K = _steps("time_steps", time_steps, 1), _steps("space_steps", space_steps, 2)
    if alpha > 1:
        raise OptionError(f"alpha is {alpha}. Give a value above 0 and at most 1.")
    if v / (2 * D) >= K:
        raise OptionError(
            f"The scheme is stable only for h < 2D/v = {2 * D / v:.4g}, and h is {1 / K:.4g}. "
            f"Give space_steps of at least {np.floor(v / (2 * D)) + 1:.0f}."
        )
    r = (2 - alpha) / alpha if grading is None else finite("grading", grading)
    if r < 1:
        raise OptionError(f"grading is {r:g}. Give 1 for a uniform mesh, or more.")
    t, x = t_end * (np.arange(n + 1) / n) ** r, np.linspace(0, 1, K + 1)
    if t[1] < 1e-280:
        raise OptionError(f"With a grading of {r:g} the first step vanishes. Give a smaller one.")

    # Until its step is taken, a row of y holds that step's forcing.
    y = np.zeros((n + 1, K + 1))
    y[0, 1:-1] = _pulse(x)[1:-1] if initial is None else _inside("initial", initial, x)
    if forcing is not None:
        if lam * t_end > _LARGEST_EXPONENT:
            raise OptionError(
                f"lam·t_end is {lam * t_end:g}, at which the forcing's factor e^(lam·t) "
                f"overflows. Keep it under {_LARGEST_EXPONENT}."
            )
        for i in range(1, n + 1):
            y[i, 1:-1] = math.exp(lam * t[i]) * _inside("forcing", forcing, x, float(t[i]))
    changes = np.zeros((n, K + 1))
    _march(alpha, v, D, t, y, changes)

    # The moment is smooth in the mesh index i but not in t, so it is differenced in i.
    lever, decay = (1 - x) / K, np.exp(-lam * t)
    gained = np.concatenate([[0.0], np.cumsum(changes @ lever)])
    rate = np.gradient(gained, edge_order=2 if n > 1 else 1)
    rate[0] = gained[1] / t[1]
    rate[1:] *= np.arange(1, n + 1) / (r * t[1:])
    current = decay * (lam * (y @ lever) - rate)
    y *= decay[:, None]
    return Solution(t, x, y, current)


def _steps(name: str, value: int, least: int) -> int:
    number = finite(name, value)
    if number < least or not number.is_integer():
        raise OptionError(f"{name} is {number:g}. Give a whole number, at least {least}.")
    return int(number)


def _pulse(x: Real) -> Real:
    """The default source, with unit mass on this mesh however coarse it is."""
    shape = np.exp(-0.5 * ((x - Source.position) / Source.width) ** 2)
    return shape / (shape[1:-1].sum() * x[1])


def _inside(name: str, function: Callable[..., ArrayLike], x: Real, *time: float) -> Real:
    """A user's function between the electrodes."""
    remedy = f"{name} must be a function that returns one finite real number for each x."
    if not callable(function):
        raise OptionError(remedy)
    values = np.asarray(function(x.copy(), *time))
    if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape):
        raise OptionError(f"{remedy} It gave {values.dtype.name} of shape {values.shape}.")
    inside = np.broadcast_to(values, x.shape)[1:-1].astype(float)
    if not np.isfinite(inside).all():
        raise OptionError(f"{remedy} It did not at x = {x[1:-1][~np.isfinite(inside)][0]:g}.")
    return inside


@kernel
def _march(alpha: float, v: float, D: float, t: Real, y: Real, changes: Real) -> None:
    """Take every step, in place. With δⱼ = yⱼ₊₁ − yⱼ and L = −v ∂ₓ + D ∂ₓₓ, step i solves

    Σⱼ bⱼ δⱼ = L yᵢ + fᵢ,    bⱼ = ((tᵢ − tⱼ)^(1−α) − (tᵢ − tⱼ₊₁)^(1−α)) / (Γ(2−α) (tⱼ₊₁ − tⱼ)).
    """
    K = y.shape[1] - 1
    below, above = D * K * K + 0.5 * v * K, D * K * K - 0.5 * v * K
    norm = 1.0 / math.gamma(2.0 - alpha)
    for i in range(1, len(t)):
        right, before, change = y[i], y[i - 1], changes[i - 1]
        for k in range(1, K):
            right[k] += below * (before[k - 1] - before[k]) + above * (before[k + 1] - before[k])
        for j in range(i - 1 if alpha < 1.0 else 0):
            step, age, past = t[j + 1] - t[j], t[i] - t[j], changes[j]
            # Written as a difference, bⱼ loses every digit on a strongly graded mesh.
            shrink = math.expm1((1.0 - alpha) * math.log1p(-step / age))
            b = -norm * age ** (1.0 - alpha) * shrink / step
            for k in range(K + 1):
                right[k] -= b * past[k]

        # Thomas's algorithm for (b − L) δ = right; `change` holds its multipliers on the way down.
        diagonal = norm * (t[i] - t[i - 1]) ** -alpha + below + above
        for k in range(1, K):
            pivot = 1.0 / (diagonal - below * change[k - 1])
            change[k] = above * pivot
            right[k] = (right[k] + below * right[k - 1]) * pivot
        for k in range(K - 1, 0, -1):
            change[k] = right[k] + change[k] * change[k + 1]
            right[k] = before[k] + change[k]
