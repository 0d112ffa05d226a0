"""The table of a series that came without one: what is settled, doubted and left out."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from tof_fit.errors import Notice, TofFitError
from tof_fit.options import CONDITION_UNITS, Options
from tof_fit.traces.names import agree, read_name, stem_of
from tof_fit.traces.reading import vocabulary
from tof_fit.units import format_quantity

_TITLES = {
    "voltage": "voltage (V)",
    "thickness": "thickness (um)",
    "temperature": "temperature (K)",
}
_WAVELENGTHS = (200e-9, 1100e-9)
_MOST_NAMED = 6


@dataclass
class Entry:
    """A row of the table. ``doubts`` says why a condition is not among the ``values``."""

    file: str
    label: str = ""
    columns: list[int] = field(default_factory=list)
    sweeps: list[int] = field(default_factory=list)
    dark: str = ""
    values: dict[str, float] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    contested: set[str] = field(default_factory=set)  # by the header
    unsigned: bool = False
    use: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return PurePath(self.file).name + f" [{self.label}]" * bool(self.label)

    def leave_out(self, why: str) -> None:
        self.use = False
        self.notes.append(f"left out, as {why}")


@dataclass(frozen=True)
class Understood:
    entries: tuple[Entry, ...]
    switches: tuple[str, ...]  # "average" and "stitch", which make one trace of several rows
    notices: tuple[Notice, ...]

    def cells(self, folder: Path | None = None) -> tuple[list[str], list[list[Any]]]:
        """Headings and rows, for a table that lies in ``folder``."""
        rows = []
        for entry in self.entries:
            is_file = entry.dark and not entry.dark.isdecimal()
            row: dict[str, Any] = {
                "file": _seen_from(folder, entry.file),
                "label": entry.label,
                "column": " ".join(map(str, entry.columns)),
                "sweep": " ".join(map(str, entry.sweeps)),
                "dark": _seen_from(folder, entry.dark) if is_file else entry.dark,
            }
            for key, title in _TITLES.items():
                value = entry.values.get(key)
                scale = 1e6 if key == "thickness" else 1.0
                row[title] = "" if value is None else float(f"{value * scale:.12g}")
            row |= dict.fromkeys(self.switches, "yes")
            rows.append(
                row | {"use": "yes" if entry.use else "no", "notes": ". ".join(entry.notes)}
            )
        always = (*_TITLES.values(), "use")
        titles = [key for key in rows[0] if key in always or any(row[key] for row in rows)]
        return titles, [[row[title] for title in titles] for row in rows]


class NothingUnderstoodError(TofFitError):
    """No trace is left to analyse, but the table is still worth saving to be corrected."""

    understood: Understood


def settled(entries: list[Entry], options: Options) -> Understood:
    notices = [*_signs(entries)]
    for key in CONDITION_UNITS:
        notices += _with_option(entries, key, getattr(options, key))
    notices += _pair_darks(entries, subtract=not options.darks)
    for key in CONDITION_UNITS:
        _require(entries, key)
    for entry in entries:
        if entry.use and entry.values.get("voltage") == 0:
            entry.leave_out("a voltage of zero gives no mobility")
    notices += _unclear(entries)
    switches = tuple(name for name in ("average", "stitch") if getattr(options, name))
    understood = Understood(tuple(entries), switches, tuple(notices))
    if not any(entry.use for entry in entries):
        error = NothingUnderstoodError(f"No trace can be used. {notices[-1].message}")
        error.understood = understood
        raise error
    return understood


def _signs(entries: Sequence[Entry]) -> Iterator[Notice]:
    dashed = [entry for entry in entries if entry.unsigned]
    others = [entry for entry in entries if "voltage" in entry.values and not entry.unsigned]
    if any("--" not in entry.name and entry.values["voltage"] for entry in others):
        for entry in dashed:
            del entry.values["voltage"]
            entry.doubts["voltage"] = "it may or may not be negative"
    elif dashed and not others:
        yield Notice(
            "name-unclear",
            f"In names such as {dashed[0].name} the voltage may or may not be negative. All were "
            "taken as positive, which changes no mobility.",
        )


def _with_option(entries: Sequence[Entry], key: str, given: float | None) -> Iterator[Notice]:
    """An option replaces what all traces share, but not what the series varies."""
    stated = [entry.values[key] for entry in entries if key in entry.values]
    if given is None:
        low, high = _WAVELENGTHS
        if key == "thickness" and stated and all(low <= value <= high for value in stated):
            named = (e for e in entries if key in read_name(e.name).values)
            if example := next(named, None):
                yield Notice(
                    "name-unclear",
                    f"The length in names such as {example.name} was taken for the thickness. If "
                    "it is the light's wavelength, give --thickness or correct the table.",
                )
        return
    varies = any(not agree(value, stated[0]) for value in stated)
    if any(not agree(value, given) for value in stated):
        option = f"--{key} {format_quantity(given, CONDITION_UNITS[key])}"
        outcome = "is used only where they state none" if varies else "is used in its place"
        yield Notice("name-contradicted", f"The traces state another {key}. {option} {outcome}.")
    for entry in entries:
        own = entry.values.get(key)
        if own is None and varies:
            entry.notes.append(f"{key} from --{key}")
        if own is None or not (varies or (key == "voltage" and agree(own, given))):
            entry.values[key] = given
            entry.doubts.pop(key, None)


def _pair_darks(entries: Sequence[Entry], subtract: bool) -> Iterator[Notice]:
    """A record named dark belongs to the one whose name is otherwise the same."""

    def words(entry: Entry) -> str:
        return entry.label or stem_of(entry.file)

    def rest(entry: Entry) -> tuple[object, ...]:
        place = entry.file if entry.label else PurePath(entry.file).parent
        return place, vocabulary.without_lighting(words(entry)), entry.values

    darks = [entry for entry in entries if vocabulary.says_dark(words(entry))]
    lights = [entry for entry in entries if entry not in darks]
    subtracted = []
    for dark in darks if lights else ():
        partners = [
            one for one in lights if subtract and rest(one) == rest(dark) and not one.sweeps
        ]
        for light in partners:
            light.dark = str(dark.columns[0]) if dark.columns else dark.file
        if partners:
            dark.use = False
            subtracted.append(f"{dark.name} from {partners[0].name}")
        else:
            dark.leave_out("it is named dark")
    if subtracted:
        message = f"Dark records were subtracted: {_some(subtracted)}. "
        yield Notice("dark-subtracted", message + "If that is wrong, give --dark none.")


def _require(entries: Sequence[Entry], key: str) -> None:
    """A trace cannot be placed in a series without what that varies."""
    stated = {entry.values[key] for entry in entries if entry.use and key in entry.values}
    for entry in (one for one in entries if one.use and key not in one.values):
        doubt = entry.doubts.get(key)
        why = f"its {key} is unclear: {doubt}" if doubt else f"it states no {key}"
        # A blank cell would fall back on the header that is in doubt.
        if len(stated) > 1 or (doubt and stated) or key in entry.contested:
            entry.leave_out(why)
        elif doubt:
            entry.notes.append(why)


def _unclear(entries: Sequence[Entry]) -> Iterator[Notice]:
    remedy = "Correct the table that tof-fit series saves, and give that back to it."
    if all(
        entry.values == entries[0].values and "voltage" not in entry.values for entry in entries
    ):
        yield Notice(
            "name-unclear",
            f"The names and headers give no voltage with its unit, as in film_30V.csv. {remedy}",
        )
    if noted := [f"{entry.name}: {', '.join(entry.notes)}" for entry in entries if entry.notes]:
        yield Notice("name-unclear", f"{_some(noted)}. {remedy}")


def _some(texts: Sequence[str]) -> str:
    more = f"; and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)
    return "; ".join(texts[:_MOST_NAMED]) + more


def _seen_from(folder: Path | None, file: str) -> str:
    if folder is None:
        return file
    whole = Path(file).parent.resolve() / Path(file).name
    try:
        path = Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()
    return path if path[0].isalnum() or path[0] == "." else f"./{path}"
