"""Damaged, wrong and oversized files meet a one-line ReadError or a warning, and nothing else."""

import gzip
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import spikewise as sw
from spikewise.io import limits
from tests.io import samples

TIMES, UNITS = 0.5 + np.arange(40) / 8, np.arange(40) % 3
LONG = "unit,time\n" + "".join(f"{u},{t:.4f}\n" for u, t in zip(UNITS, TIMES, strict=True))
TEXTS = {
    "long.csv": LONG,
    "axion.csv": samples.axion(),
    "run.gdf": LONG.partition("\n")[2].replace(",", "\t"),
    "wide.csv": "a,b\n0.5,0.25\n0.75,0.5\n1.5,\n",
}
BINARY = ["long.csv.gz", "own.parquet", "own.nwb", "book.xlsx", "arrays.npz", "arrays.mat"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, text in TEXTS.items():
        (folder / name).write_bytes(text.encode())
    for name in BINARY[:3]:
        sw.write(sw.Spikes.from_labels(TIMES, UNITS), folder / name)
    arrays = {"times": TIMES, "units": UNITS}
    pd.DataFrame(arrays).to_excel(folder / "book.xlsx", index=False)
    np.savez_compressed(folder / "arrays.npz", **arrays)
    savemat(folder / "arrays.mat", {"data": arrays})
    return folder


def attempt(noted, path, content):
    damaged = path.with_name(f"damaged-{path.name}")
    damaged.write_bytes(content)
    try:
        return noted(sw.read, damaged)
    except sw.ReadError as error:
        assert str(error).startswith(damaged.name) and "\n" not in str(error)
        # Text is parsed by our own code, where nothing unforeseen should happen.
        assert path.name not in TEXTS or error.__cause__ is None
        return None, str(error)


@settings(max_examples=200)
@given(st.sampled_from([*TEXTS, *BINARY]), st.floats(0, 1, exclude_max=True))
def test_cut_files_give_whole_rows_or_an_error(folder, noted, name, share):
    content = (folder / name).read_bytes()
    content = content[: int(share * len(content))]
    spikes, said = attempt(noted, folder / name, content)
    if name in BINARY:
        assert spikes is None
    elif spikes is not None and len(content) > 150:
        whole = sw.read(folder / name)
        assert all(np.isin(times, whole[unit]).all() for unit, times in spikes.items())
        at_line_end = b"\n" in (folder / name).read_bytes()[len(content) - 1 : len(content) + 2]
        assert said or at_line_end or name == "axion.csv"


@settings(max_examples=300)
@given(
    st.sampled_from([*TEXTS, *BINARY]),
    st.floats(0, 1),
    st.binary(min_size=1, max_size=4) | st.sampled_from([b",", b'"', b"\n", b"\t", b";", b" "]),
)
def test_overwritten_bytes_never_crash(folder, noted, name, share, noise):
    content = (folder / name).read_bytes()
    at = int(share * len(content))
    spikes, said = attempt(noted, folder / name, content[:at] + noise + content[at + len(noise) :])
    assert said or spikes.n_spikes >= sw.read(folder / name).n_spikes - 2


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (pickle.dumps([1.0]), "a.pkl", "pickle"),
        (b"\x89PNG\r\n", "a.csv", "image"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a.nwb", "git lfs pull"),
        (b"not really", "a.nwb", "named as NWB"),
        (b"1" * (limits.MAX_LINE + 2**21), "a.csv", "line over the limit"),
        (b"1," * limits.MAX_COLUMNS + b"1\n", "a.csv", "more columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_and_oversized_files(save, content, name, cause):
    with pytest.raises(sw.ReadError, match=cause):
        sw.read(save(content, name))


def test_missing_files_and_empty_folders(tmp_path):
    with pytest.raises(sw.ReadError, match=r"^gone.csv: There is no such file"):
        sw.read(tmp_path / "gone.csv")
    with pytest.raises(sw.ReadError, match="no spike files"):
        sw.read(tmp_path)


def test_files_that_unpack_to_too_much(save, tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["sCount"] = [10**9]
        file.create_dataset("spikes", (10**9,), "f8", chunks=True)
    monkeypatch.setattr(limits, "ANY_RATIO_BELOW", 2**21)
    for path in (tmp_path / "a.h5", save(gzip.compress(b"unit,time\n" + b"1,0.5\n" * 10**6))):
        with pytest.raises(sw.ReadError, match="unpacks"):
            sw.read(path)


def test_too_many_units(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNITS", 2)
    with pytest.raises(sw.ReadError, match="more units than the limit"):
        sw.read(save(LONG))


@pytest.mark.parametrize(("at", "byte"), [(0xA3, 0x30), (0x100, 0x63), (0xE1, 0x08)])
def test_matlab_structure_is_checked_before_scipy_trusts_it(folder, save, at, byte):
    """A huge struct, an unknown data type, and a complex flag without the imaginary part."""
    content = bytearray((folder / "arrays.mat").read_bytes())
    content[at] = byte
    with pytest.raises(sw.ReadError, match="damaged or cut-off MATLAB"):
        sw.read(save(bytes(content), "a.mat"))
