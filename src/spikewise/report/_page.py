"""Sections as one HTML file that needs no network."""

import io
import threading
import warnings
from base64 import b64encode
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .. import __version__
from ._content import Figure, Section, Table
from ._measures import with_unit
from ._numbers import number

_WIDTHS = {False: 5.0, True: 10.4}  # inches
_DPI = 150
_CLOCK_COLUMNS = ("start", "stop", "peak")

# Matplotlib's styles and text layout are shared by all threads, such as a Dask worker's.
_drawing = threading.Lock()


def render(title: str, sections: list[Section], **parts: Any) -> bytes:
    """The page. `parts` are the other variables of its template."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spikewise.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"picture": _picture, "cells": _cells, "headings": _headings}
    template = environment.get_template("page.html")
    page = template.render(title=title, sections=sections, version=__version__, **parts)
    return page.encode(errors="replace")


def _picture(figure: Figure) -> str:
    """The figure as a data address."""
    png = io.BytesIO()
    style: list[Any] = ["default", {"font.size": 9.5, "agg.path.chunksize": 10_000}]
    with _drawing, matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        size = (_WIDTHS[figure.wide], figure.height)
        canvas = matplotlib.figure.Figure(size, _DPI, layout="constrained")
        agg = FigureCanvasAgg(canvas)
        panels = canvas.subplots(*figure.panels or (1, 1), squeeze=False).ravel()
        figure.draw(panels if figure.panels else panels[0])
        # Left to savefig, the layout would take a whole extra drawing.
        ConstrainedLayoutEngine(compress=figure.panels is None).execute(canvas)
        canvas.set_layout_engine("none")
        agg.print_png(png, metadata={"Software": None})
    return f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"


def _headings(table: Table) -> list[tuple[str, bool]]:
    """Each column's name with its unit, and whether it sorts as numbers."""
    return [
        (with_unit(str(name), str(name)), kind.kind in "iuf")
        for name, kind in table.frame.dtypes.items()
    ]


def _cells(table: Table) -> list[list[str]]:
    columns = []
    for name, values in table.frame.head(table.most_rows).items():
        clock = name in _CLOCK_COLUMNS and values.dtype.kind == "f"
        columns.append([f"{v:.3f}" if clock and not np.isnan(v) else number(v) for v in values])
    return [list(row) for row in zip(*columns, strict=True)]
