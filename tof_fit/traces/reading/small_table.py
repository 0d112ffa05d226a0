"""A short table that someone typed, as cells of text."""

import csv
import io
import os
from collections import Counter

from tof_fit.errors import TofFitError
from tof_fit.traces.reading import limits
from tof_fit.traces.reading.dialect import COMMENT, declared_separator
from tof_fit.traces.reading.source import Source, decode_line, errors_named, open_file
from tof_fit.traces.reading.workbook import Workbook
from tof_fit.units import find_unit


def read_cells(path: str | os.PathLike[str]) -> list[list[str]]:
    """The rows of a text table, or of a workbook's first sheet that has any.

    Cells are stripped of blanks and quotes, and rows of their trailing empty cells. Titles,
    comments and blank rows stay, so that row i of the list is row i + 1 of the file.
    """
    with errors_named(os.fspath(path)), open_file(path, limits.SMALL_TABLE_BYTES) as stream:
        source = Source(stream, limits.SMALL_TABLE_BYTES)
        if source.is_workbook:
            book = Workbook(source)
            lines = next(filter(any, map(book.rows, book.visible)), [])
            rows = [_trimmed(line.split("\t")) for line in lines]
        else:
            rows = _split([decode_line(line) for line in b"".join(source.blocks()).splitlines()])
        if not any(rows):
            raise TofFitError("the table is empty. Fill it in and save it again.")
        return rows


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _parse(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    text = io.StringIO("\n".join(lines))
    try:
        return list(csv.reader(text, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise TofFitError("a cell is far too long. Look for a quote that is not closed.") from None


def _split(lines: list[str]) -> list[list[str]]:
    if separator := declared_separator(lines):
        return [_trimmed(row) for row in _parse(["", *lines[1:]], separator)]
    content = [line for line in lines if line.strip() and not COMMENT.match(line)]
    for separator in "\t;|,":
        # The true separator is in the heading too, which a decimal comma is not.
        rows = _parse(content, separator)
        divided = [row for row in rows if len(row) > 1]
        cuts_numbers = separator == "," and all(map(_cuts_a_number, divided))
        if 2 * len(divided) >= len(rows) > 0 and not (cuts_numbers and len(rows[0]) == 1):
            return [_trimmed(row) for row in _parse(lines, separator)]
    rows = [_with_units_joined(row) for row in _parse(lines, " ")]
    widths = Counter(len(row) for row in _parse(content, " "))
    if not widths or widths.most_common(1)[0][0] == 1:
        return [_trimmed([line.strip().strip('"')]) for line in lines]
    return [_trimmed(row) for row in rows]


def _cuts_a_number(row: list[str]) -> bool:
    return " " in row[0].strip() and row[0][-1:].isdigit() and row[1][:1].isdigit()


def _with_units_joined(words: list[str]) -> list[str]:
    """Between blanks, "thickness (nm)" and "148 nm" are each one cell."""
    cells: list[str] = []
    for word in words:
        if cells and (word[:1] in ("(", "[") or (cells[-1][-1:].isdigit() and find_unit(word))):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells
