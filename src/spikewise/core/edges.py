"""The edge rule: the one place that decides on which side of an edge a time falls.

Two times closer than the tolerance are equal. Intervals are half-open, [a, b). The functions
marked `@kernel` serve inside other kernels; `before` and `at_most` take arrays too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .errors import SpikewiseError
from .jit import kernel

NANOSECOND = 1e-9
FINEST_BIN = 10  # tolerances; in a finer bin, too much of the width would count as its edge


def tolerance(*clock: float) -> float:
    """1 ns, or a few ulps where a clock reading is so large that float64 cannot tell 1 ns."""
    return max(NANOSECOND, 4 * math.ulp(max(map(abs, clock), default=0.0)))


def before(a: Any, b: Any, tol: float) -> Any:
    """Whether a < b. Inside a kernel, compare with `exclusive(b, tol)` instead."""
    return a < exclusive(b, tol)


def at_most(a: Any, b: Any, tol: float) -> Any:
    """Whether a <= b. Inside a kernel, compare with `inclusive(b, tol)` instead."""
    return a < inclusive(b, tol)


def exclusive(limit: Any, tol: float) -> Any:
    """The bound for which a plain `x < bound` means x < limit under the rule."""
    return limit - tol


def inclusive(limit: Any, tol: float) -> Any:
    """The bound for which a plain `x < bound` means x <= limit under the rule."""
    return limit + tol


@kernel
def bin_index(time: float, start: float, size: float, count: int, tol: float) -> int:
    """The bin of a time inside the span. A time on the closed end falls in the last bin."""
    return max(0, min(int((time - start + tol) / size), count - 1))


def bin_count(length: Any, size: float, tol: float) -> Any:
    """How many bins cover a length, or each of several; the last may be shorter."""
    return np.maximum(1, np.ceil((length - tol) / size)).astype(np.int64)


class BinAxis(NamedTuple):
    """What a kernel needs of `Bins`, to call `bin_index`."""

    start: float
    size: float
    tol: float


@dataclass(frozen=True)
class Bins:
    """Bins of one size from `start`, the last of them cut short at `stop`."""

    start: float
    stop: float
    size: float
    tol: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", checks.positive(self.size, "bin_size"))
        if self.size < FINEST_BIN * self.tol:
            raise SpikewiseError(
                f"bin_size {self.size:g} s is finer than this clock can tell. "
                f"Use at least {FINEST_BIN * self.tol:g} s."
            )

    @property
    def axis(self) -> BinAxis:
        return BinAxis(float(self.start), self.size, self.tol)

    @property
    def count(self) -> int:
        return int(bin_count(self.stop - self.start, self.size, self.tol))

    @property
    def edges(self) -> np.ndarray:
        """Rounded to a picosecond, so that labels read 0.3 and not 0.30000000000000004."""
        edges = self.start + np.arange(self.count + 1) * self.size
        edges[-1] = self.stop
        return np.round(edges, 12)

    @property
    def widths(self) -> np.ndarray:
        widths = np.full(self.count, self.size)
        last = self.stop - self.start - (self.count - 1) * self.size
        if before(last, self.size, self.tol):
            widths[-1] = last
        return widths

    def index(self, times: np.ndarray) -> np.ndarray:
        """`bin_index` for an array."""
        return np.clip(
            ((times - self.start + self.tol) / self.size).astype(np.int64), 0, self.count - 1
        )


def time_coords(edges: np.ndarray) -> dict[str, Any]:
    """The xarray coordinates of a time axis: each bin's centre, left edge and width."""
    seconds = {"units": "s"}
    return {
        "time": ("time", np.round((edges[:-1] + edges[1:]) / 2, 12), seconds),
        "left": ("time", edges[:-1], seconds),
        "width": ("time", np.round(np.diff(edges), 12), seconds),
    }
