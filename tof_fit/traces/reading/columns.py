"""Which column is the time, which the signal, and which its uncertainty."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tof_fit.errors import Notice, TofFitError
from tof_fit.traces.reading import vocabulary
from tof_fit.traces.reading.labels import names_time
from tof_fit.traces.reading.metadata import Setting, look_up
from tof_fit.traces.reading.options import Options
from tof_fit.traces.reading.table import Table

_NAMES_LISTED = 12
_BEGINS_AS_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?(?![-/.,:\d])")


@dataclass(frozen=True)
class Roles:
    """Columns count from 0. `counts`: the time column holds sample numbers."""

    time: int | None
    counts: bool
    signal: int
    uncertainty: int | None
    channels: list[int]
    axes: list[int]
    notices: tuple[Notice, ...]

    def own(self, settings: list[Setting]) -> Setting | None:
        """Of a setting that may be given once for each channel, the signal's."""
        settings = [setting for setting in settings if setting.key == settings[0].key]
        if len({setting.value for setting in settings}) == 1:
            return settings[0]
        if self.time in self.axes and len(settings) == len(self.axes):
            return settings[self.axes.index(self.time)]
        if self.signal in self.channels and len(settings) == len(self.channels):
            return settings[self.channels.index(self.signal)]
        return next((setting for setting in settings if setting.column == self.signal), None)


def choose_roles(table: Table, options: Options) -> Roles:
    notices: list[Notice] = []
    signal = _find(table, options.column, "--column", notices)
    time = _find(table, options.time_column, "--time-column", notices)
    keys = vocabulary.STEP + vocabulary.TYPED_STEP + vocabulary.RATE
    has_step = options.time_step is not None or bool(look_up(table.settings, keys))
    columns = table.block.columns
    indexes = [column for column in columns if _is_index(table, column) and column != signal]
    axes = [column for column in _named_axes(table) if column not in indexes]
    if time is not None:
        axes = axes if time in axes else [time]
    elif not axes:
        free = [column for column in columns if column not in indexes and column != signal]
        axes = _unnamed_axis(table, free, len(columns) - len(indexes), has_step, notices)
        axes = axes or indexes[:1]
    others = [
        column
        for column in columns
        if column not in (*axes, *indexes, *table.block.clocks)
        and not (axes and (table.labels[column].dimension == "s" or _is_copy(table, column, axes)))
    ]
    channels = [i for i in others if not table.labels[i].says(vocabulary.UNCERTAINTY)]
    channels = channels or others[:1]  # with nothing to be the error of, "ΔI" is the signal
    if signal is None:
        signal = _choose_signal(table, channels, notices)
    if time is None and axes:
        time = max((axis for axis in axes if axis < signal), default=axes[0])
    if time == signal or (signal in axes and options.time_column is None):
        raise TofFitError(
            f"column {table.title(signal)} is the time, so it cannot be the signal. "
            f"Choose another with --column or --time-column; the columns are {_listed(table)}."
        )
    counts = time is not None and time in indexes and options.time_unit is None
    if time is not None and has_step and options.time_unit is None:
        label = table.labels[time]
        counts |= counts_rows(table.sample(time)) and label.dimension != "s"
    uncertainty = _uncertainty(table, signal, channels)
    return Roles(time, counts, signal, uncertainty, channels, axes, tuple(notices))


def _listed(table: Table, columns: list[int] | None = None) -> str:
    columns = columns or table.block.columns
    more = ", …" if len(columns) > _NAMES_LISTED else ""
    return ", ".join(map(table.title, columns[:_NAMES_LISTED])) + more


def _find(table: Table, wanted: int | str | None, flag: str, notices: list[Notice]) -> int | None:
    if wanted is None:
        return None
    labels, key = table.labels, vocabulary.key_of(str(wanted))
    matches = (
        [i for i in labels if labels[i].text == str(wanted)]
        or [i for i in labels if key and vocabulary.key_of(labels[i].text) == key]
        or [i for i in labels if key and vocabulary.key_of(labels[i].name) == key]
    )
    if isinstance(wanted, int) and wanted - 1 in labels:
        if matches and matches != [wanted - 1]:
            message = (
                f"{flag} {wanted} was taken as a position. The column that is named {wanted} is "
                f"{flag} {matches[0] + 1}."
            )
            notices.append(Notice("column-by-position", message))
        return wanted - 1
    if len(matches) > 1:
        raise TofFitError(
            f"several columns are named {wanted!r}. Give {flag} one of the numbers "
            f"{_listed(table, matches)}."
        )
    if not matches:
        raise TofFitError(
            f"no column of numbers is called {wanted!r}. Give {flag} one of {_listed(table)}."
        )
    return matches[0]


def counts_rows(values: NDArray[np.float64]) -> bool:
    return len(values) > 2 and values[0] % 1 == 0 and np.mean(np.diff(values) == 1) > 0.9


def _rises(values: NDArray[np.float64]) -> bool:
    """Allows for repeats from rounding, and for a few rows out of order."""
    steps = np.diff(values)
    return bool((steps > 0).any() and (steps < 0).sum() <= 0.1 * (steps > 0).sum())


def _is_even(values: NDArray[np.float64]) -> bool:
    steps = np.diff(values)
    return len(steps) > 4 and bool(np.ptp(steps) < 0.02 * abs(steps[0]))


def _is_copy(table: Table, column: int, axes: list[int]) -> bool:
    """Whether an unnamed column repeats the time, as when each channel brings its own."""
    return not table.labels[column].text and np.array_equal(
        table.sample(column), table.sample(axes[0])
    )


