"""A trial fit with the circuit free, to tell whether leaving it out was safe.

The rise time cannot tell: under a current that falls as t^(α−1), the signal peaks long before RC,
and clipping hides the peak altogether.
"""

from dataclasses import dataclass, replace

import numpy as np

from tof_fit.fitting.comparison import chance_of_gap
from tof_fit.fitting.descent import descend
from tof_fit.fitting.noise import pilot_objective
from tof_fit.fitting.optimum import find_optima
from tof_fit.fitting.results import Fit, Settings
from tof_fit.traces.preparation import Curve, Preparation


@dataclass(frozen=True)
class Circuit:
    """What a fit that includes the circuit would give."""

    rc: float
    alpha: float


def hidden_circuit(
    curve: Curve, preparation: Preparation, settings: Settings, model: str, fit: Fit
) -> Circuit | None:
    """``None`` unless a circuit improves ``model``'s fit, rising edge included, beyond doubt."""
    if settings.fixed.get("rc") != 0 or (preparation.kind == "curve" and not preparation.rise_time):
        return None
    # The first two points are too close to time zero to be placed.
    edge = (np.arange(curve.time.size) >= 2) & (curve.signal > 0)
    status = tuple(
        "used" if status == "early" and wanted else status
        for status, wanted in zip(curve.status, edge, strict=True)
    )
    objective = pilot_objective(replace(curve, status=status), preparation)
    free = {name: value for name, value in settings.fixed.items() if name != "rc"}
    trial = find_optima(objective, replace(settings, models=(model,), laws=(), fixed=free))[model]

    without = trial.problem.holding(rc=0.0)
    starts = without.point(trial.values), without.point(fit.values)
    plain = min((descend(without, start) for start in starts), key=lambda end: end.cost)
    if chance_of_gap(plain, trial.best) > 1e-3:
        return None
    return Circuit(trial.values["rc"], trial.values["alpha"])
