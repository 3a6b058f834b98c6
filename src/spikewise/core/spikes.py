"""`Spikes`: the spike times of one recording."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import checks, grouping, span, tables
from .container import Container, store_of
from .edges import before, exclusive, inclusive, tolerance
from .errors import SpikewiseError, plural
from .merge import merge
from .store import Store, offsets_of

if TYPE_CHECKING:
    from .trials import Trials


class Spikes(Container):
    """Spike times of many units over one recording. Immutable.

    Parameters
    ----------
    trains
        A dict from unit id (int or str) to times in seconds, or a list of times per unit, whose
        ids are then 0, 1, ... Times are sorted. NaN, infinity and times outside a given span are
        errors.
    start, stop
        The recording's span. By default from min(0, first spike) to the last spike.
    units
        Unit attributes: a table indexed by id, or with one row per unit in order.
    sample_rate
        The rate in Hz of the clock that stamped the spikes.
    meta
        Anything else about the recording.
    events
        Event tables by name.
    observed
        Rows of (start, stop), if recording had gaps. Rates divide by that time, and no interval
        or lag spans a gap.

    Examples
    --------
    >>> spikes = Spikes({"a": [0.9, 0.2], "b": []}, stop=2.0)
    >>> spikes
    Spikes(2 units, 2 spikes, 0 to 2 s)
    >>> spikes["a"]
    array([0.2, 0.9])
    """

    __slots__ = ("_events", "_span")
    _events: dict[str, pd.DataFrame]
    _span: tuple[float, float]

    def __init__(
        self,
        trains: Mapping[Any, ArrayLike] | Iterable[ArrayLike],
        start: float | None = None,
        stop: float | None = None,
        units: Any = None,
        sample_rate: float | None = None,
        meta: Mapping[str, Any] | None = None,
        *,
        events: Mapping[str, pd.DataFrame] | None = None,
        observed: ArrayLike | None = None,
    ) -> None:
        by_id = _trains_by_id(trains)
        arrays = [checks.times(train, f"The times of unit {id_}") for id_, train in by_id.items()]
        ids = tables.unit_index(by_id)
        times = np.concatenate([np.empty(0), *arrays])
        offsets = offsets_of([len(array) for array in arrays])
        coarse = any(_is_float32(train) for train in by_id.values())
        store = span.spanned(times, offsets, ids, start, stop, coarse)
        self._fill(store, tables.unit_table(ids, units), sample_rate, meta, events, observed)

    def _fill(
        self,
        store: Store,
        units: pd.DataFrame,
        sample_rate: float | None = None,
        meta: Mapping[str, Any] | None = None,
        events: Mapping[str, pd.DataFrame] | None = None,
        observed: ArrayLike | None = None,
    ) -> Spikes:
        self._span = store.span
        self._store = store if observed is None else span.with_gaps(store, observed)
        self._units = units
        self._sample_rate = (
            None if sample_rate is None else checks.positive(sample_rate, "sample_rate")
        )
        self._meta = dict(meta or {})
        self._events = {name: tables.as_table(rows, name) for name, rows in (events or {}).items()}
        return self

    @classmethod
    def _from_flat(
        cls,
        times: np.ndarray,
        offsets: np.ndarray,
        ids: Iterable[Any],
        *,
        start: float | None = None,
        stop: float | None = None,
        units: Any = None,
        coarse: bool = False,
        **details: Any,
    ) -> Spikes:
        """From float64 times grouped by unit, which are taken over without a copy."""
        index = tables.unit_index(ids)
        store = span.spanned(times, np.array(offsets, np.int64), index, start, stop, coarse)
        return cls.__new__(cls)._fill(store, tables.unit_table(index, units), **details)

    @classmethod
    def _from_labelled(cls, spikes: Labelled, **details: Any) -> Spikes:
        times, offsets = grouping.group(spikes.times, spikes.codes, len(spikes.ids))
        return cls._from_flat(times, offsets, spikes.ids, coarse=spikes.coarse, **details)

    @classmethod
    def from_labels(
        cls,
        times: ArrayLike,
        unit_ids: ArrayLike,
        start: float | None = None,
        stop: float | None = None,
        units: Any = None,
        sample_rate: float | None = None,
        meta: Mapping[str, Any] | None = None,
        *,
        events: Mapping[str, pd.DataFrame] | None = None,
        observed: ArrayLike | None = None,
    ) -> Spikes:
        """From one time and one unit id per spike.

        Units come in sorted order. A `units` table indexed by id sets their order instead, and
        keeps the silent ones.

        Examples
        --------
        >>> Spikes.from_labels([0.1, 0.2, 0.3], [7, 3, 7])[7]
        array([0.1, 0.3])
        """
        return cls._from_labelled(
            labelled(times, unit_ids, units),
            start=start,
            stop=stop,
            units=units,
            sample_rate=sample_rate,
            meta=meta,
            events=events,
            observed=observed,
        )

    @property
    def start(self) -> float:
        """When the recording starts, in seconds."""
        return self._span[0]

    @property
    def stop(self) -> float:
        """When the recording stops, in seconds. A spike at that very time counts."""
        return self._span[1]

    @property
    def events(self) -> dict[str, pd.DataFrame]:
        """Event tables by name, as found in the file."""
        return {name: table.copy() for name, table in self._events.items()}

    @property
    def observed(self) -> np.ndarray:
        """The (n, 2) intervals that were recorded: one row, the span, unless there were gaps."""
        return np.column_stack([self._store.starts, self._store.stops])

    def __len__(self) -> int:
        return len(self._units)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._units.index)

    def __contains__(self, unit: Hashable) -> bool:
        return unit in self._units.index

    def __getitem__(self, unit: Hashable) -> np.ndarray:
        if not isinstance(unit, Hashable):
            raise SpikewiseError("spikes[id] takes one unit id. For several, use .select(ids).")
        if unit not in self:
            tables.positions_of(self._units.index, [unit])  # raises, naming the ids there are
        return self._store.train(self._units.index.get_loc(unit))

    def __repr__(self) -> str:
        counts = f"{plural(len(self), 'unit')}, {plural(self.n_spikes, 'spike')}"
        return f"Spikes({counts}, {self.start:.10g} to {self.stop:.10g} s)"

    def items(self) -> Iterator[tuple[Any, np.ndarray]]:
        """Each unit's id and times."""
        return zip(self, map(self._store.train, range(len(self))), strict=True)

    def select(self, selection: Any) -> Spikes:
        """Some units, in the order asked for: by ids, a boolean mask, or a query on `.units`.

        Examples
        --------
        >>> spikes = Spikes([[1.0], [2.0], [3.0]], units={"depth": [10, 50, 90]})
        >>> spikes.select("depth > 20").ids.tolist()
        [1, 2]
        """
        return self._take_units(tables.choose(self._units, selection, "unit"))

    def head(self, n: int = 5) -> Spikes:
        """The first `n` units."""
        return self.select(slice(checks.integer(n, "n")))

    def groupby(self, column: Hashable) -> dict[Any, Spikes]:
        """A dict from each value in a column of `.units` (`None` if missing) to its units."""
        values = tables.column(self._units, column, "unit")
        return {key: self._take_units(rows) for key, rows in tables.groups(values).items()}

    def between(self, start: float, stop: float, inclusive_stop: bool = False) -> Spikes:
        """The part of the recording in [start, stop), on the same clock.

        The new span is the overlap with the old one: time that was not recorded is never added.

        Examples
        --------
        >>> Spikes([[1.0, 2.0, 3.0]]).between(1, 3)[0]
        array([1., 2.])
        """
        start, stop = checks.window((start, stop), "between")
        old = self._store
        starts, stops = np.maximum(old.starts, start), np.minimum(old.stops, stop)
        begins = old.locate(exclusive(start, old.tol))
        ends = old.locate((inclusive if inclusive_stop else exclusive)(stop, old.tol))
        kept = before(starts, stops, old.tol) | (ends > begins).any(axis=0)
        if not kept.any():
            raise SpikewiseError(
                f"Nothing was recorded between {start:g} and {stop:g} s. "
                f"The recording runs from {self.start:g} to {self.stop:g} s."
            )
        store = old.gather(begins[:, kept], ends[:, kept], starts[kept], stops[kept])
        return self._with(_store=store, _span=(max(start, self.start), min(stop, self.stop)))

    def shift(self, dt: float) -> Spikes:
        """The recording on a clock that reads `dt` more.

        Event tables move with it: their columns `time`, `start`, `stop` and any `..._time`.
        """
        dt, old = checks.finite(dt, "dt"), self._store
        moved = (self.start + dt, self.stop + dt)
        store = replace(
            old,
            times=old.times + dt,
            starts=old.starts + dt,
            stops=old.stops + dt,
            tol=max(old.tol, tolerance(*moved)),
        )
        events = self.events
        for table in events.values():
            for name in table.select_dtypes("number").columns:
                if name in ("time", "start", "stop") or str(name).endswith("_time"):
                    table[name] = table[name] + dt
        return self._with(_store=store, _span=moved, _events=events)

    def pooled(self) -> np.ndarray:
        """The times of all units together, sorted."""
        return merge(self._store).times

    def to_frame(self) -> pd.DataFrame:
        """One row per spike, `unit` and `time`, in time order."""
        stream = merge(self._store)
        return pd.DataFrame({"unit": self._units.index.take(stream.units), "time": stream.times})

    def blank(self, times: ArrayLike, window: checks.Window) -> Spikes:
        """Drop the spikes in the half-open `window` around each time, such as stimulus artefacts.

        The span and `.duration` stay as they are.

        Examples
        --------
        >>> Spikes([[0.5, 1.001, 1.5]]).blank([1.0], (-0.002, 0.002))[0]
        array([0.5, 1.5])
        """
        low, high = checks.window(window)
        old = self._store
        stimuli = tables.event_times(times, None)[0]
        if not np.isfinite(stimuli).all():
            raise SpikewiseError("Some times to blank are NaN or infinite. Remove them first.")
        stimuli = np.sort(stimuli)
        opened = np.searchsorted(exclusive(stimuli + low, old.tol), old.times, side="right")
        closed = np.searchsorted(exclusive(stimuli + high, old.tol), old.times, side="right")
        kept = np.flatnonzero(opened == closed)
        store = replace(old, times=old.times[kept], offsets=np.searchsorted(kept, old.offsets))
        return self._with(_store=store)

    def align(self, events: Any, window: checks.Window, on: Hashable | None = None) -> Trials:
        """Trials of one half-open `window` around each event, in the order given.

        `events` is an array of times, a table with `on` naming its time column, or the name of a
        table in `.events`. The other columns are carried along; one named `event`, `start` or
        `stop` becomes `original_event` and so on. Trials may overlap. Events that are NaN or whose
        window leaves the recording are dropped with their rows, with one warning.

        Examples
        --------
        >>> trials = Spikes([[1.25, 3.5]], stop=5).align([1.0, 3.0], window=(-0.5, 1.0))
        >>> trials[1][0]
        array([0.5])
        """
        from .trials import cut

        low, high = checks.window(window)
        if isinstance(events, str):
            events = self._events[checks.choice(events, "event table", self._events)]
        zeros, extra = tables.event_times(events, on)
        return cut(self, zeros, np.full(len(zeros), low), np.full(len(zeros), high), extra)

    def split(
        self, starts: ArrayLike, stops: ArrayLike, align: ArrayLike | None = None, table: Any = None
    ) -> Trials:
        """Trials of any lengths, [start, stop), with time zero at `align` (default: the start).

        `table` has a row of attributes per trial. Trials are dropped as in `align`.

        Examples
        --------
        >>> Spikes([[0.75]], stop=2).split([0, 0.5], [1, 2])
        Trials(2 trials, 1 unit, 2 spikes, 0 to 1.5 s)
        """
        from .trials import cut

        lows, highs = checks.times(starts, "starts"), checks.times(stops, "stops")
        zeros = lows if align is None else checks.times(align, "align")
        if not len(lows) == len(highs) == len(zeros):
            raise SpikewiseError(
                "starts, stops and align need one time per trial each, "
                f"but have {len(lows)}, {len(highs)} and {len(zeros)}."
            )
        if (backward := lows >= highs).any():
            k = int(backward.argmax())
            raise SpikewiseError(
                f"Trial {k} must start before it stops, but is {lows[k]:g} to {highs[k]:g} s."
            )
        extra = None if table is None else tables.as_table(table, "table")
        return cut(self, zeros, lows - zeros, highs - zeros, extra)


