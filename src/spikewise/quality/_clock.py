"""Counting spikes on a clock that runs only in observed time."""

import numpy as np

from ..core.edges import exclusive
from ..core.store import Store


def instants(observed: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """The times at which so many seconds of some intervals have passed."""
    passed = np.r_[0, np.cumsum(observed[:-1, 1] - observed[:-1, 0])]
    home = np.searchsorted(passed, elapsed, side="right") - 1
    return observed[home, 0] + (elapsed - passed[home])


def counts_around(store: Store, cuts: np.ndarray) -> np.ndarray:
    """By unit, the spikes before the first cut, between the cuts, and from the last one on."""
    bounds = store.unit_offsets[:, None]
    found = store.locate_in_units(exclusive(cuts, store.tol))
    return np.diff(found, axis=1, prepend=bounds[:-1], append=bounds[1:])
