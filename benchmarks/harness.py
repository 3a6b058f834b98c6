"""Timing Spikewise beside a peer, and checking that both gave the same answer."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_ENOUGH = 3.0  # seconds of timed runs after which a side is not run again


@dataclass
class Row:
    """One line of results. Without a peer, `note` carries the figure."""

    name: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    target: float | None = None
    note: str = ""
    within_limits: bool = True  # any limits on time or memory that the note states

    @property
    def ratio(self) -> float | None:
        return None if self.theirs is None else self.theirs / self.ours

    @property
    def missed(self) -> bool:
        return not self.within_limits or bool(self.ratio and self.ratio < (self.target or 0))


def best_time(function: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The shortest of up to `repeats` runs, and the result. Slow functions run fewer times."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < _ENOUGH:
        result = None
        gc.collect()
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return min(times), result


def compare(
    name: str,
    ours: Callable[[], Any],
    peer: str,
    theirs: Callable[[], Any],
    agree: Callable[[Any, Any], str | None],
    *,
    target: float = 1.0,
    warm_peer: Callable[[], Any] | None = None,
) -> Row:
    """Time both sides, without compilation.

    `agree(our_result, their_result)` raises if the answers differ, and may return a note.
    `warm_peer` compiles a peer's kernels on a small input.
    """
    ours()
    if warm_peer is not None:
        warm_peer()
    our_time, our_result = best_time(ours)
    their_time, their_result = best_time(theirs)
    return Row(name, our_time, peer, their_time, target, agree(our_result, their_result) or "")
