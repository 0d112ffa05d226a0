"""Plain tables whose first two numeric columns are seconds and a signal."""

import hashlib
import os
import re
from pathlib import Path

from tof_fit.errors import OptionError, TofFitError
from tof_fit.traces.trace import Reading, Trace


def read_trace(path: str | os.PathLike[str], **options: str | float | None) -> Trace:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise TofFitError(f"{path}: {error.strerror}.") from None
    return parse_trace(data, os.fspath(path), **options)


def parse_trace(data: bytes, name: str, **options: str | float | None) -> Trace:
    if any(value is not None for value in options.values()):
        raise OptionError(f"{name}: the reading cannot be overridden yet.")
    text = data.decode("utf-8-sig", errors="replace")
    rows = []
    for line in text.splitlines():
        cells = line.split("\t")[-2:] if "\t" in line else re.split(r"[, ]+", line.strip())[:2]
        try:
            time, signal = map(float, cells)
        except ValueError:
            continue
        rows.append((time, signal))
    if not rows:
        raise TofFitError(f"{name}: no table of numbers was found.")
    return Trace(
        [row[0] for row in rows],
        [row[1] for row in rows],
        name=name,
        sha256=hashlib.sha256(data).hexdigest(),
        reading=Reading(encoding="utf-8", synthetic="synthetic" in text.lower()),
    )
