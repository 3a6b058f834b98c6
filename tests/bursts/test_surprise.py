from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import spikewise as sw
from tests.sampled import recordings


def reference(train, least):
    """(first spike, spikes, surprise) of each burst in a train of samples."""
    if len(train) < 3:
        return []
    mean, isis = Fraction(train[-1] - train[0], len(train) - 1), np.diff(train).tolist()

    def score(first, last):
        return -stats.poisson.logsf(last - first - 1, float((train[last] - train[first]) / mean))

    def better_end(first, last):
        for ahead in range(last + 1, min(last + 11, len(train))):
            if isis[ahead - 1] > 2 * mean:
                break
            if score(first, ahead) > score(first, last):
                return ahead
        return None

    bursts, free = [], 0
    for first in range(len(train) - 2):
        if first < free or max(isis[first : first + 2]) >= mean / 2:
            continue
        last = first + 2
        while further := better_end(first, last):
            last = further
        while last - first > 2 and score(first + 1, last) > score(first, last):
            first += 1
        if score(first, last) >= least:
            bursts.append((train[first], last - first + 1, score(first, last)))
            free = last + 1
    return bursts


@given(recordings(max_units=2, max_spikes=50, unique=True), st.sampled_from([0, 2, 4.605]))
def test_surprise_matches_its_definition(recording, least):
    table = sw.bursts.surprise(recording.spikes, min_surprise=least)
    expected = [burst for train in recording.trains for burst in reference(train, least)]
    starts, counts, scores = np.reshape(expected, (-1, 3)).T
    np.testing.assert_array_equal(table["start"], recording.seconds(starts))
    np.testing.assert_array_equal(table["n_spikes"], counts)
    np.testing.assert_allclose(table["surprise"], scores, rtol=1e-5)


def test_a_poisson_train_matches_the_definition():
    train = np.unique(np.random.default_rng(0).integers(0, 10**6, 400))
    table = sw.bursts.surprise(sw.Spikes([train / 1000]), min_surprise=0)
    expected = np.array(reference(train.tolist(), 0)) / [1000, 1, 1]
    np.testing.assert_allclose(table[["start", "n_spikes", "surprise"]], expected)


def test_a_probability_below_the_smallest_float():
    train = np.r_[0, 500 + 0.001 * np.arange(2000), 1000]
    (score,) = sw.bursts.surprise(sw.Spikes([train]))["surprise"]
    tail = stats.poisson.logpmf(np.arange(1999, 2100), 1.999 / np.diff(train).mean())
    assert score == pytest.approx(-special.logsumexp(tail))


def test_duplicates_have_a_finite_surprise():
    table = sw.bursts.surprise(sw.Spikes([[0, 5, 5, 5, 10]]))
    assert np.isfinite(table["surprise"]).tolist() == [True]


def test_progress_is_reported():
    calls = []
    sw.bursts.surprise(sw.Spikes([[1.0], [2.0]]), progress=lambda *call: calls.append(call))
    assert calls[-1] == (2, 2)
