"""Refusal of results that would not fit in memory."""

import math
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import DTypeLike

from .errors import SpikewiseError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def _installed() -> int:
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def memory_limit() -> float:
    """Bytes that one result may take: half the memory, as working on it takes as much again."""
    setting = os.environ.get("SPIKEWISE_MAX_GB")
    if setting is None:
        return _installed() / 2
    try:
        return float(setting) * 1e9
    except ValueError:
        raise SpikewiseError(f"SPIKEWISE_MAX_GB must be a number, not {setting!r}.") from None


def ensure_fits(shape: Sequence[int], dtype: DTypeLike, what: str, way_out: str) -> None:
    """Refuse an array too large for memory before it is allocated."""
    size = math.prod(int(n) for n in shape) * np.dtype(dtype).itemsize
    if size > memory_limit():
        dimensions = " x ".join(f"{int(n):,}" for n in shape)
        raise SpikewiseError(
            f"{what} would take {size / 1e9:,.1f} GB ({dimensions} values), over the limit of "
            f"{memory_limit() / 1e9:,.1f} GB. {way_out} SPIKEWISE_MAX_GB sets the limit."
        )
