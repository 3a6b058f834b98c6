import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from tests.quality.scenarios import CHANGES, STEADY, found, is_cut, plant, steady


@pytest.mark.parametrize("residual", [0, 0.05])
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", ["Poisson, 5 Hz", "Poisson, 0.5 Hz", "a burst in 5 s"])
def test_planted_changes_are_found(kind, change, residual):
    share = found(*plant(steady(kind, 30, seed=1), change, residual, seed=2)).mean()
    assert share >= (0.7 if residual and "burst" in kind else 0.9)


@pytest.mark.parametrize("kind", STEADY)
def test_steady_and_bursty_units_are_left_whole(kind):
    assert is_cut(steady(kind, 200, seed=1)).mean() < 0.05


@pytest.mark.parametrize("kind", ["Poisson, 0.5 Hz", "a burst in 5 s"])
def test_cuts_leave_rates_unbiased(kind):
    spikes, truth = plant(steady(kind, 200, seed=1), "visits", 0, seed=2)
    held = spikes.restrict(sw.quality.stable_periods(spikes))
    ratio = sw.rates.firing_rates(held) / sw.rates.firing_rates(spikes.restrict(truth))
    assert ratio.mean() == pytest.approx(1, abs=0.025)


def test_edges_share_a_grid():
    spikes, _ = plant(steady("Poisson, 5 Hz", 50, seed=1), "away", 0, seed=2)
    edges = sw.quality.stable_periods(spikes)[["start", "stop"]].to_numpy() / (600 / 200)
    assert len(edges) == 100
    np.testing.assert_allclose(edges, edges.round())


def test_a_unit_that_is_not_cut_keeps_its_own_time_and_spikes():
    trains = dict(steady("Poisson, 5 Hz", 3, seed=1).items()) | {3: [], 4: [], 5: [0.0, 600.0]}
    spikes = sw.Spikes(trains, stop=600, observed={4: []})
    spikes = spikes.exclude({0: [(100.123, 400.7)], 1: [(0, 590.01)]})
    periods = sw.quality.stable_periods(spikes)
    pd.testing.assert_frame_equal(periods, spikes.observed_by_unit, check_exact=True)
    held = spikes.restrict(periods)
    pd.testing.assert_frame_equal(held.observed_by_unit, spikes.observed_by_unit)
    assert held.n_spikes == spikes.n_spikes


def test_losses_are_found_across_long_gaps_and_on_any_clock():
    times = np.arange(0.05, 100, 0.1)
    days = [sw.Spikes({"a": times[:n]}, stop=100).shift(1e6) for n in (1000, 400)]
    periods = sw.quality.stable_periods(sw.concatenate(days, gap=86_400))
    assert (periods[["start", "stop"]] - 1e6).values.tolist() == [[0, 100], [86_500, 86_540]]


def test_the_arguments_set_what_counts_as_lost():
    spikes, truth = plant(steady("Poisson, 5 Hz", 5, seed=1), "first third", 0.2, seed=2)
    assert not is_cut(spikes).any()
    stops = sw.quality.stable_periods(spikes, residual=0.3)["stop"]
    assert stops.tolist() == pytest.approx([200] * len(truth), abs=10)
    assert (sw.quality.stable_periods(spikes, residual=0.3, alpha=0)["stop"] == 600).all()
    with pytest.raises(sw.SpikewiseError, match="residual must be between 0 and 1"):
        sw.quality.stable_periods(spikes, residual=12)


def test_a_few_long_bursts_are_not_comings_and_goings():
    spikes = sw.Spikes([np.add.outer([10, 33, 54], np.arange(0, 6, 0.01)).ravel()], stop=60)
    assert not is_cut(spikes).any()
    assert len(sw.quality.stable_periods(spikes, min_duration=2)) == 3


def test_recordings_without_units_or_time():
    assert sw.quality.stable_periods(sw.Spikes([[1.0]]).select([])).shape == (0, 3)
    assert sw.quality.stable_periods(sw.Spikes([[0.0]])).values.tolist() == [[0, 0, 0]]


def test_real_units_lost_together_get_their_rates_and_independence_back(data_dir):
    whole = sw.read(data_dir / "nwb/human_mtl.nwb").head(19)
    third = whole.between(0, whole.stop / 3)
    lost = sw.Spikes(dict(third.items()), stop=whole.stop)
    held = lost.restrict(sw.quality.stable_periods(lost))
    np.testing.assert_allclose(sw.rates.firing_rates(held), sw.rates.firing_rates(third), rtol=0.05)
    pairs = np.triu_indices(len(whole), 1)
    before, after, true = (
        sw.synchrony.sttc(data, dt=0.05).values[pairs].mean() for data in (lost, held, third)
    )
    print(f"Mean STTC: {before:.4f} as lost, {after:.4f} restricted, {true:.4f} in truth")
    assert before > 0.05 and abs(after) < 0.01
    assert after == pytest.approx(true, abs=0.002)
