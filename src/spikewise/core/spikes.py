"""`Spikes`: the spike times of one recording."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import checks, grouping, span, tables
from . import events as event_tables
from .arguments import matching
from .arguments.labelled import Labelled, is_float32, labelled
from .arguments.matching import Origin
from .arguments.raster import read_raster
from .arguments.trains import carried_time, trains_by_id
from .container import Container, store_of
from .edges import NANOSECOND, before, exclusive, inclusive, tolerance
from .errors import SpikewiseError, plural
from .observed import intervals as interval_sets
from .observed import own_time
from .observed.own_time import OwnTime
from .store import Store, offsets_of
from .stream import stream_of

if TYPE_CHECKING:
    from .trials import Trials


class Spikes(Container):
    """Spike times of many units over one recording. Immutable.

    Parameters
    ----------
    trains
        A dict from unit id (int or str) to times in seconds, or a list of times per unit, whose
        ids are then 0, 1, ... Times are sorted. NaN, infinity and times outside a given span are
        errors. Masks are honoured. neo's trains, a pynapple group and other `Spikes` bring their
        observed time along.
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
        or lag spans a gap. If units were observed at different times, a dict of such rows by unit
        id, or a table like `observed_by_unit`; a unit that is not in it was observed throughout.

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
    _observed: OwnTime | None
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
        observed: Any = None,
    ) -> None:
        by_id = trains_by_id(trains)
        arrays = [checks.times(train, f"The times of unit {id_}") for id_, train in by_id.items()]
        ids = tables.unit_index(by_id)
        if isinstance(trains, Spikes):
            units = trains._units if units is None else units
            sample_rate = trains._sample_rate if sample_rate is None else sample_rate
            meta, events = meta or trains._meta, events or trains._events
        if observed is None:
            start, stop, observed = _inherited_time(trains, by_id, ids, start, stop)
        self._fill_flat(
            np.concatenate([np.empty(0), *arrays]),
            offsets_of([len(array) for array in arrays]),
            ids,
            start=start,
            stop=stop,
            units=units,
            coarse=any(is_float32(train) for train in by_id.values()),
            observed=observed,
            sample_rate=sample_rate,
            meta=meta,
            events=events,
        )

    def _fill_flat(
        self,
        times: np.ndarray,
        offsets: np.ndarray,
        ids: pd.Index,
        *,
        start: float | None = None,
        stop: float | None = None,
        units: Any = None,
        coarse: bool = False,
        observed: Any = None,
        **details: Any,
    ) -> Spikes:
        time = (
            None
            if observed is None
            else own_time.given_time(observed, ids, "observed", interval_sets.ALWAYS, NANOSECOND)
        )
        store = span.spanned(times, offsets, ids, start, stop, coarse, time.reach if time else None)
        self._fill(store, tables.unit_table(ids, units), **details)
        if time is not None:
            time = time.map(
                lambda own: interval_sets.union(interval_sets.clipped(own, *self._span), store.tol)
            )
            if not any(map(len, time.patterns)):
                raise SpikewiseError(
                    f"Nothing was observed between {self.start:g} and {self.stop:g} s."
                )
            own_time.ensure_observed(store, time, ids)
            self._observe(store, time)
        return self

    def _fill(
        self,
        store: Store,
        units: pd.DataFrame,
        sample_rate: float | None = None,
        meta: Mapping[str, Any] | None = None,
        events: Mapping[str, pd.DataFrame] | None = None,
    ) -> Spikes:
        self._span, self._store, self._units, self._observed = store.span, store, units, None
        self._sample_rate = None if sample_rate is None else checks.rate(sample_rate, "sample_rate")
        self._meta = dict(meta or {})
        self._events = {name: tables.as_table(rows, name) for name, rows in (events or {}).items()}
        return self

    def _observe(self, store: Store, time: OwnTime) -> Self:
        """Set, on a fresh copy, spikes that all lie in their units' observed time."""
        self._store = own_time.segmented(store, time, self.start)
        self._observed = time if time.differs else None
        return self

    def _own_time(self) -> OwnTime:
        return self._observed or OwnTime.shared(self._store.intervals, len(self))

    def _take_units(self, positions: np.ndarray) -> Self:
        chosen = super()._take_units(positions)
        if self._observed is None or not len(positions):
            return chosen._with(_observed=None)
        return chosen._observe(chosen._store, self._observed.take(positions))

    @classmethod
    def _from_flat(
        cls, times: np.ndarray, offsets: np.ndarray, ids: Iterable[Any], **details: Any
    ) -> Spikes:
        """From float64 times grouped by unit, which are taken over without a copy."""
        index = tables.unit_index(ids)
        return cls.__new__(cls)._fill_flat(times, np.array(offsets, np.int64), index, **details)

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
        observed: Any = None,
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

    @classmethod
    def from_raster(cls, counts: Any, bin_size: float, *, start: float = 0) -> Spikes:
        """From spike counts, or 0 and 1, with a row for each unit and a column for each bin.

        Each spike is put at the start of its bin, and `sample_rate` is 1 / `bin_size`, so that
        analyses know how coarse the times are. A bin that is NaN or masked was not observed.

        Parameters
        ----------
        counts
            An array, a sparse matrix, or a table or `DataArray` whose rows are labelled with ids.
        bin_size, start
            The width of a bin and the time at which the first begins, in seconds.

        Examples
        --------
        >>> spikes = Spikes.from_raster([[0, 1, 0, 1], [2, 0, 0, 0]], 0.5)
        >>> spikes, spikes[0]
        (Spikes(2 units, 4 spikes, 0 to 2 s), array([0.5, 1.5]))
        """
        size = checks.positive(checks.time(bin_size, "bin_size"), "bin_size")
        raster = read_raster(counts)
        edges = checks.time(start, "start") + np.arange(raster.n_bins + 1) * size
        observed = {
            unit: interval_sets.from_mask(known, edges) for unit, known in raster.known.items()
        }
        return cls._from_flat(
            edges[raster.bins],
            raster.offsets,
            raster.ids,
            start=edges[0],
            stop=edges[-1],
            sample_rate=round(1 / size, 9),
            observed=observed or None,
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
        """The (n, 2) intervals in which any unit was observed: the span, unless there were gaps."""
        return self._store.intervals

    @property
    def observed_by_unit(self) -> pd.DataFrame:
        """`unit`, `start` and `stop` of each stretch; one of no length for a unit that has none."""
        never = np.full((1, 2), self.start)
        own = [pattern if len(pattern) else never for pattern in self._own_time()]
        starts, stops = np.concatenate([interval_sets.NONE, *own]).T
        units = self._units.index.repeat([len(pattern) for pattern in own])
        return pd.DataFrame({"unit": units, "start": starts, "stop": stops})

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
        return self._take_units(tables.choose(self._units, selection))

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
        part = self._with(_store=store, _span=(max(start, self.start), min(stop, self.stop)))
        if self._observed is None:
            return part
        return part._observe(
            store, self._observed.map(lambda own: interval_sets.clipped(own, start, stop))
        )

    def restrict(self, intervals: Any) -> Spikes:
        """Only the time in some half-open intervals. The rest becomes gaps, on the same clock.

        Parameters
        ----------
        intervals
            Rows of (start, stop), a table with those columns, or the name of such a table in
            `.events`. With a column `unit`, or as a dict by id, they are each unit's own, and
            units that are not named stay as they are.

        Examples
        --------
        >>> awake = Spikes([[1.0, 3.0, 9.0]], stop=10).restrict([(0, 2), (8, 10)])
        >>> awake[0], awake.duration
        (array([1., 9.]), 4.0)
        """
        return self._narrowed(self._named_time(intervals, interval_sets.ALWAYS))

    def exclude(self, intervals: Any) -> Spikes:
        """Without the time in some half-open intervals, which are given as for `restrict`.

        Unlike `blank`, it makes gaps: rates leave that time out, and trials that touch it go.

        Examples
        --------
        >>> Spikes([[1.0, 3.0, 9.0]], stop=10).exclude([(2, 8)]).observed.tolist()
        [[0.0, 2.0], [8.0, 10.0]]
        """
        unwanted = self._named_time(intervals, interval_sets.NONE)
        return self._narrowed(unwanted.map(interval_sets.complement))

    def _named_time(self, intervals: Any, unlisted: np.ndarray) -> OwnTime:
        if isinstance(intervals, str):
            intervals = self._events[checks.choice(intervals, "event table", self._events)]
        return own_time.given_time(intervals, self.ids, "intervals", unlisted, self._store.tol)

    def _narrowed(self, wanted: OwnTime) -> Spikes:
        store, time = own_time.narrowed(self._store, self._own_time(), wanted)
        if not any(map(len, time.patterns)):
            raise SpikewiseError(
                f"The intervals leave nothing of the recording, which runs from {self.start:g} to "
                f"{self.stop:g} s. Check that they are in seconds."
            )
        return self._with()._observe(store, time)

    def shift(self, dt: float) -> Spikes:
        """The recording on a clock that reads `dt` more.

        Event tables move with it: the column that `align` takes, and every other that is named as
        an instant or follows that one through the recording. Durations and reaction times stay.
        """
        dt, old = checks.time(dt, "dt"), self._store
        moved = (self.start + dt, self.stop + dt)
        store = replace(
            old,
            times=old.times + dt,
            starts=old.starts + dt,
            stops=old.stops + dt,
            tol=max(old.tol, tolerance(*moved)),
        )
        events = {name: event_tables.shifted(table, dt) for name, table in self._events.items()}
        observed = self._observed and self._observed.map(lambda own: own + dt)
        return self._with(_store=store, _span=moved, _events=events, _observed=observed)

    def pooled(self) -> np.ndarray:
        """The times of all units together, sorted."""
        return stream_of(self._store).times

    def to_frame(self) -> pd.DataFrame:
        """One row per spike, `unit` and `time`, in time order."""
        stream = stream_of(self._store)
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
        stimuli = event_tables.event_times(times, None)[0]
        if not np.isfinite(stimuli).all():
            raise SpikewiseError("Some times to blank are NaN or infinite. Remove them first.")
        stimuli = np.sort(stimuli)
        opened = np.searchsorted(exclusive(stimuli + low, old.tol), old.times, side="right")
        closed = np.searchsorted(exclusive(stimuli + high, old.tol), old.times, side="right")
        return self._with(_store=old.where(opened == closed))

    def align(self, events: Any, window: checks.Window, on: Hashable | None = None) -> Trials:
        """Trials of one half-open `window` around each event, in the order given.

        `events` is an array of times, a table with `on` naming its time column, or the name of a
        table in `.events`. The other columns are carried along; one named `event`, `start` or
        `stop` becomes `original_event` and so on. Trials may overlap. Events that are NaN or whose
        window leaves the recording are dropped with their rows, with one warning. A unit has only
        the trials in which it was wholly observed: see `Trials.observed`.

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
        zeros, extra = event_tables.event_times(events, on)
        windows = np.full((len(zeros), 2), (low, high))
        return cut(self, zeros, windows, extra, Origin.of(events, len(zeros)))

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

        matching.ensure_same_order(starts=starts, stops=stops, align=align, table=table)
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
        origin = Origin.of(starts if isinstance(starts, pd.Series) else table, len(zeros))
        return cut(self, zeros, np.column_stack([lows - zeros, highs - zeros]), extra, origin)


def _inherited_time(
    trains: Any, by_id: dict[Any, Any], ids: pd.Index, start: float | None, stop: float | None
) -> tuple[float | None, float | None, OwnTime | None]:
    """The span and the observed time, where the trains know them. A span that is given wins."""
    if isinstance(trains, Spikes):
        time, known = trains._own_time(), trains._span
    elif (carried := carried_time(trains, by_id)) is not None:
        time = own_time.given_time(carried, ids, "trains", interval_sets.ALWAYS, NANOSECOND)
        known = time.reach or (0.0, 0.0)
    else:
        return start, stop, None
    is_plain = not time.differs and time.patterns[0].tolist() == [list(known)]
    return (
        known[0] if start is None else start,
        known[1] if stop is None else stop,
        None if is_plain else time,
    )


def recording_store(spikes: Spikes, name: str) -> Store:
    """The store of a whole recording, for the analysis `name` that cannot take trials."""
    store = store_of(spikes)
    if not isinstance(spikes, Spikes):
        raise SpikewiseError(
            f"{name} needs Spikes, not Trials. Pass the recording, or use trials.apply(...)."
        )
    return store
