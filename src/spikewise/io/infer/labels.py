"""Labels that a file or library holds as text, typed as they would be in a CSV."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..request import Request
from ..text import parsing

_PADDED = re.compile(r"0[0-9]")
_EXACT_INTEGERS = 2**53


def type_events(table: pd.DataFrame, request: Request) -> None:
    """Type the columns of text in place, and point out likely slips of the pen."""
    for name in table.columns.drop_duplicates(keep=False):
        if (cells := _cells(table[name])) is not None:
            table[name] = _typed(cells)
            _doubt(name, table[name], request)


def typed_attributes(columns: dict[Any, Any]) -> dict[Any, Any]:
    """Unit attributes. Of those, '012' is a name, as its zero may matter."""
    typed = dict(columns)
    for name, column in columns.items():
        cells = _cells(column)
        if cells is not None and not any(map(_PADDED.match, cells)):
            typed[name] = _typed(cells)
    return typed


def _cells(column: Any) -> list[str] | None:
    """The column as trimmed text, if it has text, and else only numbers and missing values."""
    kind = getattr(column, "dtype", np.dtype(object))
    if isinstance(kind, pd.CategoricalDtype) or kind.kind not in "OUS":
        return None
    cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in column]
    if not any(isinstance(cell, str) for cell in cells):
        return None
    if not all(cell is None or pd.api.types.is_scalar(cell) for cell in cells):
        return None
    return ["" if pd.isna(cell) else str(cell).strip() for cell in cells]


def _typed(cells: list[str]) -> Any:
    distinct = set(cells)
    said = {cell for cell in distinct if not parsing.is_missing(cell)}
    # Outside a text file, a comma is likelier to part a list than to be a decimal mark.
    if said and all(parsing.is_number(cell) and "," not in cell for cell in said):
        values = parsing.numbers_of(cells, ".")
        if not (np.abs(values) >= _EXACT_INTEGERS).any():
            return values.astype(np.int64) if (values == np.round(values)).all() else values
    if {cell.lower() for cell in distinct} <= {"true", "false"}:
        return [cell.lower() == "true" for cell in cells]
    return [cell or None for cell in cells]


def _doubt(name: Hashable, labels: pd.Series, request: Request) -> None:
    for doubt in parsing.spelling_doubts(str(name), labels.unique()):
        request.warn(doubt)
