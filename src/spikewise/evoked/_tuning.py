"""Whether a unit's rate depends on the condition."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments.trial_windows import trial_store, window_counts
from ..core.checks import Window
from ..core.container import unit_coord
from ..core.observed.parts import differs, unit_parts
from ..core.trials import Trials
from ..stats import fdr
from ._differences import difference_p
from .blocks import schedule_of
from .design import (
    conditions,
    group_coord,
    length,
    response_window,
)


def tuning(
    trials: Trials, *, by: Any, response: Window | None = None, groups: Any = None
) -> xr.Dataset:
    """Each unit's rate in each condition, and whether the conditions differ at all.

    The test is Kruskal and Wallis's (1952) on the trials' counts. Where spikes are few or a
    condition is rare, its p-value is exact or comes from a fixed set of permutations.

    Conditions that come in runs, in the order of the events, could differ by drift alone. Each run
    is then one replicate: the p-value is the larger of the above and that of an F test on the
    square roots of the blocks' mean counts. With too few blocks (under 7 for two conditions), a
    warning says that time and condition cannot be told apart, and the p-values are NaN.

    Parameters
    ----------
    by
        A column of `trials.table`, or one label per trial.
    response
        The window in seconds; by default all the time after the event.
    groups
        Each trial's block or session, as a column or an array. Groups that each hold one condition
        are the blocks. Otherwise they are sessions, and conditions are compared within them.

    Returns
    -------
    Dataset
        By `(unit, group)`: `rate` and its `sem` over trials (ddof 1) in Hz, with the coordinate
        `n_trials`. By unit: `preferred`, the first condition of the highest rate (missing if all
        have the same), `p_value`, and `q_value` (Benjamini-Hochberg over the units). The attribute
        `design` is `"interleaved"`, `"blocks"` or `"confounded"`, the last two with `n_blocks`.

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
    members = conditions(trials, by)
    schedule, counts = schedule_of(trials, members, groups), window_counts(store, response)
    mean, sem = np.full((2, store.n_units, len(members)), np.nan)
    sizes = np.zeros(mean.shape, np.int64)
    for part in unit_parts(trials):
        for k, rows in enumerate(members.values()):
            values = counts[np.ix_(part.units, part.trials[part.among(rows)])]
            sizes[part.units, k] = size = values.shape[1]
            if size:
                mean[part.units, k] = values.mean(axis=1)
                sem[part.units, k] = np.sqrt(values.var(axis=1) / (size - 1 or np.nan))
    p = difference_p(trials, counts, schedule)
    labels = group_coord(members)
    preferred = xr.DataArray(labels[np.nan_to_num(mean, nan=-1).argmax(axis=1)], dims="unit")
    differ = np.fmax.reduce(mean, axis=1) > np.fmin.reduce(mean, axis=1)
    if not differ.all() and len(members) > 1:
        preferred = preferred.where(differ)
    n_trials: tuple[Any, Any] = ("group", [len(rows) for rows in members.values()])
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
    return xr.Dataset(variables, coords, {"response": response} | schedule.attrs)
