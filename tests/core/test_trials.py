import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from tests.sampled import recordings


@pytest.fixture
def trials():
    spikes = sw.Spikes({"x": [2.1, 5.2, 9.3, 9.4], "y": []}, stop=12)
    return spikes.align(pd.DataFrame({"at": [9, 2, 5], "label": list("cab")}), (0, 1), on="at")


@given(recordings(), st.lists(st.integers(30, 500), min_size=1, max_size=6))
def test_align_and_between_match_integer_comparison(sampled, events):
    aligned = sampled.spikes.align(sampled.seconds(events), np.array([-30, 100]) / sampled.rate)
    narrow = aligned.between(0, 50 / sampled.rate)
    for k, event in enumerate(events):
        for unit, train in enumerate(sampled.trains):
            for cut, low, high in ((aligned, -30, 100), (narrow, 0, 50)):
                expected = [s - event for s in train if low <= s - event < high]
                assert np.rint(cut[k][unit] * sampled.rate).tolist() == expected


def test_labels_stay_with_their_events(trials):
    assert trials.table.columns.tolist() == ["event", "start", "stop", "label"]
    assert trials.table["label"].tolist() == ["c", "a", "b"]
    assert [trial.n_spikes for trial in trials] == [2, 1, 1]
    assert (len(trials), trials.duration, trials.window) == (3, 3, (0, 1))
    assert trials[-1]["x"] == pytest.approx([0.2])


def test_overlapping_trials_share_a_spike():
    cut = sw.Spikes([[0.7]], stop=2).split([0, 0.5], [1, 1.5])
    assert [trial[0][0] for trial in cut] == pytest.approx([0.7, 0.2])


def test_split_takes_a_time_zero_and_a_table():
    cut = sw.Spikes([[0.7]], stop=3).split([0, 1], [1, 3], align=[0.5, 2], table={"start": [7, 8]})
    assert (cut[0][0][0], cut[1].start, cut[1].stop) == pytest.approx((0.2, -1, 1))
    assert cut.table["original_start"].tolist() == [7, 8]


def test_unusable_events_go_with_their_rows_and_one_warning():
    events = {"time": [1, np.nan, 9.9, 2], "label": list("abcd")}
    with pytest.warns(sw.SpikewiseWarning, match="2 of 4.*1 without a time and 1 whose") as said:
        cut = sw.Spikes([[]], stop=10).align(events, (0, 1))
    assert len(said) == 1 and said[0].filename == __file__
    assert cut.table["label"].tolist() == ["a", "d"]


def test_select_and_groupby(trials):
    chosen = trials.select(units=["y", "x"], trials=[2, 0, 0])
    assert chosen.ids.tolist() == ["y", "x"]
    assert chosen.table["label"].tolist() == ["b", "c", "c"]
    assert chosen[1]["x"] == pytest.approx([0.3, 0.4])
    assert trials.select(trials="label != 'c'").n_spikes == 2
    assert {key: len(part) for key, part in trials.groupby([1, 1, 2]).items()} == {1: 2, 2: 1}
    assert list(trials.groupby("label")) == ["a", "b", "c"]


def test_apply_stacks_every_kind_of_result(trials):
    assert trials.apply(sw.rates.spike_counts)["x"].tolist() == [2, 1, 1]
    assert trials.apply(lambda one: sw.rates.binned(one, 0.5)).dims == ("trial", "unit", "time")
    assert trials.apply(sw.Spikes.to_frame).index.get_level_values("trial").tolist() == [0, 0, 1, 2]
    assert trials.apply(lambda one: np.array([one.n_spikes, 0])).shape == (3, 2)
    assert trials.apply(sw.Spikes.pooled).map(len).tolist() == [2, 1, 1]


def test_from_spikes_and_from_labels_agree(trials):
    rebuilt = sw.Trials.from_spikes(list(trials), table={"label": list("cab")})
    labelled = sw.Trials.from_labels(
        [0.4, 0.1, 0.2, 0.3],
        ["x"] * 4,
        [30, 10, 20, 30],
        window=(0, 1),
        table=pd.DataFrame({"label": list("cabd")}, [30, 10, 20, 40]),
    )
    assert labelled.table["trial_id"].tolist() == [30, 10, 20, 40]
    assert labelled[3].n_spikes == 0
    for k in range(3):
        assert labelled[k]["x"] == pytest.approx(rebuilt[k]["x"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.between(0.5, 2), "outside the trials"),
        (lambda t: t.groupby([1, 2]), "length 2, but there are 3 trials"),
        (lambda t: t.select(trials=[5]), "Unknown trial"),
        (lambda t: t.select(trials="label == 'z'"), "holds no trial"),
        (lambda t: t[0].align([500.0], (0, 1)), "time_unit="),
        (lambda t: t[0].align([], (0, 1)), "no event times"),
        (lambda t: t[0].align([0.5], (1, 0)), "start before it stops"),
        (lambda t: t[0].align({"a": [1], "b": [2]}, (0, 1)), "which column"),
        (lambda t: t[0].split([0.5], [0.2]), "start before it stops"),
        (lambda t: t[0].split([0], [1], table={"a": [1, 2]}), "2 rows for 1 trials"),
        (lambda t: sw.Trials.from_spikes([t[0], t[1].head(1)]), "differ in these units: y"),
        (lambda t: sw.Trials.from_labels([2.0], [0], [0], window=(0, 1)), "outside the span"),
    ],
)
def test_bad_input_names_its_cause(trials, call, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        call(trials)


def test_from_labels_matches_a_trial_column_by_id():
    table = {"trial": [1, 2, 3], "label": list("xyz")}
    made = sw.Trials.from_labels([0.1, 0.2, 0.3], ["a"] * 3, [1, 2, 2], window=(0, 1), table=table)
    assert [trial.n_spikes for trial in made] == [1, 2, 0]
