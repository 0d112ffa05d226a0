import warnings
from dataclasses import replace
from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from tof_fit import TofFitError
from tof_fit.report import diagnostics, style
from tof_fit.report.main_figure import main_figure
from tof_fit.traces.record import envelope


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_the_main_figure_shows_the_data_the_fits_and_the_crossing(dispersive):
    top, bottom = main_figure(dispersive).axes
    drawn, curve, transit = lines(top), dispersive.curve, dispersive.transit
    assert list(drawn["data"].get_ydata()) == list(curve.signal[curve.used])
    assert list(drawn["left out"].get_xdata()) == list(curve.time[~curve.used])
    assert drawn["left out"].get_color() == style.FADED
    assert len({str(style.MODEL_STYLES[name]["linestyle"]) for name in dispersive.fits}) == 3
    assert drawn.keys() >= dispersive.fits.keys()
    (crossing,) = (line for label, line in drawn.items() if label.startswith("transit"))
    assert crossing.get_xydata().tolist() == [[transit.time, transit.current]]
    (second,) = (line for label, line in drawn.items() if label.startswith("slopes"))
    run, fall = np.diff(np.log(second.get_xydata()), axis=0)[0]
    assert fall / run == pytest.approx(-1 - transit.alpha_final)
    assert (top.get_ylabel(), bottom.get_xlabel()) == ("Current (A)", "Time (s)")
    assert top.get_xlim() == bottom.get_xlim()


@pytest.mark.parametrize(
    "draw",
    [
        main_figure,
        diagnostics.linear_figure,
        diagnostics.slope_figure,
        diagnostics.residuals_figure,
        diagnostics.profile_figure,
    ],
)
def test_every_figure_of_synthetic_data_says_so(draw, boron, awkward):
    for analysis, expected in ((boron, ["synthetic data"]), (awkward, [])):
        assert [text.get_text() for text in draw(analysis).axes[0].texts] == expected


def test_plot_composes_with_the_users_figure(boron, awkward):
    before = dict(matplotlib.rcParams)
    figure = Figure()
    ax = figure.add_subplot()
    assert boron.plot(ax=ax) is ax
    awkward.plot(ax)
    figure.draw_without_rendering()  # which fails if the unit is taken for mathtext
    assert figure.axes == [ax]
    assert ax.get_xlim()[0] < awkward.curve.time[0] < boron.curve.time[-1] < ax.get_xlim()[1]
    assert dict(matplotlib.rcParams) == before


def test_plot_alone_makes_a_pyplot_figure_with_residuals(boron):
    import matplotlib.pyplot as plt

    figure = boron.plot().figure
    assert figure is plt.gcf()
    assert len(figure.axes) == 2
    plt.close(figure)


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_files_are_repeatable_whatever_the_users_settings(kind, start, awkward):
    analysis = replace(awkward, preparation=replace(awkward.preparation, unit="$\\oops$ 電流"))
    draw = partial(diagnostics.linear_figure, analysis)
    with warnings.catch_warnings(action="error"):
        first = style.render(draw, kind)
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        assert style.render(draw, kind) == first
        assert matplotlib.rcParams["font.size"] == 30
    assert first.data.startswith(start)


def test_an_unknown_format_is_refused_before_anything_is_written(boron, tmp_path):
    with pytest.raises(TofFitError, match="png, pdf, svg, not 'jpg'"):
        boron.save(tmp_path / "new", figure_format="jpg")
    assert not (tmp_path / "new").exists()


def test_the_local_slope_of_a_power_law_is_its_exponent():
    time = np.geomspace(1e-9, 1, 50)
    assert diagnostics.local_slope(time, 3 * time**-0.45) == pytest.approx(-0.45)


def test_the_autocorrelation_of_an_alternating_series():
    found = diagnostics.autocorrelation(np.resize([1.0, -1.0], 100), np.array([1, 2]))
    assert found == pytest.approx([-0.99, 0.98])


def test_a_long_record_is_thinned_without_losing_a_spike():
    time, signal = np.arange(1e6), np.zeros(10**6)
    signal[[123_457, -1]] = 5.0, -2.0
    _, thinned = envelope(time, signal, 2000)
    assert (thinned.size, thinned.min(), thinned.max()) == (4000, -2.0, 5.0)
