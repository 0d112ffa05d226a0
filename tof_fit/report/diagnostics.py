"""The figures that test a fit: the linear plot, the local slope, residuals, and λ's profile."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tof_fit.report import style
from tof_fit.report.main_figure import clear_of_noise, model_style

if TYPE_CHECKING:
    from tof_fit.fitting.results import Profile
    from tof_fit.result import Analysis

_INTERVAL_LEVEL = 3.84  # see Profile
_MOST_LAGS = 15


def linear_figure(analysis: "Analysis") -> Figure:
    figure, (ax,) = style.new_figure(synthetic=analysis.input.reading.synthetic)
    curve, transit, unit = analysis.curve, analysis.transit, analysis.preparation.unit
    used, unused = curve.select(curve.used), curve.select(~curve.used)
    end, top = used.time[-1], 1.1 * used.signal.max()
    if transit:
        # A dispersive current diverges at the start, which would flatten everything else.
        top = min(top, 5 * transit.current)
        end = float(np.clip(end, 2 * transit.time, 4 * transit.time))
    else:
        end = max(used.time[used.signal >= 0.02 * top].max(initial=0), used.time[:8][-1])
    second, time_unit = style.scaled_unit(end, "s")
    ampere, signal_unit = style.scaled_unit(top, unit or "arb. units")

    ax.plot(used.time / second, used.signal / ampere, label="data", **style.POINTS)
    ax.plot(unused.time / second, unused.signal / ampere, **style.LEFT_OUT)
    for model, fit in analysis.fits.items():
        look = model_style(analysis, model)
        ax.plot(fit.line_time / second, fit.line_signal / ampere, label=model, **look)
    if transit:
        ax.axvline(transit.time / second, linestyle=":", label="transit time", **style.GUIDE)
    ax.set(xlim=(0, end / second), ylim=(-0.03 * top / ampere, top / ampere))
    ax.set_xlabel(style.label("Time", time_unit))
    ax.set_ylabel(style.label(style.signal_name(unit), signal_unit))
    ax.locator_params(nbins=5)
    ax.legend(loc="upper right")
    return figure


def local_slope(time: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """d log I/d log t by a straight line through each point's neighbours; NaN where I ≤ 0."""
    x, y = np.log(time), np.log(np.where(signal > 0, signal, np.nan))
    reach = max(1, round(x.size / 30))
    slopes = np.full(x.size, np.nan)
    for row in range(x.size):
        near = slice(max(row - reach, 0), row + reach + 1)
        if np.ptp(x[near]) > 0:
            lever = x[near] - x[near].mean()
            slopes[row] = lever @ y[near] / (lever @ lever)
    return slopes


def slope_figure(analysis: "Analysis") -> Figure:
    figure, (ax,) = style.new_figure(synthetic=analysis.input.reading.synthetic)
    points = analysis.curve.select(analysis.curve.used)
    style.log_axis(ax, "x", *style.padded(points.time))
    clear = clear_of_noise(points)
    time = points.time[clear]
    slopes = local_slope(time, points.signal[clear])
    ax.axhline(-1, linestyle=":", **style.GUIDE)
    ax.plot(time, slopes, label="data", **style.POINTS)
    for model, fit in analysis.fits.items():
        look = model_style(analysis, model)
        ax.plot(time, local_slope(time, fit.fitted[clear]), label=model, **look)
    low, high = np.nanmin(np.r_[slopes, -2.0]), np.nanmax(np.r_[slopes, 0.0])
    ax.set_ylim(low - 0.08 * (high - low), high + 0.05 * (high - low))
    ax.set(xlabel="Time (s)", ylabel="d log I / d log t")
    ax.locator_params("y", nbins=5)
    ax.legend(loc="lower left")
    return figure


def autocorrelation(residuals: np.ndarray, lags: np.ndarray) -> np.ndarray:
    centred = residuals - residuals.mean()
    return np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred or 1.0)


def residuals_figure(analysis: "Analysis") -> Figure:
    figure, (top, bottom) = style.new_figure(
        (1.05, 0.8), synthetic=analysis.input.reading.synthetic
    )
    time = analysis.curve.time[analysis.curve.used]
    lags = np.arange(1, max(min(_MOST_LAGS, time.size // 3), 1) + 1)
    style.log_axis(top, "x", *style.padded(time))
    for ax, band in ((top, 2.0), (bottom, 1.96 / np.sqrt(time.size))):
        ax.axhspan(-band, band, color="#ececec", linewidth=0, zorder=0)
    for model, fit in analysis.fits.items():
        look = model_style(analysis, model, linewidth=0.8)
        if model == analysis.comparison.preferred:
            look |= {"marker": "o", "markersize": 2}
        top.plot(time, fit.residuals, label=model, **look)
        bottom.plot(lags, autocorrelation(fit.residuals, lags), **look)
    limit = max(4.0, 1.2 * np.abs(analysis.best_fit.residuals).max())
    top.set(ylim=(-limit, 1.5 * limit), xlabel="Time (s)", ylabel="Residual / error")
    top.legend(
        loc="upper center",
        ncols=3,
        borderaxespad=0.2,
        columnspacing=0.8,
        fontsize=6.5,
        **style.BOXED,
    )
    bottom.set(ylim=(-1.05, 1.05), xlabel="Lag (points)", ylabel="Autocorrelation")
    bottom.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def profiles(analysis: "Analysis") -> dict[str, "Profile"]:
    found = ((model, fit.lam_profile) for model, fit in analysis.fits.items())
    return {model: profile for model, profile in found if profile and profile.value.size > 1}


def profile_figure(analysis: "Analysis") -> Figure:
    """A panel for each model, since their λ may differ by decades."""
    found = profiles(analysis)
    heights = [2.3] if len(found) == 1 else [0.925] * len(found)
    figure, panels = style.new_figure(heights, synthetic=analysis.input.reading.synthetic)
    for ax, (model, profile) in zip(panels, found.items(), strict=True):
        rate, statistic = _smoothed(profile)
        inside = rate[statistic < 12]
        inside = inside if inside.size > 1 and np.ptp(inside) > 0 else rate
        factor, unit = 1.0, "1/s"
        if inside[0] > 0 and inside[-1] > 30 * inside[0]:
            style.log_axis(ax, "x", *style.padded(inside))
        elif inside[-1] > inside[0]:
            if not 0.1 <= inside[-1] < 1000:
                factor, unit = style.scaled_unit(inside[-1], "s⁻¹")
            ax.set_xlim(inside[0] / factor, inside[-1] / factor)
            ax.locator_params("x", nbins=4)
        ax.axhline(_INTERVAL_LEVEL, linestyle=":", **style.GUIDE)
        ax.plot(rate / factor, statistic, **style.MODEL_STYLES[model])
        ax.set(ylim=(-0.5, 10), yticks=[0, _INTERVAL_LEVEL, 8], yticklabels=["0", "95%", "8"])
        ax.set(xlabel=f"λ of the {model} model ({unit})", ylabel="Scaled Δχ²")
    return figure


def _smoothed(profile: "Profile") -> tuple[np.ndarray, np.ndarray]:
    """The root of the statistic is nearly straight, so a few refits draw the whole curve."""
    value = profile.value
    rate = np.interp(np.arange(0, value.size - 0.99, 0.125), np.arange(value.size), value)
    return rate, np.interp(rate, value, np.sqrt(np.maximum(profile.statistic, 0))) ** 2
