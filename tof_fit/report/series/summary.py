"""A batch or a series as text for a terminal or a lab book."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rich.cells import cell_len

from tof_fit.report.series.answer import MANY_QUESTIONS, Answer, Part, answer_of
from tof_fit.report.series.rows import rows_of
from tof_fit.report.series.tables import TraceTable
from tof_fit.report.summary import asides_text
from tof_fit.report.tables import Table
from tof_fit.report.text import INDENT, WIDTH, one_line, paragraph, printable, table_text
from tof_fit.series.results import Batch, Series


def summary_text(result: Batch) -> str:
    return answer_text(answer_of(rows_of(result), result if isinstance(result, Series) else None))


def answer_text(answer: Answer, encoding: str = "utf-8", *, details: bool = False) -> str:
    title = f"{answer.name} ({answer.synthetic})" if answer.synthetic else answer.name
    blocks = [f"{one_line(title, encoding)}\n{paragraph(answer.setting, encoding)}"]
    for question, parts in zip(MANY_QUESTIONS, answer.sections, strict=False):
        blocks.append(_section(question, parts, encoding))
    lines = (paragraph(line, encoding, INDENT, 2 * INDENT) for line in _checks(answer))
    blocks.append("\n".join([MANY_QUESTIONS[-1], *lines]))
    if details:
        blocks += (_table_text(table, encoding) for table in answer.details)
        blocks += asides_text(answer.checks.asides, encoding)
    return "\n\n".join(blocks)


def _checks(answer: Answer) -> Iterator[str]:
    yield from (f"Not analysed: {error}" for error in answer.errors)
    yield from (f"Warning: {notice.message}" for notice in answer.checks.warnings)
    if not (answer.checks.warnings or answer.errors):
        yield answer.all_clear
    yield from (f"Note: {notice.message}" for notice in answer.checks.notes)
    if answer.left_out:
        yield f"Note: Left out by the table: {', '.join(answer.left_out)}."


def _section(question: str, parts: Sequence[Part], encoding: str) -> str:
    """A table with a title stands apart."""
    lines = [question]
    for part in parts:
        if isinstance(part, str):
            lines.append(paragraph(part, encoding, INDENT, INDENT))
            continue
        if part.title:
            lines += [""] * (lines[-1] not in ("", question))
            lines.append(paragraph(part.title, encoding, INDENT, INDENT))
        lines += [_table_text(replace(part, title=""), encoding)] + [""] * bool(part.title)
    return "\n".join(lines).rstrip()


def _table_text(table: Table, encoding: str) -> str:
    """A table of traces that is too wide goes on beneath itself, so that no number is broken."""
    if not isinstance(table, TraceTable):
        return table_text(table, encoding)
    columns = list(zip(table.header, *table.rows, strict=True))
    widths = [len(INDENT) + max(cell_len(printable(c, encoding)) for c in one) for one in columns]
    keys = table.keys if sum(widths[: table.keys]) + max(widths[table.keys :]) <= WIDTH else 1
    groups = [list(range(keys + 1))]
    for index in range(keys + 1, len(columns)):
        if sum(widths[i] for i in (*groups[-1], index)) > WIDTH:
            groups.append(list(range(keys)))
        groups[-1].append(index)
    texts: list[str] = []
    for group in groups:
        header, *rows = zip(*(columns[i] for i in group), strict=True)
        part = Table("" if texts else table.title, [r for r in rows if any(r[keys:])], header)
        texts.append(table_text(part, encoding, sum(widths[i] for i in group)))
    return "\n\n".join(texts)
