import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spikewise as sw

MARKUP = r"$\nosuchcommand$"


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()  # which fails on text that is read as broken markup


@pytest.fixture(scope="module")
def trials():
    spikes = sw.Spikes({MARKUP: [1.1, 2.2, 3.3], "b": [1.5]}, stop=5)
    return spikes.align({"time": [1, 2, 3], "kind": ["z", MARKUP, "_m"]}, (0, 1))


def marks(ax):
    """(time, row) of each tick."""
    lines = [line.get_xydata() for line in ax.lines if len(line.get_xdata()) != 2]
    return sorted(
        (round(x, 6), round((low + high) / 2))
        for points in lines
        for (x, low), (_, high) in zip(points[::3], points[1::3], strict=True)
    )


def test_without_axes_a_figure_is_made():
    assert sw.plot.raster(sw.Spikes([[]])).figure is plt.gcf()
    plt.close("all")


def test_raster_draws_spikes_bursts_and_events(ax):
    spikes = sw.Spikes({MARKUP: [1.0, 1.05, 1.1], "b": [2.0]}, stop=3)
    network = pd.DataFrame({"start": [1.0], "stop": [2.0]})
    sw.plot.raster(
        spikes, bursts=sw.bursts.fixed(spikes), network_bursts=network, events=[0.5], ax=ax
    )
    assert marks(ax) == [(1, 0), (1.05, 0), (1.1, 0), (2, 1)]
    unit, whole = (boxes.get_paths()[0].get_extents().bounds for boxes in ax.collections[:2])
    assert unit == pytest.approx((1, -0.5, 0.1, 1)) and whole == (1, -0.5, 1, 2)
    assert ax.collections[2].get_segments()[0][0, 0] == 0.5


def test_many_spikes_become_an_image_that_holds_them_all(ax):
    spikes = sw.simulate.poisson(20, 1000.0, rate=50, seed=0).assign(well=["A1", "A2"] * 10)
    sw.plot.raster(spikes, bursts=sw.bursts.fixed(spikes, max_isi=0.02), ax=ax)
    assert ax.images[0].get_array().sum() == pytest.approx(spikes.n_spikes)
    assert len(ax.collections[0].get_paths()) < 40_000


def test_trial_raster_sorts_colours_and_shifts(trials, ax):
    sw.plot.trial_raster(
        trials, MARKUP, sort_by="kind", color_by="kind", offset=10, lines=[10.5], ax=ax
    )
    assert marks(ax) == [(10.1, 2), (10.2, 0), (10.3, 1)]
    assert len({tuple(line.get_color()) for line in ax.lines[:3]}) == 3
    assert ax.lines[-1].get_xdata()[0] == 10.5
    assert (ax.get_xlim(), ax.yaxis_inverted(), len(ax.figure.axes)) == ((10, 11), True, 2)


def test_trial_raster_dots_limits_and_direction(trials, ax):
    options = {"xlim": (0, 0.6), "ylim": (0, 1), "first_on_top": False, "lines": []}
    sw.plot.trial_raster(
        trials, "b", style="dots", color_by=[1, 1, 1], colorbar=False, ax=ax, **options
    )
    assert ax.lines[0].get_xydata().tolist() == [[0.5, 0]]
    assert (ax.get_xlim(), ax.get_ylim(), len(ax.figure.axes)) == ((0, 0.6), (0, 1), 1)


def test_many_numbers_get_a_colour_scale(ax):
    many = sw.simulate.evoked(1, 40, seed=0).align("stimuli", (0, 1))
    sw.plot.trial_raster(many, color_by="event", ax=ax)
    assert ax.figure.axes[1].get_ylim() == (2, 80)


def test_psth_has_a_line_per_group(trials, ax):
    result = sw.evoked.psth(trials, 0.25, by="kind")
    sw.plot.psth(result, MARKUP, sem=False, ax=ax)
    np.testing.assert_equal([line.get_ydata() for line in ax.lines], result["rate"][:, 0].values)
    assert len(ax.get_legend().get_texts()) == 3
    sw.plot.psth(sw.evoked.population_psth(trials, 0.25), ax=ax)
    assert len(ax.collections) == 1


def test_population_rate_keeps_a_lone_peak_among_many_bins(ax):
    sw.plot.population_rate(sw.rates.population(sw.Spikes([[123.4567]], stop=1000), 0.001), ax=ax)
    assert len(ax.lines[0].get_xdata()) <= 4000 and ax.lines[0].get_ydata().max() == 1000


def test_correlogram_of_any_layout(ax):
    spikes = sw.Spikes({MARKUP: [1.0, 1.004], "b": [1.002]})
    for result in (
        sw.ccg.compute(spikes),
        sw.ccg.compute(spikes, pairs=[("b", "b"), (MARKUP, "b")]),
    ):
        values, edges, _ = sw.plot.correlogram(result, MARKUP, "b", ax=ax).patches[-1].get_data()
        assert edges[np.flatnonzero(values)].tolist() == pytest.approx([-2.5, 1.5])
    auto = sw.plot.correlogram(sw.ccg.autocorrelograms(spikes), MARKUP, color="red", ax=ax)
    assert auto.patches[-1].get_data().values.sum() == 2


