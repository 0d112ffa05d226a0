"""The layout of a file, worked out from its first lines."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from tof_fit.errors import Notice, TofFitError
from tof_fit.traces.reading import limits
from tof_fit.traces.reading.block import Block, find_block, transposed
from tof_fit.traces.reading.cells import choose_decimal_mark, parse_clock, parse_number
from tof_fit.traces.reading.dialect import Dialect, choose_dialect
from tof_fit.traces.reading.headings import read_headings
from tof_fit.traces.reading.labels import Label, names_time
from tof_fit.traces.reading.metadata import Setting, read_settings
from tof_fit.traces.reading.source import decode_line

_SAMPLE_LINES = limits.HEADER_LINES + 200
_SAMPLE_BYTES = 2**21


@dataclass(frozen=True)
class Table:
    dialect: Dialect
    decimal: str
    header: list[str]
    block: Block
    labels: dict[int, Label]
    settings: list[Setting]
    complete: bool  # the sample is the whole file
    notices: tuple[Notice, ...]

    @cached_property
    def _samples(self) -> dict[int, NDArray[np.float64]]:
        return {}

    def sample(self, column: int) -> NDArray[np.float64]:
        """The column's first numbers."""
        if column not in self._samples:
            values = np.array([self._value(column, cell) for cell in self.block.cells(column)])
            self._samples[column] = values[np.isfinite(values)]
        return self._samples[column]

    def _value(self, column: int, cell: str) -> float:
        if column in self.block.clocks:
            return parse_clock(cell)
        value, unit = parse_number(cell, self.decimal)
        return value * unit.scale if unit else value

    def unit_in_cells(self, column: int) -> str | None:
        """The SI unit of a column whose cells each carry their own."""
        units = [parse_number(cell)[1] for cell in self.block.cells(column)[:20]]
        found = [unit.si for unit in units if unit]
        return found[0] if 2 * len(found) > len(units) else None

    def title(self, column: int) -> str:
        text = self.labels[column].text
        return f"{column + 1} ({text})" if text else str(column + 1)


def find_table(
    blocks: Iterator[bytes], decimal: str | None, dialect: Dialect | None = None
) -> tuple[Table, Iterator[bytes]]:
    """The layout, and the text from the table's first row on."""
    raw, blocks, complete = _first_lines(blocks)
    lines = [decode_line(line).rstrip("\r\n") for line in raw]
    if not any(line.strip() for line in lines) and complete:
        raise TofFitError("the file is empty, but for blank lines. Export the data again.")
    notices = []
    dialect = dialect or choose_dialect(lines, decimal)
    if complete and (turned := transposed(lines, dialect)):
        lines, dialect = turned[:_SAMPLE_LINES], Dialect("\t")
        raw, complete = [f"{line}\n".encode() for line in turned], len(turned) <= _SAMPLE_LINES
        message = "The data runs along the lines of the file, so each line was read as a column."
        notices.append(Notice("transposed", message))
    block = find_block(lines, dialect, complete)
    header = lines[: block.start]
    labels = read_headings(header, block, dialect, decimal)
    only, *others = block.columns
    if not (others or complete) and names_time(labels[only].text) and len(block.rows[0]) > only + 1:
        # Some instruments leave the signal empty until their acquisition begins.
        block = replace(block, columns=[only, only + 1])
        labels = read_headings(header, block, dialect, decimal)
    if dialect.paired:
        decimal = ","
    elif decimal is None:
        decimal, doubtful = choose_decimal_mark([block.cells(i) for i in block.columns[:20]])
        if doubtful:
            message = (
                f"The comma in numbers such as {doubtful} was taken as the decimal mark. "
                "If it separates thousands, give --decimal point."
            )
            notices.append(Notice("decimal-comma-assumed", message))
    beside = [row[: block.beside] for row in block.rows[:100] if any(row[: block.beside])]
    settings = read_settings(header, beside, dialect)
    table = Table(dialect, decimal, header, block, labels, settings, complete, tuple(notices))
    for column, label in labels.items():
        if label.dimension is None and (unit := table.unit_in_cells(column)):
            labels[column] = replace(label, unit=unit)
    return table, chain([b"".join(raw[block.start :])], blocks)


def _first_lines(blocks: Iterator[bytes]) -> tuple[list[bytes], Iterator[bytes], bool]:
    """The sample with its line ends, the blocks after it, and whether there are none."""
    head = b""
    for block in blocks:
        head += block
        if len(head) > _SAMPLE_BYTES:
            break
    lines = head[:_SAMPLE_BYTES].splitlines(keepends=True)
    if len(head) > _SAMPLE_BYTES:
        lines.pop()  # cut short by the slice
    lines = lines[:_SAMPLE_LINES]
    rest = head[sum(map(len, lines)) :]
    return lines, chain([rest], blocks), not rest
