"""Chapters as one HTML file that needs no network."""

from functools import partial
from typing import Any

import numpy as np

from ... import __version__
from ..formatting import number
from ..glossary import Glossary
from ..result import Chapter, PageTable
from . import figures

# Times on the recording's clock keep their milliseconds, however late they are.
_CLOCK_COLUMNS = ("start", "stop", "peak")


def render_page(title: str, chapters: list[Chapter], glossary: Glossary, **parts: Any) -> bytes:
    """The page. `parts` are the other variables of its template."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spikewise.report.render"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "picture": figures.picture,
        "cells": _cells,
        "headings": partial(_headings, glossary),
    }
    template = environment.get_template("page.html")
    page = template.render(title=title, chapters=chapters, version=__version__, **parts)
    return page.encode(errors="replace")


def _headings(glossary: Glossary, table: PageTable) -> list[tuple[str, bool]]:
    """Each column's name with its unit, and whether it sorts as numbers."""
    return [
        (glossary.heading(str(name)), kind.kind in "iuf")
        for name, kind in table.frame.dtypes.items()
    ]


def _cells(table: PageTable) -> list[list[str]]:
    columns = []
    for name, values in table.frame.head(table.most_rows).items():
        clock = name in _CLOCK_COLUMNS and values.dtype.kind == "f"
        columns.append([f"{v:.3f}" if clock and not np.isnan(v) else number(v) for v in values])
    return [list(row) for row in zip(*columns, strict=True)]
