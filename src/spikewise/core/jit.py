"""How kernels are compiled, and the idioms that they share.

Arguments that belong together come as a NamedTuple, which a kernel unpacks before its loops.
Numba's cache stores the class by its name, so it must be defined at module level.

An index is cast to `np.uint64` in hot loops, which spares numba's check for a negative one.
"""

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


@inlined
def pick(condition: bool, if_true: int, if_false: int) -> int:
    """`if_true if condition else if_false`, by arithmetic and so without a branch.

    For hot loops whose condition depends on the spikes, where the processor would often guess
    wrong. For the same reason such loops count with `n += int(condition)`.
    """
    return if_false + condition * (if_true - if_false)
