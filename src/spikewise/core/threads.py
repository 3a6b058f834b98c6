"""The one thread pool, which runs kernels in chunks."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from . import checks
from .errors import SpikewiseError
from .progress import Progress, track

Item = TypeVar("Item")
Result = TypeVar("Result")

# Work is counted in rough inner-loop steps. Below the first figure, handing a chunk to a thread
# costs more than it saves; above the second, Ctrl-C and progress bars feel slow.
_SMALLEST_CHUNK = 100_000
_LARGEST_CHUNK = 100_000_000

_chosen: int | None = None
_local = threading.local()


def set_threads(n: int | None) -> None:
    """Use `n` threads from now on. `None` goes back to the default of `get_threads`.

    Results never depend on the number of threads.

    Examples
    --------
    >>> set_threads(1)
    >>> get_threads()
    1
    >>> set_threads(None)
    """
    global _chosen
    _chosen = None if n is None else checks.integer(n, "The number of threads", 1)


def get_threads() -> int:
    """Threads in use: from `set_threads`, `SPIKEWISE_THREADS`, or the CPUs this process may use."""
    if _chosen is not None:
        return _chosen
    if setting := os.environ.get("SPIKEWISE_THREADS", "").strip():
        if not setting.isdecimal() or int(setting) < 1:
            raise SpikewiseError(f"SPIKEWISE_THREADS must be 1 or more, not {setting!r}.")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def inline() -> Iterator[None]:
    """Keep the calling thread's work in that thread: for the workers of another scheduler."""
    before, _local.inline = getattr(_local, "inline", False), True
    try:
        yield
    finally:
        _local.inline = before


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, since threads do not survive a fork."""
    return ThreadPoolExecutor(
        size, "spikewise", initializer=setattr, initargs=(_local, "inline", True)
    )


def imap(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, on the pool. Few results wait at a time, and an interrupt drops the rest."""
    size = get_threads()
    if size == 1 or getattr(_local, "inline", False):
        yield from map(function, items)
        return
    pool = _pool(size, os.getpid())
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 4 * size:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def chunks(work: np.ndarray) -> list[tuple[int, int]]:
    """Split items into runs (first, last) of about equal work, `last` not included."""
    if len(work) == 0:
        return [(0, 0)]
    summed = np.cumsum(work, dtype=np.float64)
    total = summed[-1]
    count = int(max(min(4 * get_threads(), total / _SMALLEST_CHUNK), total / _LARGEST_CHUNK, 1))
    count = min(count, len(work))
    inner = np.searchsorted(summed, total * np.arange(1, count) / count, side="right")
    return list(pairwise(np.unique([0, *inner, len(work)]).tolist()))


def map_chunks(
    function: Callable[[int, int], Result],
    work: np.ndarray,
    *,
    progress: Progress = False,
    label: str = "Working",
) -> list[Result]:
    """Call `function(first, last)` over all items, in order; `work[i]` is item i's rough cost."""
    runs = chunks(work)
    run_all = map if len(runs) == 1 else imap
    results = []
    with track(progress, len(work), label) as advance:
        for (first, last), result in zip(
            runs, run_all(lambda run: function(*run), runs), strict=True
        ):
            results.append(result)
            advance(last - first)
    return results
