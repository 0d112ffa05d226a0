"""The chosen columns of the whole table, read block by block.

`_Reader.line` defines how a line is read. In a long file pandas takes the stretches that hold
nothing but plain numbers, and hands every other line back.
"""

import io
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tof_fit.traces.reading.cells import GAP_MARKS, Kind, kind_of, parse_clock, parse_number
from tof_fit.traces.reading.dialect import COMMENT
from tof_fit.traces.reading.source import decode_line
from tof_fit.traces.reading.table import Table
from tof_fit.units import Unit

_WORTH_IMPORTING_PANDAS = 2**20
_WORTH_CALLING_PANDAS = 2**14
_INTERRUPTIONS_KEPT = 10_000


@dataclass(frozen=True)
class Field:
    """A column to read. A cell that carries its own unit is converted to `unit`."""

    column: int
    unit: Unit | None


@dataclass(frozen=True)
class Body:
    """`columns` has NaN where a row has no number.

    `interruptions` are the blank and text lines among the rows, each with the number of rows
    above it. `cut_short`: the file stops in the middle of its last number.
    """

    columns: list[NDArray[np.float64]]
    interruptions: list[tuple[int, str]]
    cut_short: bool


def read_body(blocks: Iterable[bytes], table: Table, fields: list[Field], timed: bool) -> Body:
    """`timed`: the first field says when each row was taken, so an empty row means nothing."""
    reader = _Reader(table, fields, timed)
    size, tail = 0, b""
    for block in blocks:
        size += len(block)
        tail = (tail + block[-4096:])[-4096:]
        if size > _WORTH_IMPORTING_PANDAS and reader.plain:
            reader.in_bulk(block)
        else:
            reader.line_by_line(block)
    columns = []
    while reader.parts:  # one at a time, to free each column's pieces before joining the next
        columns.append(np.concatenate(reader.parts.pop(0)))
    return Body(columns, reader.interruptions, _is_cut_short(tail))


def _is_cut_short(tail: bytes) -> bool:
    """Whether the last line lacks the end that all others have, as in 1.25e-0 for 1.25e-07."""
    if tail.endswith((b"\n", b"\r")):
        return False
    *others, last = (re.sub(rb"\d", b"0", re.sub(rb"[-+ ]", b"", x)) for x in tail.splitlines())
    shapes = set(others[1:][-20:])
    if len(others) < 10 or len(shapes) > 1:
        return False
    shape = shapes.pop()
    return b"e" in shape[len(last) - 2 :].lower() and shape.startswith(last) and shape != last


