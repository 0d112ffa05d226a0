"""What a figure of a series shows, as numbers that are both drawn and written to CSV."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from tof_fit.estimate import Estimate
from tof_fit.report.spreadsheet import csv_bytes

COLUMNS = (
    "low", "high", "fit", "fit low", "fit high", "predicted", "trap fit", "separate fit", "seen",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Plotted:
    """Points in ascending x. ``extras`` holds any of ``COLUMNS``, at the same x."""

    label: str
    x: np.ndarray
    y: np.ndarray
    extras: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Chart:
    """``logarithmic`` names the axes that are, and ``lines`` labels the extras that are drawn."""

    title: str
    caption: str
    x_label: str
    y_label: str
    logarithmic: str
    curves: Sequence[Plotted]
    lines: dict[str, str] = field(default_factory=dict)
    look: Literal["points", "transients", "band"] = "points"
    where: str = ""  # the conditions that set it apart from others of its kind
    transit: str | None = None  # the time that its points rest on
    seen: tuple[float, float] = (-np.inf, np.inf)  # the part of a band that the traces show
    marks: dict[str, float] = field(default_factory=dict)  # places on the x axis


def with_bars(label: str, pairs: Iterable[tuple[float, Estimate]]) -> Plotted:
    rows = [(x, e.value, *e.interval) for x, e in sorted(pairs, key=lambda pair: pair[0])]
    x, y, low, high = np.array(rows, dtype=float).T
    return Plotted(label, x, y, {"low": low, "high": high})


def suffix_of(where: str) -> str:
    """For the name of a file."""
    return where and "-" + where.removesuffix(" voltages").replace(", ", "-").replace(" ", "")


def chart_csv(chart: Chart, synthetic: bool) -> bytes:
    used = [name for name in COLUMNS if any(name in curve.extras for curve in chart.curves)]
    last = {"transit": chart.transit} if chart.transit else {}
    rows = (
        (c.label, x, y, *(c.extras[n][i] if n in c.extras else None for n in used), *last.values())
        for c in chart.curves
        for i, (x, y) in enumerate(zip(c.x, c.y, strict=True))
    )
    first = "curve (synthetic data)" if synthetic else "curve"
    return csv_bytes([first, chart.x_label, chart.y_label, *used, *last], rows)
