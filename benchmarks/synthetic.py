"""Synthetic traces with a known truth, for the calibration study and the tests."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.stats import binom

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

    def arrival_time(self):
        cut = self.lam**self.alpha if self.model == "truncated" else 0.0
        distance = 1 - Source().position

        def psi(s):
            return distance * ((s + self.lam) ** self.alpha - cut) / self.v

        return median_arrival(psi, distance * self.v / self.D, self.knee())

    def knee(self):
        """Where t·I is largest."""
        time = self.transit * np.geomspace(1e-5, 1e3, 161)
        return float(time[np.argmax(time * self.current(time))])


@dataclass(frozen=True)
class Trapping:
    """Discrete traps, as pairs of captures and release rate. It shares no code with the laws."""

    flight_time: float
    traps: tuple = ()
    loss: float = 0.0
    peclet: float = 1e4
    depth: float = 0.0
    values: dict = field(default_factory=dict)  # of the law that the traps stand for

    @classmethod
    def of(cls, law, flight_time, *, loss=0.0, peclet=1e4, depth=0.0, **values):
        return cls(flight_time, traps_of(law, **values), loss, peclet, depth, values)

    def current(self, time, **instrument):
        given = {"loss": self.loss, "peclet": self.peclet, "depth": self.depth}
        return tof_fit.trap_current(time, self.flight_time, self.traps, **given, **instrument)

    def arrival_time(self):
        captures, rates = np.reshape(self.traps, (-1, 2)).T

        def psi(s):
            return self.flight_time * s + self.loss + s * ((1 / (s[:, None] + rates)) @ captures)

        return median_arrival(psi, self.peclet, self.flight_time)

    def knee(self):
        time = self.arrival_time() * np.geomspace(1e-3, 30, 181)
        return float(time[np.argmax(time * self.current(time))])


def traps_of(law, captures=0.0, release_time=1.0, width=1.0, alpha=0.5, trap_time=1.0):
    step = 0.4
    if law == "gaussian":
        z = np.arange(-6, 12, step / max(width, 1))
        weights = np.exp(-(z**2) / 2)
        return tuple(
            zip(captures * weights / weights.sum(), np.exp(-width * z) / release_time, strict=False)
        )
    if law == "exponential":
        rates = np.exp(np.arange(-45, 26, step))
        weights = step * np.sin(np.pi * alpha) / np.pi * rates**alpha
        # All faster traps together, by the time that they add.
        weights[-1] /= -np.expm1((alpha - 1) * step)
        return tuple(zip(weights, rates / trap_time, strict=False))
    return ((captures, 1 / release_time),) if law == "level" else ()


def median_arrival(psi, peclet, guess):
    """t₅₀, by an Euler-summed Bromwich series."""
    n = np.arange(330)
    weights = (-1.0) ** n * np.r_[0.5, np.ones(289), binom.sf(np.arange(40), 40, 0.5)]

    def log_arrivals(s):
        return -2 * psi(s) / (1 + np.sqrt(1 + 4 * psi(s) / peclet))

    def excess(log_time):
        s = (9 + 1j * np.pi * n) / np.exp(log_time)
        share = np.exp(log_arrivals(s) - log_arrivals(np.array([1e-200 + 0j]))) / s
        return np.exp(9 - log_time) * (weights @ share.real) - 0.5

    return float(np.exp(brentq(excess, np.log(guess) - 15, np.log(guess) + 40, xtol=1e-7)))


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
