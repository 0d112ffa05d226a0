"""Synthetic curves: a model's current at log-spaced times, with seeded proportional noise."""

import math
import shlex
from dataclasses import asdict, dataclass
from typing import Any

from tof_fit.errors import OptionError
from tof_fit.flags import flags, typed
from tof_fit.options import CONDITION_UNITS, MODEL_NAMES, Options
from tof_fit.units import parse_quantity

BORON = {"alpha": 0.66, "lam": 1.0, "v": 0.38, "D": 0.0027}  # the paper's fit

_SHARED = (*CONDITION_UNITS, "rc", "source_position", "source_width", "window", "seed")
_MOST_POINTS = 1_000_000
_DEEPEST = 1e-6  # of the peak, where the default window ends


@dataclass(frozen=True)
class Simulation:
    """Each field is a flag of ``tof-fit simulate``."""

    model: str
    alpha: float
    lam: float
    v: float
    D: float
    scale: float | None
    rc: float | None
    source_position: float
    source_width: float
    window: tuple[float, float] | None
    points: int
    noise: float
    seed: int
    thickness: float | None
    voltage: float | None
    temperature: float | None

    @classmethod
    def parse(cls, **given: Any) -> "Simulation":
        """From text with units, or SI numbers. ``None`` means the default."""
        given = {name: value for name, value in given.items() if value is not None}
        shared = Options.parse(**{name: given.get(name) for name in _SHARED})
        model = str(given.get("model", "tempered")).lower()
        if model not in MODEL_NAMES:
            raise OptionError(f"--model is one of {', '.join(MODEL_NAMES)}, not {model!r}.")
        if shared.rc == "fit":
            raise OptionError("--rc must be a time here, such as 2us: nothing is fitted.")
        if shared.window and shared.window[0] == 0:
            raise OptionError("--window must start after 0, since the times are log-spaced.")

        values = {
            name: parse_quantity(given[name], "1/s" if name == "lam" else "", name=f"--{name}")
            for name in (*BORON, "scale", "points")
            if name in given
        }
        for name, value in values.items():
            if name != "scale" and (value < 0 or (value == 0 and name != "lam")):
                raise OptionError(f"--{name} must be above zero; {given[name]!r} is not.")
        if model == "dispersive" and values.setdefault("lam", 0.0):
            raise OptionError("The dispersive model has no λ. Leave out --lam, or change --model.")
        if "v" in values:  # Boron's v/D, since its D may be impossible beside another v.
            values.setdefault("D", float(f"{values['v'] * BORON['D'] / BORON['v']:.4g}"))
        points = values.pop("points", 70)
        if points != int(points) or not 2 <= points <= _MOST_POINTS:
            raise OptionError(f"--points must be a whole number from 2 to {_MOST_POINTS}.")
        fields: dict[str, Any] = {"scale": None, **BORON, **values}
        fields |= {name: getattr(shared, name) for name in _SHARED}
        return cls(model=model, points=int(points), noise=_share(given.get("noise", 0)), **fields)

    def csv_text(self) -> str:
        """The header says that the curve is synthetic, and gives the command that makes it."""
        import numpy as np

        window = self.window or self._window()
        time = np.array([float(f"{t:.9g}") for t in np.geomspace(*window, self.points)])
        scatter = self.noise * np.random.default_rng(self.seed).standard_normal(self.points)
        signal = self._current(time) * np.exp(scatter)

        stated: dict[str, Any] = asdict(self) | {"window": window}
        for name in ("source_position", "source_width"):
            if stated[name] == getattr(Options, name):
                del stated[name]
        words = flags({name: value for name, value in stated.items() if value is not None})
        lines = [
            "# Synthetic data, not a measurement. Made by the command",
            f"# {shlex.join(['tof-fit', 'simulate', *words])}",
            *(f"# {n} = {typed(stated[n], u)}" for n, u in CONDITION_UNITS.items() if stated[n]),
            f"time (s),current ({'arb. units' if self.scale is None else 'A'})",
            *(f"{t:.9g},{current:.9g}" for t, current in zip(time, signal, strict=True)),
        ]
        return "\n".join(lines) + "\n"

    def _current(self, time: Any) -> Any:
        from tof_fit.transport import current

        return current(
            time,
            self.alpha,
            self.lam,
            self.v,
            self.D,
            1.0 if self.scale is None else self.scale,
            model=self.model,
            rc=self.rc or 0.0,
            source_position=self.source_position,
            source_width=self.source_width,
        )

    def _window(self) -> tuple[float, float]:
        """Two decades either side of the knee, or less where the current dies sooner."""
        import numpy as np

        decade = -math.log10(self.v) / self.alpha
        if self.lam and self.model == "tempered":
            decade = min(decade, -math.log10(self.lam))
        elif self.lam:  # On the plateau carriers drift at v·λ^(1−α)/α.
            speed = math.log10(self.v / self.alpha) + (1 - self.alpha) * math.log10(self.lam)
            decade = min(decade, -speed)
        time = np.logspace(-2, 2, 81) * 10.0 ** round(np.clip(decade, -200, 200), 1)
        signal = np.abs(self._current(time))
        end = time[signal >= _DEEPEST * signal.max()][-1]
        return float(f"{time[0]:.2g}"), float(f"{end:.2g}")


def _share(value: Any) -> float:
    text = str(value).strip()
    share = parse_quantity(text.removesuffix("%"), "", name="--noise")
    share /= 100 if text.endswith("%") else 1
    if not 0 <= share <= 1:
        raise OptionError(f"--noise is a share of the current, such as 0.03 or 3%; not {value!r}.")
    return share
