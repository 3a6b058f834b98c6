"""The variables of a MATLAB, NumPy or plain HDF5 file, as one flat dict by dotted name.

A value is an array, or a list of arrays for a cell array or one field of a struct array.
"""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from ...core.errors import ReadError
from .. import limits, naming
from ..request import Request
from . import hdf5
from .mat_check import check_structure
from .npy import load_npy

Variables = dict[str, Any]

_MAX_DEPTH = 6
_MAX_VARIABLES = 200_000
# A matrix this large, and wider than a time, a unit and a trial, is waveforms or raw signal.
_SIGNAL_VALUES, _SPIKE_COLUMNS = 10_000_000, 3


class Grid(list):
    """A cell array of several rows and columns, which has no one reading as units."""


def numpy_variables(request: Request) -> Variables:
    if not zipfile.is_zipfile(request.path):
        return {request.path.stem: load_npy(request.path).squeeze()}
    with zipfile.ZipFile(request.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_unpacked(size, request.path.stat().st_size)
    limits.check_array("arrays", (size,), np.uint8)
    variables, pickled = {}, []
    with np.load(request.path, allow_pickle=False) as arrays:
        for name in arrays.files:
            try:
                variables[name] = np.squeeze(arrays[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
    if pickled:
        told = f"Its array {pickled[0]!r} holds pickled objects, which are never loaded"
        if not any(array.size > 1 for array in variables.values()):
            raise ReadError(f"{told}. Save flat arrays of times and unit ids instead.")
        request.warn(f"{told}.")
    return variables


def matlab_variables(request: Request) -> Variables:
    if h5py.is_hdf5(request.path):
        return hdf5_variables(request)
    from scipy.io import loadmat

    check_structure(request.path)
    loaded = loadmat(request.path, squeeze_me=True, struct_as_record=False)
    trees = {name: _from_scipy(value, 0) for name, value in loaded.items() if name[:2] != "__"}
    return dict(_flatten(trees, ""))


def hdf5_variables(request: Request) -> Variables:
    with hdf5.open_file(request.path) as file:
        return dict(_flatten(_from_hdf5(file, 0, iter(range(_MAX_VARIABLES))), ""))


def _from_scipy(value: Any, depth: int) -> Any:
    """Structs as dicts, and cell and struct arrays as lists."""
    if depth > _MAX_DEPTH:
        return None
    if hasattr(value, "_fieldnames"):
        return {name: _from_scipy(getattr(value, name), depth + 1) for name in value._fieldnames}
    if hasattr(value, "tocsc"):
        return None
    array = np.asarray(value)
    if array.dtype != object:
        return None if array.dtype.names else array
    cells = [_from_scipy(cell, depth + 1) for cell in array.ravel()]
    return Grid(cells) if array.ndim > 1 else cells


def _from_hdf5(node: Any, depth: int, budget: Iterator[int]) -> Any:
    """Groups as dicts, and cell arrays as lists. `budget` runs out on a file with too many."""
    if next(budget, None) is None:
        raise ReadError(f"It has more arrays than the limit of {_MAX_VARIABLES:,}.")
    if depth > _MAX_DEPTH or "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs:
        return None
    if isinstance(node, h5py.Group):
        return _from_group(node, depth, budget)
    if not isinstance(node, h5py.Dataset) or node.dtype.names:
        return None
    if node.attrs.get("MATLAB_empty", 0):
        return np.empty(0)
    return None if _is_signal(node.shape) else _from_dataset(node, depth, budget)


def _from_group(group: h5py.Group, depth: int, budget: Iterator[int]) -> dict[str, Any]:
    members = [(name, item) for name, item in hdf5.children(group) if name[0] != "#"]
    tree = {name: _from_hdf5(item, depth + 1, budget) for name, item in members}
    if found := naming.find(list(tree), naming.TIME):
        _, times = members[found[0]]
        if unit := hdf5.attribute(times, "units") or hdf5.attribute(times, "unit"):
            tree.setdefault("time_unit", np.array(unit))
    return tree


def _is_signal(shape: tuple[int, ...] | None) -> bool:
    if shape is None or len(shape) < 2:
        return False
    return math.prod(shape) > _SIGNAL_VALUES and sorted(shape)[-2] > _SPIKE_COLUMNS


def _from_dataset(dataset: h5py.Dataset, depth: int, budget: Iterator[int]) -> Any:
    array = hdf5.values(dataset)
    kind = hdf5.attribute(dataset, "MATLAB_class")
    if h5py.check_ref_dtype(dataset.dtype):
        cells = [_from_hdf5(dataset.file[to], depth + 1, budget) for to in array.T.ravel()]
        return Grid(cells) if array.squeeze().ndim > 1 else cells
    if h5py.check_vlen_dtype(dataset.dtype) not in (None, str, bytes):
        return list(array.ravel())
    if kind == "char":
        return np.array(["".join(map(chr, row)).strip() for row in array.T]).squeeze()
    return (array.T if kind else array).squeeze()  # MATLAB stores columns first


def _flatten(tree: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield from _flatten(value, f"{name}.{key}" if name else key)
    elif isinstance(tree, list) and tree and all(isinstance(item, dict) for item in tree):
        for key in tree[0]:
            yield from _flatten(type(tree)(item.get(key) for item in tree), f"{name}.{key}")
    elif isinstance(tree, list):
        if all(isinstance(item, np.ndarray) for item in tree):
            yield name, tree
        elif any(isinstance(item, list) for item in tree):
            yield name, Grid()
    elif tree is not None:
        yield name, tree
