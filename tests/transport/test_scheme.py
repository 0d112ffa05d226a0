from math import gamma

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tof_fit import current, solve
from tof_fit.errors import OptionError

BORON = {"alpha": 0.66, "lam": 1.0, "v": 0.38, "D": 0.0027}


def manufactured_error(alpha, lam, grading, time_steps, space_steps):
    """The largest error for the paper's example, u = e^(−λt) t^α x (1 − x)."""

    def forcing(x, t):
        return np.exp(-lam * t) * (gamma(1 + alpha) * x * (1 - x) + t**alpha * (3 - 2 * x))

    mesh = {"time_steps": time_steps, "space_steps": space_steps, "grading": grading}
    found = solve(alpha, lam, 1, 1, t_end=1, initial=np.zeros_like, forcing=forcing, **mesh)
    exact = np.outer(np.exp(-lam * found.t) * found.t**alpha, found.x * (1 - found.x))
    return abs(found.u - exact).max()


@pytest.mark.parametrize(
    ("alpha", "lam", "grading", "errors"),
    [
        (0.5, 1, 1, [4.065e-3, 4.147e-3, 3.931e-3, 3.538e-3, 3.054e-3, 2.541e-3]),
        (0.5, 1, 3, [2.724e-3, 1.482e-3, 7.567e-4, 3.376e-4, 1.384e-4, 5.398e-5]),
        (0.25, 0, 1, [4.011e-3, 3.908e-3, 3.792e-3, 3.662e-3, 3.519e-3, 3.363e-3]),
        (0.25, 0, 7, [1.854e-3, 1.037e-3, 4.490e-4, 1.698e-4, 5.881e-5, 1.951e-5]),
    ],
)
def test_the_recomputed_tables(alpha, lam, grading, errors):
    found = [manufactured_error(alpha, lam, grading, n, 10_000) for n in (5, 10, 20, 40, 80, 160)]
    assert_allclose(found, errors, rtol=0.01)


@pytest.mark.parametrize(
    ("alpha", "grading", "order"),
    [(0.5, None, 1.5), (0.5, 5, 1.5), (0.75, 4, 1.25), (0.5, 2, 1), (0.8, 1, 0.8)],
)
def test_the_order_in_time(alpha, grading, order):
    # Central differences are exact for a parabola, so a coarse mesh in space adds no error.
    coarse, fine = (manufactured_error(alpha, 1, grading, n, 8) for n in (1000, 2000))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.06)


def test_the_order_in_space():
    # u = e^(−t) sin πx has a constant y, so the time steps add no error.
    def wave(x):
        return np.sin(np.pi * x)

    def forcing(x, t):
        return np.exp(-t) * np.pi * (3 * np.cos(np.pi * x) + np.pi * wave(x))

    errors = []
    for K in (20, 40, 80):
        mesh = {"t_end": 1, "time_steps": 10, "space_steps": K}
        found = solve(0.6, 1, 3, 1, initial=wave, forcing=forcing, **mesh)
        errors.append(abs(found.u - np.outer(np.exp(-found.t), wave(found.x))).max())
    assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.02)


@pytest.mark.parametrize(
    ("parameters", "t_end", "reached"),
    [(BORON, 5, 1e-3), ({"alpha": 0.4, "lam": 0, "v": 1, "D": 0.5}, 2, 1e-3)],
)
def test_its_current_converges_to_the_inverted_one(parameters, t_end, reached):
    errors = []
    for n in (200, 400, 800):
        found = solve(**parameters, t_end=t_end, time_steps=n, space_steps=n // 2)
        later = found.t > t_end / 100
        errors.append(abs(found.current[later] / current(found.t[later], **parameters) - 1).max())
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert errors[2] < reached


def test_alpha_one_is_ordinary_diffusion():
    found = solve(
        1, 0, 0, 1, t_end=0.1, time_steps=2000, space_steps=100, initial=lambda x: np.sin(np.pi * x)
    )
    assert_allclose(found.u[:, 50], np.exp(-(np.pi**2) * found.t), rtol=1e-3)
    assert_allclose(found.current, np.pi * np.exp(-(np.pi**2) * found.t), rtol=1e-3)


def test_the_mesh_and_the_default_pulse():
    found = solve(0.5, 2000, 1, 0.1, t_end=2, time_steps=4, space_steps=20)
    assert_allclose(found.t, 2 * (np.arange(5) / 4) ** 3)
    assert_allclose(found.x, np.arange(21) / 20)
    assert_array_equal(found.u[:, [0, -1]], np.zeros((5, 2)))
    assert found.u[0].sum() / 20 == pytest.approx(1)
    assert found.x[found.u[0].argmax()] == pytest.approx(0.2)
    assert np.isfinite(found.current).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"space_steps": 70}, "h < 2D/v.*at least 71"),
        ({"v": 1, "D": 1 / 256, "space_steps": 128}, "at least 129"),
        ({"alpha": 0}, "alpha is 0"),
        ({"alpha": 1.5}, "alpha is 1.5"),
        ({"t_end": np.inf}, "t_end is inf"),
        ({"time_steps": 0}, "time_steps is 0"),
        ({"space_steps": 100.5}, "whole number"),
        ({"grading": 0.5}, "grading is 0.5"),
        ({"grading": 500}, "first step vanishes"),
        ({"initial": np.ones(101)}, "must be a function"),
        ({"initial": lambda x: x[1:]}, "shape"),
        ({"forcing": lambda x, t: x * np.nan}, "forcing must be"),
        ({"forcing": lambda x, t: 1, "lam": 1e3}, "overflows"),
    ],
)
def test_an_impossible_problem_is_refused(change, words):
    with pytest.raises(OptionError, match=words):
        solve(**BORON | {"t_end": 1, "time_steps": 10, "space_steps": 100} | change)