class _Reader:
    def __init__(self, table: Table, fields: list[Field], timed: bool) -> None:
        self.table, self.fields, self.timed = table, fields, timed
        self.parts: list[list[NDArray[np.float64]]] = [[np.empty(0)] for _ in fields]
        self.interruptions: list[tuple[int, str]] = []
        self.rows = 0
        block, dialect = table.block, table.dialect
        lengths = Counter(map(len, block.rows))
        self.width = lengths.most_common(1)[0][0]
        self.last_column = block.columns[-1]
        # A stray comma or blank shifts the cells after it, as does a missing cell between blanks.
        self.can_shift = dialect.separator in ", "
        regular = lengths[self.width] > 0.8 * len(block.rows)
        self.needs_all = dialect.separator == " " and regular and self.last_column > 1
        self.with_units = {field.column for field in fields if table.unit_in_cells(field.column)}
        self.special = self.with_units | block.clocks
        self.plain = not (
            dialect.paired or dialect.wrapped or any(f.column in self.special for f in fields)
        )

    def number(self, cell: str, field: Field) -> float:
        decimal = self.table.decimal
        if field.column not in self.special:
            try:
                if "_" not in cell and (decimal == "." or "." not in cell):
                    return float(cell if decimal == "." else cell.replace(",", "."))
            except ValueError:
                pass
        elif field.column in self.table.block.clocks:
            return parse_clock(cell)
        value, unit = parse_number(cell, decimal)
        if unit is None:
            return math.nan if field.column in self.with_units and value != 0 else value
        if field.unit is None or field.unit.si != unit.si:
            return math.nan
        return value * unit.scale / field.unit.scale

    def line(self, raw: bytes, row: int) -> list[float] | None:
        """The line's values, or None if it is not a row of the table."""
        line = decode_line(raw)
        cells = self.table.dialect.split(line)
        own = [cells[f.column] if f.column < len(cells) else "" for f in self.fields]
        values = [self.number(cell, field) for cell, field in zip(own, self.fields, strict=True)]
        if len(cells) == self.width and math.isfinite(sum(values)) and cells[0][:1] != "#":
            return values
        is_row = not COMMENT.match(line) and self._is_row(cells, own, values)
        if not is_row:
            # Rows that only another, longer curve fills are no interruption.
            if (any(own) or not any(cells) or len(cells) == 1) and (
                len(self.interruptions) < _INTERRUPTIONS_KEPT
            ):
                self.interruptions.append((row, line if any(cells) else ""))
            return None
        beyond = "".join(cells[self.last_column + 1 : self.last_column + 2])
        too_long = self.can_shift and len(cells) > self.width and kind_of(beyond) is Kind.NUMBER
        if too_long or (self.needs_all and len(cells) <= self.last_column):
            values[self.timed] = math.nan
        return values

    def _is_row(self, cells: list[str], own: list[str], values: list[float]) -> bool:
        if any(not math.isnan(value) for value in values) or Kind.GAP in map(kind_of, own):
            return True
        if self.timed:
            return False
        # Without a time column, a sample that is lost must still take up its step.
        return len(cells) == self.width and (not any(own) if len(cells) > 1 else any(own))

    def line_by_line(self, block: bytes) -> None:
        rows: list[list[float]] = []
        for raw in block.splitlines():
            if (values := self.line(raw, self.rows + len(rows))) is not None:
                rows.append(values)
        self._append(list(np.array(rows, dtype=float).reshape(-1, len(self.fields)).T))

    def in_bulk(self, block: bytes) -> None:
        if len(block) < _WORTH_CALLING_PANDAS:
            self.line_by_line(block)
        elif (columns := self._by_pandas(block)) is not None:
            self._append(columns)
        elif middle := block.find(b"\n", len(block) // 2, -1) + 1:
            self.in_bulk(block[:middle])
            self.in_bulk(block[middle:])
        else:
            self.line_by_line(block)

    def _by_pandas(self, block: bytes) -> list[NDArray[np.float64]] | None:
        import pandas as pd

        if b"\0" in block or b"#" in block or b"%" in block:
            return None
        separator = self.table.dialect.separator
        try:
            frame = pd.read_csv(
                io.BytesIO(block),
                sep=r"\s+" if separator == " " else separator,
                decimal=self.table.decimal,
                header=None,
                dtype=dict.fromkeys((field.column for field in self.fields), np.float64),
                na_values=GAP_MARKS,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                engine="c",
            )
            columns = [frame[field.column].to_numpy() for field in self.fields]
        except (ValueError, KeyError, IndexError):
            return None
        if frame.shape[1] != self.width:
            return None
        doubtful = np.isnan(columns[0])
        for column in columns[1:]:
            doubtful |= np.isnan(column)
        if self.needs_all:
            doubtful |= frame[frame.shape[1] - 1].isna().to_numpy()
        if not doubtful.any() and b'"' not in block:
            return columns
        lines = block.splitlines()
        if len(lines) != len(frame):  # an open quote has swallowed lines
            return None
        rows, keep, skipped = np.column_stack(columns), np.ones(len(lines), dtype=bool), 0
        for i in np.flatnonzero(doubtful).tolist():
            if (values := self.line(lines[i], self.rows + i - skipped)) is None:
                keep[i] = False
                skipped += 1
            else:
                rows[i] = values
        return list(rows[keep].T)

    def _append(self, columns: list[NDArray[np.float64]]) -> None:
        for parts, column in zip(self.parts, columns, strict=True):
            parts.append(column)
        self.rows += len(columns[0])
