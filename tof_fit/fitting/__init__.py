"""Fit the transport models to a prepared curve, and say how far the result can be trusted."""
