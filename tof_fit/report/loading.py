"""Opening a saved report of either kind."""

import codecs
import os
from pathlib import Path
from typing import Any

import msgspec

from tof_fit.errors import TofFitError
from tof_fit.report import saved
from tof_fit.report.encoding import FORMAT_VERSION, DamagedReport
from tof_fit.report.series import saved as saved_series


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
        return (saved_series if "traces" in document else saved).from_dict(document)
    except DamagedReport as error:
        raise TofFitError(
            f"{file} is damaged: {str(error).rstrip('.')}. Restore it from a copy, or fit the "
            "trace again."
        ) from None


def report_file(path: str | os.PathLike[str]) -> Path:
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for "~$a")
    return file / "report.json" if os.path.isdir(file) else file  # noqa: PTH112
