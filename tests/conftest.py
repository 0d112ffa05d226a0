import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import tof_fit

ROOT = Path(__file__).resolve().parent.parent


def pytest_configure():
    # Workers inherit this. They fill the cores, where BLAS's own threads cost a third more time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Other people's files, which are kept beside the checkout and not in it."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        lacking("../shared, with the third-party sample files, is absent")
    return folder


@pytest.fixture(scope="session")
def rising_pulse():
    """A synthetic record of 10 µs of drift in a field that rises, negative and with an offset."""
    time = np.arange(-400, 800) * 5e-8
    current = tof_fit.trap_current(time[401:], 1e-5, loss=-0.5, peclet=2000, scale=1e-7, rise=3e-7)
    noise = 5e-5 * np.random.default_rng(0).standard_normal(time.size)
    return tof_fit.Trace(time, 1e-3 - np.r_[np.zeros(401), current] + noise, unit="V")


@pytest.fixture
def browser():
    """Headless Chromium, kept off the network."""
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    if path is None:
        lacking("Chromium is not installed")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags)


def lacking(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