def _is_index(table: Table, column: int) -> bool:
    label, values = table.labels[column], table.sample(column)
    if label.dimension is not None or len(table.block.columns) == 1:
        return False
    if label.says(vocabulary.INDEX) or vocabulary.INDEX.match(label.unit):
        return _rises(values) and not (values % 1).any()
    if column != table.block.columns[0] or not counts_rows(values) or names_time(label.text):
        return False
    # Without a name, 0, 1, 2 is an index only if the time follows it.
    others = table.block.columns[1:]
    return len(others) > 1 and values[0] in (0, 1) and _rises(table.sample(others[0]))


def _named_axes(table: Table) -> list[int]:
    """The columns that are most plainly called time."""
    ranks = {}
    for column, label in table.labels.items():
        timelike = label.dimension == "s" or (label.dimension is None and names_time(label.text))
        if column in table.block.clocks:
            ranks[column] = 1
        elif timelike and not label.says(vocabulary.UNCERTAINTY):
            rises = _rises(table.sample(column))
            # A title such as "Transit time" is no heading, and a "T" may be the temperature.
            if rises or label.dimension or not _time_comes_first(table, column):
                ranks[column] = 2 + 4 * rises + 2 * label.says(vocabulary.TIME)
                ranks[column] += label.dimension == "s"
    return [column for column, rank in ranks.items() if rank == max(ranks.values())]


def _time_comes_first(table: Table, rival: int) -> bool:
    first = table.block.columns[0]
    label = table.labels[first]
    named = label.dimension or label.says(vocabulary.INDEX) or label.says(vocabulary.CURRENT)
    values = table.sample(first)
    return first != rival and not named and _rises(values) and not counts_rows(values)


def _unnamed_axis(
    table: Table, free: list[int], available: int, has_step: bool, notices: list[Notice]
) -> list[int]:
    """The column that behaves like a time, if any."""
    signal_words = (vocabulary.CHANNEL, vocabulary.CURRENT, vocabulary.SIGNAL)
    free = [
        column
        for column in free
        if table.labels[column].dimension is None
        and (
            _is_even(table.sample(column)) or not any(map(table.labels[column].says, signal_words))
        )
    ]
    if available < 2 or not free:
        return []
    first = table.sample(free[0])
    if _rises(first) and (not has_step or len(np.unique(first)) > len(first) / 100):
        return free[:1]
    even = [i for i in free if _is_even(np.sort(table.sample(i)))]
    rising = [i for i in free if _rises(table.sample(i))]
    if has_step:
        return [i for i in even if i in rising][:1]
    # A digitiser's points come in any order, but unlike a channel's they are distinct and positive.
    clicked = len(np.unique(first)) > 0.8 * len(first) and bool(np.mean(first >= 0) > 0.9)
    clicked |= table.labels[free[0]].logarithm != ""
    candidates = even or (free[:1] if _rises(-first) else rising) or (free[:1] if clicked else [])
    if not candidates:
        raise TofFitError(
            "no column is named as the time or rises like one. Name it with --time-column or, if "
            "every column is a channel, give the sampling interval with --time-step."
        )
    message = (
        f"No column is named as the time, and the first does not rise. Column "
        f"{table.title(candidates[0])} was taken; if that is wrong, give --time-column or "
        "--time-step."
    )
    notices.append(Notice("time-column-assumed", message))
    return candidates[:1]


def _choose_signal(table: Table, channels: list[int], notices: list[Notice]) -> int:
    if not channels:
        raise TofFitError(
            f"there is no column of signal values beside column {_listed(table)}. Export the "
            "waveform with its values, or name the columns with --time-column and --column."
        )

    def rank(column: int) -> tuple[bool, ...]:
        label, values = table.labels[column], np.unique(table.sample(column))
        # The start of a long record can be flat in a channel that is alive later.
        idle = table.complete and (len(values) < 2 or values.tolist() == [0, 1])
        return (
            not (idle or label.says(vocabulary.DIGITAL)),
            label.says(vocabulary.PHOTOCURRENT),
            label.says(vocabulary.CURRENT)
            or (label.dimension == "A" and not label.says(vocabulary.CHANNEL)),
            not label.says(vocabulary.AUXILIARY) and label.dimension in (None, "A", "V"),
            not label.logarithm,  # which has lost the negative samples
        )

    signal = max(channels, key=rank)
    for column in range(table.block.beside, signal):
        cells = [] if column in table.labels else table.block.cells(column)
        if 2 * sum(bool(_BEGINS_AS_NUMBER.match(cell)) for cell in cells) > len(table.block.rows):
            message = (
                f"Column {column + 1} was passed over, because cells such as {cells[0][:40]!r} are "
                "not numbers. If it is the time or the signal, remove the text from its cells."
            )
            notices.append(Notice("column-unread", message))
    if others := [column for column in channels if column != signal]:
        message = (
            f"Column {table.title(signal)} was taken as the signal. To take another, give "
            f"--column with one of {_listed(table, others)}."
        )
        notices.append(Notice("several-channels", message))
    return signal


def _uncertainty(table: Table, signal: int, channels: list[int]) -> int | None:
    """The column of errors that bears the signal's name, or else follows it."""
    own = table.labels[signal]
    found = [
        column
        for column, label in table.labels.items()
        if column != signal
        and label.says(vocabulary.UNCERTAINTY)
        and label.dimension != "s"
        and not {"t", "x", "time", "terr", "xerr"} & _words(label.name)
    ]
    named = [i for i in found if own.name and _words(own.name) <= _words(table.labels[i].name)]
    following = [
        column
        for column in found
        if (column > signal or len(channels) == 1)
        and not any(signal < other < column for other in channels)
    ]
    return next(iter(named + following), None)


def _words(name: str) -> set[str]:
    return set(name.casefold().replace("_", " ").split())
