"""From a file to a curve that is ready to fit."""

from tof_fit.traces.reading import parse_trace, read_trace
from tof_fit.traces.trace import Reading, Trace

__all__ = ["Reading", "Trace", "parse_trace", "read_trace"]
