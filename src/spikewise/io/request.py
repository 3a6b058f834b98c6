"""One call to a reader: its file, its options, and what it has to say."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..core import checks
from ..core.errors import ReadError, SpikewiseError, listing, suggestion, warn

FilePath = str | os.PathLike[str]
Opened = TypeVar("Opened")

TIME_UNITS = ("s", "ms", "us", "samples")


class NotSpikesError(ReadError):
    """A sound file that plainly holds something other than spike times."""


class SourceName(str):
    """A file's name that remembers its place, so that `write` can spare that file.

    It is plain text wherever it is shown or saved, so no folder of the user's is given away.
    """

    path: Path

    @classmethod
    def of(cls, path: Path) -> SourceName:
        name = cls(path.name or path.resolve().name)
        name.path = path.resolve()
        return name


@dataclass(frozen=True)
class Request:
    """What the user asked for, which no reader can change, and what the readers have to say.

    Readers leave the file's name out of errors and warnings: it is put before them here.
    """

    path: Path
    time_unit: str | None = None
    sample_rate: float | None = None
    start: float | None = None
    stop: float | None = None
    observed: str | None = None
    time_column: str | None = None
    unit_column: str | None = None
    table: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    part_of: str | None = None  # the recording's name, if this is one of its side files
    _opened: dict[Callable[..., Any], Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def name(self) -> str:
        """What messages call the recording."""
        return self.part_of or self.path.name or str(self.path)

    @property
    def names_columns(self) -> bool:
        """Whether the user said which columns to read, so that a vendor's table is a plain one."""
        return self.time_column is not None or self.unit_column is not None

    def warn(self, message: str) -> None:
        """Say something once the file has been read."""
        if (note := _one_line(f"{self.name}: {message}")) not in self.notes:
            self.notes.append(note)

    def once(self, opener: Callable[[Request], Opened]) -> Opened:
        """What `opener` makes of the file, kept so that recognising and reading it open it once."""
        if opener not in self._opened:
            self._opened[opener] = opener(self)
        return self._opened[opener]

    def choose(self, names: Collection[str], what: str) -> str:
        """The part of the file that `table` names, or else the only one."""
        if not names:
            raise ReadError(f"It has no {what}.")
        if self.table is None:
            if len(names) > 1:
                raise ReadError(
                    f"It has more than one {what} ({listing(names, 12)}). "
                    f"Choose one, as in {argument('table', next(iter(names)))}."
                )
            return next(iter(names))
        for same in (str, str.casefold):
            for name in names:
                if same(name) == same(self.table):
                    return name
        raise ReadError(f"It has no {what} {self.table!r}. {suggestion(self.table, names)}")

    def part(self, path: Path) -> Request:
        """A request for another file of the same recording, which shares the warnings."""
        return Request(path, encoding=self.encoding, notes=self.notes, part_of=self.name)


def argument(name: str, value: Any) -> str:
    """An option with its value, as it is typed in Python."""
    return f"{name}={value.item() if isinstance(value, np.generic) else value!r}"


@contextmanager
def reading(path: FilePath, **options: Any) -> Iterator[Request]:
    """Yield a checked request. Any failure becomes a one-line `ReadError` that names the file."""
    if not isinstance(path, str | os.PathLike):
        raise ReadError(f"Expected the path of a file or folder, not {type(path).__name__}.")
    request = Request(Path(os.path.expanduser(path)), **options)  # noqa: PTH111
    name = request.name
    try:
        request = _checked(request)
        _check_path(request.path)
        with np.errstate(all="ignore"):  # damage shows as NaN or infinity, which is dealt with
            yield request
    except SpikewiseError as error:
        raise ReadError(_one_line(f"{name}: {error}")) from None
    except MemoryError:
        raise ReadError(f"{name}: It is too large for this computer's memory.") from None
    except (PermissionError, FileNotFoundError) as error:
        raise ReadError(
            f"{name}: Cannot open {error.filename or 'it'}: {error.strerror}."
        ) from None
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # on a damaged file the libraries raise anything, or panic
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise ReadError(
            _one_line(f"{name}: It is damaged, cut off or not of this format ({cause}).")
        ) from error
    for message in request.notes:
        warn(message)


@contextmanager
def adapting(name: str, **options: Any) -> Iterator[Request]:
    """Yield a checked request for an object in memory, which messages call `name`."""
    request = _checked(Request(Path(), part_of=name, **options))
    yield request
    for message in request.notes:
        warn(message)


def _checked(request: Request) -> Request:
    """The request with its options in the types that readers expect."""
    typed: dict[str, Any] = {}
    if request.time_unit is not None:
        checks.choice(request.time_unit, "time unit", TIME_UNITS)
    if request.sample_rate is not None:
        typed["sample_rate"] = checks.rate(request.sample_rate, "The sample rate")
    if not isinstance(request.observed, str | None):
        raise ReadError(
            "observed must be the name of one of its event tables. For intervals of your own, "
            "read it and use .restrict(intervals)."
        )
    if request.decimal not in (None, ".", ","):
        raise ReadError(f"decimal must be '.' or ',', not {request.decimal!r}.")
    for option in ("start", "stop"):
        if (value := getattr(request, option)) is not None:
            typed[option] = checks.time(value, option)
    for option in ("time_column", "unit_column", "table"):
        if (value := getattr(request, option)) is not None:
            typed[option] = str(value)
    return replace(request, **typed)


def _check_path(path: Path) -> None:
    if not path.exists():
        raise ReadError(f"There is no such file or folder (looked for {path}).")
    if not (path.is_file() or path.is_dir()):
        raise ReadError("It is neither an ordinary file nor a folder.")


def _one_line(message: str) -> str:
    return "".join(char if char.isprintable() else " " for char in message)
