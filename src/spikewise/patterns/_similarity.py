"""How alike the patterns of spikes in two trials, or two conditions, are."""

from typing import Any

import numpy as np
import xarray as xr

from ..core import binning, checks
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import trial_store
from ..core.edges import Bins
from ..core.errors import SpikewiseError
from ..core.memory import ensure_fits
from ..core.observed.parts import common_part
from ..core.progress import Progress
from ..core.store import Store
from ..core.stream import stream_of
from ..core.threads import map_chunks
from ..core.trials import Trials
from ..evoked.design import conditions, group_coord
from ..synchrony.keys import bin_keys
from ..synchrony.products import count_products
from ._matrices import TRIAL_PAIR, trials_as_units

_METRICS = ("cosine", "pearson", "euclidean", "kl")
_EPSILON = 1e-12


@in_seconds("bin_size")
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
    trial_store(trials, "trial_similarity", equal=True)
    part = common_part(trials, "The similarity of trials")
    singly = list(np.arange(len(part.trials))[:, None])
    values = _compare(part.store, singly, bin_size, metric, progress)
    coords = dict.fromkeys(TRIAL_PAIR, part.trials)
    return xr.DataArray(
        values, coords, TRIAL_PAIR, metric, {"bin_size": bin_size, "metric": metric}
    )


@in_seconds("bin_size")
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
    trial_store(trials, "group_similarity", equal=True)
    part = common_part(trials, "The similarity of conditions")
    if not (groups := part.conditions(conditions(trials, by))):
        raise SpikewiseError("No labelled trial has all units observed. Select fewer units.")
    values = _compare(part.store, list(groups.values()), bin_size, metric, progress)
    coords = dict.fromkeys(("group_a", "group_b"), group_coord(groups))
    return xr.DataArray(
        values, coords, list(coords), metric, {"bin_size": bin_size, "metric": metric}
    )


def _compare(
    store: Store, groups: list[np.ndarray], bin_size: float, metric: str, progress: Progress
) -> np.ndarray:
    checks.choice(metric, "metric", _METRICS)
    n = len(groups)
    ensure_fits((3, n, n), np.float64, "The matrix of similarities", "Use fewer trials.")
    bins = binning.span_bins(store, bin_size)
    cells, rows = _cells(store, groups, bins)
    totals = np.bincount(rows, minlength=n).astype(np.float64)
    if metric == "kl":
        return _divergences(cells, rows, totals, progress)
    products = count_products(cells, rows, n, progress)
    if metric == "euclidean":
        sizes = np.array([len(members) for members in groups], np.float64)
        products /= np.outer(sizes, sizes)
        squares = products.diagonal()
        return np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))
    if metric == "pearson":
        products -= np.outer(totals, totals) / max(store.n_units * bins.count, 1)
    squares = np.where(products.diagonal() > 0, products.diagonal(), np.nan)
    return (products / np.sqrt(np.outer(squares, squares))).clip(-1, 1)


def _cells(store: Store, groups: list[np.ndarray], bins: Bins) -> tuple[np.ndarray, np.ndarray]:
    """For each spike of the groups' trials, the rising number of its (unit, bin), and its group."""
    if not store.n_units:
        return np.empty(0, np.int64), np.empty(0, np.int32)
    turned = trials_as_units(store, *(index[:, np.hstack(groups)] for index in store.ranges()))
    stream, n_bins = stream_of(turned), np.full(store.n_units, bins.count)
    group_of = np.repeat(np.arange(len(groups), dtype=np.int32), list(map(len, groups)))
    return bin_keys(turned, stream.times, stream.offsets, bins.size, n_bins), group_of[stream.units]


def _divergences(
    cells: np.ndarray, rows: np.ndarray, totals: np.ndarray, progress: Progress
) -> np.ndarray:
    """log(q + epsilon) is a constant, which cancels, plus a term that is zero wherever q is."""
    from scipy.sparse import csr_array

    n, columns = len(totals), np.cumsum(np.diff(cells, prepend=0) > 0)
    shares = csr_array((np.ones(len(rows)), (rows, columns)), (n, columns.max(initial=0) + 1))
    shares.data /= np.repeat(totals, np.diff(shares.indptr))
    logs, cross = (shares.T / _EPSILON).log1p().tocsr(), np.empty((n, n))

    def run(first: int, last: int) -> None:
        cross[first:last] = (shares[first:last] @ logs).toarray()

    work = np.diff(shares.indptr) * (10 + 4 * shares.nnz / shares.shape[1]) + n
    map_chunks(run, work, progress=progress, label="Comparing trials")
    one_way = np.where(totals > 0, cross.diagonal(), np.nan)[:, None] - cross
    return np.maximum((one_way + one_way.T) / 2, 0)
