"""The options of an analysis: read from what people type, checked once, and kept in SI units."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal

from tof_fit.errors import OptionError
from tof_fit.units import parse_quantity

# Named here as well as in transport, so that a wrong option is refused before Numba loads.
MODEL_NAMES = ("dispersive", "tempered", "truncated")
LAW_NAMES = ("drift", "level", "exponential", "gaussian", "spectrum")  # for the help alone
ALPHA_LIMITS = (0.05, 1.0)
PECLET_LIMITS = (1.0, 1e4)
_THICKEST = 0.05  # metres; a larger bare number is in some other unit
CONDITION_UNITS = {"thickness": "m", "voltage": "V", "temperature": "K"}
READING_OPTIONS = ("column", "time_column", "time_unit", "time_step", "decimal", "sheet")


@dataclass(frozen=True)
class Options:
    """Each field is a keyword of ``analyze`` and, with hyphens, a flag of the command line."""

    thickness: float | None = None
    voltage: float | None = None
    temperature: float | None = None
    load: float | None = None
    capacitance: float | None = None
    column: int | str | None = None
    time_column: int | str | None = None
    time_unit: str | None = None
    time_step: float | None = None
    decimal: str | None = None
    sheet: int | str | None = None
    time_zero: float | None = None
    baseline: float | None = None
    noise: float | None = None
    polarity: int | None = None
    clip_level: float | Literal["none"] | None = None
    keep_spikes: bool = False
    bins_per_decade: int | None = None
    window: tuple[float, float] | None = None
    pre: tuple[float, float] | None = None
    post: tuple[float, float] | None = None
    models: tuple[str, ...] = MODEL_NAMES
    fix: dict[str, float] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    rc: float | Literal["fit"] | None = None
    source_position: float = 0.2
    source_width: float = 4000**-0.5
    bootstrap: int = 0
    seed: int = 0
    traps: tuple[str, ...] | None = None  # by default, those that suit the trace
    depth: float | Literal["bulk"] | None = None
    rise: float | Literal["fit"] | None = None
    coupling: float | Literal["fit"] | None = None
    integral: bool | None = None  # by default, as the heading says
    attempt_frequency: float = 1e12

    @classmethod
    def parse(cls, **given: Any) -> "Options":
        """From text with units or SI numbers. ``None`` means the default."""
        for name in given.keys() - _PARSERS.keys():
            near = difflib.get_close_matches(name, _PARSERS, n=1)
            remedy = f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(_PARSERS)}."
            raise OptionError(f"There is no option {name!r}. {remedy}")
        options = cls(**{
            name: _PARSERS[name](value, name="--" + name.replace("_", "-"))
            for name, value in given.items()
            if value is not None
        })  # fmt: skip
        options._check_together()
        return options

    def given(self) -> dict[str, Any]:
        """The options that differ from the defaults: ``analyze(trace, **given)`` repeats a run."""
        default = Options()
        names = (f.name for f in fields(self))
        return {n: getattr(self, n) for n in names if getattr(self, n) != getattr(default, n)}

    def reading(self) -> dict[str, Any]:
        """The keywords that go to ``read_trace``."""
        return {name: value for name, value in self.given().items() if name in READING_OPTIONS}

    def depth_in(self, thickness: float | None) -> float:
        """The light's absorption depth, in thicknesses."""
        if isinstance(self.depth, str):
            return math.inf
        if self.depth and not thickness:
            raise OptionError("--depth is compared with the sample's thickness. Give --thickness.")
        return (self.depth or 0.0) / (thickness or 1.0)

    def _check_together(self) -> None:
        if self.pre and self.post and self.pre[1] > self.post[0]:
            raise OptionError(
                "--pre must end before --post starts: they lie either side of the knee."
            )
        if both := sorted(self.fix.keys() & self.start.keys()):
            raise OptionError(f"{both[0]} is given to both --fix and --start. Choose one.")
        if self.fix.get("lam") and self.models == ("dispersive",):
            raise OptionError("--fix lam needs a model that has λ. Add tempered to --models.")
        if "v" in self.fix and "D" in self.fix:
            peclet = self.fix["v"] / self.fix["D"]
            if not PECLET_LIMITS[0] <= peclet <= PECLET_LIMITS[1]:
                raise OptionError(
                    f"--fix gives v/D = {peclet:.3g}. It must lie between {PECLET_LIMITS[0]:g} and "
                    f"{PECLET_LIMITS[1]:g}: change one of them, or leave D free."
                )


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
        may_vanish = key == "lam" or declared[key].absent == 0
        values[key] = (_not_negative if may_vanish else _positive)(number, unit, name=label)
    if not ALPHA_LIMITS[0] <= values.get("alpha", 1.0) <= ALPHA_LIMITS[1]:
        raise OptionError(
            f"{name} alpha must lie between {ALPHA_LIMITS[0]:g} and 1, not {values['alpha']:g}."
        )
    return values


def _time_or_fit(value: Any, *, name: str) -> float | str:
    return "fit" if str(value).strip().lower() == "fit" else _not_negative(value, "s", name=name)


_PARSERS: dict[str, Callable[..., Any]] = {
    "thickness": _thickness,
    "voltage": _voltage,
    "temperature": partial(_positive, unit="K"),
    "load": partial(_positive, unit="ohm"),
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
