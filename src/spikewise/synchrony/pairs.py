"""Matrices over pairs of units, which never pair electrodes of different wells."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.container import Container, store_of, unit_coord
from ..core.memory import ensure_fits
from ..core.observed.parts import differs, pair_parts
from ..core.progress import Progress, track
from ..core.store import Store
from ..core.wells import pairs_within_wells, well_groups

# From a store to arrays whose last two axes are its units.
Measure = Callable[[Store, Progress], Sequence[np.ndarray]]


_WAY_OUT = "Use fewer units, with .select()."


def within_wells(data: Container, measure: Measure, progress: Progress) -> Sequence[np.ndarray]:
    """The measure of all units; on a plate, of each well's, with NaN for the other pairs."""
    store, wells = store_of(data), well_groups(data)
    n = store.n_units
    ensure_fits((3, n, n), np.float64, "The matrix of pairs", _WAY_OUT)
    if wells is None:
        return measure(store, progress)
    results: list[np.ndarray] = []
    with track(progress, len(wells), "Pairing well by well") as advance:
        for units in wells.values():
            parts = measure(store.take(units=units), False)
            results = results or [np.full((*part.shape[:-2], n, n), np.nan) for part in parts]
            for result, part in zip(results, parts, strict=True):
                result[..., units[:, None], units] = part
            advance(1)
    return results


def in_common_time(
    data: Container, measure: Measure, progress: Progress, count: int = 1
) -> Sequence[np.ndarray]:
    """As `within_wells` for a measure of `count` matrices, with each pair in its common time."""
    if not differs(data):
        return within_wells(data, measure, progress)
    n = store_of(data).n_units
    ensure_fits((4 + count, n, n), np.float64, "The matrix of pairs", _WAY_OUT)
    results, pairs = list(np.full((count, n, n), np.nan)), pairs_within_wells(data, with_self=True)
    with track(progress, len(pairs), "Pairing units") as advance:
        for rows, own, part in pair_parts(data, pairs):
            for result, values in zip(results, measure(part.store, False), strict=True):
                for side in (0, 1), (1, 0):
                    result[*pairs[rows].T[side, :]] = values[*own.T[side, :]]
            advance(len(rows))
    return results


def pair_coords(data: Container) -> dict[str, np.ndarray]:
    """The coordinates of a `(source, target)` matrix."""
    return {"source": unit_coord(data), "target": unit_coord(data)}
