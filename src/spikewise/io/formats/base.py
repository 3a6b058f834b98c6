"""What a format declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..found import Found
from ..infer.event_table import FoundEvents
from ..request import Request


class Contents(NamedTuple):
    """The recordings that a format finds in a folder, and the files that it leaves to others."""

    recordings: list[Path]
    other_files: list[Path]


@dataclass(frozen=True, kw_only=True)
class Format:
    """A format, with a default for all but its name and how to recognise and read it."""

    name: str
    """As in `meta["format"]` and the option `format`."""

    sniff: Callable[[Request], bool]
    """Whether a file is of this format. Its maker's other exports count, for `read` to refuse."""

    read: Callable[[Request], Found]

    endings: tuple[str, ...] = ()
    """Those of the files that a batch looks at."""

    aliases: tuple[str, ...] = ()

    is_text: bool = False
    """Text and workbooks have no signature, so they are sniffed after all that have one."""

    files: Callable[[Path], list[Path]] = lambda path: []
    """The files of a recording that has several, given its folder or one of them; else none.

    A folder is of the first format that finds files in it.
    """

    contents: Callable[[Path], Contents] = lambda folder: Contents([folder], [])
    """What a batch finds in a folder of this format."""

    holds_spikes: Callable[[Request], bool] = lambda request: True
    """Whether a batch should take the file. Raising `NotSpikesError` also says no."""

    events: Callable[[Request], FoundEvents] | None = None
    """How `read_events` reads it."""
