import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import spikewise as sw
from tests.sampled import recordings


@given(recordings(), st.integers(1, 700))
def test_binned_matches_integer_division(sampled, width):
    n_bins = -(-sampled.length // width)
    expected = [
        np.bincount([min(s // width, n_bins - 1) for s in train], minlength=n_bins).tolist()
        for train in sampled.trains
    ]
    edges = sampled.seconds([*range(0, sampled.length, width), sampled.length])
    assert sw.rates.binned(sampled.spikes, width / sampled.rate).values.tolist() == expected
    assert sw.rates.binned(sampled.spikes, edges=edges).values.tolist() == expected


def test_spikes_on_edges():
    assert sw.rates.binned(sw.Spikes([[1290 / 30_000]], stop=1), 0.001).values.argmax() == 43
    assert sw.rates.binned(sw.Spikes([[]], stop=0.7), 0.1).sizes["time"] == 7
    assert sw.rates.binned(sw.Spikes([[]], start=1, stop=1.3), 0.1).sizes["time"] == 3
    assert sw.rates.binned(sw.Spikes([[1, 2, 3]]), 1).sum() == 3
    assert sw.rates.binned(sw.Spikes([[1, 2, 3]]), edges=[0, 1, 2]).values.tolist() == [[0, 1]]


def test_a_clock_too_large_for_nanoseconds():
    samples = np.arange(0, 3000, 30)
    spikes = sw.Spikes([samples / 30_000], stop=0.1).shift(1.7e9)
    assert sw.rates.binned(spikes, 0.001).values.tolist() == [[1] * 100]


def test_rates_divide_by_the_observed_time():
    assert sw.rates.firing_rates(sw.Spikes([[10, 11, 12], []], stop=60)).tolist() == [0.05, 0]
    gapped = sw.Spikes([[0.5, 3.7]], stop=4, observed=[[0, 1], [3.5, 4]])
    assert sw.rates.firing_rates(gapped)[0] == 2 / 1.5
    np.testing.assert_allclose(sw.rates.curves(gapped, 1)[0], [1, np.nan, np.nan, 2])
    assert np.isnan(sw.rates.firing_rates(sw.Spikes([[]]))[0])


def test_a_short_last_bin_uses_its_true_width():
    curve = sw.rates.curves(sw.Spikes([[0.5, 1.1]], stop=1.25), 1)
    assert curve.values.tolist() == [[1, 4]]
    assert (curve["time"].values.tolist(), curve["left"].values.tolist()) == ([0.5, 1.125], [0, 1])


def test_trials_are_binned_in_relative_or_absolute_time():
    empty = sw.Spikes([[50]]).align([1, 2], (-0.1, 0.3))
    assert sw.rates.binned(empty, 0.1).values.tolist() == [[[0] * 4] * 2]
    unequal = sw.Spikes([[1.5, 3.5]], stop=5).split([3, 1], [5, 2])
    assert sw.rates.binned(unequal, 1, absolute=True).values.tolist() == [
        [[0, 0, 1, 0], [1, 0, 0, 0]]
    ]
    with pytest.raises(sw.SpikewiseError, match="equal windows"):
        sw.rates.binned(unequal, 1)


def test_population_is_the_sum_of_the_curves():
    spikes = sw.simulate.poisson(5, 10.0, seed=0)
    for data in (spikes, spikes.align([1, 4], (0, 2))):
        for sigma in (None, 0.1):
            summed = sw.rates.curves(data, 0.03, sigma=sigma).sum("unit")
            population = sw.rates.population(data, 0.03, sigma=sigma)
            assert population.dims == summed.dims
            np.testing.assert_allclose(population, summed)


@pytest.mark.parametrize("bin_size", [0.001, 0.01, 0.25])
def test_a_lone_spike_becomes_a_gaussian_about_its_own_time(bin_size):
    lone = sw.Spikes([[2.0]], stop=4)
    curve = sw.rates.curves(lone, bin_size, sigma=0.05)[0]
    expected = np.diff(norm.cdf(np.append(curve["left"], 4), 2, 0.05)) / bin_size
    np.testing.assert_allclose(curve, expected, atol=1e-5)
    causal = sw.rates.curves(lone, bin_size, sigma=0.05, causal=True)[0]
    np.testing.assert_allclose(causal, 2 * expected * (curve["time"] > 2), atol=1e-5)
    assert (causal[curve["time"] < 2] == 0).all()


@given(recordings(), st.integers(1, 100), st.sampled_from([0.2, 7, 60, 5000]))
def test_smoothing_matches_reflected_gaussians_and_loses_no_spike(sampled, width, sigma):
    curves = sw.rates.curves(sampled.spikes, width / sampled.rate, sigma=sigma / sampled.rate)
    edges = np.array([*range(0, sampled.length, width), sampled.length])
    spread = curves.values * np.diff(edges) / sampled.rate
    periods = 2 * sampled.length * np.arange(-30, 31) if sigma > 60 else np.array([-1200, 0, 1200])
    for row, train in zip(spread, sampled.trains, strict=True):
        images = np.add.outer(np.r_[train, np.negative(train)], periods).ravel()
        expected = np.diff(norm.cdf(edges[:, None], images, sigma).sum(axis=1))
        np.testing.assert_allclose(row, expected, atol=1e-3)
        assert row.sum() == pytest.approx(len(train), abs=1e-6)


def test_fano_factor():
    trials = sw.Trials.from_spikes([sw.Spikes([[0.5] * n, []], stop=1) for n in (6, 0, 0)])
    np.testing.assert_allclose(sw.rates.fano_factor(trials), [6, np.nan])
    assert sw.rates.firing_rates(trials)[0] == 2


def test_summary():
    spikes = sw.Spikes([[1.0], [2.0, 3.0, 7.0], []], stop=12)
    found = sw.rates.summary(spikes, active_rate=0.25)
    entropy = 0.25 * 2 + 0.75 * np.log2(4 / 3)
    assert found.to_dict() == pytest.approx(
        {
            "n_units": 3,
            "n_active": 1,
            "n_spikes": 4,
            "total_rate": 1 / 3,
            "mean_rate": 1 / 9,
            "sd_rate": np.std([1 / 12, 1 / 4, 0]),
            "mean_active_rate": 0.25,
            "mean_interval": 2,
            "sparsity": 1 - (4 / 3) ** 2 / (10 / 3),
            "entropy": entropy,
            "max_entropy": np.log2(3),
            "efficiency": entropy / np.log2(3),
            "energy_per_bit": 1 / 3 / entropy,
            "dynamic_range": 3,
        }
    )
    assert sw.rates.summary(spikes)["n_active"] == 2
    for silent in (sw.Spikes([[]], stop=1), sw.Spikes([])):
        assert sw.rates.summary(silent)[["entropy", "dynamic_range", "mean_interval"]].isna().all()


def test_a_result_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setenv("SPIKEWISE_MAX_GB", "12")
    with pytest.raises(sw.SpikewiseError, match=r"28\.8 GB.*larger bin_size"):
        sw.rates.binned(sw.Spikes([[]] * 2000, stop=3600), 0.001)


@pytest.mark.parametrize(
    "options", [{}, {"bin_size": 0}, {"bin_size": np.nan}, {"edges": [2, 1]}, {"bin_size": 1e-12}]
)
def test_bad_bins(options):
    with pytest.raises(sw.SpikewiseError, match=r"bin_size|edges"):
        sw.rates.binned(sw.Spikes([[1.0]]), **options)


def test_agrees_with_the_peers(peer_spikes, answers):
    np.testing.assert_allclose(
        sw.rates.firing_rates(peer_spikes), answers["firing_rates"], rtol=1e-5
    )
    np.testing.assert_allclose(
        sw.rates.summary(peer_spikes)["mean_interval"], answers["mean_interval"], 1e-5
    )
