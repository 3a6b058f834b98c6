"""`Trials`: spike times cut around events."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import checks, grouping, tables
from .arguments import matching
from .arguments.labelled import labelled, unmasked
from .arguments.matching import Origin
from .container import Container, unit_coord
from .edges import before, exclusive
from .errors import SpikewiseError, listing, plural, warn
from .observed import intervals
from .observed.own_time import OwnTime
from .spikes import Spikes
from .store import Store, offsets_of
from .stream import stream_of

if TYPE_CHECKING:
    import xarray as xr


class Trials(Container):
    """Spike times by unit and trial, each trial relative to its event. Immutable.

    Make them with `Spikes.align`, `Spikes.split`, `Trials.from_spikes` or `Trials.from_labels`.
    Trials are numbered by position, from 0. `len()` counts them, and `trials[k]` and iteration
    give each as `Spikes` in relative time. `trials[a:b]` gives some of them as `Trials`.
    """

    __slots__ = ("_origin", "_table")
    _observed: np.ndarray | None  # by (unit, trial); where it is false there are no spikes
    _origin: Origin
    _table: pd.DataFrame

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise SpikewiseError(
            "Make Trials with spikes.align, spikes.split, Trials.from_spikes or Trials.from_labels."
        )

    @classmethod
    def _build(
        cls,
        store: Store,
        zeros: np.ndarray,
        extra: pd.DataFrame | None,
        like: Container,
        observed: np.ndarray | None = None,
        origin: Origin | None = None,
    ) -> Trials:
        trials = cls.__new__(cls)
        trials._store, trials._observed = store, _unless_all(observed)
        trials._origin = origin or Origin.of(extra, len(zeros))
        trials._table = tables.trial_table(zeros, store.starts, store.stops, extra)
        trials._units, trials._meta = like._units, like._meta
        trials._sample_rate = like._sample_rate
        return trials

    @classmethod
    def from_spikes(cls, trials: Sequence[Spikes], table: Any = None) -> Trials:
        """From one `Spikes` per trial, in relative time and all with the same units.

        Examples
        --------
        >>> Trials.from_spikes([Spikes([[0.1]], stop=1), Spikes([[0.2, 0.3]], stop=1)])
        Trials(2 trials, 1 unit, 3 spikes, 0 to 1 s)
        """
        parts = list(trials)
        if not parts or not all(isinstance(part, Spikes) for part in parts):
            raise SpikewiseError("from_spikes needs a list of one or more Spikes, one per trial.")
        ids = parts[0].ids
        for k, part in enumerate(parts):
            if odd := set(ids) ^ set(part.ids):
                raise SpikewiseError(
                    f"Trials 0 and {k} differ in these units: {listing(sorted(odd, key=str))}. "
                    "Give every trial the same units, the silent ones with no times."
                )
            if part.duration and part.observed.tolist() != [[part.start, part.stop]]:
                raise SpikewiseError(
                    f"Trial {k} has gaps. To make each observed interval a trial, use "
                    "spikes.split(*spikes.observed.T)."
                )
        observed = np.column_stack([_wholly_observed(part, ids) for part in parts])
        trains = [
            part[unit] if whole else np.empty(0)
            for unit, row in zip(ids, observed, strict=True)
            for part, whole in zip(parts, row, strict=True)
        ]
        store = Store(
            np.concatenate([np.empty(0), *trains]),
            offsets_of([len(train) for train in trains]),
            len(ids),
            np.array([part.start for part in parts]),
            np.array([part.stop for part in parts]),
            max(part._store.tol for part in parts),
        )
        if len(parts) > 1 and not before(store.starts[1:], store.stops[:-1], store.tol).any():
            warn(
                "These trials follow each other on one clock, so their times are not relative to "
                "an event. To put each start at 0, give [s.shift(-s.start) for s in trials]."
            )
        return cls._build(store, *_clock(table, len(parts)), parts[0], observed)

    @classmethod
    def from_labels(
        cls,
        times: ArrayLike,
        unit_ids: ArrayLike,
        trial_ids: ArrayLike,
        *,
        window: checks.Window | None = None,
        table: Any = None,
        units: Any = None,
        sample_rate: float | None = None,
    ) -> Trials:
        """From one relative time, unit id and trial id per spike.

        `table` has a row per trial, with the ids as its index or in a column `trial` or
        `trial_id`: it sets their order and keeps the empty ones.
        Without it, trials come in sorted order. Ids other than 0, 1, ... are kept in the
        column `trial_id`. `window` defaults to the span of the times; a time outside it is an
        error, and one on its very end counts in the last bin.

        Examples
        --------
        >>> Trials.from_labels([0.1, 0.2, 0.3], ["a", "a", "b"], [0, 1, 1], window=(0, 0.5))
        Trials(2 trials, 2 units, 3 spikes, 0 to 0.5 s)
        """
        start, stop = (None, None) if window is None else checks.window(window)
        matching.ensure_same_order(times=times, unit_ids=unit_ids, trial_ids=trial_ids)
        times, unit_ids, trial_ids = unmasked(times, unit_ids, trial_ids)
        spikes = labelled(times, unit_ids, units)
        whole = Spikes._from_labelled(
            spikes, start=start, stop=stop, units=units, sample_rate=sample_rate
        )
        values, unit_codes = spikes.times, spikes.codes
        extra = None if table is None else tables.as_table(table, "table")
        known = None
        if extra is not None:
            if named := [name for name in ("trial_id", "trial") if name in extra]:
                extra = extra.set_index(named[0], drop=False).rename_axis("id")
            if not extra.index.is_unique:
                raise SpikewiseError("The trial table must have one row for each trial id.")
            if not matching.is_unlabelled(extra.index) or np.isin(trial_ids, extra.index).all():
                known = extra.index
        codes, found = grouping.encode(trial_ids, known, "trial")
        if len(codes) != len(values):
            raise SpikewiseError(f"There are {len(values):,} times but {len(codes):,} trial ids.")
        if not (count := len(found)):
            raise SpikewiseError("There are no trials. Give a table with a row for each.")
        flat, offsets = grouping.group(values, unit_codes * count + codes, len(whole) * count)
        grouping.sort_runs(np.clip(flat, whole.start, whole.stop, out=flat), offsets)
        starts, stops = np.full(count, whole.start), np.full(count, whole.stop)
        store = Store(flat, offsets, len(whole), starts, stops, whole._store.tol)
        origin = Origin.of(table if known is not None else None, count)
        trials = cls._build(store, *_clock(extra, count), whole, origin=origin)
        if not found.equals(pd.RangeIndex(count)) and "trial_id" not in trials._table:
            trials._table["trial_id"] = found
        return trials

    @property
    def table(self) -> pd.DataFrame:
        """A row per trial: `event`, `start` and `stop` on the recording's clock, then your own."""
        return self._table.copy()

    @property
    def window(self) -> checks.Window:
        """From the earliest start to the latest stop of any trial, in relative time."""
        return self._store.span

    @property
    def observed(self) -> xr.DataArray:
        """By `(unit, trial)`: whether the unit was observed for the whole trial.

        A unit's results come from those trials alone, and it has no spikes in the others.
        """
        import xarray as xr

        coords = {"unit": unit_coord(self), "trial": np.arange(len(self))}
        return xr.DataArray(self._observed_mask().copy(), coords, list(coords), "observed")

    def _observed_mask(self) -> np.ndarray:
        return (
            np.ones((len(self._units), len(self)), bool)
            if self._observed is None
            else self._observed
        )

    def __len__(self) -> int:
        return len(self._table)

    @overload
    def __getitem__(self, k: int) -> Spikes: ...

    @overload
    def __getitem__(self, k: slice) -> Trials: ...

    def __getitem__(self, k: int | slice) -> Spikes | Trials:
        if isinstance(k, slice):
            return self.select(trials=k)
        if not isinstance(k, int | np.integer):
            raise SpikewiseError(
                "trials[k] takes one position or a slice. For others, use .select(trials=...)."
            )
        if not -len(self) <= k < len(self):
            raise IndexError(f"There is no trial {k} among {plural(len(self), 'trial')}.")
        store = self._store.take(segments=np.array([k]))
        trial = Spikes.__new__(Spikes)._fill(store, self._units, self._sample_rate, self._meta)
        if self._observed is None:
            return trial
        own = (store.intervals if whole else intervals.NONE for whole in self._observed[:, k])
        return trial._observe(store, OwnTime.of(own))

    def __iter__(self) -> Iterator[Spikes]:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        counts = (len(self), "trial"), (len(self._units), "unit"), (self.n_spikes, "spike")
        start, stop = self.window
        return f"Trials({', '.join(plural(*count) for count in counts)}, {start:g} to {stop:g} s)"

    def select(self, units: Any = None, trials: Any = None) -> Trials:
        """Some units and trials, in the order asked for.

        Each is given as ids (positions, for trials), a boolean mask, or a query on its table. A
        mask that is a Series goes by its index, so one made from the event table stays right when
        events were dropped.
        """
        chosen = self
        if units is not None:
            chosen = chosen._take_units(tables.choose(self._units, units))
        if trials is not None:
            chosen = chosen._take_trials(tables.choose(self._table, trials, self._origin))
        return chosen

    def _take_trials(self, rows: np.ndarray) -> Trials:
        if not len(rows):
            raise SpikewiseError("The selection holds no trial. Check it against trials.table.")
        observed = None if self._observed is None else _unless_all(self._observed[:, rows])
        return self._with(_store=self._store.take(segments=rows), _observed=observed)._numbered(
            rows
        )

    def _numbered(self, rows: np.ndarray) -> Self:
        """With the table and the origin of only some trials."""
        table = self._table.iloc[rows].reset_index(drop=True).rename_axis("trial")
        return self._with(_table=table, _origin=self._origin.take(rows))

    def _take_units(self, positions: np.ndarray) -> Self:
        observed = None if self._observed is None else _unless_all(self._observed[positions])
        return super()._take_units(positions)._with(_observed=observed)

    def _part(self, store: Store, units: np.ndarray, trials: np.ndarray) -> Self:
        return super()._part(store, units, trials)._numbered(trials)

    def to_frame(self) -> pd.DataFrame:
        """One row per spike, `trial`, `unit` and relative `time`, by trial and then by time.

        Examples
        --------
        >>> Spikes([[0.5, 1.25]], stop=2).split([0, 1], [1, 2]).to_frame()
           trial  unit  time
        0      0     0  0.50
        1      1     0  0.25
        """
        stream = stream_of(self._store)
        trials = np.repeat(np.arange(len(self)), np.diff(stream.offsets))
        units = self._units.index.take(stream.units)
        return pd.DataFrame({"trial": trials, "unit": units, "time": stream.times})

    def between(self, start: float, stop: float) -> Trials:
        """Each trial's part in [start, stop) of relative time, which every trial must reach."""
        start, stop = checks.window((start, stop), "between")
        old = self._store
        starts, stops = np.maximum(old.starts, start), np.minimum(old.stops, stop)
        first, last = self.window
        if before(start, first, old.tol) or before(last, stop, old.tol):
            raise SpikewiseError(
                f"The window ({start:g}, {stop:g}) is outside the trials, which run from "
                f"{first:g} to {last:g} s. Narrow it, or align with a wider window."
            )
        if missed := int((~before(starts, stops, old.tol)).sum()):
            raise SpikewiseError(
                f"The window ({start:g}, {stop:g}) is outside {plural(missed, 'trial')}. "
                "Select the trials that reach it first."
            )
        begins, ends = old.locate(exclusive(start, old.tol)), old.locate(exclusive(stop, old.tol))
        zeros = self._table["event"].to_numpy()
        table = self._table.assign(start=zeros + starts, stop=zeros + stops)
        return self._with(_store=old.gather(begins, ends, starts, stops), _table=table)

    def groupby(self, column: Any) -> dict[Any, Trials]:
        """A dict from each value in a column of `.table`, or in an array, to its trials."""
        groups = tables.groups(trial_values(self, column, "by"))
        return {key: self._take_trials(rows) for key, rows in groups.items()}

    def apply(self, function: Callable[[Spikes], Any]) -> Any:
        """Call `function` on each trial and stack the results on a leading trial axis.

        Numbers give a Series, Series a DataFrame with a row per trial, tables one table with a
        `trial` index level, and arrays or xarray objects an xarray object.

        Examples
        --------
        >>> Spikes([[0.5, 1.2, 1.4]], stop=2).split([0, 1], [1, 2]).apply(lambda s: s.n_spikes)
        trial
        0    1
        1    2
        dtype: int64
        """
        import xarray as xr

        results = [function(trial) for trial in self]
        index, sample = self._table.index, results[0]
        if isinstance(sample, xr.DataArray | xr.Dataset):
            return xr.concat(results, index, join="outer", coords="different", compat="equals")
        if isinstance(sample, pd.DataFrame):
            return pd.concat(results, keys=index)
        if isinstance(sample, pd.Series | dict):
            return pd.DataFrame(results).set_axis(index)
        if all(isinstance(one, np.ndarray) and one.shape == sample.shape for one in results):
            return xr.concat([xr.DataArray(one) for one in results], index)
        return pd.Series(results, index=index)


