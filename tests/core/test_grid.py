import numpy as np
import pytest

import spikewise as sw
from spikewise.core.grid import Grid, sample_grid, snapped

RATES = [10, 60, 100, 1000 / 3, 500, 1000, 2000, 12_500, 24_414.0625, 30_000]


def on_grid(rate, written=lambda times: times, start=0, **options):
    times = np.random.default_rng(0).uniform(0, 300, (5, 1500))
    trains = [np.unique(written(start + np.floor(row * rate) / rate)) for row in times]
    return sw.Spikes(trains, start, start + 300, **options)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("start", [0, 75_000.123])
def test_any_rate_is_found_in_recordings_and_in_trials_between_samples(rate, start):
    spikes = on_grid(rate, start=start)
    trials = spikes.align(start + np.arange(1, 200) * np.sqrt(2), (-0.5, 0.5))
    for data in (spikes, trials):
        assert sample_grid(data._store) == (pytest.approx(rate, rel=1e-9), 0)


@pytest.mark.parametrize(
    ("rate", "written"),
    [(60, lambda t: t.round(3)), (60, lambda t: t.round(6)), (1000, lambda t: t.astype("f4"))],
)
def test_rounded_times_show_their_grid_and_go_back_to_it(rate, written):
    store = on_grid(rate, lambda times: written(times).astype(float))._store
    grid = sample_grid(store)
    assert grid.rate == pytest.approx(rate, rel=1e-5)
    assert grid.error > 0
    assert sample_grid(snapped(store, grid)).error == 0


def test_a_stated_rate_counts_only_if_the_times_show_no_other():
    assert sample_grid(on_grid(1000)._store, 30_000) == Grid(1000, 0)
    few = sw.Spikes([[0.1, 0.2, 0.5]], stop=1)._store
    assert sample_grid(few) is None
    assert sample_grid(few, 1000) == Grid(1000, 0)
    assert sample_grid(few, 24) is None


@pytest.mark.parametrize("count", [0, 1, 60, 500, 20_000])
def test_continuous_times_have_no_grid(count):
    for seed in range(20):
        times = np.random.default_rng(seed).uniform(0, 100, (2, count))
        assert sample_grid(sw.Spikes(list(np.sort(times)), stop=100)._store) is None
