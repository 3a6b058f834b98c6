"""Responses on sample grids, brief responses, and the tails of the slope's test."""

import numpy as np
import pytest

import spikewise as sw
from tests.evoked.scenarios import on_a_grid, with_brief_response
from tests.evoked.test_amplitudes import with_counts


def assert_calibrated(trials, response=(0, 0.015)):
    p = sw.evoked.test(trials, response=response)["p_value"]
    assert (p < 0.05).mean() <= 0.1
    assert p.min() > 1e-4


@pytest.mark.parametrize("events", ["on", "offset", "between"])
@pytest.mark.parametrize(("sample_rate", "decimals"), [(60, 3), (60, 12), (100, 12), (1000, 12)])
def test_steady_units_on_a_grid_do_not_respond(sample_rate, decimals, events):
    trials = on_a_grid(sample_rate, events, n_units=50, n_trials=500, decimals=decimals)
    for response in [(0, 0.015), (0.003, 0.15)]:
        assert_calibrated(trials, response)


def test_a_raster_does_not_respond():
    spikes = sw.Spikes.from_raster(np.random.default_rng(0).random((50, 20_000)) < 0.3, 0.01)
    assert_calibrated(spikes.align(np.arange(1, 400) / 2, (-0.2, 0.2)), (0, 0.025))


def test_units_on_a_grid_do_not_respond_beside_one_that_is_not():
    times = np.random.default_rng(0).uniform(0, 200, (40, 4000))
    spikes = sw.Spikes([times[0], *times[1:].round(3)], stop=200)
    assert_calibrated(spikes.align(np.arange(1, 999) / 5, (-0.1, 0.1)))


@pytest.mark.parametrize(("sample_rate", "decimals"), [(60, 3), (100, 12), (1000, 12)])
def test_a_response_on_a_grid_is_found_within_a_sample(sample_rate, decimals):
    trials = on_a_grid(sample_rate, "on", n_units=20, n_trials=100, decimals=decimals, added=0.05)
    assert sw.evoked.test(trials)["responsive"].all()
    assert sw.evoked.latency(trials).median() == pytest.approx(0.05, abs=0.5 / sample_rate)


@pytest.mark.parametrize("window", [(-0.5, 0.5), (-0.5, 2)])
def test_a_brief_response_is_found_and_timed_without_its_window(window):
    trials = with_brief_response(0.003, window, n_units=100)
    assert sw.evoked.test(trials)["responsive"].mean() >= 0.85
    assert ((sw.evoked.latency(trials) - 0.003).abs() <= 0.002).mean() >= 0.75


def test_one_spike_on_a_rare_stimulus_is_no_slope():
    trial = np.arange(200)
    x = np.random.default_rng(0).permutation(trial < 10).astype(float)
    found = sw.evoked.regression(with_counts([(trial == x.argmax()).astype(int), 3 * (x > 0)]), x=x)
    assert found["p_value"][0] == pytest.approx(0.05, rel=0.25)
    assert found["p_value"][1] < 1e-4


def test_a_predictor_in_blocks_gives_a_warning():
    trials = with_counts(np.random.default_rng(0).poisson(3, (1, 80)))
    with pytest.warns(sw.SpikewiseWarning, match="time and x cannot be told apart"):
        sw.evoked.regression(trials, x=np.arange(80) // 10 % 2)
