"""How kernels are compiled, and the idioms that they share.

Arguments that belong together come as a NamedTuple, which a kernel unpacks before its loops.
Numba's cache stores the class by its name, so it must be defined at module level.

An index is cast to `np.uint64` in hot loops, which spares numba's check for a negative one.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Cache(FunctionCache):
    """Numba's cache, which starts afresh if it names a NamedTuple that no longer exists.

    Numba unpickles a kernel's signatures before it checks whether the source has changed, and an
    upgrade leaves the old cache files in place.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (AttributeError, ImportError):
            self.flush()
            return None


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, and cached on disk wherever that can be written.

    Division by zero gives inf or NaN as in numpy, which also lets loops that divide vectorise.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the install nor the home folder is writable
        compiled._cache = _Cache(function)  # as `cache=True` would, with numba's own class
    return cast(Function, compiled)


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
