"""The report folder of one analysis."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tof_fit.report import diagnostics
from tof_fit.report.encoding import to_json
from tof_fit.report.folder import write_folder
from tof_fit.report.main_figure import main_figure
from tof_fit.report.page import report_html
from tof_fit.report.saved import to_dict
from tof_fit.report.spreadsheet import curves_csv
from tof_fit.report.style import render

if TYPE_CHECKING:
    from tof_fit.result import Analysis


def report_files(analysis: "Analysis", figure_format: str = "png") -> dict[str, bytes]:
    """Each file's contents, by its name."""
    figures = {
        "fit": main_figure,
        "linear": diagnostics.linear_figure,
        "slope": diagnostics.slope_figure,
        "residuals": diagnostics.residuals_figure,
    }
    if analysis.preparation.axes == "linear":
        figures = {"fit": main_figure}
    if diagnostics.profiles(analysis):
        figures["profile"] = diagnostics.profile_figure
    pictures = {name: render(partial(f, analysis), figure_format) for name, f in figures.items()}
    page = report_html(analysis, {name: picture.uri for name, picture in pictures.items()})
    return {
        "report.json": to_json(to_dict(analysis)).encode(),
        "report.html": page.encode(),
        "curves.csv": curves_csv(analysis),
        **{f"{name}.{figure_format}": picture.data for name, picture in pictures.items()},
    }


def save(
    analysis: "Analysis", folder: str | os.PathLike[str], *, figure_format: str = "png"
) -> Path:
    files = report_files(analysis, figure_format)
    return write_folder(folder, files, inputs=[analysis.input.sha256])
