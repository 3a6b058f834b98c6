"""How often the shuffle and jitter tests flag pairs that are not connected, and find true ones."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

import spikewise as sw
from tests.connectivity.scenarios import unconnected
from validation import nulls
from validation.figures import MOST_FALSE_POSITIVES, check_null, check_share, show
from validation.recordings import IS_REAL, NAMES, busiest, recording

pytestmark = pytest.mark.filterwarnings("ignore:With n_total")

DESIGNS = [(200, 1.0), (50, 2.0), (400, 0.5)]  # trials, and the seconds in each
MOST_JITTERED_SPIKES = 30_000  # of a recording, to keep the runs short


def opening(spikes):
    share = min(1, MOST_JITTERED_SPIKES / spikes.n_spikes)
    return spikes.restrict((spikes.start, spikes.start + share * spikes.duration))


def check_tables(what, tables):
    p = [table["p_value"] for table in tables]
    check_null(what, p, [table["significant"].any() for table in tables])


@cache
def sham_tables(name):
    rng, tables = np.random.default_rng(2), []
    for count, length in DESIGNS:
        spikes = nulls.shifted_apart(busiest(recording(name), 60), rng)
        trials = nulls.sham_events(spikes, count, (0, length), rng)
        tables.append(sw.connectivity.shuffle_test(trials, seed=rng))
    return tables


@cache
def jittered_tables(name):
    rng, spikes = np.random.default_rng(2), opening(busiest(recording(name), 20))
    runs = 1 if len(spikes) > 10 else 5
    return [
        sw.connectivity.jitter_test(nulls.shifted_apart(spikes, rng), seed=rng) for _ in range(runs)
    ]


@pytest.mark.parametrize("tables_of", [sham_tables, jittered_tables])
def test_units_shifted_apart(tables_of):
    """The limits hold on all recordings together, and on each as far as its pairs can tell."""
    every = [table for name in NAMES for table in tables_of(name)]
    for name in NAMES:
        p = np.concatenate([table["p_value"] for table in tables_of(name)])
        show(name, f"{np.mean(p < 0.05):.1%} and {np.mean(p < 0.001):.2%} (n = {len(p):,})")
        for level, most in MOST_FALSE_POSITIVES.items():
            assert np.sum(p < level) <= max(most * len(p), binom.isf(0.01, len(p), level))
    check_tables(tables_of.__name__, every)
    p = np.concatenate([table["p_value"] for table in every])
    for level in (1e-4, 1e-5, 1e-6):
        show(f"p < {level:g}", f"{np.sum(p < level)} of {len(p):,}")
        assert np.sum(p < level) <= binom.isf(0.01, len(p), level)


@pytest.mark.skipif(not IS_REAL, reason="needs the real recordings")
def test_the_jitter_test_on_the_whole_of_a_bursting_retina():
    rng, spikes = np.random.default_rng(0), busiest(recording("retina"), 15)
    runs = (nulls.shifted_apart(spikes, rng) for _ in range(4))
    check_tables("retina", [sw.connectivity.jitter_test(s, n_total=200, seed=rng) for s in runs])


@pytest.mark.parametrize("test", ["shuffle", "jitter"])
def test_a_lone_pair_injected_into_real_trains_survives_the_correction(test):
    """The second busiest unit follows a fifth of the spikes of the third, by 3 ms."""
    rng, found = np.random.default_rng(3), []
    for name in NAMES:
        spikes = busiest(recording(name), 60 if test == "shuffle" else 16)
        spikes = nulls.shifted_apart(spikes if test == "shuffle" else opening(spikes), rng)
        target, source = sw.rates.spike_counts(spikes).nlargest(3).index[1:]
        added = nulls.followers(spikes[source], 0.2, 0.003, 0.0003, rng)
        spikes = nulls.with_spikes(spikes, {target: added})
        if test == "shuffle":
            table = sw.connectivity.shuffle_test(
                nulls.sham_events(spikes, 200, (0, 1), rng), seed=rng
            )
        else:
            table = sw.connectivity.jitter_test(spikes, seed=rng)
        row = table[table[["source", "target"]].isin([source, target]).all(axis=1)].iloc[0]
        show(name, f"p = {row['p_value']:.1g} among {len(table):,} pairs")
        found.append(row["significant"])
    check_share(f"{test}, a lone pair", found, least=0.9)


@pytest.mark.parametrize(("share", "least"), [(0.02, 0.5), (0.05, 0.85)])
def test_the_power_for_weak_synchrony_injected_into_real_trains(share, least):
    rng, shuffled, jittered = np.random.default_rng(4), [], []
    for name in NAMES:
        spikes = nulls.shifted_apart(opening(busiest(recording(name), 10)), rng)
        pairs = list(zip(spikes.ids[::2], spikes.ids[1::2], strict=False))
        added = {b: nulls.followers(spikes[a], share, 0.003, 0.0003, rng) for a, b in pairs}
        spikes = nulls.with_spikes(spikes, added)
        trials = nulls.sham_events(spikes, 200, (0, 1), rng)
        shuffled += list(sw.connectivity.shuffle_test(trials, pairs=pairs, seed=0)["p_value"])
        table = sw.connectivity.jitter_test(spikes, pairs=pairs, n_total=200, seed=0)
        jittered += list(table["p_value"])
    for test, p in (("shuffle", shuffled), ("jitter", jittered)):
        check_share(f"{test}, transmission {share}", np.less(p, 0.05), least=least)


@pytest.mark.parametrize("sequential", [True, False])
@pytest.mark.parametrize(
    ("kind", "sample_rate"), [("stimulus", None), ("drift", None), ("stimulus drift", 12_500)]
)
def test_false_positives_are_near_five_percent(kind, sample_rate, sequential):
    table = sw.connectivity.shuffle_test(
        unconnected(kind, sample_rate=sample_rate),
        max_lag=0.05, n_screen=100, n_total=300, sequential=sequential, seed=0,
    )  # fmt: skip
    share = (table["p_value"] < 0.05).mean()
    print(f"{kind}, sequential={sequential}: {share:.1%} of {len(table)} pairs")
    assert 0.03 <= share <= 0.07


def test_without_matched_totals_drift_looks_like_connections():
    options = {"max_lag": 0.05, "n_total": 200, "match_totals": False, "seed": 0}
    table = sw.connectivity.shuffle_test(unconnected("stimulus drift"), **options)
    share = (table["p_value"] < 0.05).mean()
    print(f"unmatched: {share:.1%}")
    assert share > 0.15


@pytest.mark.parametrize("limits", [{"lag_range": (0, 0.02)}, {"fwhm_range": (0, 0.0015)}])
def test_a_shape_filter_only_lowers_false_positives_over_all_pairs(limits):
    options = {"max_lag": 0.05, "n_total": 200, "seed": 0}
    table = sw.connectivity.shuffle_test(unconnected("stimulus", rate=8), **options, **limits)
    low = table["p_value"] < 0.05
    print(f"{limits}: {low.mean():.1%} of all, {low[table['tested']].mean():.1%} of tested pairs")
    assert 0 < table["tested"].mean() < 1 and low.mean() <= 0.07
    assert (table.loc[~table["tested"], ["p_value", "n_surrogates"]] == [1, 0]).all(axis=None)
    np.testing.assert_allclose(table["q_value"], sw.stats.fdr(table["p_value"]))


def test_the_jitter_test_ignores_slow_common_input():
    spikes = sw.simulate.bursting(25, 60.0, rate=5, burst_rate=0.5, rate_in_burst=30,
                                  synchronous=True, sample_rate=12_500, seed=0)  # fmt: skip
    table = sw.connectivity.jitter_test(spikes, max_lag=0.02, n_total=200, seed=0)
    share = (table["p_value"] < 0.05).mean()
    print(f"jitter: {share:.1%} of {len(table)} pairs")
    assert 0.02 <= share <= 0.08
