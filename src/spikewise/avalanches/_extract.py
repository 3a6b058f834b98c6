"""Avalanches, from one sweep over the merged spikes."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.binning import span_of
from ..core.edges import FINEST_BIN, BinAxis, Bins, at_most, bin_count, bin_index
from ..core.jit import kernel, pick
from ..core.memory import ensure_fits
from ..core.observed.parts import common_part
from ..core.spikes import Spikes
from ..core.store import Store
from ..core.stream import Stream, stream_of
from ..core.trials import Trials
from ..core.wells import require_one_well


class _Counted(NamedTuple):
    """The table's columns of whole numbers."""

    start_bin: np.ndarray
    lifetime: np.ndarray
    size: np.ndarray
    n_units: np.ndarray
    n_spikes: np.ndarray


@in_seconds("bin_size")
def extract(
    spikes: Spikes | Trials, bin_size: float | None = None, *, threshold: float = 0
) -> pd.DataFrame:
    """Avalanches: the longest runs of bins that each hold more than `threshold` spikes.

    After Beggs and Plenz 2003 (J Neurosci 23:11167). Time and memory follow the spikes, however
    fine the bins. No avalanche spans two trials or a gap in the recording.

    Parameters
    ----------
    spikes
        A recording, or trials, of one well.
    bin_size
        In seconds. By default the mean interval of the pooled train; where there is none, the
        table is empty and `.attrs["reason"]` says so.
    threshold
        A bin with this many spikes of all units, or fewer, is quiet.

    Returns
    -------
    DataFrame
        A row per avalanche: `start` and `stop` (bin edges, in seconds), `start_bin`, `lifetime`
        (in bins), `size` (active units, summed over bins), `n_units` (distinct), `n_spikes`, and
        `complete`, which is False where it touches an end of the observed time. Trials add
        `trial`. The bin size is in `.attrs`.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes([[1.1, 1.2, 2.5], [2.0, 4.5]], stop=5)
    >>> sw.avalanches.extract(spikes, 1.0)
       start  stop  start_bin  lifetime  size  n_units  n_spikes  complete
    0    1.0   3.0          1         2     3        2         4      True
    1    4.0   5.0          4         1     1        1         1     False
    """
    require_one_well(spikes, "avalanches.extract")
    part = common_part(spikes, "Finding avalanches")
    store = part.store
    threshold = checks.non_negative(threshold, "threshold")
    size = _mean_interval(store) if bin_size is None else checks.positive(bin_size, "bin_size")
    origin, end = span_of(spikes)
    bins = Bins(origin, end, 1.0 if math.isnan(size) else size, store.tol)
    first_bins = bins.index(store.starts)
    end_bins = np.maximum(bin_count(store.stops - origin, bins.size, bins.tol), first_bins + 1)

    # An avalanche takes a spike, and with the quiet bin after it, two bins.
    room = min(len(store.times), int((end_bins - first_bins + 1).sum()) // 2) + 1
    ensure_fits((room, len(_Counted._fields)), np.int64, "The avalanches", "Use a larger bin_size.")
    counted = _Counted(*(np.empty(room, np.int64) for _ in _Counted._fields))
    rows = np.zeros(store.n_segments + 1, np.int64)
    if not math.isnan(size):
        quiet = int(min(threshold, len(store.times)))
        latest = np.full(store.n_units, -1)
        _sweep(stream_of(store), bins.axis, end_bins, quiet, latest, rows, counted)
    for column in counted:
        column.resize(rows[-1], refcheck=False)

    begins, ends = counted.start_bin, counted.start_bin + counted.lifetime
    start, stop = begins * bins.size + origin, ends * bins.size + origin
    complete = np.ones(len(begins), bool)
    # Only the first and the last avalanche of a segment can touch its ends.
    used = np.flatnonzero(np.diff(rows))
    firsts, lasts = rows[used], rows[used + 1] - 1
    start[firsts] = np.maximum(start[firsts], store.starts[used])
    stop[lasts] = np.minimum(stop[lasts], store.stops[used])
    complete[firsts] = begins[firsts] > first_bins[used]
    complete[lasts] &= ends[lasts] < end_bins[used]
    columns = {"start": start, "stop": stop, **counted._asdict(), "complete": complete}
    if isinstance(spikes, Trials):
        columns["trial"] = np.repeat(part.trials, np.diff(rows))
    table = pd.DataFrame(columns, copy=False)
    table.attrs = {
        "bin_size": size,
        "threshold": threshold,
        "reason": "too few spikes to choose a bin size" if math.isnan(size) else "",
        "units": {"start": "s", "stop": "s", "lifetime": "bins"},
    }
    return table


def _mean_interval(store: Store) -> float:
    """Of the pooled train, within segments. NaN if the clock could not tell bins of that size."""
    begins, ends = store.ranges()
    firing = ends > begins
    firsts, lasts = np.full(firing.shape, np.inf), np.full(firing.shape, -np.inf)
    firsts[firing], lasts[firing] = store.times[begins[firing]], store.times[ends[firing] - 1]
    spans = (lasts.max(axis=0, initial=-np.inf) - firsts.min(axis=0, initial=np.inf)).clip(0)
    mean = float(spans.sum() / max(len(store.times) - firing.any(axis=0).sum(), 1))
    return math.nan if at_most(mean, FINEST_BIN * store.tol, store.tol) else mean


@kernel
def _sweep(
    stream: Stream,
    axis: BinAxis,
    end_bins: np.ndarray,
    quiet: int,
    latest: np.ndarray,
    rows: np.ndarray,
    counted: _Counted,
) -> None:
    """Write the avalanches, and in `rows` where each segment's begin.

    Only spikes are visited, never empty bins: a spike opens an avalanche if its bin is more than
    one after the `previous` active bin. `head` and `bin_head` are the first spikes of the current
    avalanche and bin. A unit is new to either if its `latest` spike came before that one.

    The current row is rewritten at every spike, as a branch on its end could not be predicted.
    """
    times, owners, offsets = stream
    origin, bin_size, tol = axis
    start_bins, lifetimes, sizes, n_units, n_spikes = counted
    row = -1
    for k in range(len(end_bins)):
        limit, count = offsets[k + 1], end_bins[k]
        previous, start_bin, bin_head, head, size, units = -2, 0, 0, 0, 0, 0
        for i in range(offsets[k], limit):
            now = bin_index(times[np.uint64(i)], origin, bin_size, count, tol)
            if quiet and now != previous:  # skip a bin that ends within `quiet` spikes
                ahead = i + quiet
                if ahead >= limit or bin_index(times[ahead], origin, bin_size, count, tol) != now:
                    continue
            opens = now > previous + 1
            bin_head = pick(now != previous, i, bin_head)
            head = pick(opens, i, head)
            start_bin = pick(opens, now, start_bin)
            unit = np.uint64(owners[np.uint64(i)])
            size = pick(not opens, size, 0) + int(latest[unit] < bin_head)
            units = pick(not opens, units, 0) + int(latest[unit] < head)
            latest[unit], previous = i, now
            row += int(opens)
            at = np.uint64(row)
            start_bins[at], lifetimes[at] = start_bin, now - start_bin + 1
            sizes[at], n_units[at], n_spikes[at] = size, units, i - head + 1
        rows[k + 1] = row + 1
