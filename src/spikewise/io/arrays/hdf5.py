"""Reading HDF5 without ever leaving the file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...core.errors import ReadError
from .. import limits, signatures
from ..request import Request

_MAX_DEPTH = 16


class ExternalError(ReadError):
    """The data asked for lies in another file."""


def open_file(path: Path) -> h5py.File:
    # Without locking, files open on network drives and while a viewer has them.
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already


def is_such(request: Request, test: Callable[[h5py.File], Any]) -> bool:
    """Whether the file is HDF5, and passes the test."""
    if not signatures.is_hdf5(request):
        return False
    with open_file(request.path) as file:
        return bool(test(file))


def child(group: Any, path: str, depth: int = 0) -> Any:
    """The group or dataset at a path, or None. Soft links are followed here, one step at a time."""
    node = group.file if path.startswith("/") else group
    for name in filter(None, path.split("/")):
        link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None or depth > _MAX_DEPTH:
            return None
        if isinstance(link, h5py.ExternalLink):
            raise ExternalError(f"Its {path} is a link to another file, which is not followed.")
        node = child(node, link.path, depth + 1) if isinstance(link, h5py.SoftLink) else node[name]
    return node


def children(group: Any) -> Iterator[tuple[str, Any]]:
    """The members of a group (of None: none), without links to other files."""
    for name in group if isinstance(group, h5py.Group) else ():
        try:
            if (node := child(group, name)) is not None:
                yield name, node
        except ExternalError:
            continue


def groups_below(group: Any, depth: int) -> Iterator[Any]:
    """A group and those within it, down to a depth."""
    if isinstance(group, h5py.Group):
        yield group
        for _, node in children(group) if depth else ():
            yield from groups_below(node, depth - 1)


def ensure_inside(dataset: h5py.Dataset) -> None:
    if dataset.is_virtual or dataset.external:
        raise ExternalError(f"Its {dataset.name} is stored in another file, which is not followed.")


def values(dataset: Any) -> np.ndarray:
    """A whole dataset, with text decoded."""
    if not isinstance(dataset, h5py.Dataset):
        raise ReadError(f"Its {dataset.name} is a group, where an array should be.")
    ensure_inside(dataset)
    if dataset.shape is None:
        return np.empty(0)
    limits.check_unpacked(dataset.nbytes, dataset.file.id.get_filesize())
    limits.check_array(dataset.name, dataset.shape, dataset.dtype)
    array = np.asarray(dataset[()])
    if h5py.check_string_dtype(dataset.dtype):
        return np.array([text(item) for item in array.ravel()], object).reshape(array.shape)
    return array


def need(group: Any, path: str) -> np.ndarray:
    """The values of a dataset that the format requires."""
    if (dataset := child(group, path)) is None:
        raise ReadError(f"It lacks the dataset {group.name.rstrip('/')}/{path}.")
    return values(dataset)


def optional(group: Any, path: str) -> np.ndarray | None:
    dataset = child(group, path)
    return values(dataset) if isinstance(dataset, h5py.Dataset) else None


def text(value: Any) -> str:
    """An attribute or item as text."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def attribute(node: Any, name: str) -> str:
    """An attribute as trimmed text, empty if there is none."""
    return text(node.attrs.get(name, "")).strip()
