import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from tests.sampled import recordings


def test_psth_and_its_peaks_match_the_peers(peer_trials, answers):
    psth = sw.evoked.psth(peer_trials, 0.03125)
    np.testing.assert_allclose(psth.rate, answers["psth"], rtol=1e-5)
    peaks = sw.evoked.peak_metrics(psth, baseline=(-0.5, 0), response=(0, 0.5))
    np.testing.assert_allclose(
        peaks[["baseline", "peak", "peak_latency", "auc"]], answers["peak_metrics"], rtol=1e-5
    )


def test_the_published_organoid_psth(data_dir):
    rows = pd.read_csv(data_dir / "tables/organoid_spikes.csv")
    stimuli = np.loadtxt(data_dir / "tables/organoid_stimuli.csv")
    spikes = sw.Spikes.from_labels(rows["time"], rows["channel"]).blank(stimuli, (-0.002, 0.002))
    busiest = sorted(sw.rates.spike_counts(spikes).nlargest(16).index)
    psth = sw.evoked.psth(spikes.select(busiest).align(stimuli[160:165], (-0.05, 0.85)), 0.05)
    published = pd.read_csv(data_dir / "tables/organoid_published_psth.csv")
    np.testing.assert_allclose(psth.rate, published)


def test_whole_milliseconds_are_binned_as_integers_are(data_dir):
    file = np.load(data_dir / "tables/motor_trials.npz")
    ms, units, rows = file["spiketimes"].astype(int), file["neuron_ids"], file["trial_ids"]
    trials = sw.Trials.from_labels(ms / 1000, units, rows, window=(0, 2))
    counts = np.zeros((len(trials.ids), len(trials), 2000), np.int8)
    np.add.at(counts, (trials.ids.get_indexer(units), rows, np.minimum(ms, 1999)), 1)
    assert np.array_equal(sw.rates.binned(trials, 0.001).values, counts)
    np.testing.assert_allclose(sw.evoked.psth(trials, 0.001).counts, counts.mean(axis=1))


@given(recordings(), st.lists(st.integers(50, 450), min_size=2, max_size=5), st.integers(1, 70))
def test_psth_equals_integer_counting(recording, events, size):
    rate = recording.rate
    trials = recording.spikes.align(recording.seconds(events), (-50 / rate, 150 / rate))
    edges = np.r_[np.arange(-50, 150, size), 150]
    counts = np.array(
        [
            [np.diff(np.searchsorted(train, edges + event)) for event in events]
            for train in recording.trains
        ]
    )
    rates = counts / np.diff(edges) * rate
    psth = sw.evoked.psth(trials, size / rate)
    np.testing.assert_allclose(psth.counts, counts.mean(axis=1))
    np.testing.assert_allclose(psth.rate, rates.mean(axis=1))
    sem = rates.std(axis=1, ddof=1) / np.sqrt(len(events))
    np.testing.assert_allclose(psth["sem"], sem, atol=1e-6)


def test_empty_trials_count():
    psth = sw.evoked.psth(sw.Spikes([[50.0]]).align([1, 2], (-0.1, 0.3)), 0.1)
    assert psth.counts.values.tolist() == [[0] * 4]
    trials = sw.Spikes([np.linspace(0.1, 0.6, 6)], stop=3).align([0, 1, 2], (0, 1))
    assert sw.evoked.psth(trials, 1.0).counts.item() == 2


def test_each_label_stays_with_its_event():
    spikes = sw.Spikes({"u": [2.1, 5.1, 5.2, 9.1, 9.2, 9.3]}, stop=10)
    trials = spikes.align({"time": [9, 2, 5], "kind": ["c", "a", "b"]}, (0, 1))
    psth = sw.evoked.psth(trials, 1.0, by="kind")
    assert psth.rate.dims == ("group", "unit", "time")
    assert psth.counts.squeeze().to_series().to_dict() == {"a": 1, "b": 2, "c": 3}
    assert psth["sem"].isnull().all()


def test_unlabelled_trials_are_left_out_with_a_warning():
    trials = sw.Spikes([[0.5, 1.5]], stop=3).align([0, 1, 2], (0, 1))
    with pytest.warns(sw.SpikewiseWarning, match="1 trial of 3"):
        psth = sw.evoked.psth(trials, 1.0, by=[7, 7, np.nan])
    assert (psth.counts.item(), psth.n_trials.item()) == (1, 2)
    with pytest.raises(sw.SpikewiseError, match="No trial has a label"):
        sw.evoked.psth(trials, by=[np.nan] * 3)


