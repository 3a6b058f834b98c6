import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from tests.sampled import recordings


@pytest.fixture
def spikes():
    units = pd.DataFrame({"depth": [30, 10, 20], "area": ["v1", None, "ca1"]}, ["c", "a", "b"])
    return sw.Spikes({"a": [3.0, 1.0], "b": [], "c": [2.0]}, stop=4, units=units, meta={"rat": 7})


def test_holds_sorted_read_only_times_and_attributes_by_id(spikes):
    assert spikes["a"].tolist() == [1, 3]
    assert (len(spikes), spikes.n_spikes, spikes.start, spikes.stop) == (3, 3, 0, 4)
    assert spikes.units["depth"].to_dict() == {"a": 10, "b": 20, "c": 30}
    assert list(spikes) == list(spikes.ids) == [unit for unit, _ in spikes.items()]
    for each in (spikes, pickle.loads(pickle.dumps(spikes))):
        with pytest.raises(ValueError, match="read-only"):
            each["a"][0] = 0
    spikes.meta["rat"] = 8
    assert spikes.meta == {"rat": 7}


def test_the_callers_array_is_left_alone():
    times = np.array([2.0, 1.0])
    sw.Spikes([times])
    sw.Spikes.from_labels(times, [0, 0])
    assert times.tolist() == [2, 1] and times.flags.writeable


def test_default_span_runs_from_zero_or_earlier_to_the_last_spike():
    assert sw.Spikes([[1.0, 3.0]]).observed.tolist() == [[0, 3]]
    assert sw.Spikes([[-2.0, 3.0]]).start == -2
    assert sw.Spikes([]).duration == 0


