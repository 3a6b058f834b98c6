import numpy as np
import pytest
from hypothesis import given

import spikewise as sw
from tests.sampled import recordings


def test_no_interval_spans_a_gap_or_two_trials():
    times = [[0.1, 0.3, 2.2, 2.6], [0.2]]
    gapped = sw.Spikes(times, stop=3, observed=[[0, 1], [2, 3]])
    trials = sw.Spikes(times, stop=3).split([0, 2], [1, 3])
    for data in (gapped, trials):
        assert sw.isi.intervals(data)["isi"].tolist() == pytest.approx([0.2, 0.4])
        assert sw.isi.pooled_intervals(data) == pytest.approx([0.1, 0.1, 0.4])
        assert sw.rates.summary(data)["mean_interval"] == pytest.approx(0.2)
        assert np.isnan(sw.isi.stats(data).loc[0, "cv2"])
    assert sw.isi.intervals(trials)["trial"].tolist() == [0, 1]


@given(recordings())
def test_histogram_and_refractory_fraction_match_integer_comparison(sampled):
    counted = sw.isi.histogram(sampled.spikes, bins=np.arange(0, 101, 10) / sampled.rate)
    found = sw.isi.stats(sampled.spikes, refractory=10 / sampled.rate)
    for unit, train in enumerate(sampled.trains):
        isis = np.diff(train)
        assert counted[unit].values.tolist() == np.histogram(isis, range(0, 101, 10))[0].tolist()
        assert found.loc[unit, "n_duplicates"] == (isis == 0).sum()
        if len(isis):
            assert found.loc[unit, "refractory_fraction"] == pytest.approx((isis < 10).mean())


def test_a_poisson_train_is_irregular_and_a_clock_is_not():
    spikes = sw.Spikes([sw.simulate.poisson(1, 2000.0, seed=0)[0], np.arange(100) / 4, [], [1.0]])
    found = sw.isi.stats(spikes)
    assert found.loc[0, ["cv", "cv2", "lv"]].tolist() == pytest.approx([1, 1, 1], abs=0.04)
    assert found.loc[1, ["cv", "lv", "median", "mean_frequency"]].tolist() == [0, 0, 0.25, 4]
    assert found.loc[[2, 3]].drop(columns="n_duplicates").isna().all(axis=None)


def test_duplicates_are_left_out_of_frequencies():
    spikes = sw.Spikes([[1.0, 1.0, 1.5]], stop=2)
    assert sw.isi.grand_mean_frequency(spikes) == 2
    np.testing.assert_equal(sw.isi.intervals(spikes)["rate"].values, [np.nan, 2])
    assert sw.isi.pooled_rate(spikes, 1)["n"].values.tolist() == [0, 1]
    with pytest.warns(sw.SpikewiseWarning, match="1 zero interval"):
        assert sw.isi.histogram(spikes, log=True).sum() == 1


@pytest.mark.parametrize("log", [False, True])
def test_density_has_unit_area(log):
    spikes = sw.simulate.poisson(2, 50.0, seed=0)
    found = sw.isi.histogram(spikes, bins=20, log=log, density=True)
    widths = np.log10(found["right"] / found["left"]) if log else found["right"] - found["left"]
    np.testing.assert_allclose((found * widths).sum("isi"), 1)
    pooled = sw.isi.histogram(spikes, log=log, pooled=True)
    assert pooled.sum() == spikes.n_spikes - 1
    assert pooled.equals(sw.isi.histogram(sw.isi.pooled_intervals(spikes), log=log))


def test_without_intervals():
    for spikes in (sw.Spikes([[], [1.0]]), sw.Spikes([])):
        assert sw.isi.intervals(spikes).empty
        assert sw.isi.histogram(spikes).sum() == 0
        assert np.isnan(sw.isi.grand_mean_frequency(spikes))
    with pytest.raises(sw.SpikewiseError, match="not negative"):
        sw.isi.histogram([-1.0])
