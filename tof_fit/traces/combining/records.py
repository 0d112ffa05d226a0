"""The records that one input gives: which of its sweeps or columns, and which are dark."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from tof_fit.errors import Notice, OptionError, TofFitError
from tof_fit.option_values import numbers_in
from tof_fit.options import Options
from tof_fit.traces.combining.inputs import File
from tof_fit.traces.names import stem_of
from tof_fit.traces.reading import read_all, split_header, vocabulary
from tof_fit.traces.reading.collection import Collection, Layout, Member, Swept
from tof_fit.traces.reading.members import others_unread
from tof_fit.traces.trace import Trace


@dataclass(frozen=True)
class Record:
    """``part`` is its sweep or column, where several of the file's are in use."""

    trace: Trace
    part: str = ""
    swept: tuple[Swept, ...] = ()
    dark: "Record | None" = None
    notices: tuple[Notice, ...] = ()

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (PurePath(self.trace.name).name, self.part)))

    @property
    def wording(self) -> tuple[str, str]:
        """Where its conditions may be written, the more particular first."""
        return self.part or self.trace.reading.signal_name, stem_of(self.trace.name)


def light_records(
    source: File | Trace, options: Options, dark_column: str | None, alone: bool
) -> list[Record]:
    """An input that is not ``alone`` gives its columns only if their names say that they belong."""
    unasked = dark_column is None and not options.darks
    if isinstance(source, Trace):
        named = [*options.reading(), *["sweep"] * bool(options.sweep)]
        if dark_column and dark_column.casefold() != "none":
            named.append("a dark column")
        if named:
            raise OptionError(
                f"{', '.join(named)} would change how a file is read, but this trace has "
                "been read already. Give the file's path, or give the option to read_trace."
            )
        return [Record(source, notices=_pointer(source, "give its path") if unasked else ())]

    records = _records(source, options, alone, dark_column)
    if dark_column and dark_column.casefold() == "none":
        return records
    darks: dict[int | str, list[Record]] = {}
    paired = []
    for record in records:
        column = dark_column or (_dark_partner(record.trace) if unasked else None)
        if column is None:
            pointer = _pointer(record.trace, "give") if unasked else ()
            paired.append(replace(record, notices=(*record.notices, *pointer)))
            continue
        if column not in darks:
            darks[column] = _dark_column(source, options, column)
        part = record.trace.reading.part
        dark = next((one for one in darks[column] if one.trace.reading.part == part), None)
        if dark:
            paired.append(_with_dark(record, dark, unasked))
    return paired


def dark_records(source: File | Trace, options: Options) -> list[Record]:
    """A dark file is read as the light one is, as far as it has the same columns and sweeps."""
    if isinstance(source, Trace):
        return [Record(source)]
    reading = options.reading()
    column = reading.pop("column", None)
    found = _read(source, reading, False)
    if named := [number for number, name in _others(found.traces[0]) if vocabulary.says_dark(name)]:
        column = named[0] if len(named) == 1 else column
    if column is not None and _others(found.traces[0]) and not _listed(column, options):
        found = _read(source, reading | {"column": column}, False)
    members = found.members if found.layout.repeats else _sweeps(found, options, source.name)
    if not found.layout.stacked and options.average and column is None:
        members = _repeated(_read(source, reading, True)) or members
    return [Record(member.trace, member.label * (len(members) > 1)) for member in members]


def _read(file: File, reading: dict[str, Any], every_channel: bool) -> Collection:
    return read_all(file.name, file.data, every_channel=every_channel, **reading)


def _records(file: File, options: Options, alone: bool, dark_column: str | None) -> list[Record]:
    reading, combining = options.reading(), options.average or options.stitch
    if listed := _listed(options.column, options):
        del reading["column"]
    found = _read(file, reading, combining)
    notices: tuple[Notice, ...] = ()
    if found.layout.stacked:
        if listed:
            raise TofFitError(f"{file.name}: its sweeps lie under each other. Give one --column.")
        members = _sweeps(found, options, file.name)
        if len(members) < len(found.members) and not options.sweep:
            read = members[0].label + " with its repeats" * (len(members) > 1)
            notices = (others_unread(found.layout, len(found.members), read),)
    elif options.sweep and options.sweep != (1,):
        raise TofFitError(f"{file.name}: it holds no sweeps under each other. Omit --sweep.")
    elif listed:
        by_number = {member.trace.reading.signal_column: member for member in found.members}
        if missing := [number for number in listed if number not in by_number]:
            raise TofFitError(
                f"{file.name}: column {missing[0]} holds no signal. Give --column some of "
                f"{', '.join(map(str, by_number))}."
            )
        members = tuple(by_number[number] for number in listed)
    else:
        members = _alike(found, dark_column) if alone else _repeated(found)
        if len(members) < 2:  # read again if there are others, to be told of them
            members = (_read(file, reading, False) if found.members[1:] else found).members
    several = len(found.members) > 1 and (found.layout.stacked or len(members) > 1)
    return [Record(one.trace, one.label * several, one.swept, None, notices) for one in members]


