"""Sliders for the parameters and the windows of one trace, in a notebook."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any

from tof_fit.analysis import analyze
from tof_fit.errors import TofFitError
from tof_fit.options import ALPHA_LIMITS, PECLET_LIMITS, Options
from tof_fit.pipeline import analyze_trace
from tof_fit.report.main_figure import main_figure
from tof_fit.report.repeat import repeat_call
from tof_fit.report.rounding import format_span
from tof_fit.report.style import render
from tof_fit.result import Analysis
from tof_fit.traces import Trace, read_trace
from tof_fit.transport import parameters_of

_DECADES = {"lam": 3.0, "v": 1.5, "D": 2.5, "scale": 1.5}  # of a slider, either side of its value
_WINDOWS = {"window": "fit", "pre": "before", "post": "after"}
_LONG_RECORD = 200_000  # samples; longer records are redrawn when a slider is let go


def explore(trace: Trace | str | os.PathLike[str], **options: Any) -> "Explorer":
    """Fit a trace, and show it with sliders. Takes the options of ``analyze``.

    The result's ``analysis`` is what is on screen, and its ``call`` is the code that repeats it.
    """
    try:
        import ipywidgets
    except ImportError:
        raise TofFitError(
            "explore needs ipywidgets. Install it with: pip install ipywidgets"
        ) from None
    if isinstance(trace, str | os.PathLike):
        parsed = Options.parse(**options)
        read = read_trace(trace, **parsed.reading())
        return Explorer(ipywidgets, read, os.fspath(trace), analyze_trace(read, parsed))
    return Explorer(ipywidgets, trace, None, analyze(trace, **options))


class Explorer:
    """A slider analyses the trace with every parameter fixed, so the call repeats the screen."""

    def __init__(self, widgets: Any, trace: Trace, path: str | None, analysis: Analysis) -> None:
        self._trace, self._path, self._quiet = trace, path, False
        self._given = analysis.options.given()
        self._moved: dict[str, tuple[float, float]] = {}
        self.analysis = analysis

        live = {"continuous_update": trace.time.size < _LONG_RECORD}
        low, high = ALPHA_LIMITS
        alpha = widgets.FloatSlider(min=low, max=high, step=0.005, readout_format=".3f", **live)
        self._sliders = {"alpha": alpha} | {
            name: widgets.FloatLogSlider(step=0.01, readout_format=".3g", **live)
            for name in _DECADES
        }
        self._holds, self._ranges, self._spans = {}, {}, {}
        self._model = widgets.Dropdown(options=list(analysis.fits), description="model")
        self._model.observe(lambda change: self._choose(change.new), "value")
        rows = [self._model]
        for name, slider in self._sliders.items():
            slider.description = parameters_of()[name].symbol
            slider.observe(partial(self._slide, name), "value")
            self._holds[name] = widgets.Checkbox(
                name in analysis.options.fix,
                description="hold",
                indent=False,
                layout={"width": "5em"},
            )
            rows.append(widgets.HBox([slider, self._holds[name]]))
        first, last = (math.log10(time) for time in analysis.curve.time[[0, -1]])
        for name, label in _WINDOWS.items():
            self._ranges[name] = widgets.FloatRangeSlider(
                min=first - 0.05,
                max=last + 0.05,
                step=0.02,
                description=label,
                readout=False,
                **live,
            )
            self._ranges[name].observe(partial(self._move, name), "value")
            self._spans[name] = widgets.Label()
            rows.append(widgets.HBox([self._ranges[name], self._spans[name]]))
        refit = widgets.Button(description="Refit", button_style="primary")
        refit.on_click(lambda button: self._refit())

        self._image = widgets.Image(format="png", width=430, layout={"object_fit": "contain"})
        self._status, self._code, self._table = widgets.HTML(), widgets.HTML(), widgets.HTML()
        controls = widgets.VBox([*rows, refit, self._status], layout={"max_width": "32em"})
        top = widgets.HBox([self._image, controls], layout={"flex_flow": "row wrap"})
        self._box = widgets.VBox([top, self._code, self._table])
        self._show_fit(analysis)

    @property
    def call(self) -> str:
        return repeat_call(self._path, self.analysis.options)

    def _repr_mimebundle_(self, **keywords: Any) -> dict[str, Any]:
        return self._box._repr_mimebundle_(**keywords) | {"text/plain": self.call}

    def _choose(self, model: str) -> None:
        if not self._quiet:
            self._take(self._fitted.fits[model].values)
            self._preview()

    def _slide(self, name: str, change: Any) -> None:
        if self._quiet:
            return
        values = self._values | {name: float(f"{change.new:.4g}")}
        if name == "alpha":
            # v and D are in 1/s^α: left alone, they would throw the knee off the plot.
            factor = values["v"] ** (values["alpha"] / self._values["alpha"] - 1)
            for other in ("v", "D"):
                if not self._holds[other].value:
                    values[other] = float(f"{values[other] * factor:.4g}")
        self._take(values, still=name)
        self._preview()

    def _move(self, name: str, change: Any) -> None:
        if not self._quiet:
            start, end = (float(f"{10**exponent:.3g}") for exponent in change.new)
            self._moved[name] = start, end
            self._preview()

    def _take(self, values: dict[str, float], still: str = "") -> None:
        """Put the sliders at ``values``, except the one that is in the user's hand."""
        least, most = (values["v"] / peclet for peclet in reversed(PECLET_LIMITS))
        self._values = values | {"D": min(max(values["D"], least * 1.000001), most / 1.000001)}
        slowest = 1e-3 / self.analysis.preparation.window[1]  # stands for λ = 0 on a log slider
        with self._quietly():
            self._sliders["lam"].disabled = self._model.value == "dispersive"
            for name, slider in self._sliders.items():
                value = self._values[name] or slowest
                if name == still:
                    continue
                with slider.hold_trait_notifications():
                    if name in _DECADES:
                        centre = math.log10(value) + (0 if self._values[name] else _DECADES[name])
                        slider.min, slider.max = centre - _DECADES[name], centre + _DECADES[name]
                    slider.value = value

    def _preview(self) -> None:
        fix = {name: self._values[name] for name in self._sliders}
        circuit = {"rc": self._values["rc"]} if self._given.get("rc") == "fit" else {}
        analysis = self._analyse(
            models=[self._model.value], fix=fix, traps=(), start=None, bootstrap=None, **circuit
        )
        if analysis:
            rms = analysis.best_fit.rms_decades
            off = "" if rms is None else f", {rms:.2g} decades rms from the data"
            self._show(analysis, f"Set by hand{off}. Refit to get intervals and a verdict.")
            self._table.value = ""

    def _refit(self) -> None:
        self._status.value = "Fitting…"
        held = {name: self._values[name] for name, box in self._holds.items() if box.value}
        start = {name: v for name, v in self._given.get("start", {}).items() if name not in held}
        if analysis := self._analyse(fix=held, start=start):
            self._show_fit(analysis)

    def _analyse(self, **changes: Any) -> Analysis | None:
        """A refusal is shown, and leaves the last good picture and its call."""
        try:
            return analyze_trace(self._trace, Options.parse(**self._given | self._moved | changes))
        except TofFitError as error:
            self._status.value = f'<b style="color: #b3261e">{escape(str(error))}</b>'
            return None

    def _show_fit(self, analysis: Analysis) -> None:
        self._fitted = analysis
        with self._quietly():
            self._model.value = analysis.comparison.preferred
        self._show(analysis, "")
        self._take(analysis.best_fit.values)
        self._table.value = analysis._repr_html_()

    def _show(self, analysis: Analysis, status: str) -> None:
        self.analysis, transit = analysis, analysis.transit
        self._image.value = render(partial(main_figure, analysis), "png").data
        self._status.value = status
        self._code.value = (
            '<pre class="tex2jax_ignore mathjax_ignore" style="white-space: pre-wrap">'
            f"{escape(self.call)}</pre>"
        )
        spans = {"window": analysis.preparation.window}
        if transit:
            spans |= {"pre": transit.pre_window, "post": transit.post_window}
        with self._quietly():
            for name, slider in self._ranges.items():
                span = self._moved.get(name) or spans.get(name)
                self._spans[name].value = format_span(span) if span else "no knee"
                if span and name not in self._moved:
                    slider.value = [math.log10(end) if end else slider.min for end in span]

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Our own changes to the controls are no orders to redraw."""
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = False
