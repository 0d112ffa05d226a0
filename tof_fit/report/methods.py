"""A methods paragraph for a paper, filled in from one analysis."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from tof_fit.report import tables
from tof_fit.report.rounding import format_number, format_p_value, format_span, format_value
from tof_fit.transport import parameters_of
from tof_fit.units import format_quantity

if TYPE_CHECKING:
    from tof_fit.result import Analysis

CITATION = (
    "M. L. Morgado and L. F. Morgado, “Modeling transient currents in time-of-flight experiments "
    "with tempered time-fractional diffusion equations”, arXiv:1811.01497."
)
_FORMS = {
    "dispersive": "the dispersive form (λ = 0)",
    "tempered": "the tempered form of Morgado and Morgado",
    "truncated": "a form with waiting times truncated at 1/λ",
}


def methods_text(analysis: "Analysis") -> str:
    return " ".join((*_data(analysis), *_fit(analysis), *_transit(analysis)))


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _data(analysis: "Analysis") -> Iterator[str]:
    preparation = analysis.preparation
    subject = "A synthetic transient" if analysis.input.reading.synthetic else "The transient"
    yield f"{subject} was analysed with tof-fit {analysis.versions.get('tof-fit', '')}."
    if preparation.baseline:
        yield "A constant baseline was subtracted."
    if preparation.clipped_samples or preparation.spikes:
        counts = {"Clipped samples": preparation.clipped_samples, "lone spikes": preparation.spikes}
        yield f"{_listed([what for what in counts if counts[what]]).capitalize()} were left out."
    if preparation.bins_per_decade:
        yield f"Samples were averaged in {preparation.bins_per_decade} logarithmic bins a decade."


def _fit(analysis: "Analysis") -> Iterator[str]:
    options, fit, comparison = analysis.options, analysis.best_fit, analysis.comparison
    yield (
        f"The {analysis.curve.status.count('used')} points from "
        f"{format_span(analysis.preparation.window)} were fitted by weighted least squares with "
        "the time-fractional advection–diffusion equation [1], in "
        f"{_listed([_FORMS[model] for model in analysis.fits])}, for a Gaussian pulse of carriers "
        f"at {options.source_position:.3g} of the thickness with a standard deviation of "
        f"{options.source_width:.3g} of it."
    )
    if rc := fit.parameters["rc"].value:
        how = "fitted" if options.rc == "fit" else "fixed"
        yield f"The model included a {how} circuit time constant of {format_quantity(rc, 's', 2)}."
    if options.fix:
        held = [
            f"{parameters_of()[name].symbol} = {format_number(value, 6)}"
            for name, value in options.fix.items()
            if name in parameters_of()
        ]
        yield f"The fit held {_listed(held)} (SI units)."
    if comparison.p_value is not None:
        outcome = "did not reject" if comparison.preferred == "dispersive" else "rejected"
        yield (
            "A likelihood-ratio test at the 1% level, corrected for the boundary and for "
            f"correlated residuals, {outcome} λ = 0 ({format_p_value(comparison.p_value)})."
        )
    if not fit.adequate:
        yield (
            f"The preferred model, {comparison.preferred}, did not describe the transient within "
            "its noise, so its parameters are not quoted."
        )
        return
    found = [
        _statement(parameters_of()[name].symbol, tables.parameter_text(name, estimate, unit))
        for name, unit in (("alpha", ""), ("lam", "s⁻¹"))
        if not (estimate := fit.parameters[name]).fixed
    ]
    if found:
        yield f"The {comparison.preferred} fit gave {_listed(found)} (95% profile likelihood)."


def _statement(symbol: str, value: str) -> str:
    value = value.removeprefix(f"{symbol} ")
    return f"{symbol} {value}" if value.startswith(("<", ">", "not")) else f"{symbol} = {value}"


def _transit(analysis: "Analysis") -> Iterator[str]:
    transit = analysis.transit
    if transit is None:
        yield "The transient showed no knee from which to take a transit time."
        return
    time = _statement("t_tr", format_value(transit.time, transit.interval, "s"))
    yield (
        f"Straight lines fitted to the log–log data from {format_span(transit.pre_window)} and "
        f"from {format_span(transit.post_window)} crossed at the transit time {time} (95%, "
        "including the sensitivity to these windows)."
    )
    if transit.mobility_cm2_per_Vs is not None:
        mobility = format_value(
            transit.mobility_cm2_per_Vs, transit.mobility_interval_cm2_per_Vs, tables.MOBILITY_UNIT
        )
        yield (
            f"For this sample ({tables.conditions_text(analysis)}) the mobility is "
            f"{_statement('L²/(V·t_tr)', mobility)}, excluding the errors of L and V."
        )
