"""Reading the files that instruments, spreadsheets and digitisers write.

One reader serves them all. `source` decodes; `table` finds the layout from the first lines
(`dialect`, `block`, `headings`, `metadata`); `columns` chooses what to read; `body` reads it;
`extent`, `time_axis` and `scaling` finish it. Vendors differ only in `vocabulary`.
"""

from tof_fit.traces.reading.labels import split_header
from tof_fit.traces.reading.reader import parse_trace, read_trace
from tof_fit.traces.reading.small_table import read_cells, stated_conditions

__all__ = ["parse_trace", "read_cells", "read_trace", "split_header", "stated_conditions"]
