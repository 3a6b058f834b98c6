"""The correlation of binned rates, from the bins that hold spikes."""

import threading

import numpy as np
import xarray as xr

from ..core.container import layout_of
from ..core.edges import Bins, bin_count, exclusive
from ..core.jit import kernel
from ..core.layout import Layout
from ..core.merge import merge
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.threads import map_chunks
from ..core.trials import Trials
from ._keys import bin_keys
from ._pairs import pair_coords, within_wells

_SLIVER = 0.1  # of a bin; the rate of one spike in less time would outweigh many whole bins
_CROWDED = 0.08  # spikes per unit and bin from which a dense matrix product is quicker
_DENSE_BLOCK = 1 << 21  # values in one block of that product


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
    whole = layout_of(data)
    size = Bins(*whole.span, bin_size, whole.tol).size
    (values,) = within_wells(data, lambda layout, bar: [_correlate(layout, size, bar)], progress)
    dropped = np.isnan(values.diagonal()) & bool(drop_constant)
    attrs = {"bin_size": size, "dropped": data.ids[dropped].tolist()}
    result = xr.DataArray(values, pair_coords(data), ("source", "target"), "pearson", attrs)
    return result.isel(source=~dropped, target=~dropped) if dropped.any() else result


def _correlate(layout: Layout, size: float, progress: Progress) -> np.ndarray:
    lengths = layout.stops - layout.starts
    n_bins = bin_count(lengths - _SLIVER * size, size, layout.tol)
    products = _products(layout, size, n_bins, progress)
    sums = layout.unit_counts.astype(np.float64)

    # Counts stand for rates, except in the last bins that have another width.
    last_starts = (n_bins - 1) * size
    widths = lengths - last_starts
    odd = (np.abs(widths - size) > layout.tol) & (widths > layout.tol)
    if odd.any():
        begins = layout.locate(exclusive(layout.starts + last_starts, layout.tol))
        counts, scales = (layout.ranges()[1] - begins)[:, odd], size / widths[odd]
        extra = (counts * (scales**2 - 1)) @ counts.T
        products += (extra + extra.T) / 2
        sums += counts @ (scales - 1)

    squares = products.diagonal().copy()
    products -= np.outer(sums, sums) / n_bins.sum()
    varies = products.diagonal() > 1e-12 * squares
    spread = np.sqrt(np.where(varies, products.diagonal(), np.nan))
    products /= np.outer(spread, spread)
    np.fill_diagonal(products, np.where(varies, 1, np.nan))
    return products.clip(-1, 1, out=products)


def _products(layout: Layout, size: float, n_bins: np.ndarray, progress: Progress) -> np.ndarray:
    """[a, b]: the sum over bins of a's count times b's."""
    stream, n = merge(layout), layout.n_units
    units, keys = stream.units, bin_keys(layout, stream.times, stream.offsets, size, n_bins)
    total, lock = np.zeros((n, n)), threading.Lock()
    per_bin = len(keys) / n_bins.sum()
    # Blocks of whole bins, and of about equally many spikes.
    step = max(1024, 16 * n)
    cuts = np.unique(np.r_[np.searchsorted(keys, keys[::step]), len(keys)])

    def run(first: int, last: int) -> None:
        part = slice(cuts[first], cuts[last])
        multiply = _dense_products if per_bin > _CROWDED * n else _sparse_products
        products = multiply(keys[part], units[part], n)
        with lock:  # sums of whole numbers, so the order does not matter
            total[:] += products

    work = np.diff(cuts) * (4 + min(per_bin, _CROWDED * n) / 4)
    if len(keys):
        map_chunks(run, work, progress=progress, label="Correlating rates")
    return total


def _dense_products(keys: np.ndarray, units: np.ndarray, n: int) -> np.ndarray:
    products, rows = np.zeros((n, n)), max(256, _DENSE_BLOCK // n)
    for low in range(keys[0], keys[-1] + 1, rows):
        part = slice(*np.searchsorted(keys, [low, low + rows]))
        cells = (keys[part] - low) * n + units[part]
        counts = np.bincount(cells, minlength=min(rows, keys[-1] + 1 - low) * n).astype(np.float64)
        products += counts.reshape(-1, n).T @ counts.reshape(-1, n)
    return products


def _sparse_products(keys: np.ndarray, units: np.ndarray, n: int) -> np.ndarray:
    half = np.zeros((n, n), np.int64)
    _multiply(keys, units, np.zeros((3, n + 1), np.int64), half)
    products = half + half.T
    np.fill_diagonal(products, half.diagonal())
    return products


@kernel
def _multiply(keys: np.ndarray, units: np.ndarray, scratch: np.ndarray, half: np.ndarray) -> None:
    """Add each bin's products of counts, for each pair of units in one order or the other."""
    tally, firing, counts = scratch[0], scratch[1], scratch[2]
    n = 0
    for i in range(len(keys)):
        unit = np.uint64(units[i])
        firing[n] = units[i]
        n += tally[unit] == 0
        tally[unit] += 1
        if i + 1 == len(keys) or keys[i + 1] != keys[i]:
            for a in range(n):
                unit = np.uint64(firing[a])
                count = counts[a] = tally[unit]
                tally[unit] = 0
                for b in range(a + 1):
                    half[unit, np.uint64(firing[b])] += count * counts[b]
            n = 0
