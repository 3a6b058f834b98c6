"""When each unit was held, as intervals on a grid that all units share."""

import numpy as np
import pandas as pd

from ..core import checks
from ..core.observed import intervals
from ..core.spikes import Spikes, recording_store
from ._clock import counts_around, instants
from ._pauses import Train, held_bins

_N_BINS = 200


def stable_periods(
    spikes: Spikes, *, alpha: float = 0.001, residual: float = 0.12, min_duration: float = 15.0
) -> pd.DataFrame:
    """When each unit was held: `unit`, `start` and `stop`, for `Spikes.restrict`.

    A unit counts as lost during a pause, silent but for noise, that is far too long to be one of
    its own. Its other pauses set the scale, so bursty, tuned and slow units need a longer one.
    A neuron may truly fall silent, as under a drug, and spike times cannot tell that from a loss.

    Every unit has a row, or several. One that is not cut keeps its rows of `observed_by_unit`.
    Cuts fall on a grid of 200 steps of the recording's observed time. Up to three losses are
    found, and none shorter than about 6% of that time.

    Parameters
    ----------
    alpha
        A pause is a loss if the chance of so long a one is below this. Lower cuts fewer units.
    residual
        The most that a lost unit still fires, as a share of its rate while held.
    min_duration
        A unit that never fires for this many seconds on end is bursting, and is not cut.

    Examples
    --------
    >>> spikes = Spikes({"held": np.arange(0, 100, 0.1), "lost": np.arange(0, 40, 0.1)}, stop=100)
    >>> stable_periods(spikes)
       unit  start   stop
    0  held    0.0  100.0
    1  lost    0.0   40.0
    """
    store = recording_store(spikes, "quality.stable_periods")
    alpha, residual = checks.fraction(alpha, "alpha"), checks.fraction(residual, "residual")
    min_duration = checks.non_negative(checks.time(min_duration, "min_duration"), "min_duration")
    step = store.duration / _N_BINS
    cuts = instants(store.intervals, np.arange(1, _N_BINS) * step)
    edges = np.r_[spikes.start, cuts, spikes.stop]
    counts = counts_around(store, cuts)
    periods = [np.full((1, 2), spikes.start)] * len(spikes)
    for own, units in spikes._own_time().groups():
        seconds = intervals.seconds_in_bins(own, edges)
        seen = seconds > store.tol
        if not seen.any():
            continue
        for unit in units:
            held = np.ones(_N_BINS, bool)
            train = Train(counts[unit, seen], seconds[seen] / step)
            held[seen] = held_bins(train, alpha, residual, min_duration / step)
            periods[unit] = (
                own
                if held.all()
                else intervals.intersection(own, intervals.from_mask(held, edges), store.tol)
            )
    starts, stops = np.concatenate([intervals.NONE, *periods]).T
    ids = spikes.ids.repeat([len(rows) for rows in periods])
    table = pd.DataFrame({"unit": ids, "start": starts, "stop": stops})
    table.attrs.update(alpha=alpha, residual=residual, min_duration=min_duration)
    return table
