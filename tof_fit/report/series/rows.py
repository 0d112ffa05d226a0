"""What a list of traces keeps of each: one short row, so that a batch of any length fits."""

import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import pandas as pd

from tof_fit.estimate import Estimate
from tof_fit.report.spreadsheet import csv_bytes
from tof_fit.result import Analysis, Conditions
from tof_fit.series.batch import Failure
from tof_fit.series.groups import field_of
from tof_fit.series.results import Batch

_TEXT_COLUMNS = ("file", "model", "adequate", "synthetic", "warnings", "error", "report")


@dataclass(frozen=True)
class TraceRow:
    """``folder`` holds the trace's own report, if it has one. α and λ are the preferred model's."""

    name: str
    folder: str | None = None
    error: str | None = None
    conditions: Conditions = Conditions(None, None, None)  # noqa: RUF009 (it is frozen)
    transit: Estimate | None = None
    mobility: Estimate | None = None
    model: str | None = None
    adequate: bool | None = None
    alpha: Estimate | None = None
    lam: Estimate | None = None
    p_value: float | None = None
    rms_decades: float | None = None
    synthetic: bool | None = None
    warnings: tuple[str, ...] = ()


def row_of(trace: Analysis | Failure, folder: str | None = None) -> TraceRow:
    if isinstance(trace, Failure):
        return TraceRow(trace.name, error=trace.error)
    fit, transit, mobility = trace.best_fit, trace.transit, None
    if transit and transit.mobility_cm2_per_Vs:
        mobility = Estimate(transit.mobility_cm2_per_Vs, transit.mobility_interval_cm2_per_Vs)
    return TraceRow(
        name=trace.input.name,
        folder=folder,
        conditions=trace.conditions,
        transit=Estimate(transit.time, transit.interval) if transit else None,
        mobility=mobility,
        model=trace.comparison.preferred,
        adequate=fit.adequate,
        alpha=fit.parameters["alpha"],
        lam=fit.parameters["lam"],
        p_value=trace.comparison.p_value,
        rms_decades=fit.rms_decades,
        synthetic=trace.input.reading.synthetic,
        warnings=tuple(notice.code for notice in trace.warnings),
    )


def rows_of(result: Batch) -> list[TraceRow]:
    return [row_of(trace) for trace in result.traces]


def short_names(names: Sequence[str]) -> list[str]:
    """Without the folders that all have in common. A trace from arrays is called by its number."""
    folders = [PurePath(name).parent.parts for name in names]
    common = len(os.path.commonprefix(folders))  # noqa: RUF071 (of parts, not of characters)
    return [
        str(PurePath(*PurePath(name).parts[common:])) if name else f"trace {number}"
        for number, name in enumerate(names, 1)
    ]


def folder_names(names: Sequence[str]) -> list[str]:
    """A distinct folder for each trace, even on a disk that ignores letter case.

    A name depends on the order of the traces only where the very same file is listed twice.
    """

    def with_hash(path: PurePath) -> str:
        digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
        return f"{path.stem[:60]}-{digest}"

    fuller: tuple[Callable[[PurePath], str], ...] = (
        lambda path: f"{path.parent.name}-{path.stem}",
        with_hash,
    )
    paths = [PurePath(name or "trace") for name in names]
    chosen = [_portable(path.stem) for path in paths]
    for naming in fuller:
        counts = Counter(name.casefold() for name in chosen)
        chosen = [
            name if counts[name.casefold()] == 1 else _portable(naming(path))
            for name, path in zip(chosen, paths, strict=True)
        ]
    counts = Counter(name.casefold() for name in chosen)
    return [
        f"{name}-fit" if counts[name.casefold()] == 1 else f"{name}-fit-{number}"
        for number, name in enumerate(chosen, 1)
    ]


def _portable(name: str) -> str:
    text = re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", name)).lstrip(".+-")
    return text.encode()[:120].decode(errors="ignore") or "trace"


def _columns(row: TraceRow) -> dict[str, Any]:
    given = row.conditions
    columns: dict[str, Any] = {
        "file": row.name,
        "voltage_V": given.voltage,
        "thickness_m": given.thickness,
        "temperature_K": given.temperature,
        "field_V_per_cm": field_of(given.voltage, given.thickness),
    }
    for name, unit, estimate in (
        ("transit_time", "_s", row.transit),
        ("mobility", "_cm2_per_Vs", row.mobility),
        ("alpha", "", row.alpha),
        ("lam", "_per_s", row.lam),
    ):
        numbers = (estimate.value, *estimate.interval) if estimate else (None, None, None)
        keys = (f"{name}{end}{unit}" for end in ("", "_low", "_high"))
        columns |= zip(keys, numbers, strict=True)
    return columns | {
        "model": row.model,
        "adequate": row.adequate,
        "rms_decades": row.rms_decades,
        "p_value": row.p_value,
        "synthetic": row.synthetic,
        "warnings": " ".join(row.warnings),
        "error": row.error,
    }


def summary_csv(rows: Sequence[TraceRow]) -> bytes:
    header = [*_columns(rows[0]), "report"]
    return csv_bytes(header, ([*_columns(row).values(), row.folder] for row in rows))


def to_frame(result: Batch) -> pd.DataFrame:
    frame = pd.DataFrame([_columns(row) for row in rows_of(result)])
    return frame.astype({name: float for name in frame.columns if name not in _TEXT_COLUMNS})
