"""One trace from start to end, and the immutable result."""

import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lmfit

from tof_fit.cautions import cautions
from tof_fit.errors import Notice, OptionError, TofFitError
from tof_fit.fitting.bootstrap import bootstrap
from tof_fit.fitting.circuit import hidden_circuit
from tof_fit.fitting.descent import minimize
from tof_fit.fitting.fit import fit_models
from tof_fit.fitting.objective import Objective
from tof_fit.fitting.problem import Problem
from tof_fit.fitting.results import Bootstrap, Comparison, Fit, NoiseModel, Settings
from tof_fit.options import Options
from tof_fit.traces import Reading, Trace, read_trace
from tof_fit.traces.preparation import Curve, Overrides, Preparation, Prepared, prepare
from tof_fit.transit import NoKnee, Transit, find_transit, mobility
from tof_fit.transport import Source
from tof_fit.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Input:
    name: str
    sha256: str | None
    reading: Reading


@dataclass(frozen=True)
class Conditions:
    """The experiment, from the options or else from the file's header."""

    thickness: float | None
    voltage: float | None
    temperature: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of ``analyze``. Its attributes are the keys of the saved format."""

    input: Input
    options: Options
    conditions: Conditions
    preparation: Preparation
    curve: Curve
    noise: NoiseModel
    fits: dict[str, Fit]
    comparison: Comparison
    transit: Transit | None
    no_transit_reason: str | None
    bootstrap: Bootstrap | None
    warnings: tuple[Notice, ...]
    versions: dict[str, str]

    @property
    def best_fit(self) -> Fit:
        """The fit of the preferred model."""
        return self.fits[self.comparison.preferred]

    def to_dict(self) -> dict[str, Any]:
        """The saved format, as plain Python values."""
        return _report().to_dict(self)

    def to_frame(self) -> "pd.DataFrame":
        """The fitted parameters and their intervals as a pandas table."""
        return _report().to_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The log-log plot: in ``ax``, or in a new figure with the residuals beneath."""
        return _report().plot(self, ax)

    def save(self, folder: str | os.PathLike[str], *, figure_format: str = "png") -> Path:
        """Write the report folder and return its path."""
        return _report().save(self, folder, figure_format=figure_format)

    def __repr__(self) -> str:
        return _report().summary_text(self)

    def _repr_html_(self) -> str:
        return _report().summary_html(self)

    def lmfit_result(self, model: str | None = None) -> lmfit.minimizer.MinimizerResult:
        """lmfit's own result at the best fit of a model, by default the preferred one.

        Its varied parameters are the fit's scaled coordinates; the SI parameters that are not
        among them follow as constants. Quote the intervals in ``fits``, not its standard errors,
        which ignore bounds and correlated residuals.
        """
        problem = problem_of(self, model or self.comparison.preferred)
        if problem.free.size == 0:
            raise TofFitError("Every parameter was fixed, so there was nothing to minimise.")
        values = self.fits[problem.model.name].values
        result = minimize(problem, problem.evaluate(problem.point(values)))[1]
        for name in (name for name in values if name not in result.params):
            result.params.add(name, value=values[name], vary=False)
        return result


def _report() -> Any:
    """Reports import this module, and plotting is slow to load, so they are fetched on use."""
    return import_module("tof_fit.report")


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
    settings = settings_of(options)
    prepared = prepare_trace(trace, options)
    preparation, curve = prepared.preparation, prepared.curve
    conditions = Conditions(*(
        getattr(options, f.name) or getattr(trace, f.name) or None for f in fields(Conditions)
    ))  # fmt: skip

    transit, reason = None, None
    with _naming(trace):
        try:
            transit = find_transit(curve, preparation, options.pre, options.post)
        except NoKnee as error:
            reason = str(error)
        fits, comparison, noise = fit_models(curve, preparation, settings)
        preferred = comparison.preferred
        circuit = hidden_circuit(curve, preparation, settings, preferred, fits[preferred])
        simulated = None
        if options.bootstrap:
            objective = Objective(curve, preparation, settings.source, noise)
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
        comparison=comparison,
        transit=transit and _completed(transit, fits, conditions),
        no_transit_reason=reason,
        bootstrap=simulated,
        warnings=(),
        versions=dict(versions()),
    )
    warnings = (*cautions(analysis, circuit), *prepared.notices, *trace.reading.notices)
    return replace(analysis, warnings=warnings)


def prepare_trace(trace: Trace, options: Options) -> Prepared:
    chosen = {f.name: getattr(options, f.name) for f in fields(Overrides) if f.name != "keep_rise"}
    with _naming(trace):
        return prepare(trace, Overrides(**chosen, keep_rise=bool(options.rc)))


def settings_of(options: Options) -> Settings:
    """Also refuses a source that touches an electrode."""
    circuit = {} if options.rc == "fit" else {"rc": float(options.rc or 0.0)}
    source = Source(options.source_position, options.source_width)
    return Settings(options.models, {**options.fix, **circuit}, options.start, source)


def problem_of(analysis: Analysis, model: str) -> Problem:
    """The least-squares problem that a fit solved, rebuilt from what was saved."""
    if model not in analysis.fits:
        raise OptionError(f"{model!r} was not fitted. Choose from {', '.join(analysis.fits)}.")
    settings = settings_of(analysis.options)
    objective = Objective(analysis.curve, analysis.preparation, settings.source, analysis.noise)
    return Problem(objective, model, settings.fixed)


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
    thickness, voltage = conditions.thickness, conditions.voltage
    if thickness and voltage:
        high, low = (time and mobility(time, thickness, voltage) for time in transit.interval)
        transit = replace(
            transit,
            mobility_cm2_per_Vs=mobility(transit.time, thickness, voltage),
            mobility_interval_cm2_per_Vs=(low, high),
        )
    return transit