def test_interval_plots(ax):
    spikes = sw.simulate.bursting(2, seed=0)
    sw.plot.isi_histogram(sw.isi.histogram(spikes, log=True), 1, ax=ax)
    assert ax.patches[0].get_data().values.sum() == len(spikes[1]) - 1
    found = sw.bursts.log_isi_threshold(spikes)
    assert sw.plot.log_isi_threshold(found, 0, ax=ax).lines[-1].get_xdata()[0] == found[0].threshold


def test_fits_are_drawn_or_explained():
    spikes = sw.simulate.bursting(seed=0, synchronous=True)
    found = sw.avalanches.extract(spikes, 0.02)
    for draw, fit, empty in (
        (
            sw.plot.power_law,
            sw.avalanches.fit_power_law(found["size"]),
            sw.avalanches.fit_power_law([]),
        ),
        (
            sw.plot.power_law,
            sw.avalanches.fit_least_squares(found["lifetime"], min_points=2),
            sw.avalanches.fit_least_squares([]),
        ),
        (
            sw.plot.crackling,
            sw.avalanches.criticality(found),
            sw.avalanches.criticality(found.head(0)),
        ),
        (
            sw.plot.branching_ratio,
            sw.avalanches.branching_ratio(spikes),
            sw.avalanches.branching_ratio(sw.Spikes([[]], stop=9)),
        ),
    ):
        full, blank = Figure().subplots(2)
        assert len(draw(fit, ax=full).lines) >= 2
        assert draw(empty, ax=blank).texts[0].get_text() == empty.reason
        full.figure.draw_without_rendering()


def test_matrix_centres_signed_values_and_ignores_the_diagonal(ax):
    table = pd.DataFrame([[1, -0.2], [0.1, 1]], [MARKUP, "b"], [MARKUP, "b"])
    low, high = sw.plot.matrix(table, label="r", ax=ax).images[0].get_clim()
    assert low == -high and high == pytest.approx(0.2, abs=0.01)
    curves = sw.rates.curves(sw.Spikes([[1.0], [2.0]], start=1, stop=3), 0.5)
    assert sw.plot.matrix(curves, ax=ax).images[1].get_extent()[:2] == [1, 3]


def test_confusion_and_connections(ax):
    cut = sw.simulate.evoked(6, 20, gain=10, n_conditions=2, seed=0).align("stimuli", (0, 0.2))
    assert (
        sw.plot.confusion(sw.patterns.decode(cut, "condition"), ax=ax).images[0].get_array().sum()
        == 20
    )
    table = pd.DataFrame(
        {
            "source": [0, 1, 2],
            "target": [1, 2, 0],
            "sign": [1, -1, 1],
            "significant": [True, True, False],
        }
    )
    lines = sw.plot.connections(table, ax=ax).lines
    assert [line.get_xydata().tolist() for line in lines[:2]] == [[[1, 0]], [[2, 1]]]


def test_plate_puts_wells_in_their_places(ax):
    wells = pd.DataFrame({"well": ["A1", "C05"], "rate": [1.0, 7.0]})
    grid = sw.plot.plate(wells, "rate", ax=ax).images[0].get_array()
    assert (grid.shape, grid[2, 4], grid.count()) == ((4, 6), 7, 2)
    assert (
        sw.plot.plate(pd.Series({MARKUP: np.nan, "w2": 2.0}), ax=ax).images[1].get_array().count()
        == 1
    )


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda t, ax: sw.plot.trial_raster(t, ax=ax), "which of the 2 units"),
        (lambda t, ax: sw.plot.power_law([1, 2], ax=ax), "fit_power_law"),
        (lambda t, ax: sw.plot.matrix(sw.evoked.psth(t), ax=ax), "Pick one"),
        (lambda t, ax: sw.plot.raster(t, ax=ax), "needs Spikes"),
        (lambda t, ax: sw.plot.psth(t, ax=ax), "result of evoked.psth"),
        (lambda t, ax: sw.plot.psth(sw.evoked.psth(t), "z", ax=ax), "Unknown unit"),
        (lambda t, ax: sw.plot.correlogram(sw.ccg.compute(t), ax=ax), "source="),
        (lambda t, ax: sw.plot.matrix(sw.ccg.compute(t), ax=ax), "two axes"),
        (lambda t, ax: sw.plot.plate(pd.Series([1, 2], ["A1", "A1"]), ax=ax), "one value per well"),
    ],
)
def test_wrong_input(trials, ax, draw, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        draw(trials, ax)
