"""Many traces: batches, series over field, thickness and temperature, and global fits."""

from tof_fit.series.experiment import analyze_series
from tof_fit.series.results import Series

__all__ = ["Series", "analyze_series"]
