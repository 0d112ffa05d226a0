"""The tests of a series in words. These sentences are saved with it."""

from typing import TYPE_CHECKING

from tof_fit.fitting.comparison import SIGNIFICANCE
from tof_fit.report.rounding import format_number, format_p_value
from tof_fit.transport import SPECTRUM, parameters_of

if TYPE_CHECKING:
    from tof_fit.series.global_fit import GlobalFit
    from tof_fit.series.trap_fit import TrapFit

DISPERSING = ("exponential", "gaussian", SPECTRUM)  # laws under which L²/(V·t) rises with field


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


def scaling_verdict(fit: "TrapFit") -> str:
    law = "spectrum" if fit.law == SPECTRUM else f"{fit.law} law"
    odds = f"({format_p_value(fit.p_value)})"
    if fit.field_independent and fit.adequate:
        text = "One field-independent mobility"
        text += " explains" if fit.law == "drift" else " and one set of traps explain"
        text += f" {every(len(fit.members))}"
        text += f" {odds}." if fit.p_value >= SIGNIFICANCE else ", to within 3%."
        if fit.law in DISPERSING:
            text += " The dispersion alone then accounts for any rise of L²/(V·t) with field."
        return text
    if fit.field_independent:
        return f"The {law} does not describe these traces, so it cannot test how they scale."
    ranked = sorted(fit.members, key=lambda member: -member.arrival.time)
    change = ranked[-1].mobility_ratio.value / ranked[0].mobility_ratio.value
    subject = "the mobility" if fit.law == "drift" else "the carriers' mobility between captures"
    text = (
        f"The traces do not scale as one field-independent mobility would have them {odds}. Given "
        f"a time scale each, {subject} {'rises' if change > 1 else 'falls'} by a factor of "
        f"{format_number(max(change, 1 / change), 3)} from the slowest crossing to the fastest."
    )
    if not fit.adequate:
        text += f" That is only a guide, since even so one {law} does not describe them all."
    elif fit.law != "drift":
        text += (
            " That takes the traps to be the same at every field, and is not L²/(V·t), which "
            "includes the time spent in them."
        )
    return text


def every(count: int) -> str:
    return {1: "the one trace", 2: "both traces"}.get(count, f"all {count} traces")
