"""The saved format: an analysis's fields by their names, and the checks on the way back in."""

import codecs
import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from tof_fit.analysis import Analysis
from tof_fit.errors import TofFitError
from tof_fit.estimate import PARAMETERS
from tof_fit.options import MODEL_NAMES
from tof_fit.report.encoding import FORMAT_VERSION, DamagedReport, decode, encode


def to_dict(analysis: Analysis) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **encode(analysis)}


def from_dict(document: Any) -> Analysis:
    """Raises ``DamagedReport``."""
    analysis = decode(document, Analysis)
    for fault in _faults(analysis):
        raise DamagedReport(fault)
    return analysis


def load_report(path: str | os.PathLike[str]) -> Any:
    """The ``Analysis`` or ``Series`` that was saved. ``path`` is a report.json or its folder."""
    file = report_file(path)
    try:
        document = msgspec.json.decode(file.read_bytes().removeprefix(codecs.BOM_UTF8))
    except OSError as error:
        raise TofFitError(
            f"{file}: {error.strerror}. Give the report.json that an earlier run wrote."
        ) from None
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise TofFitError(
            f"{file} is damaged, or is no saved report ({error}). Give the report.json that an "
            "earlier run wrote, or fit the trace again."
        ) from None

    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise TofFitError(
            f"{file} is no tof-fit report: it has no valid format_version. Give the report.json "
            "that an earlier run wrote."
        )
    if version > FORMAT_VERSION:
        raise TofFitError(
            f"{file} is in format version {version}, written by a newer tof-fit; this one reads up "
            f"to version {FORMAT_VERSION}. Upgrade tof-fit to open it."
        )
    try:
        if "traces" in document:
            return import_module("tof_fit.report.series").from_dict(document)
        return from_dict(document)
    except DamagedReport as error:
        raise TofFitError(
            f"{file} is damaged: {str(error).rstrip('.')}. Restore it from a copy, or fit the "
            "trace again."
        ) from None


def report_file(path: str | os.PathLike[str]) -> Path:
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for "~$a")
    return file / "report.json" if os.path.isdir(file) else file  # noqa: PTH112


def _faults(analysis: Analysis) -> Iterator[str]:
    """What the types alone cannot rule out."""
    curve, transit = analysis.curve, analysis.transit
    if not analysis.fits.keys() <= set(MODEL_NAMES):
        yield "fits holds an unknown model"
    if analysis.comparison.preferred not in analysis.fits:
        yield "comparison.preferred is not among the fits"
    if analysis.bootstrap and not analysis.bootstrap.intervals.keys() <= PARAMETERS.keys():
        yield "bootstrap.intervals holds an unknown parameter"
    used = curve.status.count("used")
    if used < 2:
        yield "curve has no used points"

    lengths = {
        f"curve.{name}": (getattr(curve, name), len(curve.status))
        for name in ("time", "spread", "signal", "error", "count")
    }
    lengths["noise.shape"] = analysis.noise.shape, used
    positive: dict[str, Any] = {"curve.time": curve.time}
    for model, fit in analysis.fits.items():
        if fit.parameters.keys() != PARAMETERS.keys():
            yield f"fits.{model}.parameters must be {', '.join(PARAMETERS)}"
        lengths[f"fits.{model}.fitted"] = fit.fitted, used
        lengths[f"fits.{model}.residuals"] = fit.residuals, used
        lengths[f"fits.{model}.line_signal"] = fit.line_signal, fit.line_time.size
        positive[f"fits.{model}.line_time"] = fit.line_time
        if profile := fit.lam_profile:
            lengths[f"fits.{model}.lam_profile.statistic"] = profile.statistic, profile.value.size
    if transit:
        for name in ("time", "current", "pre_window", "post_window"):
            positive[f"transit.{name}"] = getattr(transit, name)

    for key, (array, length) in lengths.items():
        if array.size != length:
            yield f"{key} has {array.size} values where {length} belong"
    for key, values in positive.items():
        if np.size(values) == 0 or np.min(values) <= 0:
            yield f"{key} must be above zero"
