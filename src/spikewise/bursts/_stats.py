"""Summaries of burst tables, whichever detector or program made them."""

from typing import Any

import numpy as np
import pandas as pd

from ..core import checks, tables
from ..core.container import store_of
from ..core.edges import exclusive, inclusive
from ..core.errors import SpikewiseError, plural
from ..core.jit import kernel
from ..core.observed.parts import Part, common_part, differs, unit_parts, well_parts
from ..core.spikes import Spikes
from ..core.store import Store
from ..core.threads import map_chunks
from ..core.trials import Trials
from ._runs import burst_rates, pooled_train

_UNITS = {"mean_duration": "s", "mean_rate": "Hz", "mean_gap": "s", "mean_period": "s"}


def stats(spikes: Spikes | Trials, bursts: Any) -> pd.DataFrame:
    """Burst statistics of each unit, NaN where it has too few bursts.

    Parameters
    ----------
    spikes
        The recording or trials that the bursts were found in.
    bursts
        Any table with `unit`, `start` and `stop` (and `trial`, for trials), in any order. The
        spikes from `start` to `stop`, both included, are counted afresh.

    Returns
    -------
    DataFrame
        By unit: `n_bursts`, `bursts_per_minute` of observed time, `mean_duration`, `mean_spikes`,
        `mean_rate` within bursts, `mean_gap` (end to start), `mean_period` (start to start),
        `gap_cv` (SD over mean) and `random_fraction`, the share of spikes outside bursts. No gap
        or period spans two trials or a break in the recording.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes({"a": [1.0, 1.1, 1.2, 3.0, 5.0, 5.1, 5.2, 9.0]}, stop=60)
    >>> summary = sw.bursts.stats(spikes, sw.bursts.fixed(spikes))
    >>> summary.loc["a", ["bursts_per_minute", "mean_period", "random_fraction"]].tolist()
    [2.0, 4.0, 0.25]
    """
    table = pd.DataFrame(_unit_summary(spikes, bursts), spikes.ids)
    table.attrs["units"] = dict(_UNITS)
    return table


def random_fraction(spikes: Spikes | Trials, bursts: Any) -> float:
    """The share of all spikes that lie outside their unit's bursts; NaN without spikes.

    Parameters
    ----------
    spikes, bursts
        As in `stats`.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes([[1.0, 1.1, 1.2], [3.0]])
    >>> sw.bursts.random_fraction(spikes, sw.bursts.fixed(spikes))
    0.25
    """
    outside = _unit_summary(spikes, bursts)["random_fraction"] * store_of(spikes).unit_counts
    return float(_ratio(np.nansum(outside), spikes.n_spikes))


def network_stats(spikes: Spikes | Trials, table: Any) -> pd.Series | pd.DataFrame:
    """Statistics of network bursts, NaN where there are too few.

    Parameters
    ----------
    spikes
        The recording or trials that the bursts were found in.
    table
        Any table with `start` and `stop`; also `trial` for trials, and `well` for a plate.

    Returns
    -------
    Series or DataFrame
        The figures of `stats`, for the pooled train; `mean_units`, the mean of the table's
        `n_units`; and `time_fraction`, the share of the observed time that the bursts take. Near 1,
        that shows the detector's threshold to be too long. A plate of several wells gives a row
        for each.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.Spikes([[1.0, 1.5], [1.25, 4.0]], stop=10)
    >>> summary = sw.bursts.network_stats(spikes, {"start": [1.0], "stop": [1.5]})
    >>> summary[["n_bursts", "mean_spikes", "time_fraction"]].tolist()
    [1.0, 3.0, 0.05]
    """
    table = _as_table(table)
    result: pd.Series | pd.DataFrame
    if wells := well_parts(spikes, "Finding network bursts"):
        names = pd.Index(list(wells), name="well")
        owners = _positions(table, "well", names)
        rows = [_network_summary(part, table[owners == k]) for k, part in enumerate(wells.values())]
        result = pd.DataFrame(rows, names)
    else:
        if "well" in table.columns and table["well"].nunique() > 1:
            raise SpikewiseError(
                "The table has the bursts of several wells, but the spikes are not a plate. "
                "Pass the whole plate, or only this well's rows."
            )
        part = common_part(spikes, "Finding network bursts")
        result = pd.Series(_network_summary(part, table), dtype=np.float64)
    result.attrs["units"] = dict(_UNITS)
    return result


def _as_table(bursts: Any) -> pd.DataFrame:
    return bursts if isinstance(bursts, pd.DataFrame) else tables.as_table(bursts, "bursts")


def _positions(table: pd.DataFrame, name: str, known: pd.Index) -> np.ndarray:
    codes, found = pd.factorize(tables.column(table, name, "burst"), use_na_sentinel=False)
    positions = known.get_indexer(found)
    if (positions < 0).any():
        tables.positions_of(known, found[positions < 0], f"{name} in the burst table")  # raises
    return positions[codes]


