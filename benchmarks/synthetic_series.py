"""Synthetic series with a known truth. As a command it writes the sample in data/ again:

python -m benchmarks.synthetic_series data/series_synthetic
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.synthetic import Truth, digitised

SEED = 5
ALPHA, PECLET = 0.6, 200.0
MU0, BETA = 1e-5, 4e-3  # cm²/(V·s) and (cm/V)^½
THICKNESS, TEMPERATURE = 10e-6, 295.0
VOLTAGES = (20, 40, 80, 140, 220)


def transit_time(voltage, thickness=THICKNESS):
    """L²/(μV) with μ = μ₀·exp(β√E): here, where the model's asymptotes cross."""
    centimetres = 100 * thickness
    mobility = MU0 * np.exp(BETA * np.sqrt(abs(voltage) / centimetres))
    return centimetres**2 / (mobility * abs(voltage))


def curve(generator, transit, alpha=ALPHA, model="dispersive", lam=0.0, points=120, **noise):
    """A trace from about 1/1000 to 100 transit times; as in a laboratory, never exactly so."""
    truth = Truth.with_transit(model, alpha, transit, PECLET, lam, scale=1e-10)
    start, end = transit * np.array([1e-3, 1e2]) * np.exp(generator.uniform(-0.5, 0.5, 2))
    return digitised(truth, generator, start, min(end, 6 / lam) if lam else end, points, **noise)


def voltage_series(generator, voltages=VOLTAGES, alphas=None, **keywords):
    """A table for ``analyze_series``, with the traces themselves in its file column."""
    alphas = [ALPHA] * len(voltages) if alphas is None else alphas
    traces = [
        curve(generator, transit_time(voltage), alpha, **keywords)
        for voltage, alpha in zip(voltages, alphas, strict=True)
    ]
    conditions = {"voltage": voltages, "thickness": THICKNESS, "temperature": TEMPERATURE}
    return pd.DataFrame({"file": traces, **conditions})


def write_trace(path, trace):
    header = "# Synthetic data, not a measurement\ntime (s),current (A)"
    columns = np.column_stack([trace.time, trace.signal])
    np.savetxt(path, columns, "%.5e", ",", header=header, comments="")


def write_sample(folder):
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["file,voltage (V),thickness (um),temperature (K)"]
    for row in voltage_series(np.random.default_rng(SEED)).itertuples():
        name = f"synthetic_{row.voltage:03d}V.csv"
        write_trace(folder / name, row.file)
        lines.append(f"{name},{row.voltage},{THICKNESS * 1e6:g},{TEMPERATURE:g}")
    (folder / "series.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    write_sample(parser.parse_args().folder)
