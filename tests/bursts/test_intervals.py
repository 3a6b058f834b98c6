import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from tests.sampled import recordings

DETECTORS = [sw.bursts.fixed, sw.bursts.max_interval, sw.bursts.log_isi, sw.bursts.surprise]
each_detector = pytest.mark.parametrize("detect", DETECTORS)


def assert_bursts(table, recording, find):
    """`find` gives the spikes of each burst in one train of samples."""
    bursts = [(unit, b) for unit, train in enumerate(recording.trains) for b in find(train)]
    assert table["unit"].tolist() == [unit for unit, _ in bursts]
    assert table["n_spikes"].tolist() == [len(b) for _, b in bursts]
    np.testing.assert_array_equal(table["start"], recording.seconds([b[0] for _, b in bursts]))
    np.testing.assert_array_equal(table["stop"], recording.seconds([b[-1] for _, b in bursts]))


@given(recordings(), st.integers(1, 60), st.integers(2, 5), st.booleans())
def test_fixed_matches_its_definition(recording, max_isi, min_spikes, inclusive):
    def find(train):
        runs = np.split(train, np.flatnonzero(np.diff(train) >= max_isi + inclusive) + 1)
        return [run for run in runs if len(run) >= min_spikes]

    table = sw.bursts.fixed(
        recording.spikes,
        max_isi=max_isi / recording.rate,
        min_spikes=min_spikes,
        inclusive=inclusive,
    )
    assert_bursts(table, recording, find)


@given(recordings(), st.tuples(*[st.integers(0, 40)] * 4), st.integers(2, 5))
def test_max_interval_matches_its_definition(recording, limits, min_spikes):
    opens, closes, gap, duration = (
        limits[0] + 1,
        limits[0] + 1 + limits[1],
        2 * limits[2],
        limits[3],
    )

    def find(train):
        pairs, merged = [], []
        for i, isi in enumerate(np.diff(train)):
            if pairs and pairs[-1][1] == i and isi <= closes:
                pairs[-1][1] += 1
            elif isi < opens:
                pairs.append([i, i + 1])
        for first, last in pairs:
            if merged and train[first] - train[merged[-1][1]] < gap:
                merged[-1][1] = last
            else:
                merged.append([first, last])
        runs = [train[first : last + 1] for first, last in merged]
        return [run for run in runs if len(run) >= min_spikes and run[-1] - run[0] >= duration]

    rate = recording.rate
    table = sw.bursts.max_interval(
        recording.spikes,
        start_isi=opens / rate,
        end_isi=closes / rate,
        min_gap=gap / rate,
        min_duration=duration / rate,
        min_spikes=min_spikes,
    )
    assert_bursts(table, recording, find)


def test_intervals_on_the_limit_count():
    spikes = sw.Spikes([[0.3, 0.4, 0.5]])
    assert sw.bursts.fixed(spikes, max_isi=0.1)["n_spikes"].tolist() == [3]
    assert sw.bursts.fixed(spikes, max_isi=0.1, inclusive=False).empty


@pytest.mark.parametrize(
    "max_isi",
    [
        [0.05, 0.2, np.nan],
        {"c": np.nan, "b": 0.2, "a": 0.05},
        pd.Series([0.2, 0.05, None], [*"bac"]),
    ],
)
def test_a_limit_per_unit(max_isi):
    spikes = sw.Spikes(dict.fromkeys("abc", (1.0, 1.1, 1.2)))
    table = sw.bursts.fixed(spikes, max_isi=max_isi)
    assert table["unit"].tolist() == ["b"]
    assert table.attrs["max_isi"]["b"] == 0.2


def test_a_burst_of_duplicates_has_no_rate():
    assert sw.bursts.fixed(sw.Spikes([[1.0, 1.0, 1.0]]))["rate"].isna().tolist() == [True]


