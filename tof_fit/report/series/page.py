"""A batch or a series as HTML: the page, and what a notebook shows."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from tof_fit.report.markup import render_template
from tof_fit.report.methods import CITATION
from tof_fit.report.repeat import repeat_command
from tof_fit.report.series.answer import MANY_QUESTIONS, answer_of
from tof_fit.report.series.methods import methods_text
from tof_fit.report.series.rows import TraceRow, rows_of, short_names
from tof_fit.report.tables import ASIDES, Table
from tof_fit.series.global_fit import DEFAULT_SHARE
from tof_fit.series.results import Batch, Series

if TYPE_CHECKING:
    from tof_fit.report.series.chart import Chart


def summary_html(result: Batch) -> str:
    series = result if isinstance(result, Series) else None
    return render_template("many/notebook.html", **_shared(rows_of(result), series))


def index_html(rows: Sequence[TraceRow]) -> str:
    return render_template("many/index.html", **_shared(rows, None))


def report_html(
    series: Series, rows: Sequence[TraceRow], figures: Mapping[str, tuple["Chart", str]]
) -> str:
    """``figures`` holds each chart with its data URI."""
    names = short_names([row.name for row in rows])
    own = {"share": ",".join(series.share) or "none"} if series.share != DEFAULT_SHARE else {}
    own["transit"] = series.transit
    words = shlex.join(word for key, value in own.items() for word in (f"--{key}", value))
    keywords = "".join(f", {k}={value!r}" for k, value in (series.options.given() | own).items())
    hashes = [(names[i], a.input.sha256 or "none: no file") for i, a in series.analyses.items()]
    versions = ", ".join(f"{name} {version}" for name, version in series.versions.items())
    return render_template(
        "many/series.html",
        **_shared(rows, series),
        **_placed(figures),
        methods=methods_text(series, rows),
        citation=CITATION,
        command=series.table
        and f"{repeat_command(series.table, series.options, 'series')} {words}",
        call=f"tof_fit.analyze_series({repr(series.table) if series.table else 'table'}{keywords})",
        record=Table("SHA-256 of each input, and the versions", [*hashes, ("Versions", versions)]),
    )


def _placed(figures: Mapping[str, tuple["Chart", str]]) -> dict[str, Any]:
    """The figures that stand beside the first two questions, and the ``further`` ones."""

    def named(*kinds: str) -> list[str]:
        return [name for kind in kinds for name in figures if name.split("-")[0] == kind]

    first = named("mobility", "arrhenius") or named("field", "thickness")[:1]
    second = named("density", "hecht") or named("spectrum")[:1]
    second += named("traces")[:1] if len(named("traces")) == 1 or not second else []
    return {
        "beside": [[figures[name] for name in names] for names in (first, second, ())],
        "further": [figure for name, figure in figures.items() if name not in first + second],
    }


def _shared(rows: Sequence[TraceRow], series: Series | None) -> dict[str, Any]:
    answer = answer_of(rows, series)
    return {
        "answer": answer,
        "title": PurePath(*PurePath(answer.name).parts[-2:]).as_posix(),
        "kind": "series" if series else "analyses",
        "questions": MANY_QUESTIONS,
        "asides_title": ASIDES,
        "links": [row.folder and f"{quote(row.folder)}/report.html" for row in rows],
    }
