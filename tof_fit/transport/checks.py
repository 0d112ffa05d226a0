"""The refusals that `current` and `solve` share."""

import math
from typing import Any

from tof_fit.errors import OptionError


def finite(name: str, value: Any) -> float:
    """`value` as a float, if it is one finite real number."""
    try:
        number = math.nan if isinstance(value, str | bytes | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise OptionError(f"{name} is {value!r}. Give one finite number.")
    return number


def positive(name: str, value: Any) -> float:
    """`value` as a float, if it is finite and above zero."""
    number = finite(name, value)
    if number <= 0:
        raise OptionError(f"{name} is {number:g}. Give a positive number.")
    return number


def not_negative(name: str, value: Any) -> float:
    """`value` as a float, if it is finite and at least zero."""
    number = finite(name, value)
    if number < 0:
        raise OptionError(f"{name} is {number:g}. Give zero or a positive number.")
    return number
