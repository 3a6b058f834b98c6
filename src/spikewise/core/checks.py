"""Checks of arguments, each with a message that names the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .arguments.quantities import has_unit, plain
from .errors import SpikewiseError, suggestion, warn

Window = tuple[float, float]
Seed = int | np.random.Generator | None

_RISES_BY_CHANCE = 6  # seven intervals are in order once in 5,000 times


def finite(value: Any, name: str) -> float:
    """A finite number. One with a unit must have been converted: see `arguments.quantities`."""
    if has_unit(value):
        raise SpikewiseError(f"{name} must be a plain number, without a unit, not {value}.")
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


def time(value: Any, name: str) -> float:
    """A finite time in seconds, from any unit."""
    return finite(plain(value, "s", name), name)


def rate(value: Any, name: str) -> float:
    """A rate above zero in Hz, from any unit."""
    return positive(plain(value, "Hz", name), name)


def window(value: Any, name: str = "window") -> Window:
    """A pair (start, stop) with start before stop."""
    try:
        start, stop = value
    except (TypeError, ValueError):
        raise SpikewiseError(
            f"{name} must be a pair (start, stop) in seconds, not {value!r}."
        ) from None
    start, stop = time(start, f"The start of {name}"), time(stop, f"The stop of {name}")
    if start >= stop:
        raise SpikewiseError(f"{name} must start before it stops, but is ({start:g}, {stop:g}).")
    return start, stop


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise SpikewiseError(f"Unknown {name} {value!r}. {suggestion(value, options)}")
    return value


def times(values: Any, name: str) -> np.ndarray:
    """A flat float64 array of seconds, which may share memory with `values`. NaN passes.

    What is masked becomes NaN.
    """
    # As an array, a pynapple series would give its values and not its times.
    values = values.t if hasattr(values, "time_support") else plain(values, "s", name)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "Mbc":
            raise TypeError
        array = array.astype(np.float64, copy=False)
        if isinstance(values, np.ma.MaskedArray):
            array = np.where(np.ma.getmaskarray(values), np.nan, array)
    except (TypeError, ValueError):
        raise SpikewiseError(f"{name} must be numbers, in seconds.") from None
    if array.squeeze().ndim > 1:
        raise SpikewiseError(f"{name} must be a flat list, not an array of shape {array.shape}.")
    return array.reshape(-1)


def intervals(values: Any) -> np.ndarray:
    """A flat array of intervals in seconds."""
    array = times(values.compressed() if np.ma.isMA(values) else values, "Intervals")
    is_ours = isinstance(values, np.ndarray) and not values.flags.writeable  # as `spikes[id]` is
    steps = np.diff(array)
    if len(steps) >= (1 if is_ours else _RISES_BY_CHANCE) and 0 <= steps.min() < np.median(steps):
        warn(
            "An array is taken for intervals, but these values rise as spike times do. For one "
            "unit's intervals, give spikes.select([id]), or np.diff(times)."
        )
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
