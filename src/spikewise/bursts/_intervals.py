"""Detectors whose limits on the intervals are given: one threshold, or MaxInterval."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core import checks, edges
from ..core.arguments.quantities import in_seconds
from ..core.container import per_unit
from ..core.errors import SpikewiseError
from ..core.jit import kernel
from ..core.observed.parts import unbroken
from ..core.spikes import Spikes
from ..core.store import Trains
from ..core.trials import Trials
from ._runs import Runs, burst_table, linked, scan


class _IntervalBounds(NamedTuple):
    """MaxInterval's limits in seconds, each for a plain `<` under the edge rule."""

    opens: float
    continues: float
    merges: float


@in_seconds("max_isi")
def fixed(
    spikes: Spikes | Trials, *, max_isi: Any = 0.1, min_spikes: int = 3, inclusive: bool = True
) -> pd.DataFrame:
    """Bursts as the longest runs of spikes in which every interval is at most `max_isi`.

    Parameters
    ----------
    spikes
        A recording, or trials.
    max_isi
        In seconds: one value, or one per unit (in order, or a dict or Series by id). A unit with
        NaN has no bursts.
    min_spikes
        The fewest spikes in a burst.
    inclusive
        If false, intervals must be below `max_isi`. With `min_spikes=5` that is Axion's rule.

    Returns
    -------
    DataFrame
        A row per burst: `unit`, `start` and `stop` (first and last spike), `n_spikes`,
        `duration`, and `rate` = (n - 1) / duration. Trials add `trial`.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.bursts.fixed(sw.Spikes({"a": [0.3, 0.4, 0.5, 2.0]}))
      unit  start  stop  n_spikes  duration  rate
    0    a    0.3   0.5         3       0.2  10.0
    """
    store = unbroken(spikes)
    min_spikes = checks.integer(min_spikes, "min_spikes", 2)
    limits = per_unit(spikes, max_isi, "max_isi")
    if (limits <= 0).any():
        raise SpikewiseError(f"max_isi must be above 0, not {np.nanmin(limits):g}.")
    bounds = (edges.inclusive if inclusive else edges.exclusive)(limits, store.tol)
    by_unit = dict(zip(spikes.ids.tolist(), limits.tolist(), strict=True))
    return burst_table(
        spikes,
        linked(store, bounds, min_spikes),
        method="fixed",
        max_isi=by_unit if np.iterable(max_isi) else float(max_isi),
        min_spikes=min_spikes,
        inclusive=bool(inclusive),
    )


@in_seconds("start_isi", "end_isi", "min_gap", "min_duration")
def max_interval(
    spikes: Spikes | Trials,
    *,
    start_isi: float = 0.17,
    end_isi: float = 0.3,
    min_gap: float = 0.2,
    min_duration: float = 0.01,
    min_spikes: int = 3,
) -> pd.DataFrame:
    """Bursts by the MaxInterval method: open, close, merge, then drop the short and the small.

    The method is NeuroExplorer's, and the defaults are those of Cotterill et al. 2016
    (J Neurophysiol 116:306).

    Parameters
    ----------
    spikes
        A recording, or trials.
    start_isi
        A burst opens at an interval below this many seconds.
    end_isi
        It closes before an interval above this.
    min_gap
        Bursts closer than this are merged, with the spikes between them.
    min_duration, min_spikes
        Merged bursts that are shorter, or have fewer spikes, are dropped.

    Returns
    -------
    DataFrame
        A row per burst, as from `fixed`.

    Examples
    --------
    >>> import spikewise as sw
    >>> sw.bursts.max_interval(sw.Spikes([[0.75, 1.0, 1.1, 1.25, 1.5, 3.0]]))
       unit  start  stop  n_spikes  duration  rate
    0     0    1.0   1.5         4       0.5   6.0
    """
    store = unbroken(spikes)
    start_isi, end_isi = (
        checks.positive(start_isi, "start_isi"),
        checks.positive(end_isi, "end_isi"),
    )
    if start_isi > end_isi:
        raise SpikewiseError(
            f"start_isi ({start_isi:g} s) must be at most end_isi ({end_isi:g} s)."
        )
    min_gap = checks.non_negative(min_gap, "min_gap")
    min_duration = checks.non_negative(min_duration, "min_duration")
    min_spikes = checks.integer(min_spikes, "min_spikes", 2)
    bounds = _IntervalBounds(
        opens=edges.exclusive(start_isi, store.tol),
        continues=edges.inclusive(end_isi, store.tol),
        merges=edges.exclusive(min_gap, store.tol),
    )
    runs = scan(store, _open_and_merge, bounds)
    durations = store.times[runs.ends - 1] - store.times[runs.begins]
    short = edges.before(durations, min_duration, store.tol)
    return burst_table(
        spikes,
        runs.where(~short & (runs.ends - runs.begins >= min_spikes)),
        method="max_interval",
        start_isi=start_isi,
        end_isi=end_isi,
        min_gap=min_gap,
        min_duration=min_duration,
        min_spikes=min_spikes,
    )


@kernel
def _open_and_merge(
    trains: Trains, bounds: _IntervalBounds, found: Runs, first: int, last: int
) -> int:
    """A detector for `scan`: open, close and merge MaxInterval's bursts in one pass.

    A burst that opens too soon after the `latest` spike of the one before gets no run of its own,
    and so extends that one.
    """
    times, offsets, _ = trains
    opens, continues, merges = bounds
    begins, ends = found
    count = 0
    for row in range(first, last):
        inside, latest = False, -np.inf
        for i in range(offsets[row] + 1, offsets[row + 1]):
            earlier, time = times[np.uint64(i - 1)], times[np.uint64(i)]
            if inside:
                inside = time - earlier < continues
            elif time - earlier < opens:
                inside = True
                if earlier - latest >= merges:
                    begins[count] = i - 1
                    count += 1
            if inside:
                ends[np.uint64(count - 1)], latest = i + 1, time
    return count
