"""One analysis as HTML: the report's page, and the table that a notebook shows."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from tof_fit.options import Options
from tof_fit.report import tables
from tof_fit.report.markup import render_template
from tof_fit.report.methods import CITATION, methods_text
from tof_fit.report.repeat import repeats
from tof_fit.report.rounding import format_span, format_value
from tof_fit.report.tables import Table
from tof_fit.transport import model_named, parameters_of

if TYPE_CHECKING:
    from tof_fit.result import Analysis


def summary_html(analysis: "Analysis") -> str:
    return render_template("notebook.html", **_answer(analysis))


def report_html(analysis: "Analysis", figures: Mapping[str, str]) -> str:
    """``figures`` holds each figure's data URI, by its name."""
    source, answer = analysis.input, _answer(analysis)
    options = analysis.options
    if source.sha256:  # a Trace may have been read with options that the analysis never saw
        options = Options.parse(**options.given() | source.reading.overrides)
    versions = ", ".join(f"{name} {version}" for name, version in analysis.versions.items())
    record = [("Input", source.name or "arrays"), ("SHA-256", source.sha256 or "none: no file")]
    return render_template(
        "report.html",
        **answer,
        title=PurePath(answer["name"]).name,
        headlines=_headlines(analysis),
        figures=figures,
        meanings={model: model_named(model).law.meaning for model in analysis.fits},
        reading=Table("Reading", source.reading.describe()),
        preparation=tables.preparation_table(analysis.preparation, analysis.curve),
        methods=methods_text(analysis),
        citation=CITATION,
        record=Table("", [*record, ("Versions", versions)]),
        **repeats(source, options),
    )


def _answer(analysis: "Analysis") -> dict[str, Any]:
    inadequacy = tables.inadequacy(analysis)
    return {
        "name": tables.name_of(analysis),
        "synthetic": tables.SYNTHETIC if analysis.input.reading.synthetic else None,
        "conditions": tables.conditions_text(analysis),
        "inadequacy": inadequacy,
        "verdict": analysis.comparison.verdict,
        "preferred": analysis.comparison.preferred,
        "warnings": [notice for notice in analysis.warnings if notice.message != inadequacy],
        "transit": tables.transit_table(analysis),
        "models": tables.models_table(analysis),
        "laws": tables.laws_table(analysis),
        "bootstrap": tables.bootstrap_table(analysis),
        "window": format_span(analysis.preparation.window),
        "intervals": tables.INTERVALS,
    }


def _headlines(analysis: "Analysis") -> list[tables.Row]:
    """Label, value and remark of the few numbers that most readers came for."""
    transit, fit, model = analysis.transit, analysis.best_fit, analysis.comparison.preferred
    rows: list[tables.Row] = [("Transit time", "none", "the trace shows no knee")]
    if transit:
        time = format_value(transit.time, transit.interval, "s")
        mobility = "—", "needs --thickness and --voltage"
        if (value := transit.mobility_cm2_per_Vs) is not None:
            text = format_value(value, transit.mobility_interval_cm2_per_Vs, tables.MOBILITY_UNIT)
            mobility = text, "L²/(V·t_tr), without the errors of L and V"
        rows = [("Transit time t_tr", time, "where the two lines cross"), ("Mobility", *mobility)]
    for name, unit in (("alpha", ""), ("lam", "s⁻¹")):
        if fit.adequate and (name == "alpha" or model != "dispersive"):
            label = f"{parameters_of()[name].meaning.capitalize()} {parameters_of()[name].symbol}"
            text = tables.parameter_text(name, fit.parameters[name], unit)
            rows.append((label, text, f"from the {model} fit"))
    return rows
