"""How often the shuffle and jitter tests flag pairs that are not connected."""

import numpy as np
import pytest

import spikewise as sw
from tests.connectivity.scenarios import unconnected

pytestmark = pytest.mark.filterwarnings("ignore:With n_total")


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
