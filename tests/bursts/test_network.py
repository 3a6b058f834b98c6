import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.bursts import network, network_isi_n, network_stats
from tests.sampled import recordings

COLUMNS = ["start", "stop", "peak", "n_spikes", "n_units", "duration"]
each_detector = pytest.mark.parametrize("detect", [network, network_isi_n])


@pytest.fixture(scope="module")
def culture():
    return sw.simulate.bursting(16, 300.0, rate=0.1, synchronous=True, sample_rate=1e4, seed=0)


def pooled(recording):
    """Rows of (sample, unit), in time order."""
    rows = sorted((t, unit) for unit, train in enumerate(recording.trains) for t in train)
    return np.array(rows, int).reshape(-1, 2)


def peak(times, window):
    """The middle spike of the fullest window; of several, the tightest, and then the first."""
    windows = [[t for t in times[: i + 1] if end - t < window] for i, end in enumerate(times)]
    best = min(windows, key=lambda spikes: (-len(spikes), spikes[-1] - spikes[0]))
    return best[(len(best) - 1) // 2]


def assert_bursts(table, recording, bursts):
    assert table.columns.tolist() == COLUMNS
    assert table["n_spikes"].tolist() == [len(burst) for burst in bursts]
    assert table["n_units"].tolist() == [len(set(burst[:, 1])) for burst in bursts]
    times = [(b[0, 0], b[-1, 0], peak(b[:, 0], recording.rate // 50)) for b in bursts]
    np.testing.assert_array_equal(table[COLUMNS[:3]], recording.seconds(times).reshape(-1, 3))


@given(recordings(), st.integers(1, 60), st.integers(2, 8), st.integers(0, 4))
def test_network_matches_its_definition(recording, max_isi, min_spikes, quarters):
    rows = pooled(recording)
    runs = np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) >= max_isi) + 1)
    needed = quarters * len(recording.trains) / 4
    bursts = [run for run in runs if len(run) >= min_spikes and len(set(run[:, 1])) >= needed]
    table = network(
        recording.spikes,
        max_isi=max_isi / recording.rate,
        min_spikes=min_spikes,
        min_fraction=quarters / 4,
    )
    assert_bursts(table, recording, bursts)


@given(recordings(), st.integers(2, 6), st.integers(1, 80))
def test_isi_n_matches_its_definition(recording, n, threshold):
    rows, groups = pooled(recording), []
    for i in range(len(rows) - n + 1):
        if rows[i + n - 1, 0] - rows[i, 0] <= threshold:
            if not groups or i not in groups[-1]:
                groups.append(set())
            groups[-1].update(range(i, i + n))
    table = network_isi_n(recording.spikes, n=n, threshold=threshold / recording.rate)
    assert_bursts(table, recording, [rows[sorted(group)] for group in groups])


def test_the_fraction_is_of_n_electrodes_if_given():
    spikes = sw.Spikes([[1.0]] * 7)
    assert len(network(spikes, min_spikes=7, n_electrodes=20)) == 1
    assert len(network(spikes, min_spikes=7, min_fraction=0.07, n_electrodes=100)) == 1
    assert network(spikes, min_spikes=7, n_electrodes=21).empty


def test_the_fraction_is_of_the_plates_electrodes_or_of_a_selections_share():
    wells = [{"well": "A1", "n_units": 10}, {"well": "A2", "n_units": 6}]
    plate = sw.Spikes(
        [[1.0]] * 5 + [[unit] for unit in range(2, 7)] + [[1.0]] * 6,
        units={"well": ["A1"] * 10 + ["A2"] * 6},
        meta={"electrodes_per_well": 16, "wells": wells},
    )
    found = network(plate, min_spikes=5)
    assert found["well"].tolist() == ["A2"] and found.attrs["n_electrodes"] == {"A1": 16, "A2": 16}
    assert network(plate.select("well == 'A1'"), min_spikes=5).empty
    assert network(plate.head(9), min_spikes=5).attrs["n_electrodes"] == 14
    found = network(plate.head(5), min_spikes=5)
    assert (len(found), found.attrs["n_electrodes"]) == (1, 8)


@each_detector
def test_simulated_network_bursts_are_found(detect, culture, on_one_and_two_threads):
    truth = culture.meta["network_bursts"]
    table, again = on_one_and_two_threads(lambda: detect(culture))
    pd.testing.assert_frame_equal(table, again)
    np.testing.assert_allclose(table[["start", "stop"]], truth, atol=0.25)
    assert table["peak"].between(truth["start"], truth["stop"]).all()
    assert len(culture.align(table, (-0.1, 0.1), on="peak")) == len(truth)


@pytest.mark.parametrize("rate", [0.3, 5, 300])
def test_steady_firing_has_no_valley(rate):
    for seed in range(20):
        table = network_isi_n(sw.simulate.poisson(2, 120.0, rate=rate, seed=seed))
        assert table.empty
        assert "no valley" in table.attrs["reason"]


@each_detector
def test_a_plate_is_analysed_well_by_well(detect, culture):
    trains = {**dict(culture.items()), "few": [1.0, 2.0, 3.0, 4.0]}
    plate = sw.Spikes(trains, stop=300, units={"well": ["B1", "A1"] * 8 + ["C1"]})
    table = detect(plate)
    summary = network_stats(plate, table)
    for name, well in plate.groupby("well").items():
        own = detect(well)
        np.testing.assert_array_equal(table.loc[table["well"] == name, COLUMNS], own)
        np.testing.assert_array_equal(summary.loc[name], network_stats(well, own))
    assert (summary["n_bursts"] > 0).to_dict() == {"A1": True, "B1": True, "C1": False}
    if detect is network_isi_n:
        assert np.isnan(table.attrs["threshold"]["C1"])
        assert table.attrs["reason"]["C1"] == "no run of 10 among 4 spikes"
    with pytest.raises(sw.SpikewiseError, match="several wells"):
        network_stats(plate.select("well == 'A1'"), table)
    with pytest.raises(sw.SpikewiseError, match="no column 'well'"):
        network_stats(plate, table[COLUMNS])


def test_no_burst_spans_a_gap_or_two_trials():
    train = np.r_[0.97, 0.98, 0.99, 1.01, 1.02, 1.03]
    gapped = sw.Spikes([train], stop=2, observed=[(0, 1), (1.005, 2)])
    assert network(gapped, min_spikes=3)["n_spikes"].tolist() == [3, 3]
    trials = sw.Spikes([train], stop=2).split([0, 1], [1, 2])
    table = network_isi_n(trials, n=2, threshold=1)
    assert table[["trial", "n_spikes"]].to_numpy().tolist() == [[0, 3], [1, 3]]
    assert network_stats(trials, table)["random_fraction"] == 0


@each_detector
@pytest.mark.parametrize("trains", [[], [[]], [[0.0] * 12]])
def test_next_to_nothing(detect, trains):
    spikes = sw.Spikes(trains)
    table = detect(spikes)
    assert (len(table), table.columns.tolist()) == (0, COLUMNS)
    assert network_stats(spikes, table)["n_bursts"] == 0


def test_network_stats():
    spikes = sw.Spikes([[1, 1.25, 5, 11], [1.5, 5.5, 6, 8, 11.5, 20]], stop=30)
    table = network(spikes, max_isi=0.6, min_spikes=2)
    assert network_stats(spikes, table).to_dict() == pytest.approx(
        {
            "n_bursts": 3,
            "bursts_per_minute": 6,
            "mean_duration": 2 / 3,
            "mean_spikes": 8 / 3,
            "mean_rate": 8 / 3,
            "mean_gap": 4.25,
            "mean_period": 5,
            "gap_cv": 0.75 / 4.25,
            "random_fraction": 0.2,
            "mean_units": 2,
            "time_fraction": 2 / 30,
        }
    )
