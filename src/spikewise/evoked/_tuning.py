"""Whether a unit's rate depends on the condition."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.checks import Window
from ..core.container import unit_coord
from ..core.observed.parts import differs, unit_parts
from ..core.trials import Trials, trial_store, window_counts
from ..stats import fdr
from .design import (
    conditions,
    group_coord,
    length,
    response_window,
)


def tuning(trials: Trials, *, by: Any, response: Window | None = None) -> xr.Dataset:
    """Each unit's rate in each condition, and whether the conditions differ at all.

    The test is Kruskal and Wallis's (1952) on the trials' counts, so it assumes nothing about
    their distribution. Conditions that were run in blocks cannot be told from drift.

    Parameters
    ----------
    by
        A column of `trials.table`, or one label per trial.
    response
        The window in seconds; by default all the time after the event.

    Returns
    -------
    Dataset
        By `(unit, group)`: `rate` and its `sem` over trials (ddof 1) in Hz, with the coordinate
        `n_trials`. By unit: `preferred`, the first condition of the highest rate (missing if all
        have the same), `p_value`, and `q_value` (Benjamini-Hochberg over the units).

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.evoked(2, 80, gain=10, fraction_responsive=1, n_conditions=4, seed=0)
    >>> trials = spikes.align("stimuli", (0, 0.2))
    >>> result = sw.evoked.tuning(trials, by="condition")
    >>> result.preferred.values.tolist(), bool((result.q_value < 0.001).all())
    ([0, 1], True)
    """
    store = trial_store(trials, "tuning")
    response = response_window(store, response)
    groups = conditions(trials, by)
    mean, sem = np.full((2, store.n_units, len(groups)), np.nan)
    sizes, p = np.zeros(mean.shape, np.int64), np.full(store.n_units, np.nan)
    for part in unit_parts(trials):
        counts = window_counts(part.store, response)
        by_group = [counts[:, part.among(rows)] for rows in groups.values()]
        for k, values in enumerate(by_group):
            sizes[part.units, k] = size = values.shape[1]
            if size:
                mean[part.units, k] = values.mean(axis=1)
                sem[part.units, k] = np.sqrt(values.var(axis=1) / (size - 1 or np.nan))
        seen = np.array([values.shape[1] for values in by_group if values.size])
        p[part.units] = _kruskal_wallis(np.hstack(by_group), seen)
    labels = group_coord(groups)
    preferred = xr.DataArray(labels[np.nan_to_num(mean, nan=-1).argmax(axis=1)], dims="unit")
    differ = np.fmax.reduce(mean, axis=1) > np.fmin.reduce(mean, axis=1)
    if not differ.all() and len(groups) > 1:
        preferred = preferred.where(differ)
    n_trials: tuple[Any, Any] = ("group", [len(rows) for rows in groups.values()])
    if differs(trials):
        n_trials = (("unit", "group"), sizes)
    variables = {
        "rate": (("unit", "group"), mean / length(response), {"units": "Hz"}),
        "sem": (("unit", "group"), sem / length(response), {"units": "Hz"}),
        "preferred": preferred,
        "p_value": ("unit", p),
        "q_value": ("unit", fdr(p)),
    }
    coords = {"unit": unit_coord(trials), "group": labels, "n_trials": n_trials}
    return xr.Dataset(variables, coords, {"response": response})


def _kruskal_wallis(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each row of counts, ordered by group. Whole numbers rank without being sorted."""
    from scipy.special import chdtrc

    n = counts.shape[1]
    if not 1 < len(sizes) < n:
        return np.full(len(counts), np.nan)
    ranks = np.empty(counts.shape)
    for row, values in zip(ranks, counts, strict=True):
        tied = np.bincount(values)
        row[:] = (np.cumsum(tied) - (tied + n) / 2)[values]
    between = (np.add.reduceat(ranks, np.cumsum(sizes) - sizes, axis=1) ** 2 / sizes).sum(axis=1)
    total = (ranks**2).sum(axis=1)
    return chdtrc(len(sizes) - 1, (n - 1) * between / np.where(total > 0, total, 1))
