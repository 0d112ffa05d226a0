"""The table of a series, as people type it: one job for each row."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tof_fit.errors import Notice, OptionError, TofFitError
from tof_fit.options import Options
from tof_fit.pipeline import source_of
from tof_fit.series.batch import Failure, Job
from tof_fit.series.headings import Heading, is_unit_row, read_headings, unused_columns
from tof_fit.traces import Trace
from tof_fit.traces.reading import read_cells, stated_conditions
from tof_fit.traces.reading.cells import plain

_BLANK = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null"}
_RULE = re.compile(r"[-=:]+")  # drawn under the headings
_YES = {"yes", "y", "true", "1", "1.0", "x", "ja", "wahr", "oui", "vrai", "si", "sí", "sim"}
_NO = {"no", "n", "false", "0", "0.0", "nein", "falsch", "non", "faux", "falso", "não"}
_BARE_NUMBER = re.compile(r"[-+−–]?[\d.,]+([eE][-+]?\d+)?")
# Thousands marks, where they cannot be decimal marks: 1 280, 1'280, 1,280.5 and 1.280,5.
_GROUPED = re.compile(r"[-+]?\d{1,3}([ ']|,(?=\d{3}\.)|\.(?=\d{3},))\d{3}(?!\d)")
_TOLERANCE = re.compile(r"^[~≈]\s*|(?<=\d)\s*(±|\+/-)\s*[\d.,]+(?![\d.,]|\s*%|[eE])")
_FOOTER = re.compile(
    r"((grand )?total|sum|summe|gesamt|mean|average|mittelwert)s?:?", re.IGNORECASE
)
_NAMES = ("column", "time_column", "sheet")
_SPANS = ("window", "pre", "post")
_MAYBE_CELSIUS = 100.0

Row = tuple[str, Sequence[Any]]  # where it is, for messages, and its cells


@dataclass(frozen=True)
class Table:
    """``rows`` holds a failure where a row cannot be understood; ``left_out`` are switched off."""

    name: str
    rows: tuple[Job | Failure, ...]
    left_out: tuple[str, ...]
    notices: tuple[Notice, ...]


def read_table(table: "pd.DataFrame | str | os.PathLike[str]", defaults: Options) -> Table:
    """A cell overrides ``defaults``. Paths start at the table, or here for a DataFrame."""
    notices: list[Notice] = []
    if isinstance(table, pd.DataFrame):
        name, folder = "", Path()
        headings, rows = _frame_rows(table)
    elif isinstance(table, str | os.PathLike):
        name = os.fspath(table)
        folder = Path(os.path.expanduser(name)).parent  # noqa: PTH111 (Path's raises for "~$a")
        headings, rows, above = _file_rows(name)
        stated, notices = stated_conditions(above)
        defaults = Options.parse(**stated | defaults.given())
    else:
        raise OptionError(
            f"A series is a table's path or a pandas DataFrame, not a {type(table).__name__}."
        )

    entries: list[Job | Failure] = []
    left_out: list[str] = []
    notices += unused_columns(headings)
    for place, row in rows:
        cells = {h.key: (h, c) for h, c in zip(headings, row, strict=False) if not _is_blank(c)}
        cells.pop(None, None)
        if not cells:
            continue
        source = cells.pop("file", (None, ""))[1]
        label = (source.name or place) if isinstance(source, Trace) else str(source).strip()
        if _FOOTER.fullmatch(label) and isinstance(source, str) and not _is_file(folder, label):
            continue
        try:
            if not _is_wanted(cells.pop("use", None), cells.pop("skip", None)):
                left_out.append(label or place)
                continue
            if not label:
                raise OptionError("it names no file. Fill in the file, or delete the row.")
            if len(row) > len(headings):
                raise OptionError(
                    f"it has {len(row)} cells under {len(headings)} headings. Name every column, "
                    "and put a number with a decimal comma in quotes."
                )
            options = _options(cells.values(), defaults)
            if isinstance(source, Trace) and (unread := ", ".join(options.reading())):
                raise OptionError(
                    f"it has been read already, so {unread} cannot apply. Give a path."
                )
            notices += _celsius_doubt(cells.get("temperature"), options)
        except TofFitError as error:
            cause = re.sub(r"^--", "", str(error))
            where = f"{label} ({place})" if label else place
            entries.append(Failure(label or place, f"{where}: {cause}"))
            continue
        if isinstance(source, Trace):
            entries.append(Job(len(entries), label, options, source))
        else:
            entries.append(Job(len(entries), str(_locate(folder, label)), options))

    if not entries:
        raise TofFitError(
            f"{name or 'The table'} lists no trace to analyse. Give each trace a row under the "
            "headings" + (", and switch some on." if left_out else ".")
        )
    if all(isinstance(entry, Failure) for entry in entries):
        raise TofFitError(f"No row of the table can be used. {entries[0].error}")  # type: ignore[union-attr]
    return Table(name, tuple(entries), tuple(left_out), tuple(dict.fromkeys(notices)))


def is_table(path: Path) -> bool:
    """Whether a file among the traces is the table of a series."""
    try:
        if path.stat().st_size > 100_000:
            return False
        headings, rows, _ = _file_rows(str(path))
    except (TofFitError, OSError):
        return False
    column = [heading.key for heading in headings].index("file")
    names = (row[column] for _, row in rows if len(row) > column and row[column])
    names = (name for name in names if not _BARE_NUMBER.fullmatch(name))  # a trace's "data"
    return any(_is_file(path.parent, name) for name in names)


def _frame_rows(frame: pd.DataFrame) -> tuple[list[Heading], list[Row]]:
    labels = [str(label) for label in frame.index]
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    headings = read_headings([str(column) for column in frame.columns])
    if "file" not in (heading.key for heading in headings):
        raise _no_file_column("The table")
    cells = frame.astype(object).itertuples(index=False, name=None)
    return headings, [(f"row {label}", row) for label, row in zip(labels, cells, strict=True)]


def _file_rows(name: str) -> tuple[list[Heading], list[Row], list[str]]:
    """The headings, the rows under them, and the lines above them."""
    rows: list[Row] = [
        (f"line {number} of {Path(name).name}", row)
        for number, row in enumerate(read_cells(name), 1)
        if any(row)
    ]
    # Titles and notes may stand above the headings, so the fullest candidate is taken.
    scores = []
    for _, row in rows[:50]:
        keys = {heading.key for heading in read_headings(row, strict=False)} - {None}
        scores.append(len(keys) if "file" in keys else 0)
    if not any(scores):
        raise _no_file_column(name)
    first = scores.index(max(scores))
    titles = rows[first][1]
    body = [(place, row) for place, row in rows[first + 1 :] if row != titles]
    if titles[0] == "#" and not any(re.fullmatch(r"\d*\.?", row[0]) for _, row in body):
        titles = titles[1:]  # a comment mark, and not the heading of row numbers
    units = body.pop(0)[1] if body and is_unit_row(body[0][1]) else ()
    headings = read_headings(titles, units)
    folder = Path(name).parent
    body = [
        (place, row)
        for place, row in body
        if not row[0].startswith(("#", "```")) or os.path.isfile(folder / row[0])  # noqa: PTH113
    ]
    return headings, body, ["\t".join(row) for _, row in rows[:first]]


def _no_file_column(name: str) -> TofFitError:
    return TofFitError(
        f"{name} has no column headed 'file'. A series is a table with a row for each trace, under "
        "headings such as: file, voltage (V), thickness (um), temperature (K)."
    )


def _is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _BLANK or bool(_RULE.fullmatch(cell))
    return cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))


def _is_wanted(*switches: tuple[Heading, Any] | None) -> bool:
    for heading, cell in filter(None, switches):
        word = str(cell).strip().lower()
        if word not in _YES | _NO:
            raise OptionError(f"{heading.text} must be yes or no; {cell!r} is neither.")
        if (word in _YES) == (heading.key == "skip"):
            return False
    return True


def _options(cells: Iterable[tuple[Heading, Any]], defaults: Options) -> Options:
    given: dict[str, Any] = {}
    ends: dict[str, dict[str, Any]] = {}
    for heading, cell in cells:
        key, _, end = str(heading.key).partition(" ")
        if end:
            ends.setdefault(key, {})[end] = _with_unit(cell, heading)
        elif key in _SPANS and isinstance(cell, str):
            given[key] = [_with_unit(time, heading) for time in _two_times(cell)]
        elif key in ("fix", "start") and isinstance(cell, str):
            given[key] = re.split(r"[\s;,]+(?=[^\s;,=\d][^\s;,=]*\s*=)", cell.strip())
        elif key in _NAMES and str(cell).strip().isdecimal():
            given[key] = int(cell)
        else:
            given[key] = _with_unit(cell, heading)
    for key, span in ends.items():
        if len(span) != 2:
            raise OptionError(f"{key} needs both ends. Fill in '{key} from' and '{key} to'.")
        given[key] = span["from"], span["to"]

    chosen = Options.parse(**given)
    values = {f.name: getattr(chosen, f.name) for f in fields(chosen) if f.name in given}
    for key in values.keys() & {"fix", "start"}:
        values[key] = getattr(defaults, key) | values[key]
    options = Options.parse(**replace(defaults, **values).given())
    source_of(options)
    return options


def _with_unit(cell: Any, heading: Heading) -> Any:
    text = _TOLERANCE.sub("", plain(str(cell)))
    if grouped := _GROUPED.match(text):
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    if heading.unit and _BARE_NUMBER.fullmatch(text):
        return f"{text} {heading.unit}"
    return text if isinstance(cell, str) and heading.key not in _NAMES else cell


def _two_times(cell: str) -> list[str]:
    """From "1us 2ms", "1 µs to 2 ms", "1e-6; 2e-3" or "1-200 us"."""
    times = re.findall(
        r"(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|\.\d+)\s*(?!to\b)([^\W\d_]*)", cell.replace("..", " ")
    )
    return [f"{number} {unit or times[-1][1]}".strip() for number, unit in times]


def _celsius_doubt(cell: tuple[Heading, Any] | None, options: Options) -> list[Notice]:
    if cell is None or cell[0].unit or not _BARE_NUMBER.fullmatch(str(cell[1]).strip()):
        return []
    if (options.temperature or 0) > _MAYBE_CELSIUS:
        return []
    return [
        Notice(
            "temperature-unit",
            "The temperatures have no unit and were taken as kelvin, though some are low. If they "
            "are Celsius, head the column 'temperature (°C)'.",
        )
    ]


def _is_file(folder: Path, name: str) -> bool:
    return os.path.isfile(_locate(folder, name))  # noqa: PTH113


def _locate(folder: Path, name: str) -> Path:
    """The file meant, though typed with other slashes, in another case or without its extension."""
    exact = folder / os.path.expanduser(name)  # noqa: PTH111
    if os.path.exists(exact):  # noqa: PTH110 (Path's version raises for an impossible name)
        return exact
    path = folder / name.replace("\\", "/")
    try:
        others = list(path.parent.iterdir())
    except (OSError, ValueError):
        return exact
    alike = [other for other in others if _fold(other.name) == _fold(path.name)]
    alike = alike or [other for other in others if _fold(other.stem) == _fold(path.name)]
    return alike[0] if len(alike) == 1 else exact


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
