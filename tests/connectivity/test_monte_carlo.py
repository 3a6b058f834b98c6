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
