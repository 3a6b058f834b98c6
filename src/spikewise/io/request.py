"""One call to a reader: its file, its options, and what it has to say."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from ..core.errors import ReadError, SpikewiseError, listing, suggestion, warn

if TYPE_CHECKING:
    from .text.sheet import Sheet

FilePath = str | os.PathLike[str]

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


@dataclass
class Request:
    """What the user asked for. Readers leave the file's name out of errors and warnings."""

    path: Path
    time_unit: str | None = None
    sample_rate: float | None = None
    start: float | None = None
    stop: float | None = None
    time_column: str | None = None
    unit_column: str | None = None
    table: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    sheet: Sheet | None = None  # opened once, for both detection and reading

    def warn(self, message: str) -> None:
        """Say something once the file has been read."""
        if message not in self.notes:
            self.notes.append(message)

    @property
    def warnings(self) -> list[str]:
        """The notes as the user gets them."""
        return [_one_line(f"{self.path.name or self.path}: {note}") for note in self.notes]

    def choose(self, names: Collection[str], what: str) -> str:
        """The part of the file that `table` names, or else the only one."""
        if not names:
            raise ReadError(f"It has no {what}.")
        if self.table is None:
            if len(names) > 1:
                raise ReadError(
                    f"It has more than one {what} ({listing(names, 12)}). "
                    f"Choose one, as in {flag('table', next(iter(names)))}."
                )
            return next(iter(names))
        for same in (str, str.casefold):
            for name in names:
                if same(name) == same(self.table):
                    return name
        raise ReadError(f"It has no {what} {self.table!r}. {suggestion(self.table, names)}")

    def part(self, path: Path) -> Request:
        """A request for another file of the same recording, which shares the warnings."""
        return Request(path, encoding=self.encoding, notes=self.notes)


def flag(option: str, value: Any) -> str:
    """An option as both the command and Python take it."""
    typed = repr(value) if " " in str(value) else value
    return f"--{option.replace('_', '-')} {typed} ({option}={value!r})"


@contextmanager
def reading(path: FilePath, **options: Any) -> Iterator[Request]:
    """Yield a checked request. Any failure becomes a one-line `ReadError` that names the file."""
    if not isinstance(path, str | os.PathLike):
        raise ReadError(f"Expected the path of a file or folder, not {type(path).__name__}.")
    request = Request(Path(os.path.expanduser(path)), **options)  # noqa: PTH111
    name = request.path.name or str(request.path)
    try:
        _check(request)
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
    for message in request.warnings:
        warn(message)


def _check(request: Request) -> None:
    if request.time_unit is not None:
        checks.choice(request.time_unit, "time unit", TIME_UNITS)
    if request.sample_rate is not None:
        request.sample_rate = checks.positive(request.sample_rate, "The sample rate")
    if request.decimal not in (None, ".", ","):
        raise ReadError(f"decimal must be '.' or ',', not {request.decimal!r}.")
    for option in ("start", "stop"):
        if (value := getattr(request, option)) is not None:
            setattr(request, option, checks.finite(value, option))
    for option in ("time_column", "unit_column", "table"):
        if (value := getattr(request, option)) is not None:
            setattr(request, option, str(value))
    if not request.path.exists():
        raise ReadError(f"There is no such file or folder (looked for {request.path}).")
    if not (request.path.is_file() or request.path.is_dir()):
        raise ReadError("It is neither an ordinary file nor a folder.")


def _one_line(message: str) -> str:
    return "".join(char if char.isprintable() else " " for char in message)
