from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from tests.connectivity.scenarios import unconnected

few_surrogates = pytest.mark.filterwarnings("ignore:With n_total")


@pytest.fixture(scope="module")
def spikes():
    """Unit b follows a by 3 ms; c and d are independent, and e is silent."""
    a, b, c, d = (train for _, train in sw.simulate.poisson(4, 120.0, rate=15, seed=0).items())
    return sw.Spikes({"a": a, "b": np.r_[b, a[::8] + 0.003], "c": c, "d": d, "e": []}, stop=121)


@pytest.fixture(scope="module")
def trials(spikes):
    return spikes.align({"time": np.arange(60) * 2.0, "side": np.arange(60) % 2}, (0, 1.5))


@few_surrogates
@pytest.mark.parametrize(("match_totals", "least", "most"), [(True, 0.01, 0.1), (False, 0.15, 1)])
def test_matched_totals_keep_drift_from_looking_like_connections(match_totals, least, most):
    trials = unconnected("stimulus drift", n_units=20, sample_rate=12_500)
    table = sw.connectivity.shuffle_test(
        trials, max_lag=0.05, n_total=100, match_totals=match_totals, seed=0
    )
    assert least <= (table["p_value"] < 0.05).mean() <= most


@few_surrogates
@pytest.mark.parametrize("limits", [{"lag_range": (0, 0.02)}, {"fwhm_range": (0, 0.0015)}])
def test_pairs_that_fail_a_shape_filter_count_in_the_correction(limits):
    trials = unconnected("stimulus", n_units=10, rate=8)
    table = sw.connectivity.shuffle_test(trials, max_lag=0.05, n_total=50, seed=0, **limits)
    assert 0 < table["tested"].mean() < 1
    assert (table.loc[~table["tested"], ["p_value", "n_surrogates"]] == [1, 0]).all(axis=None)
    np.testing.assert_allclose(table["q_value"], sw.stats.fdr(table["p_value"]))


@pytest.mark.parametrize("sequential", [True, False])
def test_finds_the_connected_pair_and_stops_early_on_the_rest(trials, sequential):
    table = sw.connectivity.shuffle_test(
        trials, n_screen=50, n_total=400, sequential=sequential, within="side", seed=0
    )
    assert table.columns.tolist() == [
        *["source", "target", "height", "lag", "fwhm", "prominence", "tested", "n_surrogates"],
        *["threshold", "p_value", "q_value", "significant"],
    ]
    found = table[table["significant"]]
    assert found[["source", "target", "lag", "n_surrogates"]].values.tolist() == [
        ["a", "b", 0.003, 400]
    ]
    assert found["p_value"].item() == 1 / 401
    assert table["n_surrogates"].median() <= 50
    assert not table.loc[table["target"] == "e", "tested"].any()


def test_p_values_and_thresholds_follow_from_the_surrogate_peaks(trials):
    pairs = [("a", "c"), ("d", "b"), ("c", "d")]
    pairings = sw.surrogates.derangements(60, 80, seed=1)
    peaks = sw.connectivity.surrogate_peaks(trials, 80, pairs=pairs, seed=1)
    streamed = sw.ccg.surrogates(trials, pairings, reduce="max", pairs=pairs, normalize="corrcoef")
    np.testing.assert_allclose(peaks, list(streamed))
    options = {"pairs": pairs, "match_totals": False, "seed": 1}
    table = sw.connectivity.shuffle_test(
        trials, n_screen=80, n_total=80, sequential=False, **options
    )
    np.testing.assert_allclose(table["p_value"], sw.stats.monte_carlo_p(table["height"], peaks))
    np.testing.assert_allclose(table["threshold"], np.quantile(peaks, 0.95, axis=0))


def test_a_sequential_test_stops_at_the_tenth_exceedance():
    from spikewise.connectivity._monte_carlo import Procedure, _draw

    peaks = np.random.default_rng(0).random((500, 3))
    heights, source = np.array([0.5, 0.95, 0.995]), iter(peaks)

    def null(rows, count, advance):
        return np.array([next(source)[rows] for _ in range(count)])

    procedure = Procedure(None, None, None, 200, 500, True, 0.05)
    p, drawn, threshold = _draw(heights, np.ones(3, bool), null, procedure, lambda _: None)
    for k in (0, 1):
        n = np.flatnonzero(peaks[:, k] >= heights[k])[9] + 1
        assert (p[k], drawn[k]) == (10 / n, n)
        assert threshold[k] == pytest.approx(np.quantile(peaks[:n, k], 0.95))
    assert p[2] == (1 + (peaks[:, 2] >= 0.995).sum()) / 501


