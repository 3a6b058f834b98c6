"""The errors and the warning that Spikewise raises."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import FrameType, ModuleType


class SpikewiseError(ValueError):
    """Bad input. The message names the cause and what mends it."""


class ReadError(SpikewiseError):
    """A file that cannot be read, or not without a guess."""


class SpikewiseWarning(UserWarning):
    """Something was dropped, repaired or looks doubtful."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's warnings, each once, in place of issuing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Issue a `SpikewiseWarning` that points at the user's own call."""
    if (messages := _collected.get()) is not None:
        if message not in messages:
            messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("spikewise.", "contextlib")
    ):
        frame = frame.f_back
        level += 1
    warnings.warn(message, SpikewiseWarning, stacklevel=level)


def listing(items: Iterable[object], limit: int = 8) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest or "none"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that points from a mistyped name to the nearest known one, or lists them."""
    options = {str(option).lower(): str(option) for option in known}
    close = difflib.get_close_matches(str(name).lower(), options, n=1)
    if close:
        return f"Did you mean {options[close[0]]!r}?"
    return f"Choose from: {listing(options.values(), 12)}."


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as '1 spike' or '1,200 spikes'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line(error: BaseException) -> str:
    """What went wrong, for someone who is not shown a traceback."""
    text = str(error)
    if isinstance(error, MemoryError):
        text = "Out of memory. Select fewer units or less time."
    elif not isinstance(error, SpikewiseError | OSError):
        text = f"Unexpected {type(error).__name__}: {text} (SPIKEWISE_DEBUG=1 shows where)"
    return "".join(char if char.isprintable() else " " for char in text)


def optional_import(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SpikewiseError(
            f"{purpose} needs the package {module}. Run: pip install '{package or module}'"
        ) from error