def _listed(column: int | str | None, options: Options) -> tuple[int, ...]:
    """The columns of a list such as 2-5."""
    numbers = numbers_in(str(column)) if options.average or options.stitch else ()
    return numbers if len(numbers) > 1 else ()


def _sweeps(found: Collection, options: Options, name: str) -> tuple[Member, ...]:
    if not found.layout.stacked:
        return found.members
    if options.sweep:
        by_number = {member.number: member for member in found.members}
        if missing := [number for number in options.sweep if number not in by_number]:
            raise TofFitError(
                f"{name}: there is no sweep {missing[0]} with data. The last is {max(by_number)}."
            )
        return tuple(by_number[number] for number in options.sweep)
    if found.layout.repeats or options.average or options.stitch:
        return found.members
    if found.layout is Layout.SWEPT:
        return tuple(one for one in found.members if one.swept == found.members[0].swept)
    return found.members[:1]


def _alike(found: Collection, dark_column: str | None) -> tuple[Member, ...]:
    """The columns that could be shots or ranges: no trigger, dark record or ready-made mean."""
    unit = found.traces[found.chosen].unit

    def belongs(trace: Trace) -> bool:
        name = trace.reading.signal_name
        words = name.replace("_", " ")
        own = str(trace.reading.signal_column), name, split_header(name)[0]
        return (
            len({trace.unit, unit} - {""}) < 2
            and not (dark_column and vocabulary.key_of(dark_column) in map(vocabulary.key_of, own))
            and not (vocabulary.says_dark(name) or vocabulary.DERIVED.search(words))
            and (vocabulary.says_light(name) or not vocabulary.AUXILIARY.search(words))
        )

    return tuple(member for member in found.members if belongs(member.trace))


def _repeated(found: Collection) -> tuple[Member, ...]:
    """The columns that are headed as shots, or the waveforms along a file's lines."""
    if found.layout is Layout.ROWS:
        return found.members
    names = (re.sub(r"[\s_#]*\d+$", "", split_header(one.label)[0]) for one in found.members)
    pairs = zip(found.members, names, strict=True)
    return tuple(member for member, name in pairs if vocabulary.REPEAT.search(name))


def _others(trace: Trace) -> list[tuple[int, str]]:
    titles = (title.partition(" ") for title in trace.reading.other_channels)
    return [(int(number), name[1:-1]) for number, _, name in titles if number.isdecimal()]


def _dark_partner(trace: Trace) -> int | None:
    """The column named dark that belongs to this one, if this one is named light."""
    own = trace.reading.signal_name
    if not vocabulary.says_light(own):
        return None
    darks = [(number, name) for number, name in _others(trace) if vocabulary.says_dark(name)]
    if len(darks) > 1:
        rest = vocabulary.without_lighting
        darks = [(number, name) for number, name in darks if rest(name) == rest(own)]
    return darks[0][0] if len(darks) == 1 else None


def _pointer(trace: Trace, how: str) -> tuple[Notice, ...]:
    for number, name in _others(trace):
        if vocabulary.says_dark(name) or vocabulary.BACKGROUND.search(name.replace("_", " ")):
            message = (
                f"Column {number} ({name}) was not subtracted. Unless the signal is corrected "
                f"already, {how}{' with' * (how != 'give')} --dark {number}: a dark current can "
                "pass for tempering."
            )
            return (Notice("dark-not-subtracted", message),)
    return ()


def _dark_column(file: File, options: Options, column: int | str) -> list[Record]:
    try:
        found = _read(file, options.reading() | {"column": column}, False)
    except TofFitError as error:
        raise TofFitError(
            f"--dark {column} is neither a file nor a usable column. "
            + str(error).replace("--column", "--dark")
        ) from None
    reading = found.traces[0].reading
    name = f"column {reading.signal_column}" + f" ({reading.signal_name})" * bool(
        reading.signal_name
    )
    return [Record(trace, name) for trace in found.traces]


def _with_dark(record: Record, dark: Record, unasked: bool) -> Record:
    reading = record.trace.reading
    if reading.signal_column == dark.trace.reading.signal_column:
        raise TofFitError(
            f"{record.trace.name}: {dark.part} is both the signal and the dark record. "
            "Name the signal with --column."
        )
    notices = record.notices
    if unasked:
        message = (
            f"The dark record in {dark.part} was subtracted. If the signal is corrected already, "
            "give --dark none."
        )
        notices += (Notice("dark-subtracted", message),)
    if len(reading.other_channels) == 1:  # there is no other to choose
        kept = tuple(one for one in reading.notices if one.code != "several-channels")
        record = replace(record, trace=record.trace._with(reading=replace(reading, notices=kept)))
    return replace(record, dark=dark, notices=notices)
