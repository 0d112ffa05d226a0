import json
import math

import numpy as np
import pytest

from tof_fit.errors import OptionError
from tof_fit.transport import MODELS, Sampler, Source, asymptotic_time


def test_only_dispersive_has_no_lam():
    rows = [(name, model.has_lam) for name, model in MODELS.items()]
    assert rows == [("dispersive", False), ("tempered", True), ("truncated", True)]


@pytest.mark.parametrize("name", ["tempered", "truncated"])
def test_the_current_is_linear_in_the_stated_power_of_lam(name):
    sampler = Sampler([3.0], Source())
    at = [sampler.curve(name, 0.6, lam, 1, 0.01)[0] for lam in (0, 1e-9, 1e-8)]
    power = np.log10((at[2] - at[0]) / (at[1] - at[0]))
    assert power == pytest.approx(MODELS[name].lam_power(0.6), abs=0.005)


@pytest.mark.parametrize(
    ("position", "width"),
    [(0.1, 0.015), (0.9, 0.015), (0, 0.01), (1.2, 0.01), (0.2, 0), (math.nan, 0.01), (0.2, None)],
)
def test_an_impossible_source_is_refused(position, width):
    with pytest.raises(OptionError, match="source"):
        Source(position, width)


def test_seven_widths_from_an_electrode_is_enough():
    assert Source(0.07, 0.01).width == Source(0.93, 0.01).width == 0.01


def test_asymptotic_time_without_diffusion():
    alpha, v = 0.6, 7.0
    factor = math.gamma(1 + alpha) / (2 * math.gamma(1 - alpha))
    expected = factor ** (1 / (2 * alpha)) * (0.8 / v) ** (1 / alpha)
    assert asymptotic_time(alpha, v, 1e-9, Source(0.2, 1e-4)) == pytest.approx(expected, rel=1e-6)
    assert asymptotic_time(1.0, v, 0.1, Source()) == 0


def test_asymptotic_time_of_the_synthetic_scope_records(shared):
    records = json.loads((shared / "traces/synthetic-scope/truth.json").read_text())
    for name in ("dispersive.csv", "rc-and-late-trigger.csv"):
        truth = records[name]
        found = asymptotic_time(truth["alpha"], truth["v"], truth["D"], Source())
        assert found == pytest.approx(truth["asymptotic_transit_time"], rel=1e-9)
