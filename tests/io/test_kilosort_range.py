"""The part of a recording that Kilosort says it sorted. Every unit fires at 10 Hz."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import spikewise as sw
from spikewise.io.discover import source_files
from tests.io.samples import hdf5, phy, rates

pytestmark = pytest.mark.filterwarnings("error::spikewise.SpikewiseWarning")
FS = 30_000


class Trap:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def sort(folder, start=140, stop=740):
    samples = np.arange(start * FS + 1500, stop * FS, FS // 10)
    return phy(folder, samples, np.zeros(len(samples), np.int32))


def ops(folder, protocol=3, **settings):
    settings = {"fs": FS, "batch_size": 60_000} | settings
    saved = {"trap": Trap(folder / "ran"), "Wrot": np.eye(3), "settings": settings, **settings}
    with (folder / "ops.npy").open("wb") as file:
        header = {"descr": "|O", "fortran_order": False, "shape": ()}
        np.lib.format.write_array_header_1_0(file, header)
        pickle.dump(np.array(saved), file, protocol)


def log(folder, tmin="140.0", tmax="inf"):
    (folder / "kilosort4.log").write_text(
        f"ops = {{\n    'fs': 30000,\n    'tmin': {tmin},\n    'tmax': {tmax},\n}}\n"
        f"12-01 10:00 kilosort.run_kilosort INFO     N samples: {600 * FS}\n"
    )


MATLAB = {"trange": [140, np.inf], "tend": 740.0 * FS, "fs": float(FS)}


@pytest.mark.parametrize(
    "leave",
    [
        lambda folder: ops(folder, tmin=140, tmax=740.0),
        lambda folder: ops(folder, 4, tmin=np.float64(140), tmax=np.float64(740)),
        log,
        lambda folder: log(folder, "np.float64(140.0)", "9999"),
        lambda folder: savemat(folder / "rez.mat", {"rez": {"ops": MATLAB}}),
        lambda folder: hdf5(folder / "rez2.mat", {f"rez/ops/{k}": v for k, v in MATLAB.items()}),
    ],
)
def test_the_sorted_range_is_the_span(tmp_path, leave):
    before = source_files(sort(tmp_path))
    leave(tmp_path)
    spikes = sw.read(tmp_path)
    assert (spikes.start, spikes.stop, rates(spikes)) == (140, 740, [10])
    assert len(source_files(tmp_path)) == len(before) + 1
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("tmax", [np.inf, 800.0])
def test_an_end_beyond_the_data_and_the_log_of_another_run(tmp_path, tmax):
    ops(sort(tmp_path), tmin=140.0, tmax=tmax, Nbatches=np.int64(300))
    log(tmp_path, tmin="0")
    spikes = sw.read(tmp_path)
    assert (spikes.start, spikes.stop) == (140, spikes[0][-1])


@pytest.mark.parametrize(("start", "said"), [(0, "subtract 140 s"), (280, "were ignored")])
def test_spikes_on_another_clock_are_kept(tmp_path, noted, start, said):
    ops(sort(tmp_path, start, start + 600), tmin=140.0, tmax=740.0)
    spikes, told = noted(sw.read, tmp_path)
    assert said in told and spikes.n_spikes == 6000 and spikes.start == 0


def test_damaged_settings_cost_no_spikes(tmp_path):
    ops(sort(tmp_path, 0, 60), tmin=0.0)
    (tmp_path / "ops.npy").write_bytes((tmp_path / "ops.npy").read_bytes()[:200])
    with pytest.warns(sw.SpikewiseWarning, match=r"settings in ops\.npy"):
        assert sw.read(tmp_path).n_spikes == 600
