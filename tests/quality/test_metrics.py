import numpy as np
import pandas as pd
import pytest

import spikewise as sw

FILES = ["phy/kilosort4", "nwb/human_mtl.nwb"]
FINE_CLOCK = 1e6  # SpikeInterface needs a sample rate, where a file has none


def from_spikeinterface(spikes):
    si = pytest.importorskip("spikeinterface.core")
    peer = pytest.importorskip("spikeinterface.metrics.quality.misc_metrics")
    rate = spikes.sample_rate or FINE_CLOCK
    samples = {unit: np.rint(times * rate).astype(np.int64) for unit, times in spikes.items()}
    sorting = si.NumpySorting.from_unit_dict(samples, rate)
    recording = si.generate_recording(1, rate, [spikes.stop + 1.5 / rate])
    analyzer = si.create_sorting_analyzer(sorting, recording, sparse=False)
    columns = {
        "presence_ratio": peer.compute_presence_ratios(analyzer),
        "isi_violations_ratio": peer.compute_isi_violations(analyzer).isi_violations_ratio,
        "contamination": peer.compute_sliding_rp_violations(analyzer),
    }
    return pd.DataFrame(columns)


def assert_agreement(spikes):
    theirs = from_spikeinterface(spikes)
    assert theirs["contamination"].nunique() > 3
    ours = sw.quality.metrics(spikes)[theirs.columns]
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def contaminated(shares, sample_rate, duration=250.0):
    """Units at 20 Hz with a refractory period of 3 ms, and a share of intruding spikes."""
    rng, trains = np.random.default_rng(0), []
    for share in shares:
        own = np.cumsum(0.003 + rng.exponential(0.047, int(25 * duration)))
        own = own[own < duration]
        times = np.r_[own, rng.uniform(0, duration, round(len(own) * share / (1 - share)))]
        trains.append(np.floor(times * sample_rate) / sample_rate)
    return sw.Spikes(trains, stop=duration, sample_rate=sample_rate)


@pytest.mark.parametrize("name", FILES)
def test_real_units_agree_with_spikeinterface(data_dir, name):
    assert_agreement(sw.read(data_dir / name))


@pytest.mark.parametrize("sample_rate", [12_500, 20_000, 24_414.0625, 30_000])
def test_simulated_units_agree_with_spikeinterface(sample_rate):
    spikes = contaminated([0, 0.02, 0.05, 0.1, 0.2, 0.5], sample_rate)
    odd = {6: [], 7: spikes[1][spikes[1] < 100], 8: [245.0], 9: np.r_[spikes[0], spikes[0][:9]]}
    assert_agreement(sw.Spikes(dict(spikes.items()) | odd, stop=250, sample_rate=sample_rate))


def test_known_contamination_is_recovered():
    shares = np.array([0, 0.05, 0.15, 0.6])
    table = sw.quality.metrics(contaminated(shares, 30_000, duration=3000.0))
    assert table["contamination"][:3].tolist() == pytest.approx(shares[:3], abs=0.015)
    assert np.isnan(table["contamination"][3])
    expected = shares * (1 - shares / 2)
    assert table["isi_violations_ratio"].tolist() == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("within", [0.0015, 0.02])
def test_repeat_fraction_is_what_drop_repeats_drops(within):
    spikes = contaminated([0, 0.3, 0.5], 10_000).exclude({1: [(10, 10.001), (50, 90)]})
    left = spikes.drop_repeats(within=within)
    dropped = [1 - len(left[unit]) / len(times) for unit, times in spikes.items()]
    found = sw.quality.metrics(spikes, within=within)["repeat_fraction"]
    assert found.tolist() == pytest.approx(dropped)


def test_gaps_are_neither_absence_nor_drift():
    times = np.arange(0.5, 600)
    spikes = sw.Spikes({"gaps": times, "lost": times[:120]}, stop=600)
    table = sw.quality.metrics(spikes.exclude({"gaps": [(30, 400)]}))
    assert table[["presence_ratio", "rate_drift"]].values.tolist() == [[1, 0], [0.2, -1]]


def test_what_is_undefined_is_nan():
    spikes = sw.Spikes({"silent": [], "unseen": [], "a": [1, 2]}, stop=30, observed={"unseen": []})
    table = sw.quality.metrics(spikes)
    assert table.loc[["silent", "unseen"]].isna().all(axis=None)
    assert table.columns[table.loc["a"].isna()].tolist() == ["presence_ratio", "contamination"]
    coarse = sw.quality.metrics(sw.Spikes.from_raster(np.ones((1, 9000)), 0.02))
    assert coarse[["isi_violations_ratio", "contamination"]].isna().all(axis=None)
    assert sw.quality.metrics(spikes.select([])).shape == (0, 5)


def test_bad_arguments_are_refused():
    spikes = sw.Spikes([[1.0]], stop=3)
    with pytest.raises(sw.SpikewiseError, match="needs Spikes"):
        sw.quality.metrics(spikes.align([1.0], (0, 1)))
    with pytest.raises(sw.SpikewiseError, match="refractory must be above 0"):
        sw.quality.metrics(spikes, refractory=0)