def test_float32_rounding_past_the_end_loads():
    assert sw.Spikes([np.array([100.3], np.float32)], stop=100.3)[0].tolist() == [100.3]
    assert sw.Spikes.from_labels(np.array([100.3], np.float32), [0], stop=100.3).n_spikes == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sw.Spikes({"a": [1], "b": [np.nan]}), "NaN or infinite.*unit b"),
        (lambda: sw.Spikes([[np.inf]]), "NaN or infinite"),
        (lambda: sw.Spikes([[1, 5, 6]], stop=4), "2 spike times outside"),
        (lambda: sw.Spikes([[]], start=2, stop=1), "before start"),
        (lambda: sw.Spikes([1.0, 2.0]), "one array of times per unit"),
        (lambda: sw.Spikes([["soon"]]), "must be numbers"),
        (lambda: sw.Spikes([np.ones((2, 2))]), "flat list"),
        (lambda: sw.Spikes({1.5: []}), "whole number or text"),
        (lambda: sw.Spikes([[1]], units={"x": [1, 2]}, sample_rate=0), "sample_rate"),
        (lambda: sw.Spikes({"a": [1]}, units={"x": [1, 2]}), "one row for each"),
        (lambda: sw.Spikes([[1.5]], stop=3, observed=[[0, 1], [2, 3]]), "outside the observed"),
        (lambda: sw.Spikes.from_labels([1, 2], [0]), "2 times but 1 unit ids"),
        (lambda: sw.Spikes.from_labels([1, 2], [0, np.nan]), "id is missing"),
        (lambda: sw.rates.firing_rates([[1.0]]), "Expected Spikes or Trials"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        make()


@given(recordings(), st.randoms())
def test_from_labels_takes_any_order_and_keeps_silent_units(sampled, random):
    rows = [(sample, unit) for unit, train in enumerate(sampled.trains) for sample in train]
    random.shuffle(rows)
    units = pd.DataFrame(index=pd.Index(range(len(sampled.trains)), name="unit"))
    made = sw.Spikes.from_labels(
        sampled.seconds([row[0] for row in rows]), [row[1] for row in rows], units=units
    )
    assert [train.tolist() for _, train in made.items()] == [
        sampled.seconds(train).tolist() for train in sampled.trains
    ]


def test_select_keeps_the_order_asked_for_and_the_span(spikes):
    assert spikes.select(["c", "a"]).ids.tolist() == ["c", "a"]
    assert spikes.select(["c", "a"])["a"].tolist() == [1, 3]
    assert spikes.select([False, True, False]).stop == 4
    assert spikes.select("depth > 10 and unit != 'c'").ids.tolist() == ["b"]
    assert spikes.select((spikes.units["depth"] > 20)[::-1]).ids.tolist() == ["c"]
    assert spikes.select("a").ids.tolist() == spikes.head(1).ids.tolist() == ["a"]
    assert len(spikes.select([])) == 0


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (["z"], "Unknown unit: 'z'"),
        (["a", "a"], "given twice"),
        ([True], "1 values for 3"),
        ("deep > 1", "Columns: unit, depth, area"),
        ("depth + 1", "not true or false"),
    ],
)
def test_bad_selections(spikes, selection, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        spikes.select(selection)


@pytest.mark.parametrize("query", ["depth.to_csv('x') == 1", "depth.__class__ == 1", "@np.pi > 1"])
def test_a_query_only_compares(spikes, query, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sw.SpikewiseError, match="nor a query"):
        spikes.select(query)
    assert not list(tmp_path.iterdir())
    assert spikes.select("area.isin(['v1']) or `depth`.between(5, 15)").ids.tolist() == ["a", "c"]


def test_groupby_loses_no_unit(spikes):
    groups = {name: group.ids.tolist() for name, group in spikes.groupby("area").items()}
    assert groups == {"ca1": ["b"], "v1": ["c"], None: ["a"]}
    with pytest.raises(sw.SpikewiseError, match="Did you mean 'area'"):
        spikes.groupby("areas")
    assert spikes.assign(good=[1, 0, 1]).units["good"].tolist() == [1, 0, 1]


@given(recordings(), st.integers(0, 299), st.integers(300, 600), st.booleans())
def test_between_matches_integer_comparison(sampled, low, high, closed):
    part = sampled.spikes.between(*sampled.seconds([low, high]), inclusive_stop=closed)
    for unit, train in enumerate(sampled.trains):
        assert len(part[unit]) == sum(low <= sample < high + closed for sample in train)


def test_between_adds_no_unrecorded_time(spikes):
    assert spikes.between(2, 100).duration == 2
    with pytest.raises(sw.SpikewiseError, match="Nothing was recorded"):
        spikes.between(5, 6)


@given(recordings(), st.lists(st.integers(0, 600), max_size=5))
def test_blank_matches_integer_comparison(sampled, stimuli):
    blanked = sampled.spikes.blank(sampled.seconds(stimuli), (-3 / sampled.rate, 40 / sampled.rate))
    for unit, train in enumerate(sampled.trains):
        kept = [s for s in train if not any(-3 <= s - stimulus < 40 for stimulus in stimuli)]
        assert blanked[unit].tolist() == sampled.seconds(kept).tolist()


def test_shift_moves_span_and_events():
    events = {"cues": pd.DataFrame({"start_time": [1.0], "angle": [90.0]})}
    moved = sw.Spikes([[1.0]], stop=2, events=events).shift(10)
    assert (moved.start, moved.stop, moved[0][0]) == (10, 12, 11)
    assert moved.events["cues"].iloc[0].tolist() == [11, 90]


def test_pooled_and_frame_are_in_time_order(spikes):
    assert spikes.pooled().tolist() == [1, 2, 3]
    assert spikes.to_frame()["unit"].tolist() == ["a", "c", "a"]


def test_gaps_are_not_observed_time():
    gapped = sw.Spikes([[0.5, 1.0, 3.5]], stop=4, observed=[[3, 4], [0, 0.6], [0.5, 1]])
    assert gapped.observed.tolist() == [[0, 1], [3, 4]]
    assert (gapped.duration, gapped.between(0.5, 3.75).duration) == (2, 1.25)
    assert gapped[0].tolist() == [0.5, 1, 3.5]
    with pytest.warns(sw.SpikewiseWarning, match="Dropped 1 of 2"):
        assert gapped.align([0.75, 3.25], (0, 0.5)).table["event"].tolist() == [3.25]
