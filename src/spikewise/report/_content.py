"""What a page is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Figure:
    """A picture that is drawn only when the page is, with a sentence on how to read it."""

    title: str
    caption: str
    draw: Callable[[Any], object]  # takes the axes, or with `panels` a flat array of them
    wide: bool = False
    height: float = 3.4  # inches
    panels: tuple[int, int] | None = None


@dataclass(frozen=True)
class Table:
    """The first rows of a table, and the file that has them all."""

    title: str
    frame: pd.DataFrame
    file: str | None = None
    most_rows: int = 500
    links: list[str | None] | None = None  # where each row's first cell leads


@dataclass
class Section:
    """One topic. `notes` say what was left out or limited, and why."""

    name: str
    title: str
    summary: str = ""
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)  # sentences for the methods paragraph


class NotApplicableError(Exception):
    """A section has nothing to work on. The message says why, and the report goes on."""
