from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spikewise as sw

WINDOWS = {"baseline": (-0.5, 0), "response": (0, 0.5)}


def with_counts(counts):
    """Trials of one second, with these counts by (unit, trial)."""
    events = np.arange(len(counts[0]))
    trains = [np.repeat(events, row) + 0.5 for row in counts]
    return sw.Spikes(trains, stop=len(events)).align(events, (0, 1))


def test_zscores_and_regression_match_the_peers(peer_trials, answers):
    z = sw.evoked.normalized(peer_trials, 0.25, baseline=(-0.5, 0), mode="zscore")
    np.testing.assert_allclose(z, answers["zscore"], rtol=1e-5)
    lines = sw.evoked.regression(peer_trials, **WINDOWS)
    np.testing.assert_allclose(lines, answers["regression"], rtol=1e-5)


def test_a_v1_unit_prefers_one_direction(data_dir):
    rows = pd.read_csv(data_dir / "tables/v1_spikes.csv")
    gratings = pd.read_csv(data_dir / "tables/v1_gratings.csv").eval("time = StimOnset / 1000")
    spikes = sw.Spikes.from_labels(rows["SpikeTimes"] / 1000, rows["Neuron"], stop=641)
    unit = sw.evoked.tuning(spikes.align(gratings, (0, 2)), by="Dir").sel(unit=38)
    assert (2 * unit.rate.sel(group=[270, 0])).values.round(3).tolist() == [96.182, 0]
    assert unit.preferred == 270
    assert unit.q_value < 1e-10


def test_amplitudes_are_half_open_and_scale_the_baseline():
    trials = sw.Spikes([[0.7, 0.8, 1.0, 1.1, 1.2]], stop=2).align([1], (-0.5, 0.5))
    assert sw.evoked.amplitudes(trials).item() == 3
    assert sw.evoked.amplitudes(trials, response=(0, 0.2)).item() == 2
    assert sw.evoked.amplitudes(trials, response=(0, 0.2), baseline=(-0.4, 0)).item() == 1


@pytest.mark.parametrize(
    ("mode", "firing", "silent"),
    [("subtract", [0, 2], [0, 1]), ("ratio", [1, 2], np.nan), ("zscore", [0, 2**0.5], np.nan)],
)
def test_normalized_uses_the_true_width_of_a_short_bin(mode, firing, silent):
    spikes = sw.Spikes([[0.1, 0.2, 0.3, 0.4, 1.1, 1.2, 1.3, 1.4], [1.2]], stop=2)
    found = sw.evoked.normalized(spikes.align([1], (-1, 0.5)), 1.0, mode=mode)
    np.testing.assert_allclose(found[0, 0], firing)
    np.testing.assert_allclose(found[1, 0], silent)


def test_regression_on_a_column_skips_missing_values():
    counts = np.random.default_rng(0).poisson(4, (1, 12))
    x = np.r_[np.nan, np.arange(11.0) ** 2]
    with pytest.warns(sw.SpikewiseWarning, match="1 trial"):
        found = sw.evoked.regression(with_counts(counts), x=x)
    line = stats.linregress(x[1:], counts[0, 1:])
    np.testing.assert_allclose(
        found.loc[0], [line.slope, line.intercept, line.rvalue**2, line.pvalue, line.stderr]
    )


def test_degenerate_regressions():
    trials = with_counts([[2, 2, 2], [1, 2, 3]])
    np.testing.assert_allclose(sw.evoked.regression(trials), [[0, 2, 0, 1, 0], [1, 1, 1, 0, 0]])
    assert sw.evoked.regression(trials, min_trials=4).isna().all(axis=None)
    assert sw.evoked.regression(trials, x=[1, 1, 1]).isna().all(axis=None)
    two = sw.evoked.regression(trials.select(trials=[0, 1]), min_trials=2).loc[1]
    np.testing.assert_allclose(two, [1, 1, 1, np.nan, np.nan])


def test_tuning_by_hand():
    counts = np.array([[1, 5, 2, 7, 0, 5, 3], [0] * 7])
    labels = np.array(list("abababc"))
    found = sw.evoked.tuning(with_counts(counts), by=labels, response=(0.25, 0.75))
    groups = [counts[0, labels == label] for label in "abc"]
    np.testing.assert_allclose(found.rate[0], [2, 34 / 3, 6])
    np.testing.assert_allclose(found["sem"][0], [*(2 * stats.sem(groups[:2], axis=1)), np.nan])
    ranks, orders = stats.rankdata(counts[0]), np.array(list(permutations(range(7))))
    between = sum(ranks[orders][:, labels == k].sum(1) ** 2 / sum(labels == k) for k in "abc")
    np.testing.assert_allclose(found.p_value, [np.mean(between > between[0] - 1e-9), 1])
    assert found.n_trials.values.tolist() == [3, 3, 1]
    assert found.preferred[0] == "b"
    assert found.preferred[1].isnull()
    assert sw.evoked.tuning(with_counts(counts), by=range(7)).p_value.isnull().all()


@pytest.mark.parametrize(("mean", "size"), [(0.05, 1), (1, 1), (0.3, 8)])
@pytest.mark.parametrize("n_trials", [24, 160])
def test_tuning_is_calibrated(mean, size, n_trials):
    rng = np.random.default_rng(1)
    counts = rng.poisson(size * rng.poisson(mean, (1500, n_trials)))
    found = sw.evoked.tuning(with_counts(counts), by=np.arange(n_trials) % 8)
    assert (found.p_value < 0.05).mean() < 0.07


def test_bad_input_is_named():
    trials = with_counts([[1, 2, 3]])
    unequal = sw.Spikes([[1.0]], stop=5).split([0, 2], [1, 4], align=[0.5, 2.5])
    early = sw.Spikes([[1.0]], stop=5).align([2], (-1, 0))
    for call, message in [
        (lambda: sw.evoked.amplitudes(trials, response=(0, 2)), "response window .* outside"),
        (lambda: sw.evoked.amplitudes(trials, baseline=(-1, 0)), "baseline window .* outside"),
        (lambda: sw.evoked.amplitudes(early), "no time after"),
        (lambda: sw.evoked.normalized(trials, 0.1), "no time before"),
        (lambda: sw.evoked.normalized(unequal, 0.1), "equal windows"),
        (lambda: sw.evoked.normalized(trials, 0.1, mode="z"), "mode"),
        (lambda: sw.evoked.regression(trials, x=list("abc")), "must be numbers"),
        (lambda: sw.evoked.tuning(trials, by=None), "Give by"),
    ]:
        with pytest.raises(sw.SpikewiseError, match=message):
            call()
