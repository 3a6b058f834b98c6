import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.evoked import _scan, _scan_windows
from tests.evoked import scenarios
from tests.evoked.scenarios import RESPONSES, WINDOWS, simulate
from tests.sampled import recordings


@pytest.mark.parametrize("process", scenarios.NULLS)
def test_few_null_units_are_flagged(process):
    trials = simulate(getattr(scenarios, process), n_units=200, n_trials=40)
    assert (sw.evoked.test(trials, **WINDOWS)["p_value"] < 0.05).mean() <= 0.07


@pytest.mark.parametrize("response", RESPONSES)
def test_responders_are_found(response):
    steps, effect = RESPONSES[response]
    table = sw.evoked.test(simulate(steps=steps, n_units=50), **WINDOWS)
    assert table["responsive"].mean() >= 0.85
    assert table["effect"].mean() == pytest.approx(effect, abs=0.3)


def test_a_lone_responder_survives_the_correction_on_ten_trials():
    gains = np.r_[15, np.ones(499)]
    spikes = sw.simulate.evoked(500, 10, gain=gains, fraction_responsive=1, seed=0)
    table = sw.evoked.test(spikes.align("stimuli", (-0.5, 0.2)))
    assert table.index[table["responsive"]].tolist() == [0]


def test_one_huge_burst_is_no_response():
    trials = sw.Spikes([np.linspace(10.01, 10.1, 200)], stop=30).align(range(1, 21), (-0.5, 0.2))
    assert sw.evoked.test(trials)["p_value"].item() > 0.1


@given(recordings(max_spikes=60), st.lists(st.integers(100, 400), min_size=1, max_size=4))
def test_sums_equal_integer_counting(recording, events):
    rate = recording.rate
    trials = recording.spikes.align(recording.seconds(events), (-100 / rate, 150 / rate))
    windows = (-90 / rate, -20 / rate), (10 / rate, 138 / rate)
    sliding = _scan_windows.scan_windows(windows[1], None, trials._store.tol)[0]
    sums = _scan.window_sums(trials._store, *windows, sliding, False)
    for unit, train in enumerate(recording.trains):
        per_sample = np.bincount(np.array(train, int), minlength=601)
        circles = np.array([per_sample[event + np.r_[-90:-20, 10:138]] for event in events])
        n = circles.sum(axis=1)
        assert (sums.n[unit], sums.nn[unit]) == (n.sum(), n @ n)
        for k in range(0, len(sliding.lows), 6):
            low, high = 70 + 2 * sliding.lows[k], 70 + 2 * sliding.highs[k]
            x = circles[:, low:high].sum(axis=1)
            assert (sums.x[unit, k], sums.xx[unit, k], sums.xn[unit, k]) == (x.sum(), x @ x, x @ n)
            turned = circles[:, (np.arange(198)[:, None] + np.arange(low, high)) % 198].sum(axis=2)
            expected = (turned**2).mean(axis=1).sum()
            assert sums.rotated_xx[unit, k] == pytest.approx(expected, rel=1e-6)


def test_clock_order_threads_and_a_silent_unit_change_nothing(on_one_and_two_threads):
    spikes = sw.simulate.evoked(40, 60, sample_rate=1000, seed=0)
    events = spikes.events["stimuli"]["time"].to_numpy()
    one, two = on_one_and_two_threads(lambda: sw.evoked.test(spikes.align(events, (-0.5, 0.32))))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    more = sw.Spikes({"silent": [], **dict(reversed(list(spikes.items())))}, stop=spikes.stop)
    moved = sw.evoked.test(more.shift(75_000).align(events[::-1] + 75_000, (-0.5, 0.32)))
    np.testing.assert_allclose(moved["p_value"], [1, *one["p_value"][::-1]], rtol=1e-6)


def test_groups_are_tested_apart_and_corrected_together():
    spikes = sw.simulate.evoked(2, 80, gain=8, fraction_responsive=1, n_conditions=2, seed=0)
    trials, calls = spikes.align("stimuli", (-0.5, 0.2)), []
    table = sw.evoked.test(trials, by="condition", alpha=0.001, progress=lambda *a: calls.append(a))
    assert table.index.names == ["group", "unit"]
    assert table["responsive"].tolist() == [True, False, False, True]
    np.testing.assert_allclose(table["q_value"], sw.stats.fdr(table["p_value"]))
    assert calls[-1] == (2, 2)


def test_a_single_trial_cannot_be_tested():
    with pytest.warns(sw.SpikewiseWarning, match="single trial"):
        table = sw.evoked.test(sw.Spikes([[1.1]], stop=2).align([1], (-0.5, 0.5)))
    assert table["p_value"].isna().all()
    assert table[["response_rate", "responsive"]].values.tolist() == [[2, False]]


def test_the_zscore_rule_matches_its_source(peer_trials, answers):
    found = sw.evoked.zscore_responsive(
        peer_trials, 0.25, baseline=(-0.5, 0), response=(0, 0.5), threshold=0.5
    )
    assert found.tolist() == answers["zscore_responsive"].tolist()


def test_the_zscore_rule_by_hand():
    spikes = sw.Spikes([[0.5, 1.1, 1.2, 1.3, 1.4, 3.5], [1.1, 1.2, 1.3, 1.4]], stop=6)
    trials = spikes.align([1, 4], (-1, 2))

    def rule(**options):
        return sw.evoked.zscore_responsive(trials, 1.0, **options).tolist()

    assert rule() == [False, False]
    assert rule(threshold=0.9) == rule(aggregate="max") == [True, False]
    assert rule(aggregate="max", response=(1, 2)) == [False, False]
    assert rule(by=["b", "a"]) == [False, False, True, False]


@pytest.mark.parametrize("options", [{}, {"method": "zscore", "bin_size": 0.1}])
def test_responsiveness_change(options):
    events = np.arange(1, 41.0)
    rest = np.arange(0, 41, 0.23)
    responding = {"gained": events[20:], "lost": events[:20], "preserved": events, "never": []}
    trains = {
        name: np.r_[rest, np.add.outer(times, np.linspace(0.02, 0.08, 6)).ravel()]
        for name, times in responding.items()
    }
    trials = sw.Spikes(trains, stop=41).align(events, (-0.5, 0.2))
    with pytest.warns(sw.SpikewiseWarning, match="time and condition cannot be told apart"):
        table = sw.evoked.responsiveness_change(
            trials, by=np.arange(40) // 10, early=[0, 1], late=3, **options
        )
    assert table["early"].tolist() == [False, True, True, False]
    for name in ("gained", "lost", "preserved"):
        assert table.index[table[name]].tolist() == [name]


def test_bad_input_is_named():
    trials = sw.Spikes([[1.1]], stop=4).align([1, 2], (-0.5, 0.5))

    def change(**options):
        return sw.evoked.responsiveness_change(trials, by=["a", "b"], **options)

    for call, message in [
        (lambda: sw.evoked.test(trials, baseline=(-0.5, 0.1)), "overlap"),
        (lambda: sw.evoked.test(trials, response=(0, 0.6)), "outside the trials"),
        (lambda: sw.evoked.test(trials, alpha=5), "alpha"),
        (lambda: sw.evoked.zscore_responsive(trials, 0.1, aggregate="sum"), "aggregate"),
        (lambda: change(early="a", late="z"), "Unknown late label"),
        (lambda: change(early=[], late="b"), "early names no label"),
        (lambda: change(early="a", late=["a", "b"]), "share the label a"),
        (lambda: change(early="a", late="b", method="t"), "method"),
    ]:
        with pytest.raises(sw.SpikewiseError, match=message):
            call()
