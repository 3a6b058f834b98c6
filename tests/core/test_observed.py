"""Observed time by unit, and the editing of recordings."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.core.observed.parts import widely_observed
from tests.sampled import recordings

SPIKES = sw.Spikes(
    {"a": [1, 3, 5, 9], "b": [1, 4], "c": []},
    stop=10,
    observed={"b": [(0, 2), (3, 4)], "c": []},
    events={"sleep": {"start_time": [2.0], "stop_time": [6.0]}},
)


def own(spikes):
    return {
        u: t[["start", "stop"]].values.tolist() for u, t in spikes.observed_by_unit.groupby("unit")
    }


def test_each_unit_has_its_own_time():
    assert own(SPIKES) == {"a": [[0, 10]], "b": [[0, 2], [3, 4]], "c": [[0, 0]]}
    assert SPIKES.observed.tolist() == [[0, 10]]
    np.testing.assert_allclose(sw.rates.firing_rates(SPIKES), [0.4, 2 / 3, np.nan])
    again = sw.Spikes(dict(SPIKES.items()), observed=SPIKES.observed_by_unit)
    assert own(again) == own(pickle.loads(pickle.dumps(SPIKES))) == own(SPIKES)


def test_it_follows_selections_and_clocks():
    assert SPIKES.select(["b"]).observed.tolist() == [[0, 2], [3, 4]]
    assert SPIKES.select(["c"]).duration == 0
    assert own(SPIKES.between(1.5, 3.5))["b"] == [[1.5, 2], [3, 3.5]]
    assert own(SPIKES.shift(10).rename(str.upper))["B"] == [[10, 12], [13, 14]]
    assert own(SPIKES.blank([1], (0, 1)).drop_repeats(within=3)) == own(SPIKES)


def test_trials_know_which_units_they_hold():
    trials = SPIKES.align([0, 1.5, 3], (0, 1))
    expected = [[True] * 3, [True, False, True], [False] * 3]
    assert trials.observed.values.tolist() == expected
    assert sw.Trials.from_spikes(list(trials)).observed.values.tolist() == expected
    assert trials[1:].select(units=["b"]).observed.values.tolist() == [[False, True]]
    assert own(trials[1])["b"] == [[0, 0]]
    assert trials[::-1].to_frame().values.tolist() == [[0, "a", 0.0]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.Spikes({"a": [5]}, observed={"a": [(0, 2)]}), "first in unit a.*restrict"),
        (lambda: sw.Spikes({"a": [1]}, observed={"z": [(0, 2)]}), "Unknown unit: 'z'"),
        (lambda: SPIKES.restrict([(3, 2)]), "stop before its start"),
        (lambda: SPIKES.restrict([(2000, 3000)]), "leave nothing"),
        (lambda: SPIKES.exclude(pd.DataFrame({"time": [1]})), "columns start and stop"),
        (lambda: SPIKES.exclude("slep"), "Did you mean 'sleep'"),
        (lambda: SPIKES.rename({"a": "b"}), "given twice"),
        (lambda: SPIKES.rename({"z": "y"}), "Unknown unit"),
        (lambda: sw.Spikes.from_raster([[0.5]], 1), "whole numbers"),
        (lambda: sw.merge([SPIKES, SPIKES], names=["x"]), "2 different names"),
        (lambda: sw.concatenate(SPIKES), "list of one or more Spikes"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        call()


def test_intervals_may_be_a_table_or_its_name():
    assert SPIKES.restrict("sleep")["a"].tolist() == [3, 5]
    assert own(SPIKES.exclude("sleep")) == {"a": [[0, 2], [6, 10]], "b": [[0, 2]], "c": [[0, 0]]}
    by_unit = pd.DataFrame({"unit": ["a"], "onset": [0], "duration": [4]})
    assert own(SPIKES.restrict(by_unit)) == own(SPIKES) | {"a": [[0, 4]]}
    assert (SPIKES.restrict("sleep").start, SPIKES.restrict("sleep").stop) == (0, 10)


BOUNDS = st.lists(st.lists(st.integers(-20, 620), min_size=2, max_size=2).map(sorted), max_size=4)


@given(recordings(), BOUNDS, BOUNDS)
def test_restrict_and_exclude_agree_with_a_mask_of_samples(sampled, wanted, unwanted):
    samples, spikes = np.arange(sampled.length), sampled.spikes

    def covered(bounds):
        return sum(((samples >= a) & (samples < b) for a, b in bounds), 0 * samples) > 0

    kept = covered(wanted) & ~covered(unwanted)
    spare = sw.merge([spikes, sw.Spikes({"spare": []}, spikes.start, spikes.stop)])
    edited = spare.restrict({0: sampled.seconds(wanted)}).exclude({0: sampled.seconds(unwanted)})
    expected = [t for t in sampled.trains[0] if kept[min(t, sampled.length - 1)]]
    assert edited[0].tolist() == sampled.seconds(expected).tolist()
    assert edited.select([0]).duration * sampled.rate == pytest.approx(kept.sum(), abs=0.01)
    assert all(np.array_equal(edited[unit], spikes[unit]) for unit in spikes.ids[1:])


def test_of_a_run_of_repeats_the_first_stays():
    spikes = sw.Spikes([[0.1, 0.101, 0.102, 0.2, 0.2, 0.2015], [0.2016]])
    assert spikes.drop_repeats()[0].tolist() == [0.1, 0.2, 0.2015]
    assert spikes.drop_repeats()[1].tolist() == [0.2016]


@pytest.mark.parametrize(
    "form", [np.asarray, pd.DataFrame, scipy.sparse.csr_array, scipy.sparse.csc_matrix]
)
def test_a_raster_comes_back_from_its_spikes(form):
    counts = np.random.default_rng(0).poisson([[0.5], [0], [2]], (3, 1000))
    spikes = sw.Spikes.from_raster(form(counts), 0.001, start=0.3)
    assert np.array_equal(sw.rates.binned(spikes, 0.001), counts)
    assert (spikes.start, spikes.stop, spikes.sample_rate) == (0.3, 1.3, 1000)


def test_bins_that_were_not_observed_are_nan_both_ways():
    counts = sw.rates.binned(SPIKES.between(0, 4), 1)
    np.testing.assert_array_equal(counts.sel(unit="b"), [0, 1, np.nan, 0])
    assert own(sw.Spikes.from_raster(counts, 1)) == own(SPIKES.between(0, 4))


def test_concatenate_lays_recordings_and_events_end_to_end():
    later = sw.Spikes({"d": [101], "a": [102]}, 100, 105, events={"sleep": {"start_time": [101.0]}})
    with pytest.warns(sw.SpikewiseWarning, match="not in every recording"):
        whole = sw.concatenate([SPIKES, later], gap=1)
    assert whole["a"].tolist() == [1, 3, 5, 9, 13]
    assert own(whole) == own(SPIKES) | {"a": [[0, 10], [11, 16]], "d": [[11, 16]]}
    assert whole.events["sleep"]["start_time"].tolist() == [2, 12]
    assert whole.meta["recordings"] == [{"start": 0, "stop": 10}, {"start": 11, "stop": 16}]


def test_an_electrode_missing_from_a_plates_file_was_silent():
    days = [
        sw.Spikes({e: [1]}, stop=5, meta={"electrodes_per_well": 16}) for e in ("A1_11", "A1_12")
    ]
    assert sw.rates.firing_rates(sw.concatenate(days)).tolist() == [0.1, 0.1]


def test_merge_keeps_each_probes_time_and_tells_ids_and_wells_apart():
    short = sw.Spikes({"a": [1]}, stop=2, events=SPIKES.events)
    merged = sw.merge({"left": SPIKES, "right": short})
    assert sw.rates.firing_rates(merged)[["left_a", "right_a"]].tolist() == [0.4, 0.5]
    assert merged.units.loc["right_a"].tolist() == ["right", "a"]
    assert list(merged.events) == ["sleep"]
    with pytest.warns(sw.SpikewiseWarning, match="in several recordings"):
        plates = sw.merge([short.assign(well="A1")] * 2)
    assert plates.units["well"].to_dict() == {"0_a": "0_A1", "1_a": "1_A1"}


def test_one_well_without_common_time_does_not_stop_the_others():
    plate = sw.simulate.bursting(8, 100, synchronous=True, seed=0).assign(well=["A1", "A2"] * 4)
    with pytest.warns(sw.SpikewiseWarning, match="well A1 .* never all observed"):
        found = sw.bursts.network(plate.restrict({0: []}))
    expected = sw.bursts.network(plate).query("well == 'A2'")
    assert found["start"].tolist() == expected["start"].tolist() != []


def test_a_few_brief_units_do_not_cost_the_rest_their_time():
    held = {0: [(0, 10)], 1: [(50, 60)], 2: [(0, 58)]}
    spikes = sw.simulate.poisson(8, 60, seed=0).restrict(held)
    assert widely_observed(spikes).tolist() == [2, 3, 4, 5, 6, 7]
