"""Each option's value, from what people type."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from tof_fit.errors import OptionError
from tof_fit.units import parse_quantity

# Named here as well as in transport, so that a wrong option is refused before Numba loads.
MODEL_NAMES = ("dispersive", "tempered", "truncated")
ALPHA_LIMITS = (0.05, 1.0)
LEAST_LOSS = -2.0  # a rising field; −Pe/4 is a branch point
_THICKEST = 0.05  # metres; a larger bare number is in some other unit


def _positive(value: Any, unit: str, *, name: str) -> float:
    number = parse_quantity(value, unit, name=name)
    if number <= 0:
        raise OptionError(f"{name} must be above zero; {value!r} is not.")
    return number


def _not_negative(value: Any, unit: str, *, name: str) -> float:
    number = parse_quantity(value, unit, name=name)
    if number < 0:
        raise OptionError(f"{name} cannot be negative; {value!r} is.")
    return number


def _thickness(value: Any, *, name: str) -> float:
    metres = _positive(parse_quantity(value, "m", name=name, require_unit=True), "m", name=name)
    if metres > _THICKEST and not isinstance(value, str):
        raise OptionError(
            f"A bare thickness is in metres, and {metres:g} m is no sample. Give its unit, as in "
            "'12 um', or in a table's heading, as in 'thickness (um)'."
        )
    return metres


def _voltage(value: Any, *, name: str) -> float:
    number = parse_quantity(value, "V", name=name)
    if number == 0:
        raise OptionError(
            f"{name} of zero gives no mobility. Give the voltage that drives the carriers."
        )
    return number


def _signal(value: Any, *, name: str) -> float:
    """A value of the signal, which may be a current, a voltage or a bare number."""
    amperes = isinstance(value, str) and value.strip().endswith(("A", "a"))
    return parse_quantity(value, "A" if amperes else "V", name=name)


def _noise(value: Any, *, name: str) -> float:
    return _positive(_signal(value, name=name), "", name=name)


def _clip_level(value: Any, *, name: str) -> float | str:
    return "none" if str(value).strip().lower() == "none" else _signal(value, name=name)


def _polarity(value: Any, *, name: str) -> int:
    word = str(value).strip().lower().removesuffix(".0")
    if word in ("1", "+1", "+", "positive"):
        return 1
    if word in ("-1", "-", "negative"):
        return -1
    raise OptionError(f"{name} must be positive or negative; {value!r} is neither.")


def _whole(value: Any, least: int, most: int, *, name: str) -> int:
    number = parse_quantity(value, "", name=name)
    if number != math.floor(number) or not least <= number <= most:
        raise OptionError(
            f"{name} must be a whole number from {least} to {most}; {value!r} is not."
        )
    return int(number)


def _switch(value: Any, *, name: str) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise OptionError(f"{name} must be true or false; {value!r} is neither.")
    return word in ("true", "yes", "1")


def _column(value: Any, *, name: str) -> int | str:
    return value if isinstance(value, str) else _whole(value, 1, 10**6, name=name)


def _several(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _load(value: Any, *, name: str) -> float:
    try:
        return _positive(value, "ohm", name=name)
    except OptionError:
        if not _several(value) and str(value).count(",") < 1:
            raise
    loads = parse_loads(value, name=name)
    if len(loads) > 1:
        raise OptionError(
            f"{name} is one resistance, such as 1.5kohm, unless ranges are joined with --stitch."
        )
    return loads[0]


def parse_loads(value: Any, *, name: str) -> tuple[float, ...]:
    """From a list, or from "50, 10k, 1M". Between semicolons a comma is a decimal mark."""
    if isinstance(value, str):
        value = re.split(r";" if ";" in value else r",|(?<=\S)\s+(?=[\d.])", value.strip())
    if _several(value) and not len(value):
        raise OptionError(f"{name} lists no resistance. Give one for each range.")
    return tuple(
        _positive(one, "ohm", name=name) for one in (value if _several(value) else [value])
    )


def numbers_in(text: str) -> tuple[int, ...]:
    """Those of a list such as "2,4-6" or "2 4 5 6"; none if it is anything else."""
    items = [
        re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", x) for x in re.split(r"[\s,;]+", text.strip())
    ]
    spans = [range(int(item[1]), int(item[2] or item[1]) + 1) for item in items if item]
    if len(spans) < len(items) or not all(span and span[0] for span in spans):
        return ()
    return tuple(dict.fromkeys(number for span in spans for number in span))


def _sweeps(value: Any, *, name: str) -> tuple[int, ...]:
    words = (str(one).removesuffix(".0") for one in (value if _several(value) else [value]))
    if numbers := numbers_in(" ".join(words)):
        return numbers
    raise OptionError(f"{name} takes numbers from 1, such as 3 or 1-4,7; not {value!r}.")


def _dark(value: Any, *, name: str) -> str | tuple[str, ...]:
    words = []
    for one in value if isinstance(value, list | tuple) else [value]:
        if isinstance(one, str | os.PathLike):
            words.append(os.fspath(one))
        elif one is False:
            words.append("none")
        elif not isinstance(one, bool) and hasattr(one, "real") and not _several(one):
            words.append(str(_column(one, name=name)))
        else:
            words.append("")
    if not words or not all(words):
        raise OptionError(f"{name} takes a file, a column's name or number, or none.")
    return words[0] if len(words) == 1 else tuple(words)


def _span(value: Any, *, name: str) -> tuple[float, float]:
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise OptionError(f"{name} takes two times, FROM and TO, such as 1us 500us.")
    start, end = (_not_negative(time, "s", name=name) for time in value)
    if start >= end:
        raise OptionError(
            f"{name} must start before it ends, but runs from {start:g} s to {end:g} s."
        )
    return start, end


def _chosen(value: Any, choices: Iterable[str], *, name: str) -> tuple[str, ...]:
    words = value.replace(",", " ").split() if isinstance(value, str) else value
    chosen = {str(word).strip().lower() for word in words} if hasattr(words, "__iter__") else set()
    if not chosen or not chosen <= set(choices):
        raise OptionError(f"{name} takes any of {', '.join(choices)}, not {value!r}.")
    return tuple(choice for choice in choices if choice in chosen)


def _traps(value: Any, *, name: str) -> tuple[str, ...]:
    from tof_fit.transport import SPECTRUM, TRAP_LAWS

    if isinstance(value, list | tuple) and not value:
        return ()
    chosen = _chosen(value, [*TRAP_LAWS, SPECTRUM, "none"], name=name)
    if "none" in chosen and len(chosen) > 1:
        raise OptionError(f"{name} names both none and {chosen[0]}. Choose one.")
    return () if "none" in chosen else chosen


def _depth(value: Any, *, name: str) -> float | str:
    word = str(value).strip().lower()
    if word in ("bulk", "surface", "0"):
        return "bulk" if word == "bulk" else 0.0
    return _not_negative(parse_quantity(value, "m", name=name, require_unit=True), "m", name=name)


def spellings(declared: Mapping[str, Any]) -> dict[str, str]:
    """Each parameter's name, by what people may type for it in lower case."""
    symbols = {parameter.symbol.lower(): name for name, parameter in declared.items()}
    return {"lambda": "lam"} | symbols | {name.lower(): name for name in declared}


