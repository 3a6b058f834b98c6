import itertools

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.bursts import network_auto
from spikewise.bursts.recruitment import STEP, _poisson_binomial, recruitment
from spikewise.core.container import store_of

EDGES = ["start", "stop"]


def culture(n_units=16, **options):
    return sw.simulate.bursting(n_units, 120.0, synchronous=True, seed=0, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 0.5},
        {"rate": 5},
        {"n_units": 200, "rate": 2, "participation": 0.5},
        {"burst_duration": 0.05},
        {"burst_duration": 4, "burst_rate": 0.05, "rate_in_burst": 30},
        {"burst_duration": 1, "burst_rate": 0.48},
    ],
)
def test_planted_bursts_are_found_with_their_edges(options, on_one_and_two_threads):
    spikes = culture(**options)
    found, again = on_one_and_two_threads(lambda: network_auto(spikes))
    pd.testing.assert_frame_equal(found, again)
    starts, stops = spikes.meta["network_bursts"].to_numpy().T
    apart = starts[1:] - stops[:-1] > 0.1  # a shorter pause ends no burst
    truth = np.c_[starts[np.r_[True, apart]], stops[np.r_[apart, True]]]
    np.testing.assert_allclose(found[EDGES], truth, atol=0.08)
    pooled = spikes.pooled()
    inside = [((pooled >= start) & (pooled <= stop)).sum() for start, stop in found[EDGES].values]
    assert found["n_spikes"].tolist() == inside
    assert found.columns.tolist() == sw.bursts.network(spikes).columns.tolist()
    attrs = found.attrs
    assert attrs["threshold"] == attrs["thresholds"][attrs["window"]] and attrs["reason"] == ""
    assert attrs["threshold"] == max(attrs["chance_threshold"], attrs["share_threshold"])


def test_reverberations_belong_to_their_burst():
    rng, starts = np.random.default_rng(0), np.arange(5.0, 115, 12)
    onsets = np.add.outer(starts, 0.4 * np.arange(6)).ravel().repeat(8)
    trains = [np.sort(onsets + rng.uniform(0, 0.1, len(onsets))) for _ in range(16)]
    found = network_auto(sw.Spikes(trains, stop=120))
    np.testing.assert_allclose(found[EDGES], np.c_[starts, starts + 2.1], atol=0.02)


@pytest.mark.parametrize(
    "spikes",
    [
        sw.simulate.poisson(40, 120.0, rate=5, seed=0),
        sw.simulate.bursting(16, 120.0, burst_rate=0.5, seed=0),
        sw.Spikes(dict(sw.simulate.poisson(40, 100.0, rate=5, seed=0).items()), stop=300),
    ],
    ids=["tonic", "bursting apart", "falling silent"],
)
def test_independent_units_have_none_though_the_pooled_rule_finds_some(spikes):
    found = network_auto(spikes)
    assert found.empty and "the nearest to one" in found.attrs["reason"]
    assert len(sw.bursts.network(spikes))


def test_a_few_units_that_burst_together_are_not_the_network():
    assert network_auto(culture(100, rate=1, rate_in_burst=[100] * 10 + [0] * 90)).empty


@pytest.mark.parametrize(
    ("spikes", "reason"),
    [
        (sw.Spikes([[], [], []], stop=60), "only 0 active units"),
        (culture(2), "only 2 active units"),
        (culture().between(0, 0.3), "too little unbroken time"),
    ],
)
def test_it_says_why_none_can_be_sought(spikes, reason):
    found = network_auto(spikes)
    assert found.empty and np.isnan(found.attrs["threshold"]) and reason in found.attrs["reason"]


def test_wells_have_their_own_thresholds():
    one, other = culture(), sw.simulate.poisson(40, 120.0, rate=5, seed=0)
    trains = [spikes[unit] for spikes in (one, other) for unit in spikes]
    found = network_auto(sw.Spikes(trains, stop=120, units={"well": ["A1"] * 16 + ["A2"] * 40}))
    alone = network_auto(one)
    pd.testing.assert_frame_equal(found.drop(columns="well"), alone)
    assert found.attrs["threshold"]["A1"] == alone.attrs["threshold"]
    assert found.attrs["threshold"]["A2"] > alone.attrs["threshold"] and found.attrs["reason"]["A2"]


def test_no_burst_spans_a_gap_or_two_trials():
    spikes = culture()
    truth = spikes.meta["network_bursts"]
    middle = truth["start"][3] + 0.15
    assert len(network_auto(spikes.exclude([(middle - 0.01, middle + 0.01)]))) == len(truth) + 1
    found = network_auto(spikes.align(truth["start"], (-0.25, 0.55)))
    assert found["trial"].tolist() == list(range(len(truth)))
    np.testing.assert_allclose(found[EDGES], [[0, 0.3]] * len(truth), atol=0.03)


def test_the_seed_is_checked_and_changes_nothing():
    pd.testing.assert_frame_equal(network_auto(culture(), seed=1), network_auto(culture(), seed=2))
    with pytest.raises(sw.SpikewiseError, match="seed"):
        network_auto(culture(), seed="one")


def test_units_that_are_silent_between_bursts_are_recruited_by_one_spike():
    spikes = culture(rate=0, burst_rate=0.05)
    found = recruitment(store_of(spikes))
    for windows in found.windows[:3]:
        expected = np.zeros_like(windows.recruited)
        for unit in spikes:
            halves = (found.grid.firsts[0] + (spikes[unit] / STEP).astype(int)) // windows.stride
            expected[np.union1d(halves - 1, halves)] += 1
        np.testing.assert_array_equal(windows.recruited, expected)


def test_chance_is_that_of_every_outcome_added_up():
    chances, expected = np.array([0.1, 0.0, 0.5, 0.02, 0.3]), np.zeros(6)
    for outcome in itertools.product([False, True], repeat=5):
        expected[sum(outcome)] += np.where(outcome, chances, 1 - chances).prod()
    np.testing.assert_allclose(_poisson_binomial(chances), expected[:5])
