"""The warnings that a careful colleague would give about a finished analysis."""

import math
from collections.abc import Iterator

import numpy as np

from tof_fit.errors import Notice
from tof_fit.fitting.circuit import Circuit
from tof_fit.fitting.comparison import SIGNIFICANCE
from tof_fit.fitting.results import Fit
from tof_fit.report.rounding import format_p_value
from tof_fit.result import Analysis
from tof_fit.units import format_quantity

_SLOW_CIRCUIT = 0.05  # RC over the transit time
_SLOW_RISE = 0.01  # the rise time over the transit time, where the model leaves the rise out
_BACK_DIFFUSION = 0.01
_SPACE_CHARGE = 0.1  # the collected charge over CV
_AT_BOUND = {
    "alpha": "α is at the limit of its range",
    "lam": "λ is at the largest value that this window can show",
    "v": "v is at the limit of the search, with the transit far outside the window",
    "peclet": "v/D is at its lower limit of 1, where diffusion outruns drift",
    "rc": "rc is at the limit of what this window can show",
}


def cautions(analysis: Analysis, circuit: Circuit | None) -> Iterator[Notice]:
    """The gravest come first. ``circuit`` is one that the fit left out and the data shows."""
    slow = list(_circuit(analysis, circuit))
    yield from _adequacy(analysis, lines_stand=not slow)
    yield from _knee(analysis)
    yield from slow
    for check in (_parameters, _space_charge, _bootstrap):
        yield from check(analysis)


def _adequacy(analysis: Analysis, lines_stand: bool) -> Iterator[Notice]:
    fit, name = analysis.best_fit, analysis.comparison.preferred
    if fit.adequate:
        return
    subject = f"The {name} model does not describe this trace"
    if len(analysis.fits) > 1 and not any(other.adequate for other in analysis.fits.values()):
        subject = f"None of the models describes this trace. For {name}"
    if (traps := analysis.traps) and traps.best_fit.adequate:
        yield Notice(
            "inadequate",
            f"The paper's {name} model does not describe this trace, so do not quote its α or λ. "
            f"The {traps.preferred} law does.",
        )
        return
    size = (
        "" if fit.rms_decades is None else f"the misfit is {fit.rms_decades:.2g} decades rms, and "
    )
    ratio = 10 ** abs(fit.misfit.decades)
    gap = f"{ratio:.2g} times" if ratio >= 2 else f"{100 * abs(10**fit.misfit.decades - 1):.2g}%"
    lines = ""
    if analysis.transit and lines_stand:
        lines = " The crossing of the two lines does not rest on a model."
    yield Notice(
        "inadequate",
        f"{subject}: {size}near {format_quantity(fit.misfit.time, 's', 2)} the data lies {gap} "
        f"{'above' if fit.misfit.decades > 0 else 'below'} the model. Do not quote the fitted "
        "parameters as properties of the material. Look at the residuals, and narrow --window if "
        "part of the trace is an artefact." + lines,
    )


def _knee(analysis: Analysis) -> Iterator[Notice]:
    transit, values = analysis.transit, analysis.best_fit.values
    if transit is None:
        yield Notice("no-knee", f"There is no transit time. {analysis.no_transit_reason}")
        return
    if transit.near_edge:
        yield Notice(
            "knee-near-edge",
            "The knee is close to an end of the window, so one line is fitted to the bend itself "
            "and the transit time may be off by more than its interval. Record over a wider range "
            "of times.",
        )
    if analysis.comparison.preferred == "tempered" and values["lam"] * transit.time > 0.5:
        lifetime = format_quantity(1 / values["lam"], "s", 2)
        yield Notice(
            "knee-from-loss",
            f"In the tempered fit carriers are lost after about {lifetime}, which shapes the knee. "
            "The crossing may then be a lifetime rather than a transit, and the mobility too high. "
            "Check that it moves with the voltage.",
        )


