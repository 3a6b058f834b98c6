"""The order in which units fire within a trial, and how well it repeats."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arguments import matching
from ..core.arguments.trial_windows import trial_store
from ..core.edges import NANOSECOND, before
from ..core.errors import SpikewiseError
from ..core.jit import kernel
from ..core.memory import ensure_fits
from ..core.observed.parts import common_part, mean_over_trials
from ..core.progress import Progress
from ..core.threads import map_chunks
from ..core.trials import Trials
from ..evoked.design import by_unit_and_trial
from ._matrices import TRIAL_PAIR, mean_over_pairs


def active_fraction(trials: Trials, *, min_spikes: int = 2) -> pd.Series:
    """For each unit, the fraction of trials in which it fires at least `min_spikes` times.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.1, 0.2, 1.5]], stop=2).align([0, 1], (0, 1))
    >>> sw.patterns.active_fraction(trials).tolist()
    [0.5]
    """
    min_spikes = checks.integer(min_spikes, "min_spikes", 1)
    active = trial_store(trials, "active_fraction").counts >= min_spikes
    result = pd.Series(mean_over_trials(trials, active), trials.ids, name="active_fraction")
    result.attrs["min_spikes"] = min_spikes
    return result


def timing(trials: Trials, *, statistic: str = "median", min_spikes: int = 2) -> xr.DataArray:
    """When each unit fires in each trial, in seconds from the event, by `(unit, trial)`.

    Parameters
    ----------
    statistic
        The `"median"`, `"mean"` or `"first"` of its spike times.
    min_spikes
        With fewer spikes in a trial, the unit is inactive there and its time is NaN.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.25, 0.75, 1.5]], stop=2).align([0, 1], (0, 1))
    >>> sw.patterns.timing(trials).values
    array([[0.5, nan]])
    """
    checks.choice(statistic, "statistic", ("median", "mean", "first"))
    min_spikes = checks.integer(min_spikes, "min_spikes", 1)
    store = trial_store(trials, "timing")
    counts, times = store.counts, store.times
    fired = counts > 0
    begins, n = store.ranges().begins[fired], counts[fired]
    values = np.full(counts.shape, np.nan)
    if statistic == "median":
        values[fired] = (times[begins + (n - 1) // 2] + times[begins + n // 2]) / 2
    elif statistic == "mean":
        values[fired] = np.add.reduceat(times, begins) / n
    else:
        values[fired] = times[begins]
    values[counts < min_spikes] = np.nan
    attrs = {"units": "s", "statistic": statistic, "min_spikes": min_spikes}
    return by_unit_and_trial(trials, values, "time", attrs | {"tolerance": store.tol})


def _timing_of(data: Any, statistic: str, min_spikes: int) -> xr.DataArray:
    """The `timing` of trials, or one that was given."""
    if isinstance(data, Trials):
        return timing(data, statistic=statistic, min_spikes=min_spikes)
    if isinstance(data, np.ndarray | pd.DataFrame) and data.ndim == 2:
        data = xr.DataArray(pd.DataFrame(data), dims=("unit", "trial"))
    if not isinstance(data, xr.DataArray) or set(data.dims) != {"unit", "trial"}:
        raise SpikewiseError(
            "Give Trials, or times by (unit, trial) such as the result of sw.patterns.timing."
        )
    return data.transpose("unit", "trial").astype(np.float64)


def per_unit_fraction(given: ArrayLike, ids: pd.Index) -> np.ndarray:
    """An `active_fraction` argument, matched to the units by id if it carries ids."""
    is_labelled = matching.labelled(given) is not None
    values = np.asarray(matching.matched(given, ids, "active_fraction") if is_labelled else given)
    numbers = values.shape == (len(ids),) and values.dtype.kind in "biuf"
    if not numbers or ((values < 0) | (values > 1)).any():
        raise SpikewiseError(
            f"active_fraction must be {len(ids)} numbers from 0 to 1, one for each unit."
        )
    return values.astype(np.float64)


def unit_order(
    trials: Trials | xr.DataArray,
    *,
    aggregate: str = "median",
    min_active: float = 0,
    active_fraction: ArrayLike | None = None,
    statistic: str = "median",
    min_spikes: int = 2,
) -> pd.DataFrame:
    """The units in the order in which they typically fire.

    Parameters
    ----------
    trials
        Trials, or their `timing`.
    aggregate
        The `"median"` or `"mean"` over the trials in which a unit is active.
    min_active
        A unit is `reliable` if it is active in at least this fraction of trials.
    active_fraction
        Each unit's fraction, to use instead of that in these trials.
    statistic, min_spikes
        As in `timing`, if trials are given.

    Returns
    -------
    DataFrame
        By unit, the reliable ones first, each part from earliest to latest and a unit that is
        never active last: `time` and its `sd` over trials in seconds, `active_fraction` and
        `reliable`. Pass its index to `.select` to put data in that order.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes({"a": [0.7, 0.8], "b": [0.1, 0.2]}, stop=1).align([0], (0, 1))
    >>> trials.select(sw.patterns.unit_order(trials).index).ids.tolist()
    ['b', 'a']
    """
    checks.choice(aggregate, "aggregate", ("median", "mean"))
    min_active = checks.fraction(min_active, "min_active")
    found = _timing_of(trials, statistic, min_spikes)
    times = pd.DataFrame(found.values, found.get_index("unit").rename("unit"))
    if active_fraction is None:
        observed = found.coords.get("observed", xr.ones_like(found, bool)).transpose(*found.dims)
        fraction = times.notna().where(observed.values).astype(float).mean(axis=1).to_numpy()
    else:
        fraction = per_unit_fraction(active_fraction, times.index)
    columns = {
        "time": times.median(axis=1) if aggregate == "median" else times.mean(axis=1),
        "sd": times.std(axis=1, ddof=0),
        "active_fraction": fraction,
        "reliable": fraction >= min_active,
    }
    table = pd.DataFrame(columns)
    levels = _levels(table[["time"]].to_numpy().T, found.attrs.get("tolerance", NANOSECOND))[0]
    table = table.iloc[np.lexsort((levels, ~table["reliable"]))]
    table.attrs = found.attrs | {"aggregate": aggregate, "min_active": min_active}
    return table


def rank_correlation(
    trials: Trials | xr.DataArray,
    *,
    min_overlap: int = 3,
    min_overlap_fraction: float | None = None,
    statistic: str = "median",
    min_spikes: int = 2,
    progress: Progress = None,
) -> xr.Dataset:
    """For each pair of trials, whether the units that are active in both fire in the same order.

    Parameters
    ----------
    trials
        Trials, or their `timing`.
    min_overlap, min_overlap_fraction
        With fewer shared units than this number, or than this fraction of all, a pair is NaN.
    statistic, min_spikes
        As in `timing`, if trials are given.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Returns
    -------
    Dataset
        By `(trial_a, trial_b)`: Spearman's `rho`; `overlap`, the fraction of all units that the
        pair shares; and `z` = rho * sqrt(n - 1) for n shared units, the exact value to which a
        z-score against shuffled orders converges. `mean_rho`, `mean_overlap` and `mean_z` average
        the pairs of different trials.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.1, 1.3], [0.2, 1.2], [0.3, 1.1]], stop=2).align([0, 1], (0, 1))
    >>> float(sw.patterns.rank_correlation(trials, min_spikes=1).mean_rho)
    -1.0
    """
    needed = checks.integer(min_overlap, "min_overlap", 1)
    found = _timing_of(trials, statistic, min_spikes)
    if isinstance(trials, Trials):
        found = found.isel(trial=common_part(trials, "The rank correlation").trials)
    n_units, n_trials = found.shape
    if min_overlap_fraction is not None:
        share = checks.fraction(min_overlap_fraction, "min_overlap_fraction")
        needed = max(needed, math.ceil(round(share * n_units, 9)))
    ensure_fits((4, n_trials, n_trials), np.float64, "The matrices of pairs", "Use fewer trials.")
    levels = _levels(found.values.T, found.attrs.get("tolerance", NANOSECOND))
    rho, shared = np.empty((2, n_trials, n_trials))
    map_chunks(
        lambda first, last: _spearman(
            levels, np.empty((2, n_units + 1), np.int64), rho, shared, first, last
        ),
        4 * n_units * np.arange(1, n_trials + 1),
        progress=progress,
        label="Correlating orders",
    )
    rho[shared < needed] = np.nan
    matrices = {
        "rho": rho,
        "overlap": shared / (n_units or np.nan),
        "z": rho * np.sqrt(np.maximum(shared - 1, 0)),
    }
    variables: dict[str, Any] = {name: (TRIAL_PAIR, values) for name, values in matrices.items()}
    variables |= {f"mean_{name}": mean_over_pairs(values) for name, values in matrices.items()}
    coords = dict.fromkeys(TRIAL_PAIR, found["trial"].values)
    settings = {key: found.attrs[key] for key in ("statistic", "min_spikes") if key in found.attrs}
    return xr.Dataset(variables, coords, settings | {"min_overlap": needed})


def _levels(times: np.ndarray, tol: float) -> np.ndarray:
    """Each row's times as 0, 1, ... in order, equal times alike. NaN becomes the row's length."""
    order = np.argsort(times, axis=1)
    ordered = np.take_along_axis(times, order, axis=1)
    steps = np.zeros(times.shape, np.int64)
    steps[:, 1:] = before(ordered[:, :-1], ordered[:, 1:], tol)
    levels = np.empty(times.shape, np.int64)
    np.put_along_axis(levels, order, steps.cumsum(axis=1), axis=1)
    levels[np.isnan(times)] = times.shape[1]
    return levels


@kernel
def _spearman(
    levels: np.ndarray,
    ranks: np.ndarray,
    rho: np.ndarray,
    shared: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Spearman's rho of each trial with every earlier one, over the units that fire in both.

    `levels` is from `_levels`, by (trial, unit). The shared units differ from pair to pair, and
    so do their ranks. These come from counting the shared units level by level, with no sorting:
    `ranks`, a row for each of the two trials, holds first those counts and then centred ranks.
    A unit that is missing from either trial meets the last level there, whose rank stays 0.
    """
    n_units = levels.shape[1]
    for a in range(first, last):
        for b in range(a + 1):
            for level in range(n_units + 1):
                ranks[0, level] = ranks[1, level] = 0
            n = 0
            for unit in range(n_units):
                one, other = levels[a, unit], levels[b, unit]
                both = (one < n_units) & (other < n_units)  # adds 1 or 0, with no branch
                ranks[0, np.uint64(one)] += both
                ranks[1, np.uint64(other)] += both
                n += both
            # Twice the mean rank of each level, less twice the mean of all, is a whole number.
            scale = 1.0
            for side in range(2):
                below = squares = 0
                for level in range(n_units):
                    tied = ranks[side, level]
                    ranks[side, level] = rank = 2 * below + tied - n
                    squares += tied * rank * rank
                    below += tied
                scale *= squares
            product = 0
            for unit in range(n_units):
                product += (
                    ranks[0, np.uint64(levels[a, unit])] * ranks[1, np.uint64(levels[b, unit])]
                )
            rho[a, b] = rho[b, a] = product / math.sqrt(scale)
            shared[a, b] = shared[b, a] = n
