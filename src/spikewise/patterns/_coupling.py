"""Synchrony between units within each trial, and between the trials of each unit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.arguments.trial_windows import trial_store
from ..core.container import unit_coord
from ..core.memory import ensure_fits
from ..core.observed.parts import mean_over_trials
from ..core.progress import Progress
from ..core.store import Store
from ..core.threads import map_chunks
from ..core.trials import Trials
from ..synchrony.pairs import pair_coords, within_wells
from ..synchrony.peak import checked_lags, peaks
from ..synchrony.tiling import sttc_by_segment
from ._matrices import TRIAL_PAIR, mean_over_pairs, trials_as_units
from ._order import per_unit_fraction

_BLOCK = 1 << 18  # pairs worked out at a time


@in_seconds("bin_size", "max_lag", "dt")
def unit_coupling(
    trials: Trials,
    *,
    metric: str = "ccg",
    bin_size: float = 0.001,
    max_lag: float = 0.35,
    dt: float = 0.02,
    progress: Progress = None,
) -> xr.Dataset:
    """The synchrony of each pair of units, trial by trial.

    Parameters
    ----------
    metric
        `"ccg"` for `synchrony.peak_correlation`, with `bin_size` and `max_lag`; or `"sttc"` for
        `synchrony.sttc`, with `dt`. All three are in seconds.
    progress
        Whether to show a bar, or a function to call with (done, total).

    Returns
    -------
    Dataset
        By `(trial, source, target)`: `score`, and `lag` in seconds, positive where the target
        fires later. Both are NaN for a unit that is silent in the trial and across wells, and
        `"sttc"` has no lag. By trial: `mean_score` and `mean_lag`, over the pairs whose source
        is listed before their target.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.1, 1.1], [0.12, 1.15]], stop=2).align([0, 1], (0, 1))
    >>> sw.patterns.unit_coupling(trials).mean_lag.values
    array([0.02, 0.05])
    """
    store = trial_store(trials, "unit_coupling")
    settings = _settings(store, metric, bin_size, max_lag, dt)
    _ensure_room(store.n_segments, store.n_units)
    matrices = within_wells(trials, lambda part, bar: _by_segment(part, settings, bar), progress)
    coords = {"trial": np.arange(len(trials)), **pair_coords(trials)}
    return _dataset(matrices, coords, settings, np.ones(len(trials), bool))


@in_seconds("bin_size", "max_lag", "dt")
def reliability(
    trials: Trials,
    *,
    metric: str = "ccg",
    bin_size: float = 0.001,
    max_lag: float = 0.35,
    dt: float = 0.02,
    min_spikes: int = 2,
    max_inactive: float = 0.3,
    active_fraction: ArrayLike | None = None,
    progress: Progress = None,
) -> xr.Dataset:
    """How well each unit repeats itself: the synchrony between each pair of its trials.

    Parameters
    ----------
    metric, bin_size, max_lag, dt, progress
        As in `unit_coupling`. The trials must be equal.
    min_spikes
        With fewer spikes in a trial, the unit is inactive there and that trial's pairs are NaN.
    max_inactive
        A unit that is inactive in more than this fraction of trials has NaN for its means.
    active_fraction
        Each unit's fraction of active trials, to use instead of that in these trials.

    Returns
    -------
    Dataset
        By `(unit, trial_a, trial_b)`: `score`, and `lag` in seconds, positive where the unit fires
        later in `trial_b`. By unit: `mean_score` and `mean_lag`, over the pairs whose `trial_a`
        comes before their `trial_b`.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.Spikes([[0.1, 0.3, 1.11, 1.31]], stop=2).align([0, 1], (0, 1))
    >>> result = sw.patterns.reliability(trials)
    >>> result.mean_score.values, result.mean_lag.values
    (array([1.]), array([0.01]))
    """
    store = trial_store(trials, "reliability", equal=True)
    settings = _settings(store, metric, bin_size, max_lag, dt)
    min_spikes = checks.integer(min_spikes, "min_spikes", 1)
    max_inactive = checks.fraction(max_inactive, "max_inactive")
    _ensure_room(store.n_units, store.n_segments)
    active = store.counts >= min_spikes
    if active_fraction is None:
        fraction = mean_over_trials(trials, active)
    else:
        fraction = per_unit_fraction(active_fraction, trials.ids)

    matrices = list(np.empty((2, 0, len(trials), len(trials))))
    if store.n_units:
        begins, ends = store.ranges()
        turned = trials_as_units(store, begins, np.where(active, ends, begins))
        matrices = _by_segment(turned, settings, progress)
    coords = {"unit": unit_coord(trials), **dict.fromkeys(TRIAL_PAIR, np.arange(len(trials)))}
    settings |= {"min_spikes": min_spikes, "max_inactive": max_inactive}
    return _dataset(matrices, coords, settings, np.round(1 - fraction - max_inactive, 12) <= 0)


def _settings(
    store: Store, metric: str, bin_size: float, max_lag: float, dt: float
) -> dict[str, Any]:
    if checks.choice(metric, "metric", ("ccg", "sttc")) == "sttc":
        return {"metric": metric, "dt": checks.positive(dt, "dt")}
    return {"metric": metric, **checked_lags(store, bin_size, max_lag)}


def _ensure_room(count: int, side: int) -> None:
    way_out = "Use fewer units or trials, with .select()."
    ensure_fits((2, count, side, side), np.float64, "The scores and lags", way_out)


def _by_segment(store: Store, settings: dict[str, Any], progress: Progress) -> list[np.ndarray]:
    """Score and lag by (segment, unit, unit)."""
    n = store.n_units
    score, lag = np.empty((2, store.n_segments, n, n))
    step = max(1, _BLOCK // max(1, n * n))

    def run(first: int, last: int) -> None:
        for low in range(first, last, step):
            rows = np.arange(low, min(low + step, last))
            part = store.take(segments=rows)
            if settings["metric"] == "sttc":
                score[rows], lag[rows] = sttc_by_segment(part, settings["dt"]), np.nan
            else:
                score[rows], lag[rows] = peaks(
                    part, settings["bin_size"], settings["max_lag"], pooled=False
                )

    work = 10 * store.counts.sum(axis=0) + n * n
    map_chunks(run, work, progress=progress, label="Comparing trains")
    return [score, lag]


def _dataset(
    matrices: Sequence[np.ndarray], coords: dict[str, Any], attrs: dict[str, Any], kept: np.ndarray
) -> xr.Dataset:
    dims = list(coords)
    variables: dict[str, Any] = {}
    for name, values in zip(("score", "lag"), matrices, strict=True):
        units = {"units": "s"} if name == "lag" else {}
        means = np.where(kept, mean_over_pairs(values), np.nan)
        variables |= {name: (dims, values, units), f"mean_{name}": (dims[:1], means, units)}
    return xr.Dataset(variables, coords, attrs)
