"""A batch or a series as text to paste into a lab book."""

from collections.abc import Sequence

from tof_fit.report.series import tables
from tof_fit.report.series.rows import TraceRow, rows_of
from tof_fit.report.tables import INTERVALS, SYNTHETIC
from tof_fit.report.text import paragraph, table_text
from tof_fit.series.results import Batch, Series


def overview(rows: Sequence[TraceRow]) -> str:
    failed = sum(bool(row.error) for row in rows)
    text = f"{len(rows)} trace{'s' * (len(rows) != 1)}"
    if conditions := tables.common_conditions(rows):
        text += f" at {conditions}"
    return text + (f"; {failed} could not be analysed" if failed else "")


def synthetic_label(rows: Sequence[TraceRow]) -> str | None:
    kinds = {row.synthetic for row in rows if not row.error}
    if True not in kinds:
        return None
    return SYNTHETIC if len(kinds) == 1 else "some of the data is synthetic"


def summary_text(result: Batch, encoding: str = "utf-8", *, warnings: bool = True) -> str:
    series = result if isinstance(result, Series) else None
    return rows_text(rows_of(result), series, encoding, warnings=warnings)


def rows_text(
    rows: Sequence[TraceRow], series: Series | None, encoding: str, *, warnings: bool
) -> str:
    """Without ``warnings`` only their codes are listed, for a caller that shows them itself."""
    title = (series.table or "Series") if series else "Batch"
    if label := synthetic_label(rows):
        title += f" ({label})"
    blocks = [paragraph(f"{title}: {overview(rows)}", encoding)]
    blocks += (table_text(table, encoding) for table in tables.narrow_tables(rows))
    closing, notices = [INTERVALS], series.warnings if series else ()
    if series:
        for fit in series.global_fits:
            verdict = paragraph(fit.verdict, encoding, "  ", "  ")
            blocks.append(
                f"{table_text(tables.global_fit_table(series, fit), encoding)}\n{verdict}"
            )
        blocks += (table_text(table, encoding) for table in tables.law_tables(series))
        if series.left_out:
            closing.append(f"Left out by the table: {', '.join(series.left_out)}.")
    if codes := dict.fromkeys(code for row in rows for code in row.warnings):
        closing.append(f"Single traces have warnings, in their own reports: {', '.join(codes)}.")
    if notices and not warnings:
        closing.append(f"Warnings: {', '.join(dict.fromkeys(n.code for n in notices))}.")
    blocks.append("\n".join(paragraph(line, encoding) for line in closing))
    if warnings:
        blocks += (paragraph(f"Error: {row.error}", encoding) for row in rows if row.error)
        blocks += (paragraph(f"Warning [{n.code}]: {n.message}", encoding) for n in notices)
    return "\n\n".join(blocks)
