"""What a section returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

# A row of named numbers for each population: a plate's wells by name, or else one under `None`.
Measures = dict[Any, dict[str, Any]]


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
class PageTable:
    """The first rows of a table, and the file that has them all."""

    title: str
    frame: pd.DataFrame
    file: str | None = None
    most_rows: int = 500
    links: list[str | None] | None = None  # where each row's first cell leads


@dataclass
class Result:
    """All that one section found. It belongs to that section alone.

    Attributes
    ----------
    summary
        The sentences under the section's heading.
    notes
        What was left out or limited, and why. Doubts about the data go through `warn` instead,
        which puts them at the top of the page.
    figures, page_tables
        What the page shows.
    methods
        Sentences for the methods paragraph.
    tables
        Each is saved as `NAME.csv`, and is an attribute of the report.
    unit_columns
        Columns of `units.csv`, indexed by unit. A unit that is missing gets no value.
    measures
        Columns of `wells.csv`, or for other recordings the `measures` of `summary.json`.
    """

    summary: str = ""
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    page_tables: list[PageTable] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    unit_columns: dict[str, pd.Series] = field(default_factory=dict)
    measures: Measures = field(default_factory=dict)

    def add_measures(self, population: Any, **values: Any) -> None:
        self.measures.setdefault(population, {}).update(values)

    def stopped(self, reason: str | Exception) -> Result:
        """What there is so far, with a note on why the section goes no further."""
        self.notes.append(str(reason))
        return self


@dataclass(frozen=True)
class Chapter:
    """A result under its heading, as a page shows it. `name` is its anchor."""

    name: str
    title: str
    result: Result
