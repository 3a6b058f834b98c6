"""Arguments that carry a physical unit, as plain seconds and Hz.

Understood are timedeltas, and the quantities of the packages quantities (and so neo), Pint,
Astropy, unyt and Brian 2. None of those is imported.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any, Literal, TypeVar, cast

import numpy as np
import pandas as pd

from ..errors import SpikewiseError, warn

Unit = Literal["s", "Hz"]
Function = TypeVar("Function", bound=Callable[..., Any])

_KINDS = {"s": "a time", "Hz": "a rate"}
# Lengths that make sense only within a recording, and those that do only within one trial.
_RECORDING_WIDTHS = ("bin_size",)
_TRIAL_WIDTHS = (*_RECORDING_WIDTHS, "sigma", "dt", "max_lag", "max_isi")
# No default is this long, and a number of milliseconds is seldom shorter.
_LIKE_MILLISECONDS = 1.0


def has_unit(value: Any) -> bool:
    """Whether a number or an array knows its own unit, which numpy would drop without a word."""
    if isinstance(value, timedelta | np.timedelta64):
        return True
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":
        return True
    kind = type(value)  # and not the value, as tables answer for their columns' names too
    return any(hasattr(kind, mark) for mark in ("dimensionality", "to_value", "in_best_unit"))


def plain(value: Any, unit: Unit, name: str) -> Any:
    """The value in `unit`, and so each item of a list, dict or Series. Bare numbers stay."""
    if isinstance(value, pd.Series) and (has_unit(value) or value.dtype == object):
        return pd.Series(plain(value.to_numpy(), unit, name), value.index, name=value.name)
    if has_unit(value):
        numbers = _magnitude(value, unit, name)
        return numbers if numbers.ndim else float(numbers)
    if isinstance(value, Mapping):
        return {key: plain(item, unit, name) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
        return plain(list(value), unit, name) if any(map(has_unit, value)) else value
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {float, int, np.float64}:
        items = [plain(item, unit, name) for item in value]
        return items if isinstance(value, list) else tuple(items)
    return value


def _magnitude(value: Any, unit: Unit, name: str) -> np.ndarray:
    try:
        if hasattr(value, "rescale"):  # quantities, whose own conversion would keep float32
            return np.asarray(value, np.float64) * float(value.units.rescale(unit))
        if hasattr(value, "m_as"):  # Pint
            return np.asarray(value.m_as(unit), np.float64)
        if hasattr(value, "to_value"):  # Astropy and unyt
            return np.asarray(value.to_value(unit), np.float64)
        if hasattr(value, "in_best_unit"):  # Brian 2, which holds SI units
            if repr(value.dim) != ("second" if unit == "s" else "second ** -1"):
                raise ValueError
            return np.asarray(value, np.float64)
        if unit != "s":
            raise ValueError
        if isinstance(value, timedelta):
            value = pd.Timedelta(value).to_timedelta64()
        return np.asarray(np.asarray(value) / np.timedelta64(1, "s"))
    except Exception:  # each package has its own error for a unit of another kind
        given = getattr(value, "units", None) if np.ndim(value) else value
        raise SpikewiseError(
            f"{name} must be {_KINDS[unit]}, but {given or 'a timedelta'} is not one."
        ) from None


def in_seconds(*names: str) -> Callable[[Function], Function]:
    """Let a function take these arguments in any unit of time. It gets them in seconds."""
    return lambda function: _converting(function, names, "s")


def in_hertz(*names: str) -> Callable[[Function], Function]:
    """Let a function take these arguments in any unit of frequency. It gets them in Hz."""
    return lambda function: _converting(function, names, "Hz")


def _converting(function: Function, names: tuple[str, ...], unit: Unit) -> Function:
    order = list(inspect.signature(function).parameters)
    places = {name: order.index(name) for name in names}

    @functools.wraps(function)
    def converted(*args: Any, **kwargs: Any) -> Any:
        given = list(args)
        data = args[0] if args else kwargs.get(order[0])
        for name, place in places.items():
            if name in kwargs:
                kwargs[name] = _checked(kwargs[name], unit, name, data)
            elif place < len(given):
                given[place] = _checked(given[place], unit, name, data)
        return function(*given, **kwargs)

    return cast(Function, converted)


def _checked(value: Any, unit: Unit, name: str, data: Any) -> Any:
    """The plain value, with a warning if it is a bare width that fits the data only as ms."""
    is_bare = isinstance(value, int | float | np.number) and not has_unit(value)
    is_width = name in (_TRIAL_WIDTHS if hasattr(type(data), "window") else _RECORDING_WIDTHS)
    if is_bare and is_width and hasattr(type(data), "_store"):
        start, stop = data._store.span
        if value >= _LIKE_MILLISECONDS and value / 1000 <= stop - start < value:
            warn(
                f"{name} is {value:g} s, longer than the {stop - start:g} s that the data cover. "
                f"Times are in seconds: for {value:g} ms, give {name}={value / 1000:g}."
            )
    return plain(value, unit, name)
