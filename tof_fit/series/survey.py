"""A series without a table: what the names, headers and headings say of each trace."""

from collections.abc import Sequence
from pathlib import Path

from tof_fit.errors import TofFitError
from tof_fit.options import CONDITION_UNITS, Options
from tof_fit.series.understood import Entry, Understood, settled
from tof_fit.traces.names import Named, agree, read_name, stem_of
from tof_fit.traces.reading import read_all, vocabulary
from tof_fit.traces.reading.collection import Collection, Member, Swept
from tof_fit.units import format_quantity

_FEWEST_SAMPLES = 30  # columns of fewer, under no conditions, are a table with odd headings


def of_files(files: Sequence[str], options: Options) -> Understood:
    entries = []
    for file in files:
        found = _read(file, options)
        entries += (found and _of_members(file, found, options)) or [_entry(file, found)]
    return settled(entries, options)


def of_one_file(file: str, options: Options) -> Understood | None:
    """``None`` unless the file holds several traces, which are no mere repeats."""
    found = _read(file, options)
    if found is None or len(found.members) < 2 or found.layout.repeats:
        return None
    if entries := _of_members(file, found, options):
        return settled(entries, options)
    if found.traces[0].time.size < _FEWEST_SAMPLES:
        return None
    return settled([_entry(file, found, member) for member in found.members], options)


def _read(file: str, options: Options) -> Collection | None:
    try:
        return read_all(file, **options.reading())
    except TofFitError:
        return None  # its row will fail, with the reason


def _of_members(file: str, found: Collection, options: Options) -> list[Entry]:
    """A row for each trace of a file, if their conditions differ. Repeats share a row."""
    unit = found.traces[found.chosen].unit
    members = [one for one in found.members if one.trace.unit == unit or _own(one).values]
    owns = [_own(member) for member in members]
    entries = [_entry(file, found, member) for member in members]
    if len({(*own.values.items(), *own.doubts.items()) for own in owns} - {()}) > 1:
        # Beside "30V" and "60V", a column that states no voltage does not have the file's.
        for entry, own in zip(entries, owns, strict=True):
            for name in {name for other in owns for name in other.values} - own.values.keys():
                entry.values.pop(name, None)
    elif any(own.values for own in owns) or all(e.values == entries[0].values for e in entries):
        return []
    rows: dict[object, Entry] = {}
    for member, entry in zip(members, entries, strict=True):
        key: object = member.label
        if entry.values and (options.average or options.stitch):
            lit = not vocabulary.says_dark(member.label) and not entry.doubts
            key = tuple(entry.values.items()) if lit else key
        elif found.layout.stacked and member.swept:
            key = member.swept
        if (row := rows.setdefault(key, entry)) is not entry:
            row.columns += entry.columns
            row.sweeps += entry.sweeps
    return list(rows.values())


def _entry(file: str, found: Collection | None, member: Member | None = None) -> Entry:
    entry = Entry(file)
    own = _own(member) if member else Named()
    if found and member:
        entry.label = member.label
        if found.layout.stacked:
            entry.sweeps = [member.number]
        else:
            entry.columns = [member.trace.reading.signal_column or 0]
    for named in (read_name(stem_of(file)), own):
        for key in CONDITION_UNITS.keys() & named.doubts.keys():
            entry.values.pop(key, None)
            entry.doubts[key] = named.doubts[key]
        for key in (key for key in CONDITION_UNITS if key in named.values):
            entry.values[key] = named.values[key]
            entry.doubts.pop(key, None)
            entry.unsigned = named.unsigned if key == "voltage" else entry.unsigned

    trace = member.trace if member else found and found.traces[found.chosen]
    for key, unit in CONDITION_UNITS.items():
        stated, value = getattr(trace, key, None), entry.values.get(key)
        if stated is None or key in own.values:
            continue
        if value is None or agree(stated, value):
            signed = key == "voltage" and value is not None and value < 0
            entry.values[key] = -abs(stated) if signed else stated
            entry.doubts.pop(key, None)
            entry.unsigned &= key != "voltage"
        else:
            del entry.values[key]
            name, header = (format_quantity(one, unit) for one in (value, stated))
            entry.doubts[key] = f"its name says {name} and its header {header}"
            entry.contested.add(key)

    folder = read_name(Path(file).resolve().parent.name)
    for key in CONDITION_UNITS:
        if key in folder.values and key not in entry.values | entry.doubts:
            entry.values[key] = folder.values[key]
            entry.unsigned |= key == "voltage" and folder.unsigned
    return entry


def _own(member: Member) -> Named:
    """What its heading or its swept value says, rather than its file."""
    label, swept = read_name(member.label), _swept(member.swept)
    values = {key: v for key, v in (label.values | swept.values).items() if key in CONDITION_UNITS}
    doubts = {k: why for k, why in label.doubts.items() if k in CONDITION_UNITS.keys() - values}
    return Named(values, doubts, label.unsigned and "voltage" not in swept.values)


def _swept(swept: Sequence[Swept]) -> Named:
    """Read as names are, so that the same values are doubted, but with all their digits."""
    words = []
    for one in swept:
        is_length = one.unit == "m"
        value = f"{one.value * 1e9:.12g}nm" if is_length and one.value < 2e-6 else ""
        value = value or (
            f"{one.value * 1e6:.12g}um" if is_length else f"{one.value:.12g}{one.unit}"
        )
        words.append(f"{one.name}={value}")
    return read_name(" ".join(words))
