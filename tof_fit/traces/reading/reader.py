"""From a file to a Trace: the steps in their order."""

import io
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any, BinaryIO

import numpy as np

from tof_fit.errors import Notice, OptionError, TofFitError
from tof_fit.traces.reading import limits, scaling
from tof_fit.traces.reading.body import Field, read_body
from tof_fit.traces.reading.columns import choose_roles
from tof_fit.traces.reading.dialect import Dialect
from tof_fit.traces.reading.extent import find_end
from tof_fit.traces.reading.labels import scaled_unit
from tof_fit.traces.reading.metadata import calls_itself_synthetic, read_conditions, read_settings
from tof_fit.traces.reading.options import Options, check_options
from tof_fit.traces.reading.source import Source, errors_named, open_file
from tof_fit.traces.reading.table import find_table
from tof_fit.traces.reading.time_axis import build_times, plan_axis
from tof_fit.traces.reading.workbook import Workbook
from tof_fit.traces.trace import Reading, Trace

_Contents = dict[str, Any]  # the arguments of Trace
_ROWS_OF_A_TRACE = 10  # a sheet with fewer holds notes, if another has more


def read_trace(
    path: str | os.PathLike[str],
    *,
    column: int | str | None = None,
    time_column: int | str | None = None,
    time_unit: str | None = None,
    time_step: str | float | None = None,
    decimal: str | None = None,
    sheet: int | str | None = None,
) -> Trace:
    """Read a transient from a text file or an .xlsx workbook, as it was written.

    The options override what is otherwise worked out, and `Trace.reading` records the outcome.
    `column` (the signal), `time_column` and `sheet` take a name or a number from 1. `time_unit`
    is the time column's, such as "us". `time_step`, such as "2 ns", gives evenly spaced times.
    `decimal` is "point" or "comma".
    """
    if not isinstance(path, str | os.PathLike):
        raise OptionError(
            f"read_trace needs the path of a file, not a {type(path).__name__}. "
            "For arrays, use Trace(time, signal)."
        )
    name = os.fspath(path)
    with errors_named(name):
        options = check_options(column, time_column, time_unit, time_step, decimal, sheet)
        with open_file(path) as stream:
            return _read(stream, name, options)


def parse_trace(
    data: bytes,
    name: str,
    *,
    column: int | str | None = None,
    time_column: int | str | None = None,
    time_unit: str | None = None,
    time_step: str | float | None = None,
    decimal: str | None = None,
    sheet: int | str | None = None,
) -> Trace:
    """`read_trace` for the bytes of a file called `name`."""
    with errors_named(name):
        options = check_options(column, time_column, time_unit, time_step, decimal, sheet)
        return _read(io.BytesIO(data), name, options)


def _read(stream: BinaryIO, name: str, options: Options) -> Trace:
    source = Source(stream, limits.FILE_BYTES)
    with np.errstate(all="ignore"):  # what overflows is dropped and counted like any infinity
        if source.is_workbook:
            contents = _read_workbook(Workbook(source), options)
        else:
            contents = _read_table(source.blocks(), source.expected_bytes, options)
            contents["reading"] = replace(contents["reading"], encoding=source.encoding)
    given = {key: value for key, value in asdict(options).items() if value is not None}
    contents["reading"] = replace(contents["reading"], overrides=given)
    return Trace(**contents, name=name, sha256=source.sha256, _copy=False)


def _read_workbook(book: Workbook, options: Options) -> _Contents:
    names = book.visible
    if options.sheet is not None:
        names = [name for name in book.names if name.casefold() == str(options.sheet).casefold()]
        if not names and isinstance(options.sheet, int):
            names = book.names[options.sheet - 1 : options.sheet]
        if not names:
            raise TofFitError(
                f"there is no sheet {options.sheet!r}. Give --sheet one of {', '.join(book.names)}."
            )
    found: list[_Contents] = []
    refusals: list[tuple[int, str]] = []
    for name in names:
        rows = book.rows(name)
        try:
            text = "".join(f"{row}\n" for row in rows).encode(errors="replace")
            contents = _read_table(iter([text]), len(text), options, Dialect("\t"))
        except TofFitError as error:
            refusals.append((len(rows), f"in sheet {name!r}, {error}"))
            continue
        contents["reading"] = replace(contents["reading"], sheet=name, separator=None)
        found.append(contents)
        if len(contents["time"]) >= _ROWS_OF_A_TRACE:
            break
    longest, refusal = max(refusals, default=(0, "the workbook has no sheet of cells."))
    contents = max(found, key=lambda one: len(one["time"]), default={})
    if not contents or len(contents["time"]) < _ROWS_OF_A_TRACE < longest:
        raise TofFitError(refusal)
    reading = contents["reading"]
    if len(names) > 1:
        others = ", ".join(name for name in names if name != reading.sheet)
        message = f"Sheet {reading.sheet} was read. To read another, give --sheet: {others}."
        notices = (Notice("several-sheets", message), *reading.notices)
        contents["reading"] = replace(reading, notices=notices)
    return contents


