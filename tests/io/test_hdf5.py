"""NWB, SONATA, sCount and tad files."""

import json

import h5py
import numpy as np
import pytest

import spikewise as sw
from tests.io.samples import hdf5, nwb, trains


def test_nwb_with_a_silent_unit(tmp_path):
    assert trains(sw.read(nwb(tmp_path / "a.nwb"))) == {0: [0.5, 0.9], 1: [], 2: [0.2]}


def test_nwb_columns_intervals_and_gaps(tmp_path):
    more = {
        "units/quality": [b"good", b"mua", b"good"],
        "units/waveform_mean": np.zeros((3, 8)),
        "units/obs_intervals": [[0, 0.3], [0.4, 2]] * 3,
        "units/obs_intervals_index": [2, 4, 6],
        "intervals/trials/id": [0],
        "intervals/trials/start_time": [0.4],
        "intervals/trials/tags": [b"a", b"b"],
        "intervals/trials/tags_index": [2],
        "acquisition/raw": h5py.ExternalLink("elsewhere.h5", "/raw"),
    }
    attributes = {
        "units": {"colnames": ["spike_times", "quality", "waveform_mean", "obs_intervals"]},
        "units/spike_times": {"resolution": 1 / 30_000},
        "intervals/trials": {"colnames": ["start_time", "tags"]},
    }
    path = nwb(tmp_path / "a.nwb", more=more, attributes=attributes)
    spikes = sw.read(path)
    assert spikes.units.to_dict("list") == {"quality": ["good", "mua", "good"]}
    assert (spikes.observed.tolist(), spikes.sample_rate) == ([[0, 0.3], [0.4, 2]], 30_000)
    assert spikes.events["trials"].to_dict("list") == {"start_time": [0.4], "tags": ["a, b"]}
    assert sw.read(path, time_unit="ms").events["trials"]["start_time"][0] == 0.0004
    assert sw.read_events(path, time_unit="ms")["start_time"][0] == 0.0004


@pytest.mark.parametrize(
    ("intervals", "ends", "warning", "duration"),
    [
        ([[0, 0.3], [0, 2], [0, 1]], [1, 2, 3], "2 spikes outside.*for 1 unit", 2),
        ([[0, 0.3], [0.8, 1]] * 3, [2, 4, 6], "1 spike outside", 1),
    ],
)
def test_nwb_observed_intervals_that_disagree(tmp_path, intervals, ends, warning, duration):
    more = {"units/obs_intervals": intervals, "units/obs_intervals_index": ends}
    with pytest.warns(sw.SpikewiseWarning, match=warning):
        spikes = sw.read(nwb(tmp_path / "a.nwb", more=more))
    assert (spikes.n_spikes, spikes.duration) == (3, duration)


def test_duplicate_ids_are_counted(tmp_path):
    with pytest.warns(sw.SpikewiseWarning, match="2 units have duplicate ids"):
        spikes = sw.read(nwb(tmp_path / "a.nwb", ids=(1, 1, 5)))
    assert spikes.units["original_id"].to_dict() == {0: 1, 1: 1, 2: 5}


@pytest.mark.parametrize("ends", [(2, 1, 3), (1, 1, 2), (2, 3)])
def test_a_broken_index_is_refused(tmp_path, ends):
    with pytest.raises(sw.ReadError, match="does not fit"):
        sw.read(nwb(tmp_path / "a.nwb", ends=ends))


def test_nothing_outside_the_file_is_read(tmp_path):
    other = hdf5(tmp_path / "other.h5", {"times": [0.5]})
    link = h5py.ExternalLink(str(other), "/times")
    direct = hdf5(tmp_path / "a.h5", {"sCount": [1], "spikes": link})
    indirect = hdf5(
        tmp_path / "b.h5", {"sCount": [1], "out": link, "spikes": h5py.SoftLink("/out")}
    )
    stored = hdf5(tmp_path / "c.h5", {"sCount": [1]})
    with h5py.File(stored, "a") as file:
        file.create_dataset("spikes", (1,), "f8", external=[(str(other), 0, 8)])
    for path in (direct, indirect, stored):
        with pytest.raises(sw.ReadError, match="another file"):
            sw.read(path)


def test_scount(tmp_path):
    datasets = {
        "spikes": [0.5, 0.2],
        "sCount": [1, 1],
        "names": [b"a", b"b"],
        "epos": [[1, 2], [3, 4]],
    }
    spikes = sw.read(hdf5(tmp_path / "a.h5", datasets | {"meta/age": [21]}))
    assert trains(spikes) == {"a": [0.5], "b": [0.2]}
    assert (spikes.units.to_dict("list"), spikes.meta["age"]) == ({"x": [1, 2], "y": [3, 4]}, 21)


def test_sonata_populations_keep_their_ids_apart(tmp_path, save):
    datasets = {
        f"spikes/{p}/{k}": v
        for p in "ab"
        for k, v in {"timestamps": [5.0], "node_ids": [0]}.items()
    }
    path = hdf5(tmp_path / "a.h5", datasets)
    assert trains(sw.read(path)) == {"a_0": [0.005], "b_0": [0.005]}
    assert trains(sw.read(path, table="b")) == {0: [0.005]}
    text = save("timestamps population node_ids\n5.0 a 0\n5.0 b 0\n")
    assert trains(sw.read(text)) == {"a_0": [0.005], "b_0": [0.005]}


@pytest.mark.parametrize("as_hdf5", [True, False])
def test_rasters_saved_by_tad(tmp_path, as_hdf5):
    raster = pytest.importorskip("tad.raster").Raster
    triggers = [{"start": 0.1, "end": 0.2, "ID": "a"}]
    saved = raster(events={3: [0.5, 0.25], "7": []}, triggers=triggers)
    saved.save(tmp_path / "raster", h5=as_hdf5, group="/day/1", save_triggers=True)
    assert trains(sw.read(tmp_path / "raster")) == {3: [0.25, 0.5], "7": []}
    assert sw.read_events(tmp_path / "raster")["stop"].tolist() == [0.2]


def test_tad_json_of_another_version_or_kind(save):
    with pytest.raises(sw.ReadError, match="version 2"):
        sw.read(save(json.dumps({"schema": "Raster", "version": 2, "channels": []}), "a.json"))
    with pytest.raises(sw.ReadError, match="not a Raster"):
        sw.read(save("{}", "a.json"))