def _parameters(value: Any, *, name: str) -> dict[str, float]:
    """From a mapping, or from one or several texts NAME=VALUE."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        texts = value if isinstance(value, list | tuple) else [value]
        pairs = [str(text).partition("=")[::2] for text in texts]
    from tof_fit.transport import parameters_of
    from tof_fit.transport.models import PERFECT

    declared = {key: p for key, p in parameters_of().items() if key not in PERFECT}
    names = spellings(declared)
    values: dict[str, float] = {}
    for typed, number in pairs:
        key = names.get(str(typed).strip().lower())
        if key is None or number == "":
            raise OptionError(
                f"{name} takes NAME=VALUE, where NAME is one of {', '.join(declared)}; got "
                f"{typed!r}."
            )
        if key in values:
            raise OptionError(f"{name} names {key} twice. Give it once.")
        label = f"{name} {key}"
        unit = declared[key].unit if declared[key].unit in ("s", "1/s") else ""
        may_vanish = key in ("lam", "flight_time") or declared[key].absent == 0
        read = parse_quantity if key == "loss" else _not_negative if may_vanish else _positive
        values[key] = read(number, unit, name=label)
    if values.get("loss", 0.0) < LEAST_LOSS:
        raise OptionError(f"{name} loss must be at least {LEAST_LOSS:g}, not {values['loss']:g}.")
    if not ALPHA_LIMITS[0] <= values.get("alpha", 1.0) <= ALPHA_LIMITS[1]:
        raise OptionError(
            f"{name} alpha must lie between {ALPHA_LIMITS[0]:g} and 1, not {values['alpha']:g}."
        )
    return values


def _time_or_fit(value: Any, *, name: str) -> float | str:
    return "fit" if str(value).strip().lower() == "fit" else _not_negative(value, "s", name=name)


PARSERS: dict[str, Callable[..., Any]] = {
    "thickness": _thickness,
    "voltage": _voltage,
    "temperature": partial(_positive, unit="K"),
    "load": _load,
    "dark": _dark,
    "average": _switch,
    "stitch": _switch,
    "sweep": _sweeps,
    "capacitance": partial(_positive, unit="F"),
    "column": _column,
    "time_column": _column,
    "time_unit": lambda value, name: str(value),
    "time_step": partial(_positive, unit="s"),
    "decimal": lambda value, name: str(value),
    "sheet": _column,
    "time_zero": partial(parse_quantity, unit="s"),
    "baseline": _signal,
    "noise": _noise,
    "polarity": _polarity,
    "clip_level": _clip_level,
    "keep_spikes": _switch,
    "integral": _switch,
    "bins_per_decade": partial(_whole, least=2, most=200),
    "window": _span,
    "pre": _span,
    "post": _span,
    "models": partial(_chosen, choices=MODEL_NAMES),
    "traps": _traps,
    "depth": _depth,
    "attempt_frequency": partial(_positive, unit="1/s"),
    "fix": _parameters,
    "start": _parameters,
    **dict.fromkeys(("rc", "rise", "coupling"), _time_or_fit),
    "source_position": partial(_positive, unit=""),
    "source_width": partial(_positive, unit=""),
    "bootstrap": partial(_whole, least=0, most=100_000),
    "seed": partial(_whole, least=0, most=2**32 - 1),
}
