"""Showing and storing the results of a batch or a series."""
