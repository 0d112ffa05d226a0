"""Reading the files that instruments, spreadsheets and digitisers write."""

from tof_fit.traces.reading.reader import parse_trace, read_trace

__all__ = ["parse_trace", "read_trace"]