def recording_store(spikes: Spikes, name: str) -> Store:
    """The store of a whole recording, for the analysis `name` that cannot take trials."""
    store = store_of(spikes)
    if not isinstance(spikes, Spikes):
        raise SpikewiseError(
            f"{name} needs Spikes, not Trials. Pass the recording, or use trials.apply(...)."
        )
    return store


class Labelled(NamedTuple):
    """One time and one unit per spike, in the order given."""

    times: np.ndarray
    codes: np.ndarray  # each spike's position in `ids`
    ids: pd.Index
    coarse: bool  # whether the times came as float32


def labelled(times: Any, unit_ids: Any, units: Any) -> Labelled:
    """The spikes, checked. The ids are those of `units`, if it names any."""
    known = None
    if units is not None:
        table = tables.as_table(units, "units")
        if "unit" in table.columns:
            known = tables.unit_index(table["unit"])
        elif not tables.is_unlabelled(table) or np.isin(unit_ids, table.index).all():
            known = tables.unit_index(table.index)
    values = checks.times(times, "times")
    codes, ids = grouping.encode(unit_ids, known, "unit")
    if len(values) != len(codes):
        raise SpikewiseError(f"There are {len(values):,} times but {len(codes):,} unit ids.")
    return Labelled(values, codes, tables.unit_index(ids), _is_float32(times))


def _trains_by_id(trains: Any) -> dict[Any, Any]:
    if hasattr(trains, "items") and not isinstance(trains, pd.DataFrame):
        return dict(trains.items())
    if np.iterable(trains) and not isinstance(trains, str | pd.DataFrame):
        by_id = dict(enumerate(trains))
        if all(np.iterable(train) for train in by_id.values()):
            return by_id
    raise SpikewiseError(
        "trains must be a dict or a list with one array of times per unit. For a single unit "
        "write [times]; for a time and an id per spike use Spikes.from_labels; for a file, sw.read."
    )


def _is_float32(values: Any) -> bool:
    sample = values[0] if isinstance(values, list | tuple) and values else values
    return getattr(sample, "dtype", None) == np.float32