def _unless_all(observed: np.ndarray | None) -> np.ndarray | None:
    return None if observed is None or observed.all() else observed


def _wholly_observed(spikes: Spikes, ids: pd.Index) -> np.ndarray:
    """Whether each of the units was observed from the start of the recording to its stop."""
    whole = _holding(spikes, np.array([spikes.start]), np.array([spikes.stop]))
    return whole[spikes._own_time().codes, 0][spikes.ids.get_indexer(ids)]


def _holding(spikes: Spikes, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """By (pattern of observed time, window): whether the window lies wholly in it."""
    patterns, tol = spikes._own_time().patterns, spikes._store.tol
    return np.array([intervals.hold(pattern, starts, stops, tol) for pattern in patterns])


def _clock(table: Any, count: int) -> tuple[np.ndarray, pd.DataFrame | None]:
    """Event times for trials given in relative time: the table's `event` column, or zeros."""
    extra = None if table is None else tables.as_table(table, "table")
    if extra is None or len(extra) != count or "event" not in extra.select_dtypes("number"):
        return np.zeros(count), extra
    return extra["event"].to_numpy(np.float64), extra.drop(columns="event")


def cut(
    spikes: Spikes,
    zeros: np.ndarray,
    windows: np.ndarray,
    extra: pd.DataFrame | None,
    origin: Origin,
) -> Trials:
    """Trials of (n, 2) windows relative to `zeros`, where any unit was observed for all of one."""
    store, (starts, stops) = spikes._store, windows.T.copy()
    if extra is not None and len(extra) != len(zeros):
        raise SpikewiseError(f"The table has {len(extra)} rows for {len(zeros)} trials.")
    held = _holding(spikes, zeros + starts, zeros + stops)
    kept = np.asarray(held.any(axis=0))
    gaps = ", with gaps" if store.n_segments > 1 else ""
    recording = f"the recording ({spikes.start:g} to {spikes.stop:g} s{gaps})"
    if not kept.any():
        known = zeros[np.isfinite(zeros)]
        if not len(known):
            raise SpikewiseError("There are no event times to align to.")
        raise SpikewiseError(
            f"No trial lies within {recording}; the events run from {known.min():g} to "
            f"{known.max():g} s. Check that both are in seconds (time_unit= when reading), "
            "and window=."
        )
    if not kept.all():
        missing = int(np.isnan(zeros + starts + stops).sum())
        outside = int((~kept).sum()) - missing
        causes = [f"{missing:,} without a time"] * bool(missing)
        causes += [f"{outside:,} whose window leaves {recording}"] * bool(outside)
        warn(f"Dropped {missing + outside:,} of {len(zeros):,} events: {' and '.join(causes)}.")
        zeros, starts, stops = zeros[kept], starts[kept], stops[kept]
        extra = None if extra is None else extra[kept]
    begins = store.locate_in_units(exclusive(zeros + starts, store.tol))
    ends = store.locate_in_units(exclusive(zeros + stops, store.tol))
    observed = None
    if spikes._observed is not None:
        observed = held[:, kept][spikes._observed.codes]
        ends = np.where(observed, ends, begins)
    gathered = store.gather(begins, ends, starts, stops, zeros)
    return Trials._build(gathered, zeros, extra, spikes, observed, origin.take(kept))


def trial_values(trials: Trials, values: Any, name: str) -> Any:
    """One value per trial, for an argument that takes a column name of `.table` or an array."""
    if isinstance(values, str) or not np.iterable(values):
        series = tables.column(trials._table, values, "trial")
    else:
        series = matching.matched(values, trials._origin, name)
    # Categories keep their order, by which conditions are then sorted.
    return series.array if isinstance(series.dtype, pd.CategoricalDtype) else series.to_numpy()
