"""Synthetic traces with a known truth, for the calibration study and the tests."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

import tof_fit
from tof_fit.transport import Source, asymptotic_time


@dataclass(frozen=True)
class Truth:
    model: str
    alpha: float
    lam: float
    v: float
    D: float
    scale: float = 1.0
    rc: float = 0.0

    @classmethod
    def with_transit(cls, model, alpha, transit, peclet, lam=0.0, scale=1.0, rc=0.0):
        """``transit`` is the asymptotic transit time that the same v and D give at λ = 0."""
        v = (asymptotic_time(alpha, 1.0, 1 / peclet, Source()) / transit) ** alpha
        return cls(model, alpha, lam, v, v / peclet, scale, rc)

    @property
    def transit(self):
        return asymptotic_time(self.alpha, self.v, self.D, Source())

    @property
    def values(self):
        return {name: getattr(self, name) for name in ("alpha", "lam", "v", "D", "scale")}

    def current(self, time):
        return tof_fit.current(time, **self.values, model=self.model, rc=self.rc)

    def knee(self):
        """Where t·I is largest."""
        time = self.transit * np.geomspace(1e-5, 1e3, 161)
        return float(time[np.argmax(time * self.current(time))])


def noise(generator, size, correlation=0.0):
    """Gaussian noise of unit variance and the given lag-one correlation."""
    white = generator.standard_normal(size + 50)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[50:]


def digitised(truth, generator, start, end, points=60, scatter=0.03, correlation=0.0):
    """Log-spaced points with proportional scatter."""
    time = np.geomspace(start, end, points)
    factor = np.exp(scatter * noise(generator, points, correlation))
    return tof_fit.Trace(time, truth.current(time) * factor, name="synthetic curve")


def record(
    truth,
    generator,
    end,
    samples=10_000,
    sigma=0.01,
    correlation=0.0,
    *,
    baseline=0.0,
    polarity=1,
    time_zero=0.0,
    clip=np.inf,
    before=0.1,
):
    """What a scope writes. ``sigma``, ``baseline`` and ``clip`` are in the current's unit."""
    step = end / samples
    time = step * np.arange(-int(before * samples), samples)
    signal = np.zeros(time.size)
    after = time > time_zero + 1e-9 * step
    signal[after] = truth.current(time[after] - time_zero)
    signal = np.minimum(signal + sigma * noise(generator, time.size, correlation), clip)
    if sigma:
        signal = np.round(signal / (sigma / 2)) * (sigma / 2)
    return tof_fit.Trace(time, baseline + polarity * signal, name="synthetic record")


def scope_file():
    """The text of data/scope_synthetic.csv: volts across 10 kΩ."""
    truth = Truth.with_transit("dispersive", 0.6, 1e-4, 200, scale=2e-10 * 1e4)
    generator = np.random.default_rng(0)
    trace = record(truth, generator, 2e-3, 5000, 1e-4, baseline=2e-3, polarity=-1, clip=0.035)
    header = "# Synthetic data, not a measurement.\nTime (s),CH1 (V)\n"
    rows = (f"{t:.5e},{volts:.5f}\n" for t, volts in zip(trace.time, trace.signal, strict=True))
    return header + "".join(rows)


if __name__ == "__main__":
    print(scope_file(), end="")
