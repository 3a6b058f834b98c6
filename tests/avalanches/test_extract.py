import tracemalloc
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.avalanches import extract
from tests.sampled import recordings

COUNTED = ["start_bin", "lifetime", "size", "n_units", "n_spikes", "complete"]


@given(recordings(), st.integers(1, 70), st.integers(0, 3))
def test_extract_matches_its_definition(recording, width, threshold):
    last = (recording.length - 1) // width
    fired = defaultdict(list)
    for unit, train in enumerate(recording.trains):
        for t in train:
            fired[min(t // width, last)].append(unit)
    active = sorted(k for k, units in fired.items() if len(units) > threshold)
    runs = np.split(active, np.flatnonzero(np.diff(active) > 1) + 1) if active else []
    expected = [
        [
            run[0],
            len(run),
            sum(len(set(fired[k])) for k in run),
            len({unit for k in run for unit in fired[k]}),
            sum(len(fired[k]) for k in run),
            run[0] > 0 and run[-1] < last,
        ]
        for run in runs
    ]
    table = extract(recording.spikes, width / recording.rate, threshold=threshold)
    assert table[COUNTED].to_numpy().tolist() == expected
    edges = [(run[0] * width, min((run[-1] + 1) * width, recording.length)) for run in runs]
    np.testing.assert_allclose(
        table[["start", "stop"]], recording.seconds(edges).reshape(-1, 2), rtol=0, atol=1e-9
    )


def test_agrees_with_tad(peer_spikes, answers):
    table = extract(peer_spikes, 0.004)
    np.testing.assert_array_equal(table[["size", "n_units", "lifetime"]], answers["avalanches"])
    fit = sw.avalanches.fit_least_squares(table["size"])
    np.testing.assert_allclose([fit.prefactor, fit.slope, fit.rmse], answers["least_squares"])


def test_the_default_bin_is_the_mean_pooled_interval():
    assert extract(sw.Spikes([[10, 11], [], [16]], stop=60)).attrs["bin_size"] == 3
    gapped = sw.Spikes([[1, 2, 51], [54]], stop=60, observed=[(0, 5), (20, 30), (50, 60)])
    assert extract(gapped).attrs["bin_size"] == 2


def test_gaps_and_trials_cut_avalanches_short():
    train = [1.5, 3.5, 4.0, 4.5, 5.5, 7.5]
    table = extract(sw.Spikes([train], stop=9, observed=[(0, 4), (4.25, 9)]), 1.0)
    assert table[["start", "stop", "n_spikes", "complete"]].to_numpy().tolist() == [
        [1, 2, 1, True],
        [3, 4, 2, False],
        [4.25, 6, 2, False],
        [7, 8, 1, True],
    ]
    table = extract(sw.Spikes([train], stop=9).split([5, 8, 0], [8, 9, 3]), 1.0)
    assert table[["trial", "start", "complete"]].to_numpy().tolist() == [
        [0, 0, False],
        [0, 2, False],
        [2, 1, True],
    ]


def test_threads_order_and_silent_units_change_nothing(on_one_and_two_threads):
    spikes = sw.simulate.poisson(10, 300.0, rate=20, sample_rate=30_000, seed=0)
    one, two = on_one_and_two_threads(lambda: extract(spikes))
    pd.testing.assert_frame_equal(one, two)
    other = sw.Spikes([[], *(spikes[unit] for unit in spikes.ids[::-1])], stop=300)
    pd.testing.assert_frame_equal(one, extract(other))


@pytest.mark.parametrize("bin_size", [0.001, 1e-7])
def test_memory_follows_the_spikes_and_not_the_bins(bin_size):
    spikes = sw.simulate.poisson(2000, 3600.0, rate=0.01, seed=0)
    extract(spikes, 1.0)
    tracemalloc.start()
    table = extract(spikes, bin_size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table["n_spikes"].sum() == spikes.n_spikes
    assert peak < 150 * spikes.n_spikes


@pytest.mark.parametrize("trains", [[], [[]], [[0.0]], [[1.0], [1.0]]])
def test_next_to_nothing(trains):
    spikes = sw.Spikes(trains)
    table = extract(spikes)
    assert (len(table), table.columns.tolist()) == (0, ["start", "stop", *COUNTED])
    assert np.isnan(table.attrs["bin_size"])
    assert "too few spikes" in table.attrs["reason"]
    assert extract(spikes, 0.1)["n_spikes"].sum() == spikes.n_spikes


@pytest.mark.parametrize("analyse", [extract, sw.avalanches.branching_ratio])
def test_bad_input(analyse):
    plate = sw.Spikes([[1.0], [2.0]], units={"well": ["A1", "A2"]})
    with pytest.raises(sw.SpikewiseError, match='groupby\\("well"\\)'):
        analyse(plate)
    with pytest.raises(sw.SpikewiseError, match="bin_size must be above 0"):
        analyse(plate.head(1), 0)
    with pytest.raises(sw.SpikewiseError, match="Expected Spikes"):
        analyse([1.0, 2.0])
