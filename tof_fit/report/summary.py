"""One analysis as text to paste into a lab book."""

from typing import TYPE_CHECKING

from tof_fit.report import tables
from tof_fit.report.rounding import format_span
from tof_fit.report.text import paragraph, table_text

if TYPE_CHECKING:
    from tof_fit.result import Analysis


def summary_text(analysis: "Analysis", encoding: str = "utf-8", *, warnings: bool = True) -> str:
    """Without ``warnings`` only their codes are listed, for a caller that shows them itself."""
    title = tables.name_of(analysis)
    if analysis.input.reading.synthetic:
        title += f" ({tables.SYNTHETIC})"
    heading = filter(None, (title, tables.conditions_text(analysis)))
    blocks = ["\n".join(paragraph(line, encoding) for line in heading)]
    if inadequacy := tables.inadequacy(analysis):
        blocks.append(paragraph(f"INADEQUATE FIT. {inadequacy}", encoding))
    blocks.append(paragraph(analysis.comparison.verdict, encoding))
    for build in (
        tables.models_table,
        tables.bootstrap_table,
        tables.transit_table,
        tables.laws_table,
    ):
        if table := build(analysis):
            blocks.append(table_text(table, encoding))

    points, window = analysis.curve.status.count("used"), format_span(analysis.preparation.window)
    closing = [f"Fitted {points} points from {window}.", tables.INTERVALS]
    if analysis.warnings and not warnings:
        closing.append(f"Warnings: {', '.join(notice.code for notice in analysis.warnings)}.")
    blocks.append("\n".join(paragraph(line, encoding) for line in closing))
    for notice in analysis.warnings if warnings else ():
        if notice.message != inadequacy:
            blocks.append(paragraph(f"Warning [{notice.code}]: {notice.message}", encoding))
    return "\n\n".join(blocks)
