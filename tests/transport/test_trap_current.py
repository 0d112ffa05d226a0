from math import comb, inf
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tof_fit import TofFitError, trap_current

REFERENCE = pd.read_csv(Path(__file__).with_name("trap-currents.csv"), keep_default_na=False)
SETTINGS = list(REFERENCE.columns[:8])


def precise(t, flight_time, traps=(), loss=0, peclet=1e4, depth=0, rc=0, rise=0, coupling=None):
    """The manual's formula as it stands, by an Euler-summed Bromwich series in 40 digits."""
    with mpmath.workdps(40):
        exp, k = mpmath.exp, mpmath.mpf(max(1 / depth, 1e-12) if depth else 1)

        def transform(s):
            psi = flight_time * s + loss + sum(w * s / (s + r) for w, r in traps)
            rho = 2 * psi / (1 + mpmath.sqrt(1 + 4 * psi / peclet))
            A = k * (exp(-k) - exp(-rho)) / ((rho - k) * (1 - exp(-k))) if depth else exp(-rho)
            instrument = 1 / (1 + s * rc) / (1 + s * rise / 2) ** 4
            return (1 - A) / psi * instrument * (s / (s + 1 / coupling) if coupling else 1)

        count = 120 + int(5 * peclet**0.5)
        terms = [
            (-1) ** n * transform(mpmath.mpc(15, n * mpmath.pi) / t).real for n in range(count)
        ]
        sums = np.cumsum([terms[0] / 2, *terms[1:]])[-41:]
        return float(exp(15) / t * sum(comb(40, n) * x for n, x in enumerate(sums)) / 2**40)


@pytest.mark.parametrize("together", [True, False])
def test_every_reference_row_is_met(together):
    found = pd.Series(np.nan, REFERENCE.index)
    for key, rows in REFERENCE.groupby(SETTINGS):
        options = dict(zip(SETTINGS, key, strict=True))
        options["traps"] = [tuple(map(float, x.split("@"))) for x in options["traps"].split()]
        options["coupling"] = options["coupling"] or None
        times = rows.t.to_numpy()
        curve = [trap_current(t, **options) for t in ([times] if together else times)]
        found[rows.index] = np.ravel(curve)
    assert len(found) == 480
    assert (abs(found - REFERENCE.current) <= REFERENCE.tolerance).all()


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([1e-3, 0.5, 0.99, 1.01, 1.05], {"loss": -3}),
        ([0.01, 3, 30, 300], {"loss": -1, "traps": [(5, 0.2)], "peclet": 30}),
        ([1e-6, 0.3, 0.99, 1.02], {"depth": inf}),
        ([1e-3, 0.9, 1.0], {"depth": 0.01, "loss": 30}),
        ([0.5, 2, 40], {"depth": 0.5, "loss": 2, "traps": [(1, 0.1)]}),
        # A few carriers cross at once, and the rest a thousand times later.
        ([0.9, 1.01, 2.5, 10, 300, 1e3, 2.5e3, 5e3], {"traps": [(25, 0.01)]}),
        ([0.5, 9.5, 10.2, 11.5], {"traps": [(1e9, 1e8)]}),
        ([1e-3, 0.1, 5, 50], {"peclet": 0.1, "rise": 0.3, "rc": 2, "coupling": 4}),
    ],
)
def test_agrees_with_high_precision_in_the_corners(times, options):
    expected = np.array([precise(t, 1, **options) for t in times])
    assert_allclose(trap_current(times, 1, **options) * times, expected * times, 1e-7, 1e-10)


@pytest.mark.parametrize(("depth", "share"), [(0, 1), (inf, 0.5)])
def test_the_charge_is_that_which_crosses(depth, share):
    log_t, step = np.linspace(-30, 8, 6001, retstep=True)
    t = np.exp(log_t)
    curve = trap_current(t, 1, [(2, 0.5)], peclet=300, depth=depth, scale=3)
    assert np.sum(curve * t) * step == pytest.approx(3 * share, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"t": [0, 1]}, "t holds 0"),
        ({"flight_time": 0}, "flight_time is 0"),
        ({"flight_time": 1e-60}, "one time unit"),
        ({"traps": [1, 2]}, "pairs of captures"),
        ({"traps": [(-1, 2)]}, "captures is -1"),
        ({"traps": [(1, 0)]}, "release rate is 0"),
        ({"traps": [(1e13, 1e13)]}, "verified only"),
        ({"loss": -4}, "loss is -4"),
        ({"loss": -1, "peclet": 2}, "from -0.25"),
        ({"peclet": 2e4}, "Péclet"),
        ({"depth": -1}, "depth is -1"),
        ({"depth": np.nan}, "depth is nan"),
        ({"rise": -1}, "rise is -1"),
        ({"coupling": -1}, "coupling is -1"),
    ],
)
def test_what_is_out_of_range_is_refused(change, words):
    with pytest.raises(TofFitError, match=words):
        trap_current(**{"t": 1.0, "flight_time": 1.0} | change)
