"""Pairs of units and pairings of trials, as users give them."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import SpikewiseError
from ..core.spikes import Spikes
from ..core.tables import positions_of
from ..core.trials import Trials


def pair_positions(ids: pd.Index, pairs: Any, targets: pd.Index | None = None) -> np.ndarray:
    """(n, 2) positions, for (source, target) ids or a table with those two columns."""
    if isinstance(pairs, pd.DataFrame) and {"source", "target"} <= set(pairs.columns):
        pairs = pairs[["source", "target"]]
    elif np.iterable(pairs) and not isinstance(pairs, pd.DataFrame):
        pairs = list(pairs)
    try:
        array = np.array(pairs, dtype=object)
    except ValueError:
        array = np.array(None)
    if array.size == 0:
        return np.empty((0, 2), np.int64)
    if array.shape[1:] != (2,):
        raise SpikewiseError("pairs must be a list of (source, target) unit ids, as in [(0, 1)].")
    known = (ids, ids if targets is None else targets)
    return np.column_stack([positions_of(known[side], array[:, side]) for side in (0, 1)])


def pair_coords(ids: pd.Index, pairs: np.ndarray) -> dict[str, Any]:
    """The coordinates of a `pair` axis."""
    source, target = ids.to_numpy()[pairs.T]
    return {"source": ("pair", source), "target": ("pair", target)}


def checked_pairing(data: Spikes | Trials, pairing: Any) -> np.ndarray:
    """For each source trial, the position of its target trial."""
    if not isinstance(data, Trials):
        raise SpikewiseError("A pairing re-pairs trials. Make them with spikes.align(...).")
    array = np.asarray(pairing)
    if array.shape != (len(data),) or array.dtype.kind not in "iu":
        raise SpikewiseError(
            f"A pairing must hold {len(data)} whole numbers, each trial's partner, but this one "
            f"has the shape {array.shape} and the type {array.dtype}."
        )
    if (outside := (array < 0) | (array >= len(data))).any():
        raise SpikewiseError(
            f"The pairing names trial {array[outside][0]}, but they run from 0 to {len(data) - 1}."
        )
    return array.astype(np.int64)


def pairing_within(pairing: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A pairing among only some trials: which of those take part, and each one's partner there.

    A trial whose partner is missing meets that one's partner instead, and so on. It is left out if
    that leads nowhere, or back to itself, which would let true synchrony into a surrogate.
    """
    each = np.arange(len(pairing))
    kept = np.isin(each, trials)
    while True:
        partners = pairing.copy()
        for _ in each:
            if not (missing := kept & ~kept[partners]).any():
                break
            partners[missing] = pairing[partners[missing]]
        sound = kept & kept[partners] & ((partners != each) | (pairing == each))
        if (sound == kept).all():
            return np.flatnonzero(kept[trials]), np.searchsorted(each[kept], partners[kept])
        kept = sound
