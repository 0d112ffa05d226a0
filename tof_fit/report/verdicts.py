"""The comparisons in words. These sentences are saved with a result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from tof_fit.estimate import Estimate
from tof_fit.report.rounding import format_estimate, format_p_value
from tof_fit.transport import NULL, model_named, parameters_of

if TYPE_CHECKING:
    from tof_fit.fitting.results import Comparison, Fit, Traps

# The symbol and unit of each key of ``Traps.material``.
MATERIAL = {
    "t0_K": ("T₀", "K"),
    "sigma_meV": ("apparent σ", "meV"),
    "mu_tau_cm2_per_V": ("μτ", "cm²/V"),
}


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


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def trapping_verdict(traps: "Traps", paper_fits: Mapping[str, "Fit"]) -> str:
    name, fit = traps.preferred, traps.best_fit
    if not fit.adequate:
        size = f", missing it by {fit.rms_decades:.2g} decades rms" if fit.rms_decades else ""
        text = f"No trapping law describes the trace. The {name} law comes closest{size}."
    else:
        text = f"The {name} law describes the trace: {meaning_of(name)}"
    if facts := list(material_facts(traps)):
        text += f" It {'gives' if fit.adequate else 'suggests'} {listed(facts)}."
    if ties := traps.indistinguishable:
        text += f" The {listed(ties)} law{' does' if len(ties) == 1 else 's do'} as well."
    for rival in traps.rivals:
        how = "better" if paper_fits[rival].adequate and not fit.adequate else "as well"
        text += f" The paper's {rival} model does {how} by another mechanism: {meaning_of(rival)}"
    return text


def material_facts(traps: "Traps") -> Iterator[str]:
    """Statements such as "T₀ = 540 ± 6 K", in the material's terms if the conditions allow."""
    known, declared = traps.best_fit.parameters, parameters_of(traps.preferred)
    shown = [parameter.name for parameter in model_named(traps.preferred).law.parameters]
    for name in ("alpha", "width") if {"alpha", "width"} & set(shown) else shown:
        if name in known:
            yield statement(declared[name].symbol, known[name], declared[name].unit)
    if known["loss"].value:
        remark = (
            "(carriers lost, or a falling field)" if known["loss"].value > 0 else "(a rising field)"
        )
        yield f"{statement('K', known['loss'])} {remark}"
    for key, estimate in traps.material.items():
        yield statement(MATERIAL[key][0], estimate, MATERIAL[key][1])


def statement(symbol: str, estimate: Estimate, unit: str = "") -> str:
    value = format_estimate(estimate, unit)
    return f"{symbol} {value}" if value.startswith(("<", ">", "not")) else f"{symbol} = {value}"
