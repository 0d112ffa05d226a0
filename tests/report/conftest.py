import numpy as np
import pytest

import tof_fit

# A name and a unit that HTML, mathtext, a terminal, a shell and a spreadsheet would each act on.
AWKWARD_NAME = "=<img src=x onerror=\"document.title='ran'\"> $\\oops$ \x1b[31m'1e5.csv"
AWKWARD_UNIT = "$\\oops$<b>"


@pytest.fixture(scope="session")
def boron(root):
    return tof_fit.analyze(root / "data" / "boron_synthetic.csv")


@pytest.fixture(scope="session")
def dispersive(root):
    return tof_fit.analyze(root / "data" / "dispersive_synthetic.csv", window=("500ns", "5ms"))


@pytest.fixture(scope="session")
def awkward():
    """A wavy power law, which no model describes and which has no knee."""
    time = np.geomspace(1e-6, 1e-2, 60)
    noise = 0.005 * np.random.default_rng(0).standard_normal(time.size)
    signal = time**-0.4 * np.exp(0.15 * np.sin(2 * np.log(time)) + noise)
    trace = tof_fit.Trace(time, signal, name=AWKWARD_NAME, unit=AWKWARD_UNIT, sha256="0" * 64)
    return tof_fit.analyze(trace)
