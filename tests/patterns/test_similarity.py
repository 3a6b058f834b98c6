import numpy as np
import pytest

import spikewise as sw

METRICS = ["cosine", "pearson", "euclidean", "kl"]


def by_definition(x, y, metric):
    if metric == "euclidean":
        return np.linalg.norm(x - y)
    if not x.any() or not y.any():
        return np.nan
    if metric == "kl":
        p, q = x / x.sum(), y / y.sum()
        return (p - q) @ (np.log(p + 1e-12) - np.log(q + 1e-12)) / 2
    if metric == "pearson":
        x, y = x - x.mean(), y - y.mean()
    return x @ y / np.sqrt((x @ x) * (y @ y))


@pytest.mark.parametrize("metric", METRICS)
def test_trial_similarity_matches_the_peer(peer_trials, answers, metric):
    found = sw.patterns.trial_similarity(peer_trials, 0.25, metric=metric)
    np.testing.assert_allclose(found, answers[f"similarity_{metric}"], rtol=1e-5)


def test_group_similarity_matches_the_peer(peer_trials, answers):
    found = sw.patterns.group_similarity(peer_trials, 0.25, by="label")
    np.testing.assert_allclose(found, answers["group_similarity"], rtol=1e-5)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("size", [0.001, 0.3])
def test_similarities_equal_their_definitions(metric, size):
    spikes = sw.simulate.poisson(5, 31.0, sample_rate=1000, seed=0).blank([0], (0, 1))
    trials = spikes.align(np.arange(30), (0, 1))
    rows = sw.rates.binned(trials, size).transpose("trial", ...).values.reshape(30, -1) * 1.0
    found = sw.patterns.trial_similarity(trials, size, metric=metric)
    expected = [[by_definition(x, y, metric) for y in rows] for x in rows]
    np.testing.assert_allclose(found, expected, atol=1e-12)

    labels = np.array([*"aab" * 9, "c", "c", None])
    means = [rows[labels == label].mean(axis=0) for label in "abc"]
    with pytest.warns(sw.SpikewiseWarning, match="1 trial"):
        found = sw.patterns.group_similarity(trials, size, by=labels, metric=metric)
    assert found.group_a.values.tolist() == ["a", "b", "c"]
    expected = [[by_definition(x, y, metric) for y in means] for x in means]
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_threads_change_nothing(on_one_and_two_threads):
    trials = sw.simulate.evoked(50, 100, seed=0).align("stimuli", (0, 1))
    one, two = on_one_and_two_threads(lambda: sw.patterns.trial_similarity(trials, metric="kl"))
    assert one.identical(two)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("trains", [[], [[]]])
def test_no_spikes(trains, metric):
    trials = sw.Spikes(trains, stop=2).align([0, 1], (0, 1))
    found = sw.patterns.trial_similarity(trials, metric=metric)
    np.testing.assert_equal(found.values, np.full((2, 2), 0 if metric == "euclidean" else np.nan))


def test_bad_input_is_named():
    spikes = sw.Spikes([[1.0]], stop=5)
    with pytest.raises(sw.SpikewiseError, match="equal windows"):
        sw.patterns.trial_similarity(spikes.split([0, 2], [1, 4]))
    with pytest.raises(sw.SpikewiseError, match="metric"):
        sw.patterns.trial_similarity(spikes.align([1], (0, 1)), metric="dot")
