import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from tests.sampled import recordings
from tests.synchrony import references

each_metric = pytest.mark.parametrize("metric", ["ccg", "sttc"])


def test_the_peer_agrees(peer_trials, answers):
    trials = peer_trials.select(trials=range(8))
    coupling = sw.patterns.unit_coupling(trials, bin_size=0.005, max_lag=0.05)
    np.testing.assert_allclose(coupling.score, answers["unit_coupling"], rtol=1e-5, atol=1e-12)
    reliability = sw.patterns.reliability(trials, metric="sttc")
    np.testing.assert_allclose(reliability.score, answers["reliability"], rtol=1e-5)


@given(recordings(), st.lists(st.integers(0, 400), min_size=1, max_size=3), st.integers(3, 30))
def test_both_equal_their_definitions(recording, events, size):
    rate, starts = recording.rate, np.array(events)
    trials = recording.spikes.align(recording.seconds(starts), (0, 200 / rate))
    by_unit = [references.cut(train, starts, starts + 200) for train in recording.trains]
    options = {"bin_size": size / rate, "max_lag": 50 / rate, "dt": size / rate}
    for function, stacks in [
        (sw.patterns.unit_coupling, list(zip(*by_unit, strict=True))),
        (sw.patterns.reliability, [[t[: len(t) * (len(t) > 1)] for t in row] for row in by_unit]),
    ]:
        ccg, sttc = function(trials, **options), function(trials, metric="sttc", **options)
        for k, stack in enumerate(stacks):
            trains = [[train] for train in stack]
            score, lag = references.peak_matrices(trains, [200], size, 50)
            np.testing.assert_allclose(ccg.score.values[k], score)
            np.testing.assert_allclose(ccg.lag.values[k], lag * size / rate, atol=1e-11)
            expected = references.sttc_matrix(trains, [200], size)
            np.testing.assert_allclose(sttc.score.values[k], expected, atol=1e-5)


@each_metric
def test_unequal_trials_on_a_plate(metric):
    spikes = sw.simulate.poisson(4, 10.0, rate=10, seed=0).assign(well=list("ABAB"))
    trials = spikes.split([0, 2], [1, 9])
    found = sw.patterns.unit_coupling(trials, metric=metric)
    for k, trial in enumerate(trials):
        if metric == "sttc":
            expected = sw.synchrony.sttc(trial).values
        else:
            expected = sw.synchrony.peak_correlation(trial).score.values
        np.testing.assert_allclose(found.score[k], expected)
        assert found.mean_score[k] == pytest.approx((expected[0, 2] + expected[1, 3]) / 2)
    assert found.score[:, 0, 1].isnull().all()


def test_a_unit_too_often_inactive_has_no_mean():
    events = np.arange(10)
    trains = [np.r_[events[:n] + 0.1, events[:n] + 0.5] for n in (7, 6)]
    trials = sw.Spikes(trains, stop=10).align(events, (0, 1))

    def means(**options):
        return sw.patterns.reliability(trials, **options).mean_score.fillna(-9).values.tolist()

    assert means() == [1, -9]
    assert means(max_inactive=0.4) == [1, 1]
    assert means(active_fraction=[0.1, 0.9]) == [-9, 1]
    assert means(min_spikes=3, max_inactive=1) == [-9, -9]


@each_metric
@pytest.mark.parametrize("function", [sw.patterns.unit_coupling, sw.patterns.reliability])
def test_threads_change_nothing(function, metric, on_one_and_two_threads):
    trials = sw.simulate.evoked(70, 70, seed=0).align("stimuli", (0, 1))
    one, two = on_one_and_two_threads(lambda: function(trials, metric=metric))
    assert one.identical(two)


@each_metric
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trains", [[], [[], []]])
def test_no_spikes(trains, metric):
    trials = sw.Spikes(trains, stop=3).align([0, 1, 2], (0, 1))
    coupling = sw.patterns.unit_coupling(trials, metric=metric)
    np.testing.assert_equal(coupling.mean_score.values, [np.nan] * 3)
    reliability = sw.patterns.reliability(trials, metric=metric)
    np.testing.assert_equal(reliability.score.values, np.full((len(trains), 3, 3), np.nan))


def test_bad_input_is_named(monkeypatch):
    trials = sw.Spikes([[1.0]] * 100, stop=5).split([0, 2], [1, 4])
    with pytest.raises(sw.SpikewiseError, match="equal windows"):
        sw.patterns.reliability(trials)
    with pytest.raises(sw.SpikewiseError, match="metric"):
        sw.patterns.unit_coupling(trials, metric="pearson")
    monkeypatch.setenv("SPIKEWISE_MAX_GB", "0.0001")
    with pytest.raises(sw.SpikewiseError, match="fewer units or trials"):
        sw.patterns.unit_coupling(trials)
