"""The tests of a series in words. These sentences are saved with it."""

from typing import TYPE_CHECKING

from tof_fit.report.rounding import format_p_value
from tof_fit.transport import parameters_of

if TYPE_CHECKING:
    from tof_fit.series.global_fit import GlobalFit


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
