import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.bursts import log_isi, log_isi_threshold


def modes(*centres, n=2000, sigma=0.15):
    """Intervals with a log-normal mode, `sigma` decades wide, at each centre."""
    rng = np.random.default_rng(0)
    return rng.permutation(np.concatenate([c * 10 ** rng.normal(0, sigma, n) for c in centres]))


def histogram_of(counts, first=-30):
    """Intervals with these counts in the default bins, from 10 ** (first / 10) s."""
    return np.repeat(10 ** ((first + 0.5 + np.arange(len(counts))) / 10), counts)


@pytest.mark.parametrize("bins", [None, 40, "auto", "fd", "sqrt"])
def test_the_threshold_separates_two_modes(bins):
    found = log_isi_threshold(modes(0.005, 1.0), bins=bins)
    assert found.reason == "valley"
    within_a_bin = np.log10(found.edges[1] / found.edges[0]) + 0.01
    misses = np.log10([found.burst_peak / 0.005, found.later_peak / 1.0])
    assert np.abs(misses).max() < within_a_bin
    assert 0.012 < found.threshold == found.valley < 0.3
    assert found.counts.sum() == 4000
    assert len(found.edges) - 1 == len(found.counts) == len(found.smoothed)
    if bins == 40:
        assert len(found.counts) == 40


def test_the_first_valley_that_is_deep_enough():
    isis = histogram_of([200, 100, 900, 500, 200, 400, 100, 30, 100, 0, 800])
    found = log_isi_threshold(isis, smooth=0)
    assert found.burst_peak == pytest.approx(10**-2.75)
    assert found.threshold == pytest.approx(10**-2.3)
    assert found.later_peak == pytest.approx(10**-2.15)
    assert found.void == pytest.approx(1 - 30 / 300)
    assert log_isi_threshold(isis, smooth=0, min_void=0).threshold == pytest.approx(10**-2.6)
    assert log_isi_threshold(isis, smooth=0, min_void=1).threshold == pytest.approx(10**-2.1)


def test_a_flat_valley_is_taken_where_it_begins():
    isis = histogram_of([90, 20, 1, 1, 0, 1, 0, 50])
    assert log_isi_threshold(isis, smooth=0).threshold == pytest.approx(10**-2.8)


def test_smoothing_is_gaussian():
    isis = histogram_of([1, 0, 0, 0, 0, 1000, 0, 0, 0, 0, 1])
    weights = np.exp(-0.5 * np.arange(-2, 3) ** 2)
    smoothed = log_isi_threshold(isis, smooth=1).smoothed
    np.testing.assert_allclose(smoothed[3:8], 1000 * weights / weights.sum())


def test_no_valley_gives_the_fallback():
    isis = histogram_of([10, 50, 90, 50, 10])
    found = log_isi_threshold(isis, fallback=0.07)
    assert (found.threshold, np.isnan(found.valley)) == (0.07, True)
    assert "fallback" in found.reason
    assert np.isnan(log_isi_threshold(isis, fallback=np.nan).threshold)


def test_no_burst_peak_gives_nan():
    isis = histogram_of([10, 50, 90, 50, 10], first=-5)
    found = log_isi_threshold(isis)
    assert np.isnan(found.threshold)
    assert found.reason == "no burst peak below 0.1 s"
    assert log_isi_threshold(isis, cutoff=1).burst_peak == pytest.approx(10**-0.25)


def test_stray_intervals_are_no_burst_peak():
    isis = histogram_of([1, 0, 2, 1, 0, 0, 10, 100, 900, 100], first=-14)
    assert np.isnan(log_isi_threshold(isis).threshold)


@pytest.mark.parametrize("bins", [None, 20, "auto", "fd", "scott"])
def test_degenerate_histograms(bins):
    assert log_isi_threshold([], bins=bins).reason == "no intervals"
    assert log_isi_threshold([0, 0], bins=bins).n_duplicates == 2
    regular = np.diff(np.arange(500) * 0.01)
    assert log_isi_threshold(regular, bins=bins).threshold == 0.1
    assert log_isi_threshold([*regular, 0, 9], bins=bins).counts.sum() == 500


def test_intervals_on_an_edge_share_a_bin():
    found = log_isi_threshold(sw.Spikes([75_000 + np.arange(500) / 100]))[0]
    assert found.counts.tolist() == [499]
    assert found.edges[0] == pytest.approx(0.01)


def test_per_unit_and_pooled():
    fast, slow = modes(0.003, 0.5), modes(0.02, 3.0)
    spikes = sw.Spikes({"fast": np.r_[0, fast.cumsum()], "slow": np.r_[0, slow.cumsum()], "no": []})
    found = log_isi_threshold(spikes)
    assert list(found) == ["fast", "slow", "no"]
    assert found.threshold["slow"] == found["slow"].threshold == log_isi_threshold(slow).threshold
    assert found.reason.tolist() == ["valley", "valley", "no intervals"]
    assert found.table.loc["fast", "burst_peak"] == found["fast"].burst_peak
    assert "no intervals" in repr(found)
    pd.testing.assert_frame_equal(log_isi(spikes), sw.bursts.fixed(spikes, max_isi=found.threshold))

    pooled = log_isi_threshold(spikes, pooled=True)
    np.testing.assert_array_equal(pooled.counts, log_isi_threshold(np.r_[fast, slow]).counts)
    assert set(log_isi(spikes, pooled=True).attrs["threshold"].values()) == {pooled.threshold}
    with pytest.raises(sw.SpikewiseError, match="groupby"):
        log_isi(spikes.assign(well=["A1", "A2", "A2"]), pooled=True)


def test_no_interval_spans_two_trials():
    trials = sw.Spikes([[0.1, 0.2, 1.5, 1.6]], stop=2).split([0, 1], [1, 2])
    assert log_isi_threshold(trials)[0].counts.tolist() == [2]


def train_with_a_valley_at(tenths, isis):
    """These intervals, and far later others whose histogram has a valley at 10 ** (tenths / 10)."""
    shaping = histogram_of([900] + [500] * (tenths + 19) + [0, 0, 0, 500], first=-20)
    return sw.Spikes([np.cumsum([0, *isis, 50, *shaping])])


def test_cores_are_joined_and_extended_above_the_cutoff():
    extended, joined = [0.2, 0.05, 0.05, 0.2], [0.05, 0.2, 0.05]
    coreless, small = [0.2, 0.2, 0.2], [0.2, 0.05, 0.2]
    spikes = train_with_a_valley_at(-5, [*extended, 9, *coreless, 9, *joined, 9, *small])
    table = log_isi(spikes, smooth=0)
    assert table.attrs["threshold"][0] == pytest.approx(10**-0.5)
    assert table.query("start < 50")["n_spikes"].tolist() == [5, 4]
    assert log_isi(spikes, smooth=0, min_spikes=4).query("start < 50")["n_spikes"].tolist() == [4]


def test_a_valley_beyond_a_second_gives_way_to_the_fallback():
    spikes = train_with_a_valley_at(2, [0.09, 0.05, 0.05, 0.2])
    assert log_isi_threshold(spikes, smooth=0)[0].threshold == pytest.approx(10**0.2)
    assert log_isi(spikes, smooth=0, fallback=0.07)["n_spikes"][0] == 3


@pytest.mark.parametrize("isis", [[-1.0], [np.nan]])
def test_bad_intervals(isis):
    with pytest.raises(sw.SpikewiseError, match="finite and not negative"):
        log_isi_threshold(isis)
