"""The current at fixed times, by the trapezoid rule on a hyperbola."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tof_fit.transport.models import MODELS, Source


def needs_compiling() -> bool:
    """Whether the next curve has to wait for the compiler."""
    return False


class Sampler:
    """The current at scale 1, at fixed positive times. It checks nothing."""

    def __init__(self, times: ArrayLike, source: Source) -> None:
        self.times = np.asarray(times, dtype=float)
        self.source = source
        self._contours: dict[float, tuple[NDArray, NDArray]] = {}

    def _contour(self, alpha: float, narrow: bool) -> tuple[NDArray, NDArray]:
        widest = 0.0 if narrow else (np.pi / (2 * alpha) - np.pi / 2) / 2
        theta = next((x for x in (0.6, 0.3, 0.15, 0.07) if x <= widest), 0.025)
        if theta not in self._contours:
            mu, h = 2 / self.times.max(), 0.2 * theta
            u = np.arange(h / 2, np.arccosh(36 / (mu * self.times.min() * np.sin(theta))), h)
            s = mu * (1 + np.sin(1j * u - theta))
            weights = h * mu * np.cos(1j * u - theta) / np.pi
            self._contours[theta] = s, np.exp(np.outer(self.times, s)) * weights
        return self._contours[theta]

    def _transform(
        self, s: NDArray, model: str, alpha: float, lam: float, v: float, D: float, rc: float
    ) -> NDArray:
        x0, sigma = self.source.position, self.source.width
        row = MODELS[model]
        loss, cutoff = lam * row.loses_carriers, lam * row.cuts_waits
        p = (s + loss + cutoff) ** alpha - cutoff**alpha
        if cutoff:
            p = np.where(abs(s) < 1e-5 * lam, alpha * lam**alpha * np.log1p(s / lam), p)
        q = np.sqrt(v * v + 4 * D * p)
        up, down = 2 * p / (q + v), (q + v) / (2 * D)

        def average(r: NDArray, distance: float) -> NDArray:
            inside = r.real * sigma**2 < distance
            return np.where(inside, -r * distance + (r * sigma) ** 2 / 2, -700)

        A, B, R = average(up, 1 - x0), np.exp(average(down, x0)), np.exp(-down)
        drift = -(1 - R) * np.expm1(A) + np.expm1(-up) * (B - R)
        F = (v / p * drift + B - R * np.exp(A)) / -np.expm1(-q / D)
        return (F + loss * (1 - x0 - F) / (s + loss)) / (1 + s * rc)

    def curve(
        self, model: str, alpha: float, lam: float, v: float, D: float, rc: float = 0.0
    ) -> NDArray[np.float64]:
        """The current at each time."""
        s, matrix = self._contour(alpha, MODELS[model].cuts_waits and lam > 0)
        return (matrix @ self._transform(s, model, alpha, lam, v, D, rc)).real

    def curve_and_jacobian(
        self, model: str, alpha: float, lam: float, v: float, D: float, rc: float = 0.0
    ) -> NDArray[np.float64]:
        """Columns: I, and its derivatives by α, λ, ln v, ln D and ln rc."""
        s, matrix = self._contour(alpha, MODELS[model].cuts_waits and lam > 0)
        point = np.array([alpha, lam, v, D, rc])
        columns = [self._transform(s, model, *point)]
        lam_unit = lam if MODELS[model].cuts_waits else lam + 1 / self.times.max()
        for i, unit in enumerate((1.0, lam_unit, v, D, rc)):
            step = 1e-5 * unit * np.eye(5)[i]
            change = self._transform(s, model, *point + step)
            change -= self._transform(s, model, *point - step)
            columns.append(change / (2e-5 * (unit if i == 1 else 1)))
        return (matrix @ np.array(columns).T).real
