"""Sorters' and simulators' folders, and finding recordings for a batch."""

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.io.discover import find_recordings, source_files
from tests.io.samples import axion, phy, trains

NEST = "# NEST version: 3.6\n# RecordingBackendASCII version: 2\nsender\ttime_ms\n"


def test_phy_labels_join_by_id(tmp_path):
    folder = phy(
        tmp_path, [30, 60, 90], [4, 9, 9], cluster_group="cluster_id\tgroup\n9\tgood\n2\tnoise\n"
    )
    (folder / "stray.csv").write_text("cluster_id,group\n4,mua\n")
    for path in (folder, folder / "params.py", folder / "spike_times.npy"):
        spikes = sw.read(path)
        assert trains(spikes) == {4: [0.001], 9: [0.002, 0.003]}
        assert pd.isna(spikes.units.loc[4, "group"]) and spikes.units.loc[9, "group"] == "good"


def test_curated_labels_win_and_channels_give_positions(tmp_path):
    folder = phy(
        tmp_path,
        [30, 60],
        [0, 70_000],
        cluster_group="cluster_id\tgroup\n0\tnoise\n70000\tgood\n",
        cluster_KSLabel="cluster_id\tKSLabel\n0\tgood\n70000\tmua\n",
        cluster_info="id\tch\tgroup\n0\t5\tmua\n70000\t2\t\n",
    )
    np.save(folder / "channel_map.npy", [2, 5])
    np.save(folder / "channel_positions.npy", [[0, 20], [16, 40]])
    units = sw.read(folder).units
    assert (units["group"].tolist(), units["y"].tolist()) == (["noise", "good"], [40, 20])


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_negative_samples_are_mentioned_and_kept(tmp_path, dtype):
    folder = phy(tmp_path, np.array([[-7], [600], [30040]]).astype(dtype), [0, 0, 0])
    with pytest.warns(sw.SpikewiseWarning, match="1 spike at negative times"):
        assert sw.read(folder)[0].tolist() == [-7 / 30_000, 0.02, 30040 / 30_000]


def test_large_unsigned_samples(tmp_path):
    spikes = sw.read(phy(tmp_path, np.uint64([100, 130, 2_250_000_000]), np.uint32([0, 1, 1])))
    assert spikes.stop == 75_000
    assert spikes[1][0] - spikes[0][0] == pytest.approx(0.001)


def test_params_are_parsed_and_never_run(tmp_path):
    marker = tmp_path / "ran"
    params = f"dat_path = 'C:\\Users\\x.bin'\nopen({str(marker)!r}, 'w')\n"
    params += "sample_rate = np.float64(2.5e4) # Hz\r\n"
    folder = phy(tmp_path / "sorted", [25], [0], params)
    assert (sw.read(folder).sample_rate, marker.exists()) == (25_000, False)
    with pytest.warns(sw.SpikewiseWarning, match="25000 Hz"):
        assert sw.read(folder, sample_rate=50_000).stop == 0.0005


@pytest.mark.parametrize(
    ("samples", "clusters", "params", "cause"),
    [
        ([1, 2], [0], "sample_rate = 3e4", "2 spike times but 1 unit ids"),
        ([1], [0], "sample_rate = 2 * rate", "sample_rate="),
        ([0.5], [0], "sample_rate = 3e4", "time_unit="),
        (np.array([{}]), [0], "", "pickled"),
    ],
)
def test_phy_refusals(tmp_path, samples, clusters, params, cause):
    with pytest.raises(sw.ReadError, match=cause):
        sw.read(phy(tmp_path, samples, clusters, params))


def test_alf(tmp_path):
    np.save(tmp_path / "spikes.times.npy", [0.5, 0.7, 0.9])
    np.save(tmp_path / "spikes.clusters.01234567-89ab-cdef-0123-456789abcdef.npy", [2, 0, 2])
    np.save(tmp_path / "clusters.depths.npy", [10.0, 20.0, 30.0])
    pd.DataFrame({"cluster_id": [2, 0], "label": [1.0, 0.0]}).to_parquet(
        tmp_path / "clusters.metrics.pqt"
    )
    spikes = sw.read(tmp_path / "spikes.times.npy")
    assert trains(spikes) == {0: [0.7], 2: [0.5, 0.9]}
    assert spikes.units.to_dict("list") == {"depths": [10, 30], "label": [0, 1]}


