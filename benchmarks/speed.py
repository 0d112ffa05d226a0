"""Every speed ratio side by side: one curve, a whole analysis, and the command line.

    python -m benchmarks.speed

An analysis is timed in processor time and a command by the clock, each as the best of several
rounds in which the methods take turns. The error of a fit is that of its α, on synthetic data.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lmfit
import numpy as np

import tof_fit
from benchmarks.forward import Row, forward_rows, show
from benchmarks.peer import peer_current
from benchmarks.synthetic import Truth, digitised

BORON = Truth("tempered", 0.66, 1.0, 0.38, 0.0027)
EXAMPLE = Path(__file__).resolve().parent.parent / "data" / "boron_synthetic.csv"


def peer_fit(trace):
    """One start, within a factor of four of the truth, by lmfit's default method."""
    parameters = lmfit.Parameters()
    parameters.add("alpha", 0.5, min=0.1, max=0.99)
    parameters.add("lam", 0.5, min=0)
    parameters.add("v", 0.5, min=0)
    parameters.add("D", 0.01, min=1e-4)
    parameters.add("scale", 0.5, min=0)

    def residuals(trial):
        *shape, scale = trial.valuesdict().values()
        return np.log(np.abs(scale * peer_current(trace.time, *shape) / trace.signal))

    return lmfit.minimize(residuals, parameters).params["alpha"].value


def analysis_rows(traces=5, rounds=3):
    """Mean over several traces, since the peer's number of steps depends on the noise."""
    methods = {
        "peer, one start of one model": peer_fit,
        "tof-fit analyze": lambda trace: tof_fit.analyze(trace).best_fit.values["alpha"],
    }
    seconds, errors = np.full((2, traces), math.inf), np.zeros((2, traces))
    for seed in range(traces):
        trace = digitised(BORON, np.random.default_rng(seed), 1e-3, 10)
        for _ in range(rounds):
            for index, method in enumerate(methods.values()):
                start = time.process_time()
                errors[index, seed] = abs(method(trace) - BORON.alpha)
                seconds[index, seed] = min(seconds[index, seed], time.process_time() - start)
    work, (peer, ours), cost, error = "Fit of 60 points", methods, seconds.mean(1), errors.mean(1)
    ratio = cost[1] / cost[0]
    return [
        Row(work, peer, cost[0], error[0]),
        Row(work, ours, cost[1], error[1], f"{ratio:.2f} peer fits", "at most 1", bool(ratio <= 1)),
    ]


def run(arguments, folder, cache):
    """Seconds and peak megabytes of a fresh Python process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != (2 if "--no-such-option" in arguments else 0):
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def command_rows(rounds=5):
    fit = ["-m", "tof_fit", str(EXAMPLE)]
    commands = {
        "imports alone": (["-c", "import lmfit, numba, pandas, matplotlib.pyplot"], None),
        "first run, compiling": (fit, 5),
        "warm run with report": (fit, 2),
        "--help": (["-m", "tof_fit", "--help"], 0.15),
        "--version": (["-m", "tof_fit", "--version"], 0.15),
        "usage error": (["-m", "tof_fit", "--no-such-option"], 0.15),
    }
    seconds, memory = dict.fromkeys(commands, math.inf), 0.0
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            for name, (arguments, _) in commands.items():
                spent, megabytes = run(arguments, folder, Path(folder, "cache"))
                seconds[name], memory = min(seconds[name], spent), max(memory, megabytes)
    rows = []
    for name, (_, most) in commands.items():
        ratio = seconds[name] / seconds["imports alone"]
        verdict = (f"{ratio:.2f} imports", f"at most {most}", ratio <= most) if most else ()
        rows.append(Row("Command line", name, seconds[name], math.nan, *verdict))
    peak = f"{memory:.0f} MB", "under 500", memory < 500
    first = seconds["first run, compiling"]
    return [*rows, Row("Peak memory", "first run", first, math.nan, *peak)]


if __name__ == "__main__":
    # The commands go first: a child's peak memory starts from its parent's.
    commands = command_rows()
    show(forward_rows() + analysis_rows() + commands)
