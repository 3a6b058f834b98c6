"""What `progress=` means."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# True: a bar. False: none. None: a bar once the work has taken a while, on a terminal or in a
# notebook. A function is called with (done, total).
Progress = bool | Callable[[int, int], None] | None

_PATIENCE = 2.0


@contextmanager
def track(progress: Progress, total: int, label: str) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each amount of work done."""
    if progress is None:
        watched = getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules
        shown = watched and threading.current_thread() is threading.main_thread()
    else:
        shown = progress is True
    due = time.monotonic() + (_PATIENCE if progress is None else 0)
    done = 0
    bar: Any = None

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if callable(progress):
            progress(done, total)
        elif shown and time.monotonic() >= due:
            bar = bar or _start_bar(label, total)
            bar.update(bar.task_ids[0], completed=done)

    try:
        if progress is True:
            advance(0)
        yield advance
    finally:
        if bar is not None:
            bar.stop()


def _start_bar(label: str, total: int) -> Any:
    from rich.console import Console
    from rich.progress import Progress as Bar

    bar = Bar(console=Console(stderr=True))
    bar.add_task(label, total=total)
    bar.start()
    return bar
