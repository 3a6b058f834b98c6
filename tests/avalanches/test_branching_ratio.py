import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.avalanches import branching_ratio
from tests.sampled import recordings


def slopes(segments, n_steps):
    """Plain regression over the pairs of bins in each list of counts."""
    found = []
    for k in range(1, n_steps + 1):
        x, y = np.array([pair for s in segments for pair in zip(s, s[k:], strict=False)], float).T
        found.append(np.mean((x - x.mean()) * y) / x.var() if x.var() else np.nan)
    return found


@given(recordings(), st.integers(5, 150))
def test_slopes_match_plain_regression(recording, width):
    n_bins = recording.length // width
    last = (recording.length - 1) // width
    bins = [min(t // width, last) for train in recording.trains for t in train]
    counts = [bins.count(k) for k in range(n_bins)]
    result = branching_ratio(recording.spikes, width / recording.rate, max_steps=8)
    np.testing.assert_allclose(result.slopes["r"], slopes([counts], min(8, n_bins // 2)), atol=1e-9)


def test_no_lag_spans_a_gap_or_two_trials():
    times = sw.simulate.poisson(1, 60.0, seed=0)[0]
    spans = [(0, 20), (22.5, 24.5), (30.5, 60)]
    seen = np.concatenate([times[(a <= times) & (times < b)] for a, b in spans])
    gapped = sw.Spikes([seen], stop=60, observed=spans)
    whole = [np.histogram(seen, np.arange(np.ceil(a), np.floor(b) + 1))[0] for a, b in spans]
    np.testing.assert_allclose(branching_ratio(gapped, 1.0).slopes["r"], slopes(whole, 14))
    trials = gapped.split(*np.transpose(spans))
    whole = [np.histogram(seen, np.arange(a, b + 0.1))[0] for a, b in spans]
    np.testing.assert_allclose(branching_ratio(trials, 1.0).slopes["r"], slopes(whole, 14))


@pytest.mark.parametrize(("m", "seed"), [(0.98, 0), (0.98, 1), (0.98, 2), (0.9, 3)])
def test_m_survives_subsampling(m, seed):
    spikes = sw.simulate.branching(50, 600.0, m=m, drive=200, subsample=0.05, seed=seed)
    result = branching_ratio(spikes)
    print(f"m = {m}: found {result.m:.3f}, in one step {result.one_step:.2f}")
    assert result.m == pytest.approx(m, abs=0.01)
    assert result.one_step == result.slopes["r"][0] < m - 0.3
    assert result.tau == pytest.approx(-0.004 / np.log(result.m))
    assert (result.reason, result.r_squared > 0.9) == ("", True)
    np.testing.assert_allclose(result.slopes["fitted"], result.b * result.m ** result.slopes["k"])


@pytest.mark.parametrize("rate", [2, 500])
def test_independent_spikes_give_no_estimate(rate):
    for seed in range(20):
        result = branching_ratio(sw.simulate.poisson(1, 100.0, rate=rate, seed=seed))
        assert np.isnan(result.m)
        assert "independent" in result.reason


def test_drift_is_pointed_out():
    times = 300 * np.sqrt(np.random.default_rng(0).random(100_000))
    assert "drifts" in branching_ratio(sw.Spikes([times])).reason


def test_an_oscillation_is_pointed_out():
    times = np.random.default_rng(0).normal(0.1 * np.arange(1, 1000).repeat(20), 0.01)
    assert "loosely" in branching_ratio(sw.Spikes([times])).reason


def test_spikes_only_at_the_very_end():
    result = branching_ratio(sw.Spikes([np.random.default_rng(0).normal(59.5, 0.1, 500)], stop=60))
    assert np.isnan(result.slopes["r"].iloc[-1])
    assert result.m > 0.9


@pytest.mark.parametrize(
    ("trains", "reason"),
    [
        ([], "fewer than 100 spikes"),
        ([[1.0, 1.004, 2.0, 3.0]], "fewer than 100 spikes"),
        ([[0.0] * 200], "fewer than 6 bins"),
        ([0.002 + 0.004 * np.arange(500)], "does not vary"),
    ],
)
def test_too_little_data(trains, reason):
    result = branching_ratio(sw.Spikes(trains))
    assert np.isnan([result.m, result.tau, result.b]).all()
    assert reason in result.reason