def test_fixed_agrees_with_tad(peer_spikes, answers):
    table = sw.bursts.fixed(peer_spikes)
    np.testing.assert_allclose(table[["unit", "start", "stop", "n_spikes"]], answers["bursts"])
    assert sw.bursts.random_fraction(peer_spikes, table) == pytest.approx(
        answers["random_fraction"]
    )


@each_detector
@pytest.mark.parametrize("trains", [[], [[]], {"a": [0.0], "b": []}, [[1.0, 1.0]]])
def test_next_to_nothing_gives_an_empty_table(detect, trains):
    table = detect(sw.Spikes(trains))
    assert table.empty
    assert table.columns[:6].tolist() == ["unit", "start", "stop", "n_spikes", "duration", "rate"]


@each_detector
def test_no_burst_spans_a_gap_or_two_trials(detect):
    train = np.r_[1, 4, 9.95 + 0.01 * np.arange(5), 10.01 + 0.01 * np.arange(5), 15, 19]
    gapped = detect(sw.Spikes([train], stop=20, observed=[(0, 10), (10.005, 20)]))
    assert gapped["n_spikes"].tolist() == [5, 5]
    trials = detect(sw.Spikes([[], train], stop=20).split([10, 0], [20, 10]))
    np.testing.assert_allclose(
        trials[["unit", "trial", "start", "n_spikes"]], [[1, 0, 0.01, 5], [1, 1, 9.95, 5]]
    )


@each_detector
def test_threads_clock_and_other_units_change_nothing(detect, on_one_and_two_threads):
    spikes = sw.simulate.bursting(
        8, 300.0, burst_rate=0.5, rate_in_burst=400, sample_rate=1e4, seed=0
    )
    one, two = on_one_and_two_threads(lambda: detect(spikes))
    pd.testing.assert_frame_equal(one, two)
    other = detect(sw.Spikes({"silent": [], 3: spikes[3]}).shift(75_000))
    own = one[one["unit"] == 3]
    assert other["n_spikes"].tolist() == own["n_spikes"].tolist()
    np.testing.assert_allclose(other["start"] - 75_000, own["start"], atol=1e-9)


@each_detector
def test_simulated_bursts_are_found(detect):
    spikes = sw.simulate.bursting(1, 600.0, seed=1)
    truth, found = spikes.meta["bursts"], detect(spikes)
    assert (found["n_spikes"] >= 10).sum() == pytest.approx(len(truth), rel=0.05)
    really, detected = (
        np.searchsorted(table["start"], spikes[0], "right")
        > np.searchsorted(table["stop"], spikes[0])
        for table in (truth, found)
    )
    assert detected[really].mean() > 0.98
    assert detected[~really].mean() < 0.15


@pytest.mark.parametrize(
    ("detect", "options", "message"),
    [
        (sw.bursts.fixed, {"max_isi": 0}, "max_isi must be above 0"),
        (sw.bursts.fixed, {"max_isi": [0.1, 0.1]}, "2 values for 1 unit"),
        (sw.bursts.fixed, {"max_isi": "long"}, "max_isi must be numbers"),
        (sw.bursts.fixed, {"max_isi": None}, "max_isi must be numbers"),
        (sw.bursts.fixed, {"min_spikes": 1}, "min_spikes"),
        (sw.bursts.max_interval, {"start_isi": 0.5}, "at most end_isi"),
        (sw.bursts.max_interval, {"min_gap": -1}, "min_gap"),
        (sw.bursts.surprise, {"min_surprise": -1}, "min_surprise"),
        (sw.bursts.log_isi, {"bins": "sqr"}, "Did you mean 'sqrt'"),
        (sw.bursts.log_isi, {"min_void": 70}, "min_void"),
        (sw.bursts.network, {"min_fraction": 35}, "min_fraction"),
        (sw.bursts.network_isi_n, {"n": 1}, "n must be"),
    ],
)
def test_bad_input(detect, options, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        detect(sw.Spikes([[1.0]]), **options)
