"""What a reader found in a file, on the file's own clock and not yet checked."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core import grouping
from ..core.errors import ReadError
from ..core.store import offsets_of
from . import limits

# Up to here, whole-number labels serve as their own codes, which spares a pass and a copy.
_DIRECT_LABELS = 1 << 16


class Period(NamedTuple):
    """Time that a file lists for another purpose, and that may be when the recording ran."""

    kind: str  # "signal" (from the electrodes), "epochs", "trials" or "other"
    stretches: np.ndarray  # sorted and apart
    table: str | None = None  # the event table that lists them

    @property
    def start(self) -> float:
        return float(self.stretches[0, 0])

    @property
    def stop(self) -> float:
        return float(self.stretches[-1, 1])


@dataclass
class Found:
    """Times grouped by unit, and what else the file states, in the unit of those times.

    `stated` is a time unit that the file spells out, which no option changes. `usual` is one that
    the format merely expects; None means that the user must say. `exact` marks Spikewise's own
    formats, whose span is taken as it stands.
    """

    times: np.ndarray
    offsets: np.ndarray
    ids: list[Any]
    stated: str | None = None
    usual: str | None = "s"
    sample_rate: float | None = None
    start: float | None = None
    stop: float | None = None
    observed: np.ndarray | list[np.ndarray] | None = None  # for all units, or for each
    invalid: np.ndarray | None = None  # time to leave out, whatever else is stated
    periods: list[Period] = field(default_factory=list)
    lists_observed_time: bool = False  # whether to add the unit column `observed_time`
    units: dict[Any, Any] = field(default_factory=dict)  # columns, with a value for each unit
    events: dict[str, pd.DataFrame] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    coarse: bool = False
    exact: bool = False

    @classmethod
    def from_trains(cls, ids: Iterable[Any], trains: Sequence[Any], **details: Any) -> Found:
        arrays = [vector(train, "spike times") for train in trains]
        offsets = offsets_of([len(array) for array in arrays])
        coarse = any(array.dtype == np.float32 for array in arrays)
        times = np.concatenate([np.empty(0), *arrays])
        return cls(times, offsets, list(ids), coarse=coarse, **details)

    @classmethod
    def from_counts(cls, ids: Iterable[Any], times: Any, counts: Any, **details: Any) -> Found:
        """From times that come unit after unit."""
        times, names = vector(times, "spike times"), list(ids)
        counts = vector(counts, "spike counts").astype(np.int64)
        if len(counts) != len(names) or (counts < 0).any() or counts.sum() != len(times):
            raise ReadError(
                f"It is damaged: its index of {len(counts):,} units and {counts.sum():,} spikes "
                f"does not fit its {len(names):,} unit ids and {len(times):,} spike times."
            )
        coarse = times.dtype == np.float32
        own = np.require(times, np.float64, ["C", "W"])
        return cls(own, offsets_of(counts), names, coarse=coarse, **details)

    @classmethod
    def from_codes(cls, ids: Iterable[Any], times: Any, codes: np.ndarray, **details: Any) -> Found:
        """From a time and a position among the ids for each spike."""
        names = list(ids)
        limits.check_units(len(names))
        grouped, offsets = grouping.group(times, codes, len(names))
        return cls(grouped, offsets, names, coarse=times.dtype == np.float32, **details)

    @classmethod
    def from_labels(cls, times: Any, labels: Any, **details: Any) -> Found:
        """From a time and a unit id for each spike."""
        times, labels = vector(times, "spike times"), np.asarray(labels).reshape(-1)
        if len(times) != len(labels):
            raise ReadError(f"It has {len(times):,} spike times but {len(labels):,} unit ids.")
        limits.check_array("spike times", times.shape, np.float64)
        whole = labels.dtype.kind in "iu" and len(labels) > 0
        if whole and labels.min() >= 0 and (top := int(labels.max())) < _DIRECT_LABELS:
            found = cls.from_codes(range(top + 1), times, labels, **details)
            firing = np.flatnonzero(np.diff(found.offsets))
            found.ids, found.offsets = firing.tolist(), np.append(found.offsets[firing], len(times))
            return found
        codes, ids = grouping.encode(labels, None, "unit")
        names = ids.tolist()
        if labels.dtype.kind == "f" and not all(name.is_integer() for name in names):
            names = [f"{name:.10g}" for name in names]  # such as channel.unit
        return cls.from_codes(names, times, codes, **details)

    def keep(self, kept: np.ndarray) -> None:
        """Keep only the spikes under a mask."""
        self.offsets = np.searchsorted(np.flatnonzero(kept), self.offsets)
        self.times = self.times[kept]

    def add_columns(self, table: pd.DataFrame) -> None:
        """Take unit attributes from a table indexed by id, without replacing any."""
        rows = table[~table.index.duplicated(keep="last")].reindex(self.ids)
        for name in rows.columns:
            self.units.setdefault(name, rows[name].array)


def vector(values: Any, what: str) -> np.ndarray:
    """Numbers as a flat array, whether they were saved flat, as a row or as a column."""
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iuf" or array.squeeze().ndim > 1):
        raise ReadError(f"Its {what} are not a list of numbers, but {array.dtype} {array.shape}.")
    return array.reshape(-1) if array.dtype.kind in "iuf" else np.empty(0)
