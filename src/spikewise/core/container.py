"""What `Spikes` and `Trials` have in common."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from . import checks, tables
from .arguments import matching
from .arguments.quantities import plain
from .errors import SpikewiseError
from .store import Store

REPEAT_WINDOW = 0.0015  # seconds; no neuron's refractory period is shorter


class Container:
    """Spike times in a `Store`, with a table of units."""

    __slots__ = ("_meta", "_observed", "_sample_rate", "_store", "_units")
    _store: Store
    _meta: dict[str, Any]
    _observed: Any  # when each unit was, in each subclass's own form; None if all were throughout
    _sample_rate: float | None
    _units: pd.DataFrame

    @property
    def ids(self) -> pd.Index:
        """The unit ids, in order."""
        return self._units.index.copy()

    @property
    def units(self) -> pd.DataFrame:
        """Unit attributes, by id. A copy: add columns with `assign`."""
        return self._units.copy()

    @property
    def duration(self) -> float:
        """The seconds in which any unit was observed: summed over trials, and without gaps."""
        return self._store.duration

    @property
    def n_spikes(self) -> int:
        """The number of spikes of all units."""
        return len(self._store.times)

    @property
    def sample_rate(self) -> float | None:
        """The rate in Hz of the clock that stamped the spikes, if known."""
        return self._sample_rate

    @property
    def meta(self) -> dict[str, Any]:
        """What else the file or the simulator said about the recording. A copy."""
        return dict(self._meta)

    def assign(self, **columns: Any) -> Self:
        """The same spikes with more unit attributes: values, arrays, or Series by unit id."""
        units = self.units
        for name, values in columns.items():
            values = values(units) if callable(values) else values
            if np.iterable(values) and not isinstance(values, str):
                values = _for_some_units(values, units.index, name).set_axis(units.index)
            units[name] = values
        return self._with(_units=units)

    def rename(self, mapping: Mapping[Any, Any] | Callable[[Any], Any]) -> Self:
        """The same spikes under other ids, from a dict of those that change or from a function.

        Examples
        --------
        >>> import spikewise as sw
        >>> sw.Spikes([[0.1], [0.2]]).rename({1: "fast"}).ids.tolist()
        [0, 'fast']
        """
        ids = self._units.index
        if callable(mapping):
            new = [mapping(unit) for unit in ids]
        elif isinstance(mapping, Mapping | pd.Series):
            tables.positions_of(ids, mapping.keys())  # raises for an id that is not there
            new = [mapping.get(unit, unit) for unit in ids]
        else:
            raise SpikewiseError("mapping must be a dict from old ids to new ones, or a function.")
        return self._with(_units=self._units.set_axis(tables.unit_index(new)))

    def drop_repeats(self, *, within: float = REPEAT_WINDOW) -> Self:
        """Without the spikes that follow their unit's previous one by less than `within` seconds.

        No neuron fires that fast, so these are one spike detected again, and they pass for bursts.
        Of a run of them the first stays.

        Examples
        --------
        >>> import spikewise as sw
        >>> sw.Spikes([[0.1, 0.1005, 0.2]]).drop_repeats()[0]
        array([0.1, 0.2])
        """
        limit = checks.positive(checks.time(within, "within"), "within")
        return self._with(_store=self._store.without_repeats(limit))

    def _with(self, **fields: Any) -> Self:
        changed = copy.copy(self)
        for name, value in fields.items():
            setattr(changed, name, value)
        return changed

    def _part(self, store: Store, units: np.ndarray, trials: np.ndarray) -> Self:
        """Some units and trials with the spikes in `store`, all observed throughout it."""
        return self._with(_store=store, _units=self._units.iloc[units], _observed=None)

    def _take_units(self, positions: np.ndarray) -> Self:
        units = self._units.iloc[positions]
        if units.index.has_duplicates:
            tables.unit_index(units.index)  # raises, naming them
        return self._with(_store=self._store.take(units=positions), _units=units)


def _for_some_units(values: Any, ids: pd.Index, name: str) -> pd.Series:
    """As `matching.matched`, but labelled values may leave units out."""
    series = matching.labelled(values)
    if series is None or matching.is_unlabelled(series.index):
        return matching.matched(values, ids, name)
    fits = series.index.is_unique and ids.isin(series.index).any()
    return series.reindex(ids) if fits else matching.matched(series, ids, name)


Data = TypeVar("Data", bound=Container)


def store_of(data: Container) -> Store:
    """The store of `Spikes` or `Trials`, for an analysis that takes either."""
    if not isinstance(data, Container):
        raise SpikewiseError(
            f"Expected Spikes or Trials, not {type(data).__name__}. "
            "Wrap spike times in sw.Spikes(...), or load a file with sw.read(path)."
        )
    return data._store


def take_units(data: Data, positions: np.ndarray) -> Data:
    """Some units by position, where `select` would go by id."""
    return data._take_units(positions)


def with_store(data: Data, store: Store) -> Data:
    """The same units, trials and observed time with other spikes."""
    return data._with(_store=store)


def with_times(data: Data, times: np.ndarray) -> Data:
    """The same data with each spike at another time. Each row of the store must stay sorted."""
    return with_store(data, replace(data._store, times=times))


def unit_coord(data: Container) -> np.ndarray:
    """The unit ids as a plain array, for an xarray axis of any name."""
    return data._units.index.to_numpy()


def per_unit(data: Container, values: Any, name: str) -> np.ndarray:
    """Seconds for each unit, from a number, a list in unit order, or a dict or Series by id."""
    if values is None:
        raise SpikewiseError(f"{name} must be numbers, in seconds, not None.")
    values = plain(values, "s", name)
    if np.iterable(values) and not isinstance(values, str):
        values = matching.matched(values, data.ids, name)
    return np.full(len(data.ids), checks.times(values, name))
