"""Measured and independently simulated traces, which are kept outside the project."""

import json
from functools import cache

import pytest

from tof_fit import analyze

analysed = cache(analyze)


@pytest.fixture
def traces(shared):
    return shared / "traces"


# The misfit in decades that an unweighted fit of log I from many starts reaches, for each model.
@pytest.mark.parametrize(
    ("name", "reached"),
    [
        ("kmc-neat/02.37V.txt", (0.307, 0.138, 0.094)),
        ("kmc-neat/07.25V.txt", (0.167, 0.122, 0.085)),
        ("kmc-blend/02.37V.txt", (0.148, 0.092, 0.066)),
        ("kmc-blend/09.47V.txt", (0.057, 0.057, 0.055)),
        ("kmc-exponential/10V.txt", (0.088, 0.071, 0.057)),
        ("p3ht-pcbm/1sun-400mV.inp", (0.031, 0.031, 0.029)),
        ("p3ht-pcbm/dark-400mV.inp", (0.140, 0.055, 0.065)),
        ("p3ht-pcbm/dark-0V.inp", (0.154, 0.153, 0.154)),
    ],
)
def test_fits_are_about_as_close_as_a_plain_search(traces, name, reached):
    for fit, rms in zip(analysed(traces / name).fits.values(), reached, strict=True):
        assert fit.rms_decades < 1.15 * rms


def test_a_front_that_no_model_follows_is_not_excused_as_noise(traces):
    for path in sorted(traces.glob("kmc-neat/*V.txt")):
        assert not analysed(path).best_fit.adequate


def test_the_measured_dark_trace_fits_better_with_tempering(traces):
    fits = analysed(traces / "p3ht-pcbm/dark-400mV.inp").fits
    assert fits["tempered"].rms_decades < min(0.08, fits["dispersive"].rms_decades)


def test_the_trace_with_two_steps_is_inadequate_for_all(traces):
    fits = analysed(traces / "p3ht-pcbm/dark-0V.inp").fits
    assert [fit.adequate for fit in fits.values()] == [False] * 3


def test_the_measured_plateau_has_its_transit(traces):
    assert 7e-9 < analysed(traces / "plateau-tct/500V.txt").transit.time < 10e-9


def test_synthetic_scope_records_give_their_truth(traces):
    folder = traces / "synthetic-scope"
    truth = json.loads((folder / "truth.json").read_text())
    for model in ("dispersive", "tempered"):
        analysis, true = analysed(folder / f"{model}.csv"), truth[f"{model}.csv"]
        assert analysis.comparison.preferred == model
        assert analysis.preparation.polarity == true["polarity"]
        assert analysis.best_fit.values["alpha"] == pytest.approx(true["alpha"], abs=0.01)
        assert analysis.best_fit.values["lam"] == pytest.approx(true["lam"], rel=0.05)
    expected = truth["dispersive.csv"]["asymptotic_transit_time"]
    assert analysed(folder / "dispersive.csv").transit.asymptotic_time == pytest.approx(
        expected, rel=0.05
    )


def test_a_late_trigger_and_a_slow_circuit_are_found(traces):
    path = traces / "synthetic-scope/rc-and-late-trigger.csv"
    assert analysed(path).preparation.time_zero == pytest.approx(2.5e-5, abs=4e-7)
    values = analysed(path, rc="fit").best_fit.values
    assert values["rc"] == pytest.approx(3e-6, rel=0.1)
    assert values["alpha"] == pytest.approx(0.6, abs=0.02)
