"""Matrices over pairs of trials, and their means."""

import numpy as np

from ..core.store import Store

TRIAL_PAIR = ("trial_a", "trial_b")


def trials_as_units(store: Store, begins: np.ndarray, ends: np.ndarray) -> Store:
    """The (unit, trial) runs of equal trials, turned so that what pairs units will pair trials."""
    starts, stops = (np.full(store.n_units, edge) for edge in store.span)
    return store.gather(begins.T, ends.T, starts, stops)


def mean_over_pairs(matrices: np.ndarray) -> np.ndarray:
    """The mean above the diagonal of each of a stack of matrices, skipping NaN."""
    above = ~np.tri(matrices.shape[-1], dtype=bool)
    known = above & ~np.isnan(matrices)
    count = known.sum(axis=(-2, -1))
    return matrices.sum(axis=(-2, -1), where=known) / np.where(count > 0, count, np.nan)
