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
    signal = time**-0.4 * np.exp(0.15 * np.sin(5 * np.log(time)) + noise)
    trace = tof_fit.Trace(time, signal, name=AWKWARD_NAME, unit=AWKWARD_UNIT, sha256="0" * 64)
    return tof_fit.analyze(trace)


@pytest.fixture(scope="session")
def plateau():
    time = np.geomspace(2e-7, 1.6e-4, 70)
    current = tof_fit.trap_current(time, 1e-5, [(12, 3e5)], scale=1e-10)
    current *= 1 + 0.01 * np.random.default_rng(0).standard_normal(time.size)
    return tof_fit.analyze(tof_fit.Trace(time, current, unit="A"), thickness="10um", voltage=20)


@pytest.fixture(scope="session")
def pulse(rising_pulse):
    return tof_fit.analyze(rising_pulse, thickness="100um", voltage=50, traps="drift")


@pytest.fixture(scope="session")
def charge():
    """Of carriers that are lost once in a crossing."""
    time = np.arange(-300, 900) * 5e-8
    collected = 100 * -np.expm1(-np.clip(time / 1e-5, 0, 1))
    collected += 0.2 * np.random.default_rng(0).standard_normal(time.size)
    options = {"thickness": "100um", "voltage": 50, "traps": "drift", "models": "dispersive"}
    return tof_fit.analyze(tof_fit.Trace(time, collected, unit="pC"), **options)


@pytest.fixture(scope="session")
def version_1(root):
    return tof_fit.load_report(root / "tests" / "report" / "report_version_1.json")
