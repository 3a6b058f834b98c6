"""How alike the patterns of spikes in two trials, or two conditions, are."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import binning, checks
from ..core.layout import Layout
from ..core.memory import ensure_fits
from ..core.progress import Progress
from ..core.threads import map_chunks
from ..core.trials import Trials, trial_layout
from ..evoked._design import conditions, group_coord
from ._matrices import TRIAL_PAIR

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_METRICS = ("cosine", "pearson", "euclidean", "kl")
_EPSILON = 1e-12
_CROWDED = 0.1  # the share of non-zero counts from which a dense product is quicker


def trial_similarity(
    trials: Trials, bin_size: float = 0.001, *, metric: str = "cosine", progress: Progress = None
) -> xr.DataArray:
    """For each pair of trials, the likeness of their unit x time counts, taken as one vector.

    Parameters
    ----------
    bin_size
        Seconds. Only the bins that hold spikes cost time or memory.
    metric
        `"cosine"` or `"pearson"`, which are 1 for the same pattern; or the distances
        `"euclidean"` and `"kl"`. That is the mean of both Kullback-Leibler divergences in nats,
        with counts scaled to sum 1 and 1e-12 added inside the logarithms.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Returns
    -------
    DataArray
        By `(trial_a, trial_b)`. NaN for an empty trial, except with `"euclidean"`.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.1, 1.1, 2.7]], stop=3).align([0, 1, 2], (0, 1))
    >>> sw.patterns.trial_similarity(trials, 0.5).values[0]
    array([1., 1., 0.])
    """
    layout = trial_layout(trials, "trial_similarity", equal=True)
    values = _compare(layout, list(np.arange(len(trials))[:, None]), bin_size, metric, progress)
    coords = dict.fromkeys(TRIAL_PAIR, np.arange(len(trials)))
    return xr.DataArray(
        values, coords, TRIAL_PAIR, metric, {"bin_size": bin_size, "metric": metric}
    )


def group_similarity(
    trials: Trials,
    bin_size: float = 0.001,
    *,
    by: Any,
    metric: str = "cosine",
    progress: Progress = None,
) -> xr.DataArray:
    """`trial_similarity` between the mean counts of each label's trials.

    Parameters
    ----------
    by
        A column of `trials.table`, or one label per trial.
    bin_size, metric, progress
        As in `trial_similarity`.

    Returns
    -------
    DataArray
        By `(group_a, group_b)`.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.1, 1.1, 2.7]], stop=3).align([0, 1, 2], (0, 1))
    >>> sw.patterns.group_similarity(trials, 0.5, by=["early", "early", "late"]).values
    array([[1., 0.],
           [0., 1.]])
    """
    layout = trial_layout(trials, "group_similarity", equal=True)
    groups = conditions(trials, by)
    values = _compare(layout, list(groups.values()), bin_size, metric, progress)
    coords = dict.fromkeys(("group_a", "group_b"), group_coord(groups))
    return xr.DataArray(
        values, coords, list(coords), metric, {"bin_size": bin_size, "metric": metric}
    )


def _compare(
    layout: Layout, groups: list[np.ndarray], bin_size: float, metric: str, progress: Progress
) -> np.ndarray:
    checks.choice(metric, "metric", _METRICS)
    n = len(groups)
    ensure_fits((3, n, n), np.float64, "The matrix of similarities", "Use fewer trials.")
    counts, n_cells = _counts(layout, groups, bin_size)
    totals = counts.sum(axis=1)
    if metric == "kl":
        return _divergences(counts, totals, progress)
    products = _products(counts, counts, progress)
    if metric == "euclidean":
        sizes = np.array([len(rows) for rows in groups], np.float64)
        products /= np.outer(sizes, sizes)
        squares = products.diagonal()
        return np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))
    if metric == "pearson":
        products -= np.outer(totals, totals) / max(n_cells, 1)
    squares = np.where(products.diagonal() > 0, products.diagonal(), np.nan)
    return (products / np.sqrt(np.outer(squares, squares))).clip(-1, 1)


def _counts(layout: Layout, groups: list[np.ndarray], bin_size: float) -> tuple[csr_array, int]:
    """Each group's summed counts in the (unit, bin) cells that have any, and the cells in all."""
    from scipy.sparse import csr_array

    bins = binning.span_bins(layout, bin_size)
    group_of = np.full(layout.n_segments, -1)
    for k, members in enumerate(groups):
        group_of[members] = k
    rows = np.repeat(np.tile(group_of, layout.n_units), np.diff(layout.offsets))
    cells = bins.index(layout.times)
    cells += np.repeat(np.arange(layout.n_units) * bins.count, layout.unit_counts)
    if (group_of < 0).any():
        rows, cells = rows[rows >= 0], cells[rows >= 0]
    width = n_cells = layout.n_units * bins.count
    if n_cells > len(cells):
        cells, used = pd.factorize(cells)
        width = len(used)
    return csr_array((np.ones(len(cells)), (rows, cells)), (len(groups), max(width, 1))), n_cells


def _products(left: csr_array, right: csr_array, progress: Progress) -> np.ndarray:
    """left @ right.T, as a dense array."""
    n, width = left.shape
    if left.nnz > _CROWDED * n * width:
        dense = left.toarray()
        return dense @ (dense if right is left else right.toarray()).T
    columns, products = right.T.tocsr(), np.empty((n, n))

    def run(first: int, last: int) -> None:
        products[first:last] = (left[first:last] @ columns).toarray()

    work = np.diff(left.indptr) * (10 + 4 * left.nnz / width) + n
    map_chunks(run, work, progress=progress, label="Comparing trials")
    return products


def _divergences(counts: csr_array, totals: np.ndarray, progress: Progress) -> np.ndarray:
    """log(q + epsilon) is a constant, which cancels, plus a term that is zero wherever q is."""
    shares, logs = counts.copy(), counts.copy()
    shares.data /= np.repeat(totals, np.diff(counts.indptr))
    logs.data = np.log1p(shares.data / _EPSILON)
    cross = _products(shares, logs, progress)
    one_way = np.where(totals > 0, cross.diagonal(), np.nan)[:, None] - cross
    return np.maximum((one_way + one_way.T) / 2, 0)
