"""From one label per spike to spike times grouped by label, as a `Store` holds them."""

from typing import Any

import numpy as np
import pandas as pd

from .errors import SpikewiseError, listing, plural
from .jit import kernel
from .store import offsets_of
from .threads import map_chunks

_SLICE = 1 << 20  # values converted at a time, so that no second copy of a large input is made


def encode(labels: Any, known: pd.Index | None, what: str) -> tuple[np.ndarray, pd.Index]:
    """Each label's position among the sorted distinct labels, or among `known` if given."""
    if not isinstance(labels, np.ndarray | pd.Series | pd.Index | pd.Categorical):
        labels = np.asarray(labels) if hasattr(labels, "__array__") else pd.Index(list(labels))
    if labels.ndim != 1:
        labels = np.asarray(labels).reshape(-1)
    codes, found = pd.factorize(labels, sort=True)
    if len(codes) and codes.min() < 0:
        raise SpikewiseError(
            f"The {what} id is missing for {plural(int((codes < 0).sum()), 'spike')}. "
            "Give each an id, or leave those spikes out."
        )
    distinct = pd.Index(found.tolist())
    if known is None:
        return codes, distinct
    positions = known.get_indexer(distinct)
    if (positions < 0).any():
        raise SpikewiseError(
            f"The {what} table has no row for {listing(distinct[positions < 0])}. "
            f"Index it by {what} id, with a row for each."
        )
    return positions[codes], known


def group(values: np.ndarray, codes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Values as float64, ordered by their codes (0 to count - 1) but else as given; and offsets."""
    parts = [slice(at, at + _SLICE) for at in range(0, len(codes), _SLICE)]
    sizes = np.zeros((len(parts), count), np.int64)
    for row, part in zip(sizes, parts, strict=True):
        row[:] = np.bincount(codes[part].astype(np.intp, copy=False), minlength=count)
    offsets = offsets_of(sizes.sum(axis=0))
    cursors = offsets[:-1] + np.cumsum(sizes, axis=0) - sizes
    grouped = np.empty(len(codes))

    def run(first: int, last: int) -> None:
        for k in range(first, last):
            part = parts[k]
            _scatter(
                np.array(values[part], np.float64),
                np.array(codes[part], np.int64),
                cursors[k],
                grouped,
            )

    map_chunks(run, sizes.sum(axis=1))
    return grouped, offsets


def sort_runs(times: np.ndarray, offsets: np.ndarray) -> None:
    """Sort each run in place, touching only those that need it."""
    falls = np.flatnonzero(times[1:] < times[:-1]) + 1
    runs = np.searchsorted(offsets, falls, side="right") - 1
    for run in np.unique(runs[offsets[runs] != falls]):
        times[offsets[run] : offsets[run + 1]].sort()


@kernel
def _scatter(values: np.ndarray, codes: np.ndarray, cursors: np.ndarray, out: np.ndarray) -> None:
    """One pass of a counting sort: write each value at its code's cursor, and advance that."""
    for i in range(len(values)):
        code = np.uint64(codes[i])
        out[np.uint64(cursors[code])] = values[i]
        cursors[code] += 1
