"""Options written back as a person would type them."""

from collections.abc import Iterator, Mapping
from typing import Any

from tof_fit.options import CONDITION_UNITS
from tof_fit.units import format_quantity, parse_quantity

UNITS = {
    **CONDITION_UNITS,
    "depth": "m",
    "load": "ohm",
    "capacitance": "F",
    **dict.fromkeys(("time_step", "time_zero", "window", "pre", "post"), "s"),
    **dict.fromkeys(("rc", "rise", "coupling", "flight_time", "release_time", "trap_time"), "s"),
}


def flags(given: Mapping[str, Any]) -> Iterator[str]:
    """The words of a command line that give these values, to the last bit."""
    for name, value in given.items():
        flag, unit = "--" + name.replace("_", "-"), UNITS.get(name, "")
        if value is True:
            yield flag
        elif isinstance(value, dict):
            for key, number in value.items():
                yield from (flag, f"{key}={typed(number)}")
        elif name in ("models", "traps"):
            yield from (flag, ",".join(value) or "none")
        elif name == "dark" and isinstance(value, tuple):
            for file in value:
                yield from flags({name: file})
        elif name in ("load", "sweep") and isinstance(value, tuple):
            yield from (flag, ",".join(typed(one, unit) for one in value))
        elif isinstance(value, tuple):
            yield from (flag, *(typed(end, unit) for end in value))
        elif isinstance(value, str):
            yield from [f"{flag}={value}"] if value.startswith("-") else (flag, value)
        else:
            yield from (flag, typed(value, unit))


def typed(value: float, unit: str = "") -> str:
    """As a person would type it, 12um, wherever that reads back as the same number."""
    if unit:
        short = format_quantity(value, unit, 9).replace(" ", "").replace("µ", "u")
        short = short.replace("Ω", "ohm")
        if not short.endswith("mohm") and parse_quantity(short, unit, name="") == value:
            return short
    return repr(value).removesuffix(".0") + unit
