"""Checks of arguments, each with a message that names the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import SpikewiseError, suggestion

Window = tuple[float, float]
Seed = int | np.random.Generator | None


def finite(value: Any, name: str) -> float:
    """A finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SpikewiseError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """A finite number above zero."""
    if finite(value, name) <= 0:
        raise SpikewiseError(f"{name} must be above 0, not {value}.")
    return float(value)


def non_negative(value: Any, name: str) -> float:
    """A finite number, zero or more."""
    if finite(value, name) < 0:
        raise SpikewiseError(f"{name} must be 0 or more, not {value}.")
    return float(value)


def fraction(value: Any, name: str) -> float:
    """A number from 0 to 1."""
    if not 0 <= finite(value, name) <= 1:
        raise SpikewiseError(f"{name} must be between 0 and 1, not {value}.")
    return float(value)


def integer(value: Any, name: str, minimum: int = 0) -> int:
    """A whole number, at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise SpikewiseError(f"{name} must be a whole number, {minimum} or more, not {value!r}.")
    return int(value)


def window(value: Any, name: str = "window") -> Window:
    """A pair (start, stop) with start before stop."""
    try:
        start, stop = value
    except (TypeError, ValueError):
        raise SpikewiseError(
            f"{name} must be a pair (start, stop) in seconds, not {value!r}."
        ) from None
    start, stop = finite(start, f"The start of {name}"), finite(stop, f"The stop of {name}")
    if start >= stop:
        raise SpikewiseError(f"{name} must start before it stops, but is ({start:g}, {stop:g}).")
    return start, stop


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise SpikewiseError(f"Unknown {name} {value!r}. {suggestion(value, options)}")
    return value


def times(values: Any, name: str) -> np.ndarray:
    """A flat float64 array of seconds, which may share memory with `values`. NaN passes."""
    if hasattr(values, "dimensionality"):  # a `quantities` array knows its own unit
        values = np.asarray(values, np.float64) * float(values.units.rescale("s"))
    try:
        array = np.asarray(values)
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        if array.dtype.kind in "Mbc":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise SpikewiseError(f"{name} must be numbers, in seconds.") from None
    if array.squeeze().ndim > 1:
        raise SpikewiseError(f"{name} must be a flat list, not an array of shape {array.shape}.")
    return array.reshape(-1)


def intervals(values: Any) -> np.ndarray:
    """A flat array of intervals in seconds."""
    array = times(values, "Intervals")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise SpikewiseError("Intervals must be finite and not negative.")
    return array


def generator(seed: Seed) -> np.random.Generator:
    """The random generator for a `seed=` argument."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(integer(seed, "seed"))


def edges(values: Any, name: str) -> np.ndarray:
    """Two or more finite bin edges, each above the one before."""
    array = times(values, name)
    if len(array) < 2 or not np.isfinite(array).all() or (np.diff(array) <= 0).any():
        raise SpikewiseError(f"{name} must be two or more finite edges, each above the one before.")
    return array
