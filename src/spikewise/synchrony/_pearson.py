"""The correlation of binned rates, from the bins that hold spikes."""

import numpy as np
import xarray as xr

from ..core.arguments.quantities import in_seconds
from ..core.container import store_of
from ..core.edges import Bins, bin_count, exclusive
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.store import Store
from ..core.stream import stream_of
from ..core.trials import Trials
from .keys import bin_keys
from .pairs import in_common_time, pair_coords
from .products import count_products

_SLIVER = 0.1  # of a bin; the rate of one spike in less time would outweigh many whole bins
_ROUNDING = 1e-12  # a variance below this share of the mean square is that of a constant rate


@in_seconds("bin_size")
def pearson(
    data: Spikes | Trials,
    bin_size: float = 0.01,
    *,
    drop_constant: bool = True,
    progress: Progress = None,
) -> xr.DataArray:
    """The Pearson correlation of the binned rates of each pair of units.

    No unit-by-bin array is made, so fine bins cost no more than coarse ones. Each trial, or each
    observed interval, is binned from its own start, and the bins of all are pooled: a response
    that two units share counts as correlation. A last bin that is shorter is divided by its true
    width, and one under a tenth of `bin_size` is joined to the bin before it.

    Parameters
    ----------
    bin_size
        Seconds.
    drop_constant
        Leave out the units whose rate never changes, such as silent ones, and name them in
        `.attrs["dropped"]`. Otherwise they stay, as NaN.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Returns
    -------
    DataArray
        Symmetric, by `(source, target)`. NaN across wells.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes({"a": [0.5, 2.5], "b": [1.5, 3.5], "c": []}, stop=4)
    >>> result = sw.synchrony.pearson(spikes, 1.0)
    >>> result.values, result.attrs["dropped"]
    (array([[ 1., -1.],
           [-1.,  1.]]), ['c'])
    """
    whole = store_of(data)
    size = Bins(*whole.span, bin_size, whole.tol).size
    (values,) = in_common_time(data, lambda store, bar: [_correlate(store, size, bar)], progress)
    dropped = np.isnan(values.diagonal()) & bool(drop_constant)
    attrs = {"bin_size": size, "dropped": data.ids[dropped].tolist()}
    result = xr.DataArray(values, pair_coords(data), ("source", "target"), "pearson", attrs)
    return result.isel(source=~dropped, target=~dropped) if dropped.any() else result


def _correlate(store: Store, size: float, progress: Progress) -> np.ndarray:
    lengths = store.stops - store.starts
    n_bins = bin_count(lengths - _SLIVER * size, size, store.tol)
    stream = stream_of(store)
    keys = bin_keys(store, stream.times, stream.offsets, size, n_bins)
    products = count_products(keys, stream.units, store.n_units, progress)
    sums = store.unit_counts.astype(np.float64)

    # Counts stand for rates, except in the last bins that have another width.
    last_starts = (n_bins - 1) * size
    widths = lengths - last_starts
    odd = (np.abs(widths - size) > store.tol) & (widths > store.tol)
    if odd.any():
        begins = store.locate(exclusive(store.starts + last_starts, store.tol))
        counts, scales = (store.ranges().ends - begins)[:, odd], size / widths[odd]
        extra = (counts * (scales**2 - 1)) @ counts.T
        products += (extra + extra.T) / 2
        sums += counts @ (scales - 1)

    squares = products.diagonal().copy()
    products -= np.outer(sums, sums) / n_bins.sum()
    varies = products.diagonal() > _ROUNDING * squares
    spread = np.sqrt(np.where(varies, products.diagonal(), np.nan))
    products /= np.outer(spread, spread)
    np.fill_diagonal(products, np.where(varies, 1, np.nan))
    return products.clip(-1, 1, out=products)
