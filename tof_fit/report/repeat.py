"""The command, and the Python call, that repeat a run."""

import shlex

from tof_fit.flags import flags
from tof_fit.options import Options

_COMMANDS = ("inspect", "series", "simulate", "report")


def repeat_command(name: str, options: Options, command: str | None = None) -> str:
    """Quoted for a POSIX shell. ``command`` is a subcommand, such as "series"."""
    path = f"./{name}" if name.startswith("-") or name in _COMMANDS else name
    return shlex.join(["tof-fit", *([command] if command else []), path, *flags(options.given())])


def repeat_call(name: str | None, options: Options) -> str:
    """``name`` is ``None`` for a trace that came from arrays."""
    keywords = (f"{key}={value!r}" for key, value in options.given().items())
    return f"tof_fit.analyze({', '.join(['trace' if name is None else repr(name), *keywords])})"