def test_each_bin_averages_the_trials_that_cover_it():
    trials = sw.Spikes([[0.5, 1.5, 2.2, 10.5, 10.6, 10.7]], stop=12).split([0, 10], [2.5, 11])
    psth = sw.evoked.psth(trials, 1.0)
    assert psth.rate.values.tolist() == [[2, 1, 2]]
    assert psth.n_trials.values.tolist() == [2, 1, 1]
    np.testing.assert_allclose(psth["sem"], [[1, np.nan, np.nan]])
    apart = sw.evoked.psth(trials, 1.0, by=["long", "short"])
    np.testing.assert_allclose(apart.rate.sel(group="short"), [[3, np.nan, np.nan]])


def test_a_spike_on_the_closed_end_of_a_short_trial_stays_in_that_trial():
    trials = sw.Trials.from_spikes([sw.Spikes([[1.0]]), sw.Spikes([[]], stop=2)])
    assert sw.evoked.psth(trials, 1.0).rate.values.tolist() == [[0.5, 0]]


@pytest.mark.parametrize("sigma", [None, 0.03])
def test_a_steady_rate_stays_flat_over_unequal_trials(sigma):
    starts = np.arange(200) * 2.0
    stops = starts + np.random.default_rng(0).uniform(0.2, 1, 200)
    trials = sw.Spikes([np.arange(400_000) / 1000 + 0.0005]).split(starts, stops)
    rate = sw.evoked.psth(trials, 0.1, sigma=sigma).rate
    np.testing.assert_allclose(rate, 1000, rtol=0.005)


def test_the_smoothed_sem_is_that_of_the_smoothed_trials(on_one_and_two_threads):
    trials = sw.simulate.evoked(60, 100, seed=0).align("stimuli", (-0.5, 1))
    curves = sw.rates.curves(trials, 0.01, sigma=0.02)
    one, two = on_one_and_two_threads(lambda: sw.evoked.psth(trials, sigma=0.02))
    assert one.identical(two)
    np.testing.assert_allclose(one.rate, curves.mean("trial"))
    np.testing.assert_allclose(one["sem"], curves.std("trial", ddof=1) / 10)


def test_peak_metrics():
    spikes = sw.Spikes({"a": [0.85, 0.95, 1.11, 1.12, 1.13, 1.14], "silent": []}, stop=2)
    trials = spikes.align([1], (-0.2, 0.3))
    windows = {"baseline": (-0.2, 0), "response": (0, 0.3)}
    table = sw.evoked.peak_metrics(sw.evoked.psth(trials, 0.1), **windows)
    np.testing.assert_allclose(table.loc["a"], [10, 40, 0.15, 30, 3])
    np.testing.assert_allclose(table.loc["silent"], [0, 0, np.nan, 0, 0])
    rate = sw.evoked.psth(trials, 0.1, by=["x"]).rate
    signed = sw.evoked.peak_metrics(rate, rectify=False, **windows)
    assert signed.loc[("x", "a"), "auc"] == pytest.approx(1)
    pooled = sw.evoked.peak_metrics(sw.evoked.population_psth(trials, 0.1), **windows)
    assert pooled["peak"].item() == pytest.approx(20)


def test_bad_input_is_named():
    spikes = sw.Spikes([[1.0]], stop=2)
    trials = spikes.align([1], (-0.2, 0.3))
    psth = sw.evoked.psth(trials, 0.2)
    for call, message in [
        (lambda: sw.evoked.psth(spikes), "needs Trials"),
        (lambda: sw.evoked.psth(trials, 0), "bin_size"),
        (lambda: sw.evoked.psth(trials, sigma=-1), "sigma"),
        (lambda: sw.evoked.psth(trials, by=[1, 2]), "length 2"),
        (lambda: sw.evoked.psth(trials, by="kind"), "no column"),
        (lambda: sw.evoked.peak_metrics(trials), "result of"),
        (lambda: sw.evoked.peak_metrics(psth), "no bin's centre"),
        (lambda: sw.evoked.peak_metrics(psth, baseline=(-1, 0)), "outside"),
    ]:
        with pytest.raises(sw.SpikewiseError, match=message):
            call()


def test_a_psth_too_large_is_refused(monkeypatch):
    trials = sw.Spikes([[1.0]], stop=2).align([1], (-1, 1))
    monkeypatch.setenv("SPIKEWISE_MAX_GB", "0.001")
    with pytest.raises(sw.SpikewiseError, match="larger bin_size"):
        sw.evoked.psth(trials, 1e-6)
