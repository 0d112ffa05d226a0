import tracemalloc
from math import comb, gamma
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tof_fit import current
from tof_fit.errors import OptionError
from tof_fit.transport import PAPER_LAWS as MODELS
from tof_fit.transport import Source, asymptotic_time

BORON = {"alpha": 0.66, "lam": 1.0, "v": 0.38, "D": 0.0027}
REFERENCE = pd.read_csv(Path(__file__).with_name("currents.csv"))
SETTINGS = list(REFERENCE.columns[:8])


def precise(t, alpha, lam, v, D, model, rc=0, source_position=0.2, source_width=4000**-0.5):
    """The manual's formulas as they stand, by an Euler-summed Bromwich series in 120 digits."""
    with mpmath.workdps(120):
        alpha, lam, v, D, x0, sigma = map(
            mpmath.mpf, (alpha, lam, v, D, source_position, source_width)
        )
        exp = mpmath.exp

        def average(r, y):
            return exp(r * y + (r * sigma) ** 2 / 2) if abs(r.real) * sigma**2 < abs(y) else 0

        def F(p):
            q = mpmath.sqrt(v**2 + 4 * D * p)
            up, down, a = 2 * p / (q + v), -(q + v) / (2 * D), v / p
            far = (a - (a - 1) * exp(down)) * average(up, x0 - 1)
            near = (a - 1 - a * exp(-up)) * average(down, x0)
            return a - (far + near) / (1 - exp(-q / D))

        transform = {
            "dispersive": lambda s: F(s**alpha),
            "tempered": lambda s: 1 - x0 - s / (s + lam) * (1 - x0 - F((s + lam) ** alpha)),
            "truncated": lambda s: F((s + lam) ** alpha - lam**alpha),
        }[model]
        # On Re s = 15/t what aliases is e^(−30) I(3t). Sharper fronts need more terms.
        count = 90 + int(4 * (v / D) ** 0.5) * (alpha > 0.7 or model == "truncated")
        nodes = [mpmath.mpc(15, k * mpmath.pi) / t for k in range(count)]
        terms = [(-1) ** k * (transform(s) / (1 + s * rc)).real for k, s in enumerate(nodes)]
        sums = np.cumsum([terms[0] / 2, *terms[1:]])[-41:]
        euler = sum(comb(40, k) * total for k, total in enumerate(sums)) / 2**40
        return float(exp(15) / t * euler)


@pytest.mark.parametrize("together", [True, False])
def test_every_reference_row_is_met(together):
    found = pd.Series(np.nan, REFERENCE.index)
    for key, rows in REFERENCE.groupby(SETTINGS):
        options = dict(zip(SETTINGS, key, strict=True))
        times = rows.t.to_numpy()
        curve = current(times, **options) if together else [current(t, **options) for t in times]
        found[rows.index] = np.array(curve)
    assert len(found) == 675
    assert (abs(found - REFERENCE.current) <= REFERENCE.tolerance).all()


NARROW = {"source_position": 0.02, "source_width": 2e-4}
FAR = {"source_position": 0.9, "source_width": 0.01}
WIDE = {"source_position": 0.5, "source_width": 0.5 / 7}


@pytest.mark.parametrize(
    ("model", "alpha", "lam", "Pe", "times", "options"),
    [
        ("dispersive", 0.05, 0, 0.1, [1e-30, 1, 1e30], {}),
        ("dispersive", 0.05, 0, 1e4, [1e-9, 1, 1e9], {}),
        ("dispersive", 0.6, 0, 30, [1e-12, 1e-4, 1e8, 1e20], {}),
        ("dispersive", 0.8, 0, 3000, [0.1, 0.3, 0.6, 1e15], {}),
        ("dispersive", 0.999, 0, 1e4, [0.7, 0.8, 0.85, 1.2, 1e6], {}),
        ("dispersive", 1, 0, 1e4, [0.9, 0.98, 1.02], NARROW),
        # The leading edge of a wide pulse arrives in less than half the transit time.
        ("dispersive", 1, 0, 1e4, [0.05, 0.2, 0.24, 0.7], WIDE),
        ("dispersive", 0.9, 0, 0.1, [1e-4, 0.01, 10], FAR),
        ("tempered", 0.66, 2, 140, [0.01, 1, 20], {}),
        ("tempered", 0.9, 5, 1000, [0.1, 1, 20], {"rc": 0.5}),
        ("tempered", 0.9, 0.5, 1000, [1e-4, 0.8, 100], {"rc": 0.5}),
        ("tempered", 0.5, 2, 5, [0.1, 1, 30], {"rc": 0.5}),
        ("truncated", 0.1, 1e-3, 30, [1, 100, 1e3], {}),
        ("truncated", 0.12, 1e17, 30, [1e-17, 1e-16, 3e-16], {}),
        ("truncated", 0.5, 1e4, 1e4, [1e-5, 0.003, 0.004, 0.0045], {}),
        ("truncated", 0.97, 1, 3000, [0.5, 0.8, 2], {"rc": 0.02}),
    ],
)
def test_agrees_with_high_precision(model, alpha, lam, Pe, times, options):
    expected = [precise(t, alpha, lam, 1, 1 / Pe, model, **options) for t in times]
    found = current(times, alpha, lam, 1, 1 / Pe, model=model, **options)
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("alpha", "Pe", "rc"), [(0.4, 2, 0), (0.66, 140, 0.3), (0.9, 3000, 0), (1, 500, 2)]
)
def test_charge_is_conserved(model, alpha, Pe, rc):
    log_t, step = np.linspace(-60, 60, 12001, retstep=True)
    t = np.exp(log_t)
    curve = current(t, alpha, 0.7, 1, 1 / Pe, 3.0, model=model, rc=rc, source_position=0.3)
    assert np.sum(curve * t) * step == pytest.approx(3.0 * 0.7, rel=1e-8)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.8, 0.97])
