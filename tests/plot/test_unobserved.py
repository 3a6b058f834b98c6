"""What was not observed is shaded, and never drawn as silence."""

import numpy as np
import pandas as pd
import pytest
import quantities as pq
from matplotlib.figure import Figure

import spikewise as sw
from spikewise.plot import unobserved


@pytest.fixture
def ax():
    return Figure().subplots()


def shaded(ax):
    """(left, top, right, bottom) of each box."""
    boxes = [one for one in ax.collections if one.get_label() == unobserved.LABEL]
    return [path.get_extents().extents.tolist() for one in boxes for path in one.get_paths()]


def uneven(rate=5):
    return sw.simulate.poisson(3, 40.0, rate=rate, seed=0).restrict({1: [(0, 20)], 2: []})


def test_a_raster_shades_each_units_gaps(ax):
    assert shaded(sw.plot.raster(uneven(), ax=ax)) == [[20, 0.5, 40, 1.5], [0, 1.5, 40, 2.5]]
    assert shaded(sw.plot.raster(uneven().select([0]), ax=Figure().subplots())) == []


def test_a_rate_image_is_of_observed_time(ax):
    spikes = sw.Spikes([np.arange(0, 100, 0.001)], stop=100)
    halves = np.arange(0, 50, 0.1)[:, None] + [0, 0.05]
    rates = sw.plot.raster(spikes.restrict(halves), ax=ax).images[0].get_array()[0]
    assert rates[:500].tolist() == pytest.approx([1000] * 500) and rates.mask[500:].all()


def test_a_trial_raster_shades_missed_trials_in_their_sorted_rows(ax):
    events = pd.DataFrame({"time": [5, 15, 25], "dose": pd.Categorical(list("abc"), list("cba"))})
    trials = uneven().align(events, (0, 1))
    sw.plot.trial_raster(trials, 1, sort_by="dose", color_by="dose", offset=500 * pq.ms, ax=ax)
    assert shaded(ax) == [[0.5, -0.5, 1.5, 0.5]]
    assert [label.get_text() for label in ax.figure.axes[1].get_yticklabels()] == list("cba")


def test_the_end_of_a_short_trial_is_shaded(ax):
    trials = uneven().split([0, 10], [2, 11])
    assert shaded(sw.plot.trial_raster(trials, 0, ax=ax)) == [[1, 0.5, 2, 1.5]]


def test_the_mean_psth_and_its_error_are_over_observed_units():
    trials = uneven().align([5, 15], (0, 1))
    psths = [sw.evoked.psth(one, 0.25) for one in (trials, trials.select(units=[0, 1]))]
    bands = [sw.plot.psth(one, ax=Figure().subplots()).collections[0] for one in psths]
    np.testing.assert_allclose(*(band.get_paths()[0].vertices for band in bands))
    assert "Not observed" in sw.plot.psth(psths[0], 2, ax=Figure().subplots()).texts[0].get_text()


def test_a_population_rate_shows_its_gap(ax):
    sw.plot.population_rate(sw.rates.population(uneven().select([1]), 1.0), ax=ax)
    assert shaded(ax) == [[20, 0, 39.5, 1]] and ax.get_xlim() == (0.5, 39.5)