def _unit_summary(data: Spikes | Trials, bursts: Any) -> dict[str, np.ndarray]:
    store, table = store_of(data), _as_table(bursts)
    units = _positions(table, "unit", data.ids)
    every_trial = pd.RangeIndex(store.n_segments) if isinstance(data, Trials) else None
    if not differs(data):
        return _summary(store, table, units, every_trial)
    summary = _summary(store, table[:0], units[:0], every_trial)
    summary["bursts_per_minute"][:] = np.nan  # for the units that were never observed
    for part in unit_parts(data):
        own = np.isin(units, part.units)
        positions = np.searchsorted(part.units, units[own])
        for name, values in _summary(part.store, table[own], positions, _trials_of(part)).items():
            summary[name][part.units] = values
    return summary


def _trials_of(part: Part) -> pd.Index | None:
    return pd.Index(part.trials) if isinstance(part.whole, Trials) else None


def _network_summary(part: Part, table: pd.DataFrame) -> dict[str, float]:
    train, _ = pooled_train(part.store)
    by_unit = _summary(train, table, np.zeros(len(table), np.int64), _trials_of(part))
    summary = {name: values.item() for name, values in by_unit.items()}
    summary["mean_units"] = table["n_units"].mean() if "n_units" in table.columns else np.nan
    bursting = summary["n_bursts"] * summary["mean_duration"] if len(table) else 0.0
    summary["time_fraction"] = float(_ratio(bursting, train.duration))
    return summary


def _summary(
    store: Store, table: pd.DataFrame, units: np.ndarray, trials: pd.Index | None
) -> dict[str, np.ndarray]:
    """By unit of the store. `trials` numbers its segments as the table does, if they are trials."""
    starts, stops = (
        checks.times(tables.column(table, name, "burst"), f"The bursts' {name}s")
        for name in ("start", "stop")
    )
    if bad := int((~(np.isfinite(starts) & np.isfinite(stops) & (starts <= stops))).sum()):
        raise SpikewiseError(
            f"Found {plural(bad, 'burst')} with a missing time, or that stop before they start."
        )
    in_trials = trials is not None
    if in_trials:
        segments = _positions(table, "trial", trials)
    else:
        segments = np.searchsorted(exclusive(store.starts[1:], store.tol), starts, side="right")
    rows = units * store.n_segments + segments
    steps = np.diff(rows)
    if ((steps < 0) | ((steps == 0) & (starts[1:] < starts[:-1]))).any():
        order = np.lexsort((starts, rows))
        units, rows, starts, stops = units[order], rows[order], starts[order], stops[order]

    # In a recording the search covers the whole train, as another program's burst may span a gap.
    stretches, owners = (store.offsets, rows) if in_trials else (store.unit_offsets, units)
    begins = _locate(store, stretches, owners, exclusive(starts, store.tol))
    ends = _locate(store, stretches, owners, inclusive(stops, store.tol))
    fresh = np.diff(np.maximum.accumulate(ends), prepend=0).clip(max=ends - begins)
    inside = np.bincount(units, fresh, store.n_units)  # overlapping bursts count a spike once

    def mean(values: np.ndarray, of: np.ndarray = units) -> np.ndarray:
        return _ratio(*(np.bincount(of, weights, store.n_units) for weights in (values, None)))

    n_bursts = np.bincount(units, minlength=store.n_units)
    rates = burst_rates(ends - begins, stops - starts, store.tol)
    follows = rows[1:] == rows[:-1]
    gaps, gap_units = (starts[1:] - stops[:-1])[follows], units[1:][follows]
    mean_gap = mean(gaps, gap_units)
    gap_sd = np.sqrt(mean((gaps - mean_gap[gap_units]) ** 2, gap_units))
    gap_sd[np.bincount(gap_units, minlength=store.n_units) < 2] = np.nan
    return {
        "n_bursts": n_bursts,
        "bursts_per_minute": _ratio(60 * n_bursts, store.duration),
        "mean_duration": mean(stops - starts),
        "mean_spikes": mean(ends - begins),
        "mean_rate": mean(rates[~np.isnan(rates)], units[~np.isnan(rates)]),
        "mean_gap": mean_gap,
        "mean_period": mean(np.diff(starts)[follows], gap_units),
        "gap_cv": _ratio(gap_sd, mean_gap),
        "random_fraction": _ratio(store.unit_counts - inside, store.unit_counts),
    }


def _ratio(above: Any, below: Any) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)


def _locate(
    store: Store, stretches: np.ndarray, owners: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """For each bound, the first spike at or above it in its owner's stretch of the times."""
    lows, highs = stretches[owners], stretches[owners + 1]
    map_chunks(
        lambda first, last: _bisect(store.times, bounds, lows, highs, first, last),
        np.full(len(bounds), 20),
    )
    return lows


@kernel
def _bisect(
    times: np.ndarray,
    bounds: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Binary search: raise `lows[k]` to the first spike at or above `bounds[k]`, or `highs[k]`."""
    for k in range(first, last):
        low, high = lows[k], highs[k]
        while low < high:
            middle = (low + high) >> 1
            if times[np.uint64(middle)] < bounds[k]:
                low = middle + 1
            else:
                high = middle
        lows[k] = low