@pytest.mark.parametrize("Pe", [1, 20, 3000])
def test_both_asymptotes_and_their_crossing(alpha, Pe):
    v = 3.0
    crossing = asymptotic_time(alpha, v, v / Pe, Source())
    early, late = crossing * 10 ** (np.array([[-16, -10], [10, 16]]) / alpha)
    before, after = current([early, late], alpha, 0, v, v / Pe)
    assert_allclose(before, v * early ** (alpha - 1) / gamma(alpha), rtol=1e-7)
    at_crossing = v * crossing ** (alpha - 1) / gamma(alpha)
    assert_allclose(after, at_crossing * (late / crossing) ** (-1 - alpha), rtol=1e-7)


def test_truncation_gives_a_plateau():
    alpha, lam, v = 0.6, 1e4, 1e-3
    plateau = current([0.01, 1.0], alpha, lam, v, v / 1000, model="truncated")
    assert_allclose(plateau, v * lam ** (1 - alpha) / alpha, rtol=1e-9)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    model=st.sampled_from(list(MODELS)),
    alpha=st.floats(0.05, 1),
    lam=st.floats(0, 30),
    log_Pe=st.floats(-1, 4),
    rc=st.sampled_from([0, 1e-3, 2]),
    log_unit=st.floats(-15, 15),
)
def test_the_time_unit_does_not_matter(model, alpha, lam, log_Pe, rc, log_unit):
    t, unit, D = np.geomspace(1e-3, 1e3, 25), 10**log_unit, 10**-log_Pe
    expected = current(t, alpha, lam, 1, D, model=model, rc=rc)
    v = unit**-alpha
    found = current(t * unit, alpha, lam / unit, v, v * D, unit, model=model, rc=rc * unit)
    assert_allclose(found * t, expected * t, rtol=1e-8, atol=1e-11)


def test_shape_and_order_are_kept():
    t = np.geomspace(1e-12, 50, 1500)
    expected = current(t, **BORON)
    shuffle = np.random.default_rng(0).integers(0, t.size, (30, 70)).T
    assert_allclose(current(t[shuffle], **BORON), expected[shuffle], rtol=1e-9)
    assert current(2, **BORON).shape == ()
    assert current(np.empty((0, 3)), **BORON).shape == (0, 3)
    assert_array_equal(current(pd.Series([2, 1]), **BORON), current([2.0, 1.0], **BORON))


@pytest.mark.parametrize("rc", [0, 1])
def test_early_times_do_not_suffer_from_very_late_ones(rc):
    t = np.geomspace(1e-6, 1e8, 57)
    alone = [current(time, 0.98, 1, 1, 0.01, rc=rc) for time in t]
    assert_allclose(current(t, 0.98, 1, 1, 0.01, rc=rc), alone, rtol=1e-8)


def test_the_models_meet_at_no_tempering_and_dispersive_ignores_lam():
    t = np.geomspace(1e-3, 1e3, 20)
    expected = current(t, **BORON, model="dispersive")
    for model in MODELS:
        for lam in (0, 5e-324, 1e-60):
            assert_allclose(current(t, **BORON | {"lam": lam}, model=model), expected, rtol=1e-10)


@pytest.mark.parametrize("rc", [5e-324, 1e-200, 1e-20])
def test_a_vanishing_circuit_changes_nothing(rc):
    t = np.geomspace(1e-3, 10, 20)
    assert_allclose(current(t, **BORON, rc=rc), current(t, **BORON), rtol=1e-12)


def test_a_dead_current_is_not_negative():
    t = np.geomspace(2, 1e4, 200)
    dead = current(t, 1, 0, 1, 1e-3)
    assert dead.min() >= 0
    assert (dead * t).max() < 1e-11


def test_memory_is_a_few_floats_for_each_time():
    t = np.linspace(1e-3, 10, 100_000)
    current(1, **BORON)
    tracemalloc.start()
    try:
        current(t, **BORON)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6 * t.nbytes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"t": [1, 0]}, "t holds 0"),
        ({"t": [-1]}, "t holds -1"),
        ({"t": [1, np.nan]}, "t holds nan"),
        ({"t": np.inf}, "t holds inf"),
        ({"t": ["soon"]}, "not an array of numbers"),
        ({"t": [1j]}, "not an array of numbers"),
        ({"t": np.array([5], "timedelta64[us]")}, "not an array of numbers"),
        ({"t": 1e-200}, "one time unit"),
        ({"lam": 1e200}, "one time unit"),
        ({"rc": 1e200}, "one time unit"),
        ({"alpha": 0.04}, "alpha is 0.04"),
        ({"alpha": 1.0000001}, "alpha is 1.0000001"),
        ({"alpha": np.nan}, "alpha is nan"),
        ({"alpha": [0.5, 0.6]}, "one finite number"),
        ({"lam": -1}, "lam is -1"),
        ({"v": 0}, "v is 0"),
        ({"D": 0}, "D is 0"),
        ({"D": 1e-5}, "larger D"),
        ({"D": 10}, "smaller D"),
        ({"scale": np.inf}, "scale is inf"),
        ({"rc": -1}, "rc is -1"),
        ({"model": "Tempered"}, "dispersive, tempered, truncated"),
        ({"source_position": 0.05}, "touches an electrode"),
    ],
)
def test_what_is_out_of_range_is_refused(change, words):
    with pytest.raises(OptionError, match=words):
        current(**{"t": 1.0} | BORON | change)