def test_neurosuite(save, tmp_path):
    save("<acquisitionSystem><samplingRate>20000</samplingRate></acquisitionSystem>", "rat.xml")
    for name, text in {
        "res.1": "20\n40\n",
        "clu.1": "3\n2\n1\n",
        "res.2": "60\n",
        "clu.2": "1\n2\n",
    }.items():
        path = save(text, f"rat.{name}")
    with pytest.warns(sw.SpikewiseWarning, match="1 spike in clusters 0 and 1"):
        assert trains(sw.read(path)) == {"1_2": [0.001], "2_2": [0.003]}
    assert len(source_files(tmp_path)) == 5
    save("1\n", "rat.clu.2")
    with pytest.raises(sw.ReadError, match=r"rat.res.2 has 1 spikes"):
        sw.read(tmp_path)


def test_nest_folder(save, tmp_path):
    first = save(NEST + "1\t5.000\n", "spikes-9-0.dat")
    save(NEST + "2\t7.500\n1\t8.000\n", "spikes-9-1.dat")
    save(NEST, "spikes-9-2.dat")
    save(NEST.replace("time_ms", "time_ms\tV_m") + "1\t1.0\t-70\n", "voltmeter-8-0.dat")
    assert trains(sw.read(tmp_path)) == {1: [0.005, 0.008], 2: [0.0075]}
    with pytest.warns(sw.SpikewiseWarning, match="3 files"):
        assert sw.read(first).n_spikes == 1
    with pytest.raises(sw.ReadError, match="not a NEST spike file"):
        sw.read(tmp_path / "voltmeter-8-0.dat")
    save("1 2\n3 3\n", "population_nodeids.dat")
    assert sw.read(tmp_path).units["population"].to_dict() == {1: 0, 2: 0, 3: 1}


def test_nest_in_steps_and_gdf(save):
    path = save("sender\ttime_step\ttime_offset\n1\t50\t0.025\n", "precise-3-0.dat")
    assert sw.read(path, sample_rate=10_000)[1] == pytest.approx([0.004975])
    assert trains(sw.read(save("3\t14.0\t\n5\t16.5\t\n", "run.gdf"))) == {3: [0.014], 5: [0.0165]}


def test_finding_recordings(save, tmp_path):
    kept = [
        save(axion(), "a/day1_spike_list.csv"),
        save("", "a/day2_spike_list.csv"),
        save(b"\x89HDF\r\n\x1a\n cut", "b.nwb"),
        phy(tmp_path / "c" / "sorted", [1], [0], cluster_group="cluster_id\tgroup\n"),
        save("a,b,c,d\n0.1,0.2,0.3,0.4\n", "stim_day3.csv"),
        save("unit,time\n1,0.5\n", "table.txt"),
    ]
    save(axion().replace("Amplitude (mV)", "Size (spikes),Duration (s)"), "a/day1_burst_list.csv")
    save("Well,Treatment\nA1,TTX\n", "a/wells.csv")
    save("onset,angle\n1,90\n", "gratings.csv")
    save("Fed the cells at 9, all fine.\nMore tomorrow.\n", "diary.txt")
    save(b"\0\1" * 100, "c/sorted/recording.dat")
    for name in ("raw.dat", "figure.png", ".hidden.csv", ".cache/x.csv", "~$open.xlsx"):
        save(b"\0\1\0\0" * 100, name)
    assert find_recordings(tmp_path) == kept
    assert len(source_files(kept[3])) == 4 and source_files(kept[0]) == kept[:1]
    assert source_files(tmp_path / "c") == source_files(kept[3])
    assert sw.read(tmp_path / "c").meta["format"] == "phy"
    with pytest.raises(sw.ReadError, match="6 recordings"):
        sw.read(tmp_path)
