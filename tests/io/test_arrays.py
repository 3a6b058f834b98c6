"""MATLAB, NumPy and plain HDF5 files."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import spikewise as sw
from tests.io.samples import hdf5, trains

TIMES, IDS = np.array([0.5, 0.75, 1.25]), np.array([0, 1, 0])
TRAINS = {0: [0.5, 1.25], 1: [0.75]}


def cells(*items):
    array = np.empty(len(items), object)
    array[:] = [np.array(item) for item in items]
    return array


@pytest.fixture(params=["mat", "npz", "h5"])
def store(request, tmp_path):
    def write(variables):
        path = tmp_path / f"data.{request.param}"
        {"mat": savemat, "npz": lambda p, v: np.savez(p, **v), "h5": hdf5}[request.param](
            path, variables
        )
        return path

    return write


@pytest.mark.parametrize(
    "variables",
    [
        {"spike_times": TIMES[:, None], "spike_clusters": IDS, "amplitudes": TIMES * 9},
        {"time_ms": TIMES * 1000, "neuron": IDS.astype(float)},
        {"times": TIMES * 1000, "ids": IDS, "time_unit": "ms"},
        {"foo": IDS, "bar": TIMES},
        {"firings": np.column_stack([TIMES, IDS])},
        {"data": np.array([IDS, TIMES])},
        {"trains": [[0.5, 0.75], [1.25, np.nan], [np.nan, np.nan]]},
        {"samples": (TIMES * 20_000).astype(int), "label": IDS, "fs": 20_000},
        {"T": (TIMES * 20_000).astype(int), "label": IDS, "Fs": 20_000, "duration": 1.25},
    ],
)
def test_found_by_name_or_shape(store, variables):
    assert trains(sw.read(store(variables))) == TRAINS


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"times": [15_000, 22_500], "ids": [0, 0], "fs": 30_000}, "time_unit="),
        ({"times": TIMES, "which": IDS, "other": TIMES}, "unit_column='which'"),
        ({"t": np.arange(50) / 10, "v": np.sin(np.arange(50))}, "not one unit's"),
        ({"raster": np.eye(5)}, "Nothing shows"),
        ({"x": [3.5, 1.5], "y": [1.5, 0.5, 0.1]}, "time_column="),
    ],
)
def test_doubt_is_refused(store, variables, cause):
    with pytest.raises(sw.ReadError, match=cause):
        sw.read(store(variables))


def test_named_by_the_user_or_one_variable_per_unit(store):
    path = store({"a": TIMES, "b": IDS, "c": TIMES * 2})
    assert trains(sw.read(path, time_column="a", unit_column="b")) == TRAINS
    path = store({"unit_2": [0.5, 1.25], "unit_10": [0.75, 0.8], "unit_3": [0.1]})
    assert trains(sw.read(path)) == {"unit_2": [0.5, 1.25], "unit_3": [0.1], "unit_10": [0.75, 0.8]}


def test_matlab_cells_and_structs(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"anything": cells([0.5, 1.25], [0.75], []), "t": np.arange(9.0)})
    assert trains(sw.read(path)) == TRAINS | {2: []}
    explorer = {
        "times": cells([0.5, 1.25], [0.75]),
        "ts": cells([1, 2], [3]),
        "UID": [7, 9],
        "depth": [1, 2],
    }
    savemat(path, {"spikes": explorer})
    assert sw.read(path).units["depth"].to_dict() == {7: 1, 9: 2}
    savemat(
        path,
        {"units": np.array([("a", [0.5, 1.25]), ("b", [0.75])], [("name", "O"), ("times", "O")])},
    )
    assert trains(sw.read(path)) == {"a": [0.5, 1.25], "b": [0.75]}
    savemat(
        path, {"cluster_class": np.column_stack([IDS, TIMES * 1000]), "spikes": np.ones((3, 8))}
    )
    assert trains(sw.read(path)) == TRAINS
    savemat(path, {"spikes": cells([0.5, 1.25], [0.75], [], [1]).reshape(2, 2)})
    with pytest.raises(sw.ReadError, match="units by trials"):
        sw.read(path)


def test_matlab_version_7_3(tmp_path):
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:

        def cell(name, items, kind):
            made = [
                file.create_dataset(f"#refs#/{name}{k}", data=item) for k, item in enumerate(items)
            ]
            for item in made:
                item.attrs["MATLAB_class"] = np.bytes_(kind)
            file[f"data/{name}"] = np.array([[item.ref] for item in made], h5py.ref_dtype)
            return made

        cell("spikeTimes", [[[0.5, 1.25]], [[0.75]], np.uint64([0, 0])], "double")[2].attrs[
            "MATLAB_empty"
        ] = 1
        cell("names", [np.uint16([[ord(c)] for c in name]) for name in ("ab", "cd", "ef")], "char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert trains(sw.read(path)) == {"ab": [0.5, 1.25], "cd": [0.75], "ef": []}


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", spike_times=cells([0.5, 1], [2]))
    with pytest.raises(sw.ReadError, match="pickled"):
        sw.read(tmp_path / "a.npz")


def test_spikeinterface_npz(tmp_path):
    import spikeinterface.core as si

    sorting = si.NumpySorting.from_unit_dict(
        {3: np.array([15_000, 30_000]), 5: np.array([], int)}, 30_000.0
    )
    si.NpzSortingExtractor.write_sorting(sorting, tmp_path / "a.npz")
    assert trains(sw.read(tmp_path / "a.npz")) == {3: [0.5, 1], 5: []}


def test_the_unit_attribute_of_a_dataset(tmp_path):
    path = hdf5(tmp_path / "a.h5", {"t": TIMES * 1000, "i": IDS}, {"t": {"units": "ms"}})
    assert trains(sw.read(path)) == TRAINS
