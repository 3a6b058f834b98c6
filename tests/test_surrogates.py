from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import spikewise as sw
from spikewise.surrogates import derangements, jitter, shift, shuffle_isis
from tests.sampled import recordings

METHODS = {
    "jitter": lambda data, seed: jitter(data, 0.07, seed=seed),
    "shift": lambda data, seed: shift(data, seed=seed),
    "shuffle_isis": lambda data, seed: shuffle_isis(data, seed=seed),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def samples(recording, spikes):
    """The samples of each unit, which must lie on the grid."""
    exact = [train * recording.rate - recording.origin for _, train in spikes.items()]
    for train in exact:
        np.testing.assert_allclose(train, np.rint(train), rtol=0, atol=1e-5)
    return [np.rint(train).astype(int).tolist() for train in exact]


def on_grid(n_units=3, n_spikes=400, **details):
    rng = np.random.default_rng(0)
    trains = rng.integers(0, 10_000, (n_units, n_spikes)) / 1000
    return sw.Spikes(trains, start=0, stop=10, **details)


def test_derangements_are_uniform():
    orders = derangements(4, 9000, seed=0)
    assert (orders.shape, orders.dtype) == ((9000, 4), np.int64)
    assert (np.sort(orders) == np.arange(4)).all()
    assert (orders != np.arange(4)).all()
    counts = Counter(map(tuple, orders.tolist()))
    assert len(counts) == 9  # also those made of two swaps, which cyclic shuffles miss
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


def test_more_derangements_begin_with_the_same_rows():
    np.testing.assert_array_equal(derangements(50, 900, seed=1)[:7], derangements(50, 7, seed=1))
    assert derangements(5, 0).shape == (0, 5)


@given(recordings(), st.integers(1, 700))
def test_jitter_keeps_the_grid_and_the_count_of_each_window(recording, window):
    moved = samples(recording, jitter(recording.spikes, window / recording.rate, seed=0))
    last = (recording.length - 1) // window
    for old, new in zip(recording.trains, moved, strict=True):
        assert new == sorted(new)
        assert [min(t // window, last) for t in new] == [min(t // window, last) for t in old]
        assert all(0 <= t <= recording.length for t in new)


def test_jitter_is_uniform_over_the_window():
    train = [np.full(5000, 0.012)]
    stepped = jitter(sw.Spikes(train, stop=1, sample_rate=1000), 0.005, seed=0)[0]
    values, counts = np.unique(np.rint(stepped * 1000), return_counts=True)
    assert values.tolist() == [10, 11, 12, 13, 14]
    assert stats.chisquare(counts).pvalue > 0.01
    smooth = jitter(sw.Spikes(train, stop=1), 0.005, seed=0)[0]
    assert stats.kstest(smooth, stats.uniform(0.01, 0.005).cdf).pvalue > 0.01


def test_shift_wraps_round():
    spikes = sw.Spikes([[101, 105, 109]], start=100, stop=110)
    for by in (3, 13, -7):
        assert shift(spikes, by=by)[0].tolist() == [102, 104, 108]


@given(recordings(), st.integers(-1300, 1300))
def test_shift_matches_integer_arithmetic(recording, by):
    moved = samples(recording, shift(recording.spikes, by=by / recording.rate))
    assert moved == [
        sorted((t + by) % recording.length for t in train) for train in recording.trains
    ]


@given(recordings())
def test_a_random_shift_is_a_rotation_by_whole_samples(recording):
    n = recording.length
    moved = samples(recording, shift(recording.spikes, seed=0))
    for old, new in zip(recording.trains, moved, strict=True):
        turns = [t - old[0] for t in new] or [0]
        assert any(sorted((t + by) % n for t in old) == new for by in turns)


def test_each_unit_draws_its_own_shift():
    moved = shift(sw.Spikes([[1.0]] * 500, stop=10), seed=0).pooled()
    assert stats.kstest(moved, stats.uniform(0, 10).cdf).pvalue > 0.01


@pytest.mark.parametrize("by", [[1, 2], {0: 2, 1: 1}, pd.Series([2, 1])])
def test_shift_by_unit(by):
    moved = shift(sw.Spikes({1: [0.0], 0: [0.0]}, stop=5), by=by)
    assert (moved[1].tolist(), moved[0].tolist()) == ([1], [2])


@given(recordings())
def test_shuffle_keeps_the_intervals_and_the_ends(recording):
    moved = samples(recording, shuffle_isis(recording.spikes, seed=0))
    for old, new in zip(recording.trains, moved, strict=True):
        assert sorted(np.diff(old)) == sorted(np.diff(new))
        assert (old[:1], old[-1:]) == (new[:1], new[-1:])


def test_every_order_of_intervals_is_as_likely():
    shuffled = shuffle_isis(sw.Spikes([[0, 1, 3, 7]] * 3000), seed=0)
    counts = Counter(tuple(train) for _, train in shuffled.items())
    assert len(counts) == 6
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


@each_method
@pytest.mark.parametrize("sample_rate", [None, 1000])
def test_spikes_stay_in_their_trials(method, sample_rate):
    starts = np.array([0.5004, 3.0, 2.2507])
    trials = on_grid(sample_rate=sample_rate).split(starts, starts + np.array([1.0, 2.0, 0.3333]))
    moved = method(trials, 0)
    pd.testing.assert_frame_equal(moved.table, trials.table)
    for start, old, new in zip(starts, trials, moved, strict=True):
        assert [len(new[unit]) for unit in new] == [len(old[unit]) for unit in old]
        assert new.between(old.start, old.stop).n_spikes == old.n_spikes
        assert not np.array_equal(new.pooled(), old.pooled())
        if sample_rate:
            ticks = (new.pooled() + start) * sample_rate
            np.testing.assert_allclose(ticks, np.rint(ticks), rtol=0, atol=1e-6)


@each_method
def test_spikes_stay_out_of_gaps(method):
    train = np.r_[np.linspace(0, 1, 50) ** 2, 5 + np.linspace(0, 1, 70) ** 2]
    moved = method(sw.Spikes({"a": train}, observed=[(0, 1), (5, 6)]), 0)["a"]
    assert np.histogram(moved, [0, 1.001, 5, 6])[0].tolist() == [50, 0, 70]


@each_method
def test_the_seed_alone_decides(method, on_one_and_two_threads):
    spikes = on_grid(8, 5000)
    one, two = on_one_and_two_threads(lambda: method(spikes, 1).pooled())
    np.testing.assert_array_equal(one, two)
    assert not np.array_equal(one, method(spikes, np.random.default_rng(2)).pooled())


@each_method
@pytest.mark.parametrize("trains", [[], [[]], [[0.0], []]])
def test_next_to_nothing(method, trains):
    moved = method(sw.Spikes(trains, sample_rate=1000), 0)
    assert [train.tolist() for _, train in moved.items()] == trains


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: derangements(1, 5), "2 or more"),
        (lambda: derangements(10**6, 10**6), "Draw fewer"),
        (lambda: jitter(on_grid(), 0), "window must be above 0"),
        (lambda: jitter([1.0], 0.1), "Expected Spikes or Trials"),
        (lambda: shift(on_grid(), by=[1, 2]), "2 values for 3 units"),
        (lambda: shift(on_grid(), by={0: 1}), "no value for these units: 1, 2"),
        (lambda: shift(on_grid(), by=np.nan), "finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        call()
