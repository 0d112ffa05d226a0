"""One trace from start to end."""

import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, fields, replace
from functools import cache
from importlib import import_module
from typing import Any

from tof_fit.arrival import NoArrival, arrival_of, material_of
from tof_fit.cautions import cautions
from tof_fit.errors import OptionError, TofFitError
from tof_fit.fitting.bootstrap import bootstrap
from tof_fit.fitting.circuit import hidden_circuit
from tof_fit.fitting.fit import Fitted, fit_models
from tof_fit.fitting.objective import Objective
from tof_fit.fitting.results import Fit, Settings
from tof_fit.options import Options
from tof_fit.report.verdicts import tempering_verdict, trapping_verdict
from tof_fit.result import Analysis, Conditions, Input
from tof_fit.traces import Trace, read_trace
from tof_fit.traces.preparation import Overrides, Prepared, prepare
from tof_fit.transit import NoKnee, Transit, find_transit, mobility_of
from tof_fit.transport import TRAP_LAWS, Source
from tof_fit.transport.models import PERFECT
from tof_fit.version import __version__

Progress = Callable[[int, int], None]


def analyze(
    trace: Trace | str | os.PathLike[str], *, progress: Progress | None = None, **options: Any
) -> Analysis:
    """Prepare a trace, fit the models, test λ = 0 and find the transit time.

    ``options`` are the command line's, with underscores: ``thickness="12 um"``, ``voltage=50``,
    ``window=("1us", "2ms")``, ``models=["tempered"]``, ``fix={"alpha": 0.5}``, ``rc="fit"``. Bare
    numbers are SI. ``progress(done, total)`` is called as a ``bootstrap`` advances.
    """
    parsed = Options.parse(**options)
    settings_of(parsed)
    if not isinstance(trace, Trace):
        if not isinstance(trace, str | os.PathLike):
            raise OptionError(
                f"analyze takes a file's path or a Trace, not a {type(trace).__name__}. "
                "For arrays or columns, pass tof_fit.Trace(time, signal)."
            )
        trace = read_trace(trace, **parsed.reading())
    elif parsed.reading():
        raise OptionError(
            f"{', '.join(parsed.reading())} would change how a file is read, but this trace has "
            "been read already. Give the file's path, or give the option to read_trace."
        )
    return analyze_trace(trace, parsed, progress)


def analyze_trace(trace: Trace, options: Options, progress: Progress | None = None) -> Analysis:
    """``analyze`` for a trace that was read with these options."""
    prepared = prepare_trace(trace, options)
    preparation, curve = prepared.preparation, prepared.curve
    conditions = Conditions(*(
        getattr(options, f.name) or getattr(trace, f.name) or None for f in fields(Conditions)
    ))  # fmt: skip

    transit, reason = None, None
    with _naming(trace):
        settings = replace(settings_of(options), depth=options.depth_in(conditions.thickness))
        try:
            transit = find_transit(curve, preparation, options.pre, options.post)
        except NoKnee as error:
            reason = str(error)
        fitted = fit_models(curve, preparation, settings)
        fits, comparison, noise = fitted.fits, fitted.comparison, fitted.noise
        preferred = comparison.preferred
        circuit = hidden_circuit(curve, preparation, settings, preferred, fits[preferred])
        simulated = None
        if options.bootstrap:
            objective = Objective(curve, preparation, noise)
            simulated = bootstrap(
                objective, settings, fits, comparison, options.bootstrap, options.seed, progress
            )

    analysis = Analysis(
        input=Input(trace.name, trace.sha256, trace.reading),
        options=options,
        conditions=conditions,
        preparation=preparation,
        curve=curve,
        noise=noise,
        fits=fits,
        comparison=replace(comparison, verdict=tempering_verdict(comparison, fits)),
        transit=transit and _completed(transit, fits, conditions),
        no_transit_reason=reason,
        bootstrap=simulated,
        warnings=(),
        versions=dict(versions()),
    )
    analysis = _with_traps(analysis, fitted)
    warnings = (*cautions(analysis, circuit), *prepared.notices, *trace.reading.notices)
    return replace(analysis, warnings=warnings)


def prepare_trace(trace: Trace, options: Options) -> Prepared:
    chosen = {f.name: getattr(options, f.name) for f in fields(Overrides) if f.name != "keep_rise"}
    with _naming(trace):
        return prepare(trace, Overrides(**chosen, keep_rise=bool(options.rc)))


def settings_of(options: Options) -> Settings:
    """Also refuses a source that touches an electrode."""
    circuit = PERFECT | {"rc": 0.0 if options.rc == "fit" else options.rc or 0.0}
    if options.rc == "fit":
        del circuit["rc"]
    source = Source(options.source_position, options.source_width)
    laws = tuple(TRAP_LAWS) if options.traps is None else options.traps
    return Settings(options.models, laws, {**options.fix, **circuit}, options.start, source)


@cache
def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "lmfit", "numba")
    found = {name: str(import_module(name).__version__) for name in libraries}
    return {"tof-fit": __version__, "python": platform.python_version(), **found}


@contextmanager
def _naming(trace: Trace) -> Iterator[None]:
    """Put the file's name before a refusal that came from its data."""
    try:
        yield
    except TofFitError as error:
        raise type(error)(f"{trace.name or 'The trace'}: {str(error).rstrip('.')}.") from None


def _completed(transit: Transit, fits: dict[str, Fit], conditions: Conditions) -> Transit:
    """Add what the lines alone cannot give: the asymptotic crossing and the mobility."""
    asymptotic = fits["dispersive"].asymptotic_time if "dispersive" in fits else None
    if asymptotic:
        transit = replace(
            transit, asymptotic_time=asymptotic.value, asymptotic_interval=asymptotic.interval
        )
    value, ends = mobility_of(transit.time, transit.interval, *astuple(conditions)[:2])
    return replace(transit, mobility_cm2_per_Vs=value, mobility_interval_cm2_per_Vs=ends)


def _with_traps(analysis: Analysis, fitted: Fitted) -> Analysis:
    if fitted.traps is None or fitted.arrival is None:
        return analysis
    conditions, (found, model) = astuple(analysis.conditions), fitted.arrival
    traps = replace(fitted.traps, material=material_of(fitted.traps.best_fit, *conditions))
    analysis = replace(analysis, traps=replace(traps, verdict=trapping_verdict(traps, fitted.fits)))
    fit, window = analysis.every_fit[model], analysis.preparation.window
    try:
        arrival = arrival_of(found, model, fit, window, bool(analysis.transit), conditions[:2])
    except NoArrival as reason:
        return replace(analysis, no_arrival_reason=str(reason))
    return replace(analysis, arrival=arrival)
