"""A small run of the calibration study. The limits allow for its size, at three standard errors."""

import pandas as pd

from benchmarks.calibration import covers, draw, score, table
from tof_fit import analyze


def test_small_calibration_study():
    rows = pd.DataFrame([score(index) for index in range(72)])
    assert list(rows.failure.unique()) == [""]
    covered = rows[["covers_alpha", "covers_lam", "covers_v", "covers_transit"]].astype(float)
    assert (covered.mean() > 0.84).all()
    assert 0.89 < covered.stack().mean() < 1
    null = rows[rows.model == "dispersive"]
    assert null.claimed.sum() <= 2
    assert rows[(rows.model != "dispersive") & (rows.noise <= 0.03)].claimed.mean() >= 0.95
    assert rows.adequate.mean() >= 0.95
    assert (rows.excess > 0.05).sum() <= 1
    errors = null.filter(like="_error").abs().median()
    assert errors.alpha_error < errors.initial_error < errors.final_error
    assert errors.transit_error < errors.lines_transit_error / 5
    assert "| Traces | 72 | 24 | 12 | 24 | 12 |" in table(rows)


def test_a_second_basin_that_fits_as_well_widens_the_interval():
    # At α = 0.3 this record is fitted equally by α = 0.57 with strong diffusion.
    truth, trace, _ = draw(44, seed=5)
    parameters = analyze(trace).fits["dispersive"].parameters
    assert covers(parameters["D"].interval, truth.D)
    low, high = parameters["alpha"].interval
    assert low < truth.alpha < 0.57 < high
