"""What `Spikes` and `Trials` have in common."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from . import checks, tables
from .errors import SpikewiseError, listing, plural
from .store import Store


class Container:
    """Spike times in a `Store`, with a table of units."""

    __slots__ = ("_meta", "_sample_rate", "_store", "_units")
    _store: Store
    _meta: dict[str, Any]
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
        """The observed time in seconds: summed over trials, and without a recording's gaps."""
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
        try:
            return self._with(_units=self._units.assign(**columns))
        except ValueError as error:
            raise SpikewiseError(f"Give one value for each unit: {error}.") from None

    def _with(self, **fields: Any) -> Self:
        changed = copy.copy(self)
        for name, value in fields.items():
            setattr(changed, name, value)
        return changed

    def _take_units(self, positions: np.ndarray) -> Self:
        units = self._units.iloc[positions]
        if units.index.has_duplicates:
            tables.unit_index(units.index)  # raises, naming them
        return self._with(_store=self._store.take(units=positions), _units=units)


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


def with_times(data: Data, times: np.ndarray) -> Data:
    """The same data with each spike at another time. Each row of the store must stay sorted."""
    return data._with(_store=replace(data._store, times=times))


def unit_coord(data: Container) -> np.ndarray:
    """The unit ids as a plain array, for an xarray axis of any name."""
    return data._units.index.to_numpy()


def per_unit(data: Container, values: Any, name: str) -> np.ndarray:
    """One float per unit, from a number, a list in unit order, or a dict or Series by id."""
    ids = data.ids
    if values is None:
        raise SpikewiseError(f"{name} must be numbers, in seconds, not None.")
    if isinstance(values, Mapping | pd.Series):
        if missing := [unit for unit in ids if unit not in values]:
            raise SpikewiseError(f"{name} has no value for these units: {listing(missing)}.")
        values = [values[unit] for unit in ids]
    array = checks.times(values, name)
    if np.ndim(values) and len(array) != len(ids):
        raise SpikewiseError(
            f"{name} has {plural(len(array), 'value')} for {plural(len(ids), 'unit')}. "
            "Give one number, or one per unit."
        )
    return np.full(len(ids), array)
