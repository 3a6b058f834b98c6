import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import spikewise as sw
from tests.sampled import recordings
from tests.synchrony.references import cut

STATISTICS = {"median": np.median, "mean": np.mean, "first": np.min}


def test_the_peer_agrees(peer_trials, answers):
    for name, found in {
        "active_fraction": sw.patterns.active_fraction(peer_trials),
        "timing": sw.patterns.timing(peer_trials),
        "rank_correlation": sw.patterns.rank_correlation(peer_trials).rho,
    }.items():
        np.testing.assert_allclose(found, answers[name], rtol=1e-5, atol=1e-12)


@given(
    recordings(length=40, max_units=7, max_spikes=12),
    st.sampled_from(list(STATISTICS)),
    st.integers(1, 2),
)
def test_timing_and_rho_equal_their_definitions(recording, statistic, min_spikes):
    starts, rate = np.array([0, 7, 20]), recording.rate
    trials = recording.spikes.align(recording.seconds(starts), (0, 20 / rate))
    times = np.array(
        [
            [
                STATISTICS[statistic](part) if len(part) >= min_spikes else np.nan
                for part in cut(train, starts, starts + 20)
            ]
            for train in recording.trains
        ]
    )
    options = {"statistic": statistic, "min_spikes": min_spikes}
    np.testing.assert_allclose(sw.patterns.timing(trials, **options), times / rate, atol=1e-10)
    fraction = sw.patterns.active_fraction(trials, min_spikes=min_spikes)
    np.testing.assert_allclose(fraction, np.isfinite(times).mean(axis=1))
    found = sw.patterns.rank_correlation(trials, **options)
    for a, b in np.ndindex(3, 3):
        both = times[np.isfinite(times[:, a] + times[:, b])][:, [a, b]]
        defined = len(both) >= 3 and np.ptp(both, axis=0).all()
        rho = stats.spearmanr(*both.T).statistic if defined else np.nan
        np.testing.assert_allclose(found.rho.values[a, b], rho, atol=1e-12)
        assert found.overlap.values[a, b] == len(both) / len(times)


def test_z_is_what_every_shuffle_together_gives():
    times = np.array([[1, 2], [2, 1], [3, 3], [3, 5], [5, 4], [np.nan, 9]])
    found = sw.patterns.rank_correlation(times)
    a, b = stats.rankdata(times[:5], axis=0).T
    test = stats.permutation_test(
        [a], lambda x: np.corrcoef(x, b)[0, 1], permutation_type="pairings"
    )
    assert found.mean_z == pytest.approx(test.statistic / test.null_distribution.std())
    assert found.mean_overlap == pytest.approx(5 / 6)
    assert sw.patterns.rank_correlation(times, min_overlap=6).mean_rho.isnull()
    assert sw.patterns.rank_correlation(times, min_overlap_fraction=0.9).mean_rho.isnull()
    assert sw.patterns.rank_correlation(times, min_overlap_fraction=5 / 6).mean_rho.notnull()


def test_threads_change_nothing(on_one_and_two_threads):
    timing = sw.patterns.timing(sw.simulate.evoked(50, 100, seed=0).align("stimuli", (0, 1)))
    one, two = on_one_and_two_threads(lambda: sw.patterns.rank_correlation(timing))
    assert one.identical(two)


def test_the_order_carries_into_the_data():
    trials = sw.Spikes([[0.8, 0.9], [0.1, 0.2]], stop=1).align([0], (0, 1))
    ordered = trials.select(sw.patterns.unit_order(trials).index)
    assert ordered.ids.tolist() == [1, 0]
    assert sw.rates.binned(ordered, 0.5).values[:, 0].tolist() == [[2, 0], [0, 2]]


def test_reliable_units_come_first_and_silent_ones_last():
    trains = {"silent": [], "rare": [0.1], "late": [0.4, 1.4, 2.4], "early": [0.2, 1.2, 2.95]}
    trials = sw.Spikes(trains, stop=3).align([0, 1, 2], (0, 1))

    def order(**options):
        return sw.patterns.unit_order(trials, min_spikes=1, **options)

    assert order().index.tolist() == ["rare", "early", "late", "silent"]
    assert order(aggregate="mean").index.tolist() == ["rare", "late", "early", "silent"]
    table = order(min_active=0.5)
    assert table.index.tolist() == ["early", "late", "rare", "silent"]
    assert table.loc["early"].tolist() == pytest.approx([0.2, np.std([0.2, 0.2, 0.95]), 1, True])
    given = pd.Series({"early": 0, "late": 1, "rare": 1, "silent": 0})
    assert order(min_active=0.5, active_fraction=given).index[:3].tolist() == [
        "rare",
        "late",
        "early",
    ]
    timing = sw.patterns.timing(trials, min_spikes=1)
    pd.testing.assert_frame_equal(sw.patterns.unit_order(timing.T, min_active=0.5), table)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trains", [[], [[], []]])
def test_no_spikes(trains):
    trials = sw.Spikes(trains, stop=2).align([0, 1], (0, 1))
    assert sw.patterns.unit_order(trials, statistic="mean").index.tolist() == trials.ids.tolist()
    assert sw.patterns.rank_correlation(trials).rho.isnull().all()


def test_bad_input_is_named():
    spikes = sw.Spikes([[1.0], []], stop=2)
    trials = spikes.align([1], (0, 1))
    for call, message in [
        (lambda: sw.patterns.unit_order(spikes), "Give Trials"),
        (lambda: sw.patterns.timing(trials, statistic="last"), "statistic"),
        (lambda: sw.patterns.unit_order(trials, active_fraction=[1]), "2 numbers"),
        (
            lambda: sw.patterns.unit_order(trials, active_fraction=pd.Series([1])),
            "for these units: 1",
        ),
    ]:
        with pytest.raises(sw.SpikewiseError, match=message):
            call()
