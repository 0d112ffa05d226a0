"""The comparisons in words. These sentences are saved with a result."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from tof_fit.report.rounding import format_p_value
from tof_fit.transport import NULL, model_named, parameters_of

if TYPE_CHECKING:
    from tof_fit.fitting.results import Comparison, Fit
    from tof_fit.series.global_fit import GlobalFit


def meaning_of(model: str) -> str:
    """As the end of a sentence."""
    meaning = model_named(model).law.meaning
    return meaning[0].lower() + meaning[1:]


def tempering_verdict(comparison: "Comparison", fits: Mapping[str, "Fit"]) -> str:
    winner, p, ties = comparison.preferred, comparison.p_value, comparison.indistinguishable
    chance = "" if p is None else f"({format_p_value(p)})"
    if p is None and len(fits) == 1:
        text = f"Only the {winner} model was fitted, so λ = 0 was not tested."
    elif p is None:
        text = f"The {winner} model fits best; with these options λ = 0 was not tested."
    elif winner == NULL and fits[NULL].adequate:
        text = f"The data does not need tempering {chance}: λ = 0, the dispersive model, is enough."
    elif winner == NULL:
        text = (
            "Tempering gains too little, beside the misfit that remains, to be established "
            f"{chance}. The dispersive model (λ = 0) is reported as the simplest."
        )
    elif fits[winner].adequate:
        text = f"The data supports tempering: λ = 0 is rejected {chance}, and {winner} fits best."
    else:
        text = (
            f"The {winner} model fits better than λ = 0 {chance}. Since it does not describe the "
            "trace either, that is no proof of tempering."
        )
    if others := " or ".join(ties):
        text += f" Allowing for correlated residuals, the data cannot tell {winner} from {others}."
    if winner != NULL:
        text += "".join(f" In the {name} model {meaning_of(name)}" for name in (winner, *ties))
    return text


def sharing_verdict(fit: "GlobalFit", adequate_alone: bool) -> str:
    declared = parameters_of(fit.model)
    shared = " and ".join(declared[n].symbol for n, e in fit.parameters.items() if not e.fixed)
    odds = "" if fit.p_value is None else f"({format_p_value(fit.p_value)})"
    if fit.p_value is None:
        text = f"Only one trace leaves {shared} free, so the sharing was not tested."
    elif not fit.sharing_supported:
        text = (
            f"The data does not support sharing {shared} {odds}: the separate fits are clearly "
            "better. The shared values are only a compromise, with intervals widened to match."
        )
    elif adequate_alone:
        text = f"The data supports sharing {shared} {odds}: the separate fits are no better."
    else:
        text = f"Sharing {shared} costs little beside the misfit that remains {odds}."
    if poor := sum(not member.adequate for member in fit.members):
        text += (
            f" This {fit.model} fit does not describe {poor} of the {len(fit.members)} traces, so "
            "neither the intervals nor the test can be relied on: do not quote its parameters as "
            "properties of the material."
        )
    return text
