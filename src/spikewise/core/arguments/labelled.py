"""Spikes that are given as one time and one unit id each."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import checks, grouping, tables
from ..errors import SpikewiseError
from . import matching


class Labelled(NamedTuple):
    """One time and one unit per spike, in the order given."""

    times: np.ndarray
    codes: np.ndarray  # each spike's position in `ids`
    ids: pd.Index
    coarse: bool  # whether the times came as float32


def labelled(times: Any, unit_ids: Any, units: Any) -> Labelled:
    """The spikes, checked. The ids are those of `units`, if it names any."""
    matching.ensure_same_order(times=times, unit_ids=unit_ids)
    times, unit_ids = unmasked(times, unit_ids)
    known = None
    if units is not None:
        table = tables.as_table(units, "units")
        if "unit" in table.columns:
            known = tables.unit_index(table["unit"])
        elif not matching.is_unlabelled(table.index) or np.isin(unit_ids, table.index).all():
            known = tables.unit_index(table.index)
    values = checks.times(times, "times")
    codes, ids = grouping.encode(unit_ids, known, "unit")
    if len(values) != len(codes):
        raise SpikewiseError(f"There are {len(values):,} times but {len(codes):,} unit ids.")
    return Labelled(values, codes, tables.unit_index(ids), is_float32(times))


def unmasked(*columns: Any) -> list[Any]:
    """Equally long arrays, without the rows in which any is masked."""
    masks = [np.ma.getmaskarray(column).ravel() for column in columns if np.ma.is_masked(column)]
    if not masks or len({np.size(column) for column in columns}) > 1:
        return list(columns)
    kept = ~np.logical_or.reduce(masks)
    return [np.ravel(np.ma.getdata(column))[kept] for column in columns]


def is_float32(values: Any) -> bool:
    sample = values[0] if isinstance(values, list | tuple) and values else values
    return getattr(sample, "dtype", None) == np.float32
