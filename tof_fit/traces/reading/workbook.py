"""The sheets of an .xlsx workbook, as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tof_fit.errors import TofFitError
from tof_fit.traces.reading import limits
from tof_fit.traces.reading.source import Source, check_size

_LAST_ROW = 2**20  # Excel's own limit
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles, which do not matter here
            yield
    except (TofFitError, MemoryError):
        raise
    except Exception:  # a damaged archive surfaces as any of a dozen unrelated types
        raise TofFitError(
            "this binary file is a zip archive, but not an .xlsx workbook that can be read. "
            "Unpack it, or save it again as .xlsx or CSV."
        ) from None


class Workbook:
    def __init__(self, source: Source) -> None:
        import openpyxl

        data = io.BytesIO()
        for part in source.raw():
            data.write(part)
            check_size(data.tell(), limits.WORKBOOK_BYTES)
        with _damage_refused():
            with zipfile.ZipFile(data) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > limits.WORKBOOK_BYTES:
                raise TofFitError(
                    "the workbook unpacks to more than the limit of "
                    f"{limits.WORKBOOK_BYTES / 1e6:.0f} MB. Save the sheet as CSV."
                )
            self._book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            sheets = self._book.worksheets
        self.names: list[str] = [sheet.title for sheet in sheets]
        self.visible: list[str] = [
            sheet.title for sheet in sheets if sheet.sheet_state == "visible"
        ]

    def rows(self, name: str) -> list[str]:
        """The sheet's rows, each as its cells joined by tabs."""
        rows: list[str] = []
        size = 0
        with _damage_refused():
            sheet = self._book[name]
            sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the data
            for values in sheet.iter_rows(values_only=True):
                rows.append("\t".join(map(_as_text, values)).rstrip("\t"))
                size += len(values) + len(rows[-1])
                if len(rows) > _LAST_ROW or size > limits.WORKBOOK_BYTES:
                    raise TofFitError("the sheet is too large. Save it as CSV.")
        return rows


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r} s"
    text = " ".join(re.split(r"[\t\r\n]+", str(value)))
    # The extra zero keeps a true 1.234 from being taken for a thousand among decimal commas.
    return text + "0" if isinstance(value, float) and _THREE_DECIMALS.fullmatch(text) else text
