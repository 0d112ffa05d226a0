"""A batch or a series as HTML: the page, and the tables that a notebook shows."""

import shlex
from collections.abc import Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from tof_fit.report.markup import render_template
from tof_fit.report.repeat import repeat_command
from tof_fit.report.rounding import format_estimate
from tof_fit.report.series import tables
from tof_fit.report.series.rows import TraceRow, rows_of, short_names
from tof_fit.report.series.summary import overview, synthetic_label
from tof_fit.report.tables import INTERVALS, Row, Table
from tof_fit.series.global_fit import DEFAULT_SHARE
from tof_fit.series.groups import describe
from tof_fit.series.results import Batch, Series

if TYPE_CHECKING:
    from tof_fit.report.series.charts import Chart

_HEADLINES = ("Zero-field mobility μ₀", "Poole–Frenkel slope β", "T₀", "Activation energy")


def summary_html(result: Batch) -> str:
    series = result if isinstance(result, Series) else None
    return render_template("many/notebook.html", **_answer(rows_of(result), series))


def index_html(rows: Sequence[TraceRow]) -> str:
    return render_template("many/index.html", **_answer(rows, None))


def report_html(
    series: Series, rows: Sequence[TraceRow], figures: Sequence[tuple["Chart", str]]
) -> str:
    """``figures`` holds each chart with its data URI."""
    names = short_names([row.name for row in rows])
    given = series.options.given()
    command = repeat_command(series.table, series.options, "series")
    if series.share != DEFAULT_SHARE:
        given["share"] = ",".join(series.share) or "none"
        command += " " + shlex.join(["--share", given["share"]])
    keywords = "".join(f", {key}={value!r}" for key, value in given.items())
    hashes = [(names[i], a.input.sha256 or "none: no file") for i, a in series.analyses.items()]
    versions = ", ".join(f"{name} {version}" for name, version in series.versions.items())
    return render_template(
        "many/series.html",
        **_answer(rows, series),
        headlines=_headlines(series),
        figures=figures,
        members=[tables.members_table(series, fit, names) for fit in series.global_fits],
        command=command if series.table else None,
        call=f"tof_fit.analyze_series({repr(series.table) if series.table else 'table'}{keywords})",
        record=Table("SHA-256 of each input, and the versions", [*hashes, ("Versions", versions)]),
    )


def _answer(rows: Sequence[TraceRow], series: Series | None) -> dict[str, Any]:
    fits = [(f, tables.global_fit_table(series, f)) for f in series.global_fits] if series else []
    return {
        "title": (PurePath(series.table).name or "Series") if series else "Batch",
        "overview": overview(rows),
        "synthetic": synthetic_label(rows),
        "errors": [row.error for row in rows if row.error],
        "traces": tables.traces_table(rows),
        "links": [row.folder and f"{quote(row.folder)}/report.html" for row in rows],
        "fits": fits,
        "laws": tables.law_tables(series) if series else [],
        "left_out": series.left_out if series else (),
        "warnings": series.warnings if series else (),
        "intervals": INTERVALS,
    }


def _headlines(series: Series) -> list[Row]:
    """Label, value and remark of the numbers that most readers came for, if they can be quoted."""
    found, law, fit = list(tables.findings(series)), series.poole_frenkel, series.global_fit
    foremost = law and describe(law.temperature, law.thickness, law.voltage_sign)
    rows: list[Row] = []
    for name in _HEADLINES:
        named = [f for f in found if f.name == name and "do not quote" not in f.remark]
        if first := next((f for f in named if f.conditions == foremost), next(iter(named), None)):
            remark = first.conditions if first.conditions == foremost else first.remark
            rows.append((name, format_estimate(first.estimate, first.unit), remark))
    if fit and fit.adequate and fit.sharing_supported and "alpha" in fit.parameters:
        where = describe(fit.temperature, None, fit.voltage_sign)
        remark = ", ".join(filter(None, (f"global {fit.model} fit", where)))
        rows.insert(2, ("Shared α", format_estimate(fit.parameters["alpha"]), remark))
    return rows