def _circuit(analysis: Analysis, hidden: Circuit | None) -> Iterator[Notice]:
    options, rise, fit = analysis.options, analysis.preparation.rise_time, analysis.best_fit
    knee = analysis.transit.time if analysis.transit else analysis.preparation.window[1]
    modelled = fit.values["rc"]
    stated = (options.load or 0.0) * (options.capacitance or 0.0)
    rc = modelled or max(stated, hidden.rc if hidden else 0.0)
    if rc > _SLOW_CIRCUIT * knee or rise > 2 * _SLOW_CIRCUIT * knee:
        what, time = ("RC", rc) if rc > _SLOW_CIRCUIT * knee else ("The rise time", rise)
        yield Notice(
            "slow-circuit",
            f"{what}, about {format_quantity(time, 's', 2)}, is not small beside the "
            f"{'transit time' if analysis.transit else 'window'}, so the circuit moves the knee or "
            "even makes it, and the crossing and the mobility may be far off. Use a smaller load "
            "resistor" + ("." if modelled else ", or fit with --rc fit."),
        )
    elif hidden and (rc > _SLOW_RISE * knee or _moves_alpha(fit, hidden.alpha)):
        yield Notice(
            "slow-rise",
            f"The start of the trace shows a circuit of about {format_quantity(rc, 's', 2)}, which "
            f"the model leaves out. With it α would be near {hidden.alpha:.3f}. Give the circuit's "
            "time constant with --rc, or use --rc fit.",
        )
    elif not modelled and rise > (1 if fit.adequate else 0.1) * _SLOW_RISE * knee:
        yield Notice(
            "slow-rise",
            f"The signal takes {format_quantity(rise, 's', 2)} to rise, and the model leaves that "
            "out, which biases α. Give the circuit's time constant with --rc, or use --rc fit.",
        )


def _moves_alpha(fit: Fit, alpha: float) -> bool:
    """By more than half the way to an end of its interval."""
    estimate = fit.parameters["alpha"]
    end = estimate.interval[alpha > estimate.value]
    return end is not None and abs(alpha - estimate.value) > abs(end - estimate.value) / 2


def _parameters(analysis: Analysis) -> Iterator[Notice]:
    fit, name = analysis.best_fit, analysis.comparison.preferred
    if fit.at_bounds:
        yield Notice(
            "parameter-at-bound",
            f"In the {name} fit {', and '.join(_AT_BOUND[bound] for bound in fit.at_bounds)}. "
            "Quote that as a limit, not as a value; if you know it, hold it with --fix.",
        )
    share = math.exp(-fit.values["v"] / fit.values["D"] * analysis.options.source_position)
    if share > _BACK_DIFFUSION:
        yield Notice(
            "back-diffusion",
            f"In the {name} fit {share:.0%} of the carriers diffuse back to the first electrode, "
            "and the model's current leaves their flux out. Treat v, D and scale with caution; a "
            "higher voltage avoids it.",
        )


def _space_charge(analysis: Analysis) -> Iterator[Notice]:
    capacitance, voltage = analysis.options.capacitance, analysis.conditions.voltage
    if capacitance is None:
        return
    if voltage is None or analysis.preparation.unit != "A":
        missing = (
            "--voltage" if voltage is None else "the signal in amperes (--load converts volts)"
        )
        yield Notice(
            "space-charge-unchecked",
            f"Comparing the collected charge with CV needs {missing}. Give it to have the check.",
        )
        return
    curve = analysis.curve
    points = curve.select(~curve.having("late", "spike"))
    steps = np.diff(points.time) * (points.signal[1:] + points.signal[:-1]) / 2
    share = (points.time[0] * points.signal[0] + steps.sum()) / (capacitance * abs(voltage))
    if share > _SPACE_CHARGE:
        yield Notice(
            "space-charge",
            f"The collected charge is {share:.0%} of CV, so the carriers disturb the field that "
            "drives them. Lower the light intensity until it is well under 10%.",
        )


def _bootstrap(analysis: Analysis) -> Iterator[Notice]:
    bootstrap, p = analysis.bootstrap, analysis.comparison.p_value
    if bootstrap is None or bootstrap.p_value is None or p is None:
        return
    # N copies cannot give a p below 1/(N + 1), and a count of a few is itself uncertain.
    count, expected = (
        bootstrap.p_value * (bootstrap.samples + 1) - 1,
        SIGNIFICANCE * bootstrap.samples,
    )
    margin = 2 * math.sqrt(expected)
    if count > expected + margin + 1 if p < SIGNIFICANCE else count < expected - margin:
        yield Notice(
            "bootstrap-disagrees",
            f"The simulation gives {format_p_value(bootstrap.p_value)} for λ = 0, where the test "
            f"gave {format_p_value(p)}. Treat the verdict as open, and average more shots.",
        )
