"""The empirical distribution of sizes or lifetimes."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import SpikewiseError, plural


def whole_numbers(values: ArrayLike, name: str) -> np.ndarray:
    """A flat int64 array of numbers from 1 up."""
    array = np.asarray(values)
    if array.ndim != 1 or (len(array) and array.dtype.kind not in "iuf"):
        raise SpikewiseError(f'{name} must be a flat list of numbers, such as avalanches["size"].')
    if not len(array):
        return np.empty(0, np.int64)
    valid = (array >= 1) & (array <= 2**53)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        bad = array[~valid]
        raise SpikewiseError(
            f"{name} must be whole numbers from 1 up. Found {plural(len(bad), 'other')}, such as "
            f"{bad[0]}. Give sizes as counts and lifetimes in bins."
        )
    return array.astype(np.int64, copy=False)


def distribution(values: ArrayLike) -> pd.DataFrame:
    """A row per distinct `value`, in order: its `count`, `pmf`, and `ccdf` = P(X >= value)."""
    distinct, counts = np.unique(whole_numbers(values, "values"), return_counts=True)
    total = max(int(counts.sum()), 1)
    ccdf = np.cumsum(counts[::-1])[::-1] / total
    return pd.DataFrame({"value": distinct, "count": counts, "pmf": counts / total, "ccdf": ccdf})
