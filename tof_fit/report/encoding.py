"""Any of our dataclasses to strict JSON, and back."""

import json
import math
from typing import Any, TypeVar

import msgspec
import numpy as np

from tof_fit.errors import TofFitError

FORMAT_VERSION = 1

Result = TypeVar("Result")


class DamagedReport(TofFitError):
    """A document that is not in the saved format. The message says where."""


def encode(result: Any) -> Any:
    """Dicts, lists, text, numbers and ``None``, which also stands for what is not finite."""
    return _strict(msgspec.to_builtins(result, enc_hook=lambda value: value.tolist()))


def decode(document: Any, kind: type[Result]) -> Result:
    """Unknown keys are ignored, and a field that has a default may be absent."""
    try:
        return msgspec.convert(document, kind, dec_hook=_array)
    except msgspec.ValidationError as error:
        raise DamagedReport(str(error).replace("`", "").replace("$.", "")) from None


def to_json(document: Any) -> str:
    """ASCII, so that any terminal and any reader takes it, with each array on one line."""
    return _indented(document, "\n") + "\n"


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        # A file's name may hold bytes that are no text.
        return value.encode(errors="replace").decode()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value


def _array(kind: Any, value: Any) -> np.ndarray:
    if not isinstance(value, list) or not {type(item) for item in value} <= {int, float}:
        raise TypeError("Expected an array of numbers")
    array = np.array(value)
    if array.dtype.kind not in "if":
        raise ValueError("A number is out of range")
    return array


def _indented(value: Any, margin: str) -> str:
    inner = margin + "  "
    if isinstance(value, dict) and value:
        items = (f"{json.dumps(key)}: {_indented(item, inner)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(items) + margin + "}"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        items = (_indented(item, inner) for item in value)
        return "[" + inner + f",{inner}".join(items) + margin + "]"
    return json.dumps(value, allow_nan=False)
