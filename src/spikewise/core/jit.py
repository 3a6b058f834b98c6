"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, and cached on disk wherever that can be written.

    Division by zero gives inf or NaN as in numpy, which also lets loops that divide vectorise.
    """
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A part of a kernel that is called so often that even passing its arrays would show."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
