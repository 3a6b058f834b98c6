import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.bursts import fixed, random_fraction, stats
from tests.sampled import recordings


def mean(values):
    return np.mean(values) if len(values) else np.nan


@given(recordings(), st.data())
def test_any_table_matches_the_definition(recording, data):
    units = st.integers(0, len(recording.trains) - 1)
    row = st.tuples(units, st.integers(0, 600), st.integers(0, 90))
    rows = data.draw(st.lists(row, max_size=12, unique_by=lambda row: row[:2]))
    owners, starts, lengths = np.array(rows, int).reshape(-1, 3).T
    times = {"start": recording.seconds(starts), "stop": recording.seconds(starts + lengths)}
    summary = stats(recording.spikes, {"unit": owners, **times})
    rate = recording.rate
    for unit, train in enumerate(recording.trains):
        own = sorted((start, start + length) for owner, start, length in rows if owner == unit)
        first, last = np.array(own, int).reshape(-1, 2).T
        counts = np.array([sum(a <= t <= b for t in train) for a, b in own])
        gaps, lasting = first[1:] - last[:-1], last > first
        expected = {
            "n_bursts": len(own),
            "bursts_per_minute": 60 * len(own) * rate / recording.length,
            "mean_duration": mean(last - first) / rate,
            "mean_spikes": mean(counts),
            "mean_rate": mean((counts[lasting] - 1).clip(0) / (last - first)[lasting]) * rate,
            "mean_gap": mean(gaps) / rate,
            "mean_period": mean(np.diff(first)) / rate,
            "gap_cv": gaps.std() / gaps.mean() if len(gaps) > 1 and gaps.mean() > 0 else np.nan,
            "random_fraction": mean([not any(a <= t <= b for a, b in own) for t in train]),
        }
        assert summary.loc[unit].to_dict() == pytest.approx(expected, 1e-5, 1e-6, nan_ok=True)


def test_silent_units_and_text_ids():
    spikes = sw.Spikes({"z": [1, 1.1, 1.2, 5], "silent": [], "a": [3.0]}, stop=60)
    summary = stats(spikes, fixed(spikes))
    assert summary["n_bursts"].to_dict() == {"z": 1, "silent": 0, "a": 0}
    np.testing.assert_array_equal(summary["random_fraction"], [0.25, np.nan, 1])
    assert random_fraction(spikes, fixed(spikes)) == 0.4


@pytest.mark.parametrize("trains", [[], [[]]])
def test_no_spikes(trains):
    spikes = sw.Spikes(trains)
    assert len(stats(spikes, fixed(spikes))) == len(trains)
    assert np.isnan(random_fraction(spikes, fixed(spikes)))


def test_only_observed_time_counts():
    train = np.add.outer([1, 5, 101, 107], [0, 0.1, 0.2]).ravel()
    gapped = sw.Spikes([train], stop=130, observed=[(0, 30), (100, 130)])
    for data in (gapped, gapped.split([0, 100], [30, 130])):
        summary = stats(data, fixed(data)).loc[0]
        assert summary[["bursts_per_minute", "mean_period", "mean_spikes"]].tolist() == [4, 5, 3]
    assert random_fraction(gapped, {"unit": [0], "start": [5], "stop": [101.2]}) == 0.5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"unit": [7], "start": [0], "stop": [1]}, "Unknown unit in the burst table: 7"),
        ({"unit": [0], "start": [0], "end": [1]}, "no column 'stop'"),
        ({"unit": [0], "start": [2], "stop": [1]}, "stop before they start"),
        ({"unit": [0], "start": [np.nan], "stop": [1]}, "missing time"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        stats(sw.Spikes([[1.0]]), pd.DataFrame(table))
