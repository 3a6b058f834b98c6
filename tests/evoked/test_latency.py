import numpy as np
import pytest

import spikewise as sw
from tests.evoked import scenarios
from tests.evoked.scenarios import WINDOWS, simulate


def test_response_probability_matches_the_peer(peer_trials, answers):
    found = sw.evoked.response_probability(peer_trials)
    np.testing.assert_allclose(found, answers["response_probability"], rtol=1e-5)


def test_window_edges():
    trials = sw.Spikes([[0.3, 1.35, 2.32, 2.33]], stop=3).align([0.3, 1.3, 2.3], (-0.1, 0.1))
    assert sw.evoked.response_probability(trials).item() == 2 / 3
    assert sw.evoked.response_probability(trials, include_start=False).item() == 1 / 3
    firsts = sw.evoked.first_spike_latencies(trials, (0, 0.05))
    np.testing.assert_allclose(firsts, [[0, np.nan, 0.02]])
    later = sw.evoked.first_spike_latencies(trials, (0.03, 0.1))
    np.testing.assert_allclose(later, [[np.nan, 0.05, 0.03]])
    assert sw.evoked.latency(trials, method="first_spike").item() == pytest.approx(0.02)


def test_null_units_have_no_latency():
    found = sw.evoked.latency(simulate(scenarios.bursty, n_units=100), **WINDOWS)
    assert found.isna().mean() >= 0.9


@pytest.mark.parametrize("gain", [3, 0.1])
def test_the_onset_of_a_rise_or_a_fall_is_found(gain):
    errors = sw.evoked.latency(simulate(steps=[(0.02, 0.12, gain)], n_units=50), **WINDOWS) - 0.02
    assert (errors.abs() <= 0.005).mean() >= 0.5
    assert abs(errors.median()) < 0.002


@pytest.mark.parametrize("delay", [0, 0.013, 0.199])
def test_one_exact_spike_per_trial(delay):
    events = np.arange(1, 31.0)
    trials = sw.Spikes([events + delay], stop=31).align(events, (-0.5, 0.2))
    assert sw.evoked.latency(trials).item() == pytest.approx(delay, abs=1e-4)
    assert sw.evoked.latency(trials, alpha=0).isna().all()


def test_coarse_bins_and_a_late_window():
    trials = simulate(steps=[(0.3, 0.6, 4)], n_units=200)
    found = sw.evoked.latency(trials, response=(0.1, 0.95), bin_size=0.02)
    assert ((found - 0.3).abs() < 0.011).mean() >= 0.97
    assert (sw.evoked.latency(trials, response=(0.3, 0.6), bin_size=1) == 0.3).all()


def test_the_threshold_method():
    steady = np.arange(20) / 10 + 0.05
    spikes = sw.Spikes([np.r_[steady, [1.55] * 8], steady, [0.25] * 4 + [1.55] * 6], stop=2)
    trials = spikes.align([1], (-1, 1))
    for n_sd, expected in [(2, [0.4, np.nan, 0.5]), (10, [0.4, np.nan, np.nan])]:
        found = sw.evoked.latency(trials, method="threshold", bin_size=0.1, n_sd=n_sd)
        np.testing.assert_allclose(found, expected)


def test_bad_input_is_named():
    trials = sw.Spikes([[1.1]], stop=4).align([1, 2], (-0.5, 0.02))
    with pytest.raises(sw.SpikewiseError, match="Did you mean 'changepoint'"):
        sw.evoked.latency(trials, method="change_point")
    with pytest.raises(sw.SpikewiseError, match="outside the trials"):
        sw.evoked.response_probability(trials)