def test_the_seed_alone_decides(trials, spikes, on_one_and_two_threads):
    options = {"n_total": 200, "seed": 3}
    one, two = on_one_and_two_threads(lambda: sw.connectivity.shuffle_test(trials, **options))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    with ThreadPoolExecutor(2) as executor:
        spread = sw.connectivity.shuffle_test(trials, executor=executor, **options)
    pd.testing.assert_frame_equal(one, spread, check_exact=True)
    one, two = on_one_and_two_threads(lambda: sw.connectivity.jitter_test(spikes, **options))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one.loc[one["significant"], ["source", "target"]].values.tolist() == [["a", "b"]]


def test_unequal_trials_prominence_and_progress(spikes):
    starts, seen = np.arange(40) * 3.0, []
    unequal = spikes.split(starts, starts + np.linspace(1, 3, 40))
    options = {"pairs": [("b", "a")], "n_total": 40, "seed": 0}
    table = sw.connectivity.shuffle_test(unequal, progress=lambda *at: seen.append(at), **options)
    assert table[["lag", "significant"]].values.tolist() == [[-0.003, True]]
    assert seen[-1] == (40, 40)
    faint = sw.connectivity.shuffle_test(unequal, min_prominence=0.9, **options)
    assert faint["p_value"].equals(table["p_value"]) and not faint["significant"].any()


@few_surrogates
def test_the_jitter_test_ignores_slow_common_input():
    spikes = sw.simulate.bursting(
        15, 30.0, rate=5, burst_rate=0.5, rate_in_burst=30, synchronous=True, seed=0
    )
    table = sw.connectivity.jitter_test(spikes, max_lag=0.02, n_total=100, seed=0)
    assert (table["p_value"] < 0.05).mean() <= 0.1


def with_followers(spikes, n_pairs, share=0.2):
    """Units 1, 3, ... fire 3 ms after a share of the spikes of units 0, 2, ..."""
    trains = [train for _, train in spikes.items()]
    for source in range(0, 2 * n_pairs, 2):
        added = trains[source][:: round(1 / share)] + 0.003
        trains[source + 1] = np.union1d(trains[source + 1], added)
    return sw.Spikes(trains, stop=spikes.stop + 1)


def significant_pairs(table):
    return table.loc[table["significant"], ["source", "target"]].values.tolist()


@pytest.mark.parametrize("sequential", [True, False])
def test_a_lone_pair_among_sixty_units_survives_the_correction(sequential):
    spikes = with_followers(sw.simulate.poisson(60, 100.0, rate=5, seed=0), 1)
    trials = spikes.align(np.arange(100), (0, 1))
    table = sw.connectivity.shuffle_test(trials, max_lag=0.02, sequential=sequential, seed=0)
    assert significant_pairs(table) == [[0, 1]]
    assert table["n_surrogates"][0] < 1000


def test_many_pairs_stop_early_and_stay_calibrated_on_any_executor():
    spikes = with_followers(sw.simulate.poisson(50, 60.0, rate=20, seed=1), 10)
    trials, options = spikes.align(np.arange(60), (0, 1)), {"max_lag": 0.02, "seed": 0}
    table = sw.connectivity.shuffle_test(trials, **options)
    true = (table["target"] == table["source"] + 1) & table["source"].isin(range(0, 20, 2))
    assert table.loc[true, "significant"].all()
    assert 0.03 < (table.loc[~true, "p_value"] < 0.05).mean() < 0.07
    assert table["n_surrogates"].median() < 10
    with ThreadPoolExecutor(2) as executor:
        assert table.equals(sw.connectivity.shuffle_test(trials, executor=executor, **options))


def test_the_jitter_test_finds_a_lone_pair_with_few_surrogates():
    spikes = with_followers(sw.simulate.poisson(2, 100.0, rate=5, seed=0), 1)
    table = sw.connectivity.jitter_test(spikes, seed=0)
    assert table["p_value"].item() < 1e-7 and table["n_surrogates"].item() < 500


@pytest.mark.parametrize("n_trials", [40, 600])
def test_two_bursts_that_meet_once_are_as_rare_as_one_trial(n_trials):
    burst = 7.5 + 0.002 * np.arange(30)
    steady = sw.simulate.poisson(2, float(n_trials), rate=1, seed=0)
    spikes = sw.Spikes([np.union1d(train, burst) for _, train in steady.items()], stop=n_trials)
    trials = spikes.align(np.arange(n_trials), (0, 1))
    for seed in range(5):
        assert sw.connectivity.shuffle_test(trials, seed=seed)["p_value"].item() > 0.2 / n_trials


