import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spikewise as sw
from spikewise.simulate import branching


@pytest.mark.parametrize("sample_rate", [None, 12_345.0])
def test_the_true_avalanches_are_those_in_the_spikes(sample_rate):
    spikes = branching(20, 30.0, step=0.002, max_size=500, sample_rate=sample_rate, seed=0)
    truth = spikes.meta["avalanches"]
    pd.testing.assert_frame_equal(sw.avalanches.extract(spikes, 0.002)[truth.columns], truth)
    assert truth["n_spikes"].max() == 500
    assert (len(spikes), spikes.stop, spikes.sample_rate) == (20, 30, sample_rate)
    if sample_rate:
        samples = spikes.pooled() * sample_rate
        np.testing.assert_allclose(samples, np.rint(samples), rtol=0, atol=1e-6)


def test_sizes_follow_the_borel_distribution():
    sizes = branching(5, 200.0, m=0.8, seed=0).meta["avalanches"]["n_spikes"]
    n = np.arange(1, 11)
    borel = stats.poisson.pmf(n - 1, 0.8 * n) / n
    expected = len(sizes) * np.append(borel, 1 - borel.sum())
    assert stats.chisquare(np.bincount(sizes.clip(upper=11))[1:], expected).pvalue > 0.01


def test_a_driven_process_has_its_rate_and_its_ratio():
    spikes = branching(10, 200.0, m=0.9, drive=100, subsample=0.25, seed=0)
    activity = spikes.meta["activity"]
    assert activity.sum() / 200 == pytest.approx(1000, rel=0.08)
    assert spikes.n_spikes / activity.sum() == pytest.approx(0.25, rel=0.02)
    assert np.polyfit(activity[:-1], activity[1:], 1)[0] == pytest.approx(0.9, abs=0.01)
    assert spikes.meta["tau"] == pytest.approx(0.038, abs=1e-3)


def test_the_seed_decides_and_silent_units_are_kept():
    one, same, other = (branching(500, 1.0, m=0.5, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(one.to_frame(), same.to_frame())
    assert not np.array_equal(one.pooled(), other.pooled())
    assert len(one) == len(branching(500, 0.001)) == 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drive": 10}, "m below 1"),
        ({"subsample": 5}, "subsample"),
        ({"sample_rate": 100}, "shorter than a sample"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        branching(5, 1.0, **options)
