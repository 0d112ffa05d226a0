"""The way in: from a file or a trace, and the user's options, to an analysis."""

import os
from typing import Any

from tof_fit.errors import OptionError
from tof_fit.options import Options
from tof_fit.pipeline import Progress, analyze_trace, source_of
from tof_fit.result import Analysis
from tof_fit.traces import Trace, read_trace


def analyze(
    trace: Trace | str | os.PathLike[str], *, progress: Progress | None = None, **options: Any
) -> Analysis:
    """Prepare a trace, fit the models, test λ = 0 and find the transit time.

    ``options`` are the command line's, with underscores: ``thickness="12 um"``, ``voltage=50``,
    ``window=("1us", "2ms")``, ``models=["tempered"]``, ``fix={"alpha": 0.5}``, ``rc="fit"``. Bare
    numbers are SI. ``progress(done, total)`` is called as a ``bootstrap`` advances.
    """
    parsed = Options.parse(**options)
    source_of(parsed)
    if not isinstance(trace, Trace):
        if not isinstance(trace, str | os.PathLike):
            raise OptionError(
                f"analyze takes a file's path or a Trace, not a {type(trace).__name__}. "
                "For arrays or columns, pass tof_fit.Trace(time, signal)."
            )
        trace = read_trace(trace, **parsed.reading())
    elif parsed.reading():
        raise OptionError(
            f"{', '.join(parsed.reading())} would change how a file is read, but this trace has "
            "been read already. Give the file's path, or give the option to read_trace."
        )
    return analyze_trace(trace, parsed, progress)