def bursting_on_a_grid(n_units, rate, rng):
    """Independent units with bursts of 8 spikes about 2.3 ms apart, on a grid left unstated."""
    onsets = rng.uniform(0, 59, (n_units, 150, 1))
    times = onsets + np.cumsum(rng.normal(0.0023, 0.0002, (n_units, 150, 8)), axis=2)
    return sw.Spikes([np.unique(np.rint(row * rate)) / rate for row in times], stop=60)


@few_surrogates
@pytest.mark.parametrize("rate", [1000, 25_000])
def test_the_jitter_test_holds_on_bursts_and_refractory_periods(rate):
    spikes = bursting_on_a_grid(20, rate, np.random.default_rng(0))
    table = sw.connectivity.jitter_test(spikes, n_total=100, seed=0)
    assert 0.01 <= (table["p_value"] < 0.05).mean() <= 0.09


@pytest.mark.parametrize("rate", [0.0, 25_000.0])
def test_pattern_jitter_keeps_bursts_gaps_windows_and_the_grid(rate):
    from spikewise.connectivity._pattern_jitter import PatternRule, swept

    rng = np.random.default_rng(0)
    store = bursting_on_a_grid(1, 25_000, rng)._store
    rule = PatternRule(0.01, 0.005, rate, store.tol)
    before = store.times
    after = swept(swept(store, rule, rng, backwards=True), rule, rng).times
    close = np.diff(before) <= 0.005 + store.tol
    np.testing.assert_allclose(np.diff(after)[close], np.diff(before)[close], atol=1e-12)
    assert (np.diff(after)[~close] > 0.005).all()
    firsts = np.r_[True, ~close]
    assert ((after[firsts] + 1e-9) // 0.01 == (before[firsts] + 1e-9) // 0.01).all()
    assert np.abs(after - before).mean() > 0.002
    assert np.allclose(after * 25_000, np.rint(after * 25_000), rtol=0, atol=1e-6) == bool(rate)


def test_the_shuffle_test_allows_for_a_grid_that_was_not_stated():
    times = np.random.default_rng(0).uniform(0, 200, (12, 8000))
    spikes = sw.Spikes([np.unique(np.floor(row * 500)) / 500 for row in times], stop=200)
    trials = spikes.align(np.arange(100) * np.sqrt(3), (0, 1))
    assert (sw.connectivity.shuffle_test(trials, seed=0)["p_value"] < 0.05).mean() < 0.12


def test_says_when_the_grid_leaves_no_room_to_jitter():
    spikes = bursting_on_a_grid(2, 100, np.random.default_rng(0))
    with pytest.warns(sw.SpikewiseWarning, match="grid of 0.01 s.*window=0.02 or more"):
        assert sw.connectivity.jitter_test(spikes, seed=0)["p_value"].item() == 1


def test_few_trials_bound_the_p_value_of_the_tail(trials):
    with pytest.warns(sw.SpikewiseWarning, match="only 23 ways"):
        table = sw.connectivity.shuffle_test(trials.select(trials=range(4)), seed=0)
    assert table["p_value"].min() >= 1 / 24


def test_says_when_significance_is_out_of_reach(trials):
    with pytest.warns(sw.SpikewiseWarning, match="lone true pair.*n_total=200 or more"):
        sw.connectivity.shuffle_test(trials, n_total=50, seed=0)
    with pytest.warns(sw.SpikewiseWarning, match="only 9 ways"):
        table = sw.connectivity.shuffle_test(trials.select(trials=range(4)), n_total=300, seed=0)
    assert table["p_value"].min() == 0.1


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([0], {}, "single trial"),
        ([0, 1, 2], {"within": "side"}, "conditions have a single trial.*: 1"),
        (None, {"pairs": [("a", "z")]}, "Unknown unit"),
        (None, {"pairs": [("a", "a")]}, "paired with itself"),
        (None, {"lag_range": (0.01, 0.001)}, "lag_range"),
        (None, {"n_total": 0}, "n_total"),
        (None, {"executor": "cluster"}, "Dask Client"),
    ],
)
def test_bad_arguments(trials, rows, options, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        sw.connectivity.shuffle_test(trials.select(trials=rows), **options)


def test_shape_filter_takes_peaks_and_includes_the_ends(trials):
    peaks = sw.ccg.peaks(sw.ccg.compute(trials, normalize="corrcoef", autocorrelograms=False))
    passed = sw.connectivity.shape_filter(peaks, lag_range=(0.003, 0.003), fwhm_range=(0, 0.002))
    assert passed.sel(source="a", target="b") and passed.sel(source="b", target="a")
    assert passed.sum() == 2
    assert not sw.connectivity.shape_filter(peaks, fwhm_range=(0.01, 1)).sel(source="a", target="b")