def _read_table(
    blocks: Iterator[bytes], size: int, options: Options, dialect: Dialect | None = None
) -> _Contents:
    table, blocks = find_table(blocks, options.decimal, dialect)
    roles = choose_roles(table, options)
    axis = plan_axis(table, roles, options)
    label = scaling.signal_label(table, roles)
    unit = scaling.electrical_unit(label)

    fields = [Field(roles.signal, scaled_unit(label.unit))]
    timed = roles.time is not None
    if roles.time is not None:
        fields.insert(0, Field(roles.time, axis.scale))
    if roles.uncertainty is not None:
        error_unit = table.labels[roles.uncertainty].unit or label.unit
        fields.append(Field(roles.uncertainty, scaled_unit(error_unit)))
    body = read_body(blocks, table, fields, timed, size)
    rows, more_tables = find_end(body, table, timed)
    columns = [values[:rows] for values in body.columns]

    told = options.time_step is not None
    time, axis = build_times(axis, columns.pop(0) if timed else None, rows, table, roles, told)
    signal = columns.pop(0)
    signal[(signal > scaling.OVER_RANGE) | (signal < -scaling.OVER_RANGE)] = np.nan
    if body.cut_short and rows == len(body.columns[0]):
        signal[-1:] = np.nan
    signal = scaling.to_si(signal, unit, label.logarithm)
    notices = [*table.notices, *roles.notices, *axis.notices, *more_tables]
    uncertainty = None
    if roles.uncertainty is not None:
        error_label = table.labels[roles.uncertainty]
        uncertainty, ignored = scaling.scale_uncertainty(columns[0], error_label, signal, label)
        notices += ignored
    usable = np.isfinite(time) & np.isfinite(signal)
    if np.count_nonzero(usable if uncertainty is None else usable & np.isfinite(uncertainty)) < 2:
        raise TofFitError(
            "too few points: there are not two rows of numbers with a time and a signal. Check "
            "that the export is complete, or name the columns with --time-column and --column."
        )
    if any(table.labels[field.column].logarithm == "log" for field in fields):
        message = "A column is headed 'log', taken as base 10. For natural logarithms write 'ln'."
        notices.append(Notice("log-base-assumed", message))

    # Notes after the first row may belong to another table, if there is one.
    notes = [] if more_tables else [line for _, line in body.interruptions if line]
    conditions, unclear = read_conditions(table.settings + read_settings(notes, [], table.dialect))
    reading = Reading(
        separator=table.dialect.separator if len(table.block.rows[0]) > 1 else None,
        decimal_mark=table.decimal,
        first_line=table.block.start + 1,
        time_column=None if roles.time is None else roles.time + 1,
        time_name="" if roles.time is None else table.labels[roles.time].text,
        time_unit=axis.unit,
        time_start=axis.start,
        time_step=axis.step,
        signal_column=roles.signal + 1,
        signal_name=label.text or label.name,
        signal_unit=label.unit,
        uncertainty_column=None if uncertainty is None else fields[-1].column + 1,
        other_channels=tuple(table.title(i) for i in roles.channels if i != roles.signal),
        rows_read=rows,
        synthetic=calls_itself_synthetic(table.header + notes),
        notices=(*notices, *unclear),
    )
    return {
        "time": time,
        "signal": signal,
        "uncertainty": uncertainty,
        "unit": unit.si if unit else label.unit,
        "reading": reading,
        **conditions,
    }
