"""Showing and storing batches and series."""

from tof_fit.report.series.saved import from_dict

__all__ = ["from_dict"]
