"""Writes the synthetic pulse in data/ again:

python -m benchmarks.synthetic_pulse > data/pulse_synthetic.csv
"""

import numpy as np

import tof_fit

THICKNESS, VOLTAGE, MOBILITY = 500e-6, 200.0, 1250.0  # m, V and cm²/(V·s)
FLIGHT_TIME = 1e4 * THICKNESS**2 / (MOBILITY * VOLTAGE)


def pulse_file():
    """Volts across 50 Ω, with an offset, through an amplifier that takes 0.4 ns to rise."""
    time = 1e-10 * np.arange(-150, 300)
    signal = 2e-3 + 4e-4 * np.random.default_rng(0).standard_normal(time.size)
    shape = {"peclet": 2000, "scale": 50 * 8e-12, "rise": 4e-10}
    signal[time > 0] += tof_fit.trap_current(time[time > 0], FLIGHT_TIME, **shape)
    lines = [
        "# Synthetic data, not a measurement.",
        f"# thickness = {1e6 * THICKNESS:g} um",
        f"# voltage = {VOLTAGE:g} V",
        "Time (s),CH1 (V)",
        *(f"{t:.3e},{volts:.5f}" for t, volts in zip(time, signal, strict=True)),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(pulse_file(), end="")
