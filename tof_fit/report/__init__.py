"""Showing and storing results. Each part loads on first use, so JSON never waits for plotting."""

from importlib import import_module
from typing import Any

FIGURE_FORMATS = ("png", "pdf", "svg")

_HOMES = {
    "plot": "main_figure",
    "save": "files",
    "summary_html": "page",
    "summary_text": "summary",
    "to_dict": "saved",
    "to_frame": "spreadsheet",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
