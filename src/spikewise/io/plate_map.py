"""`read_layout`: what was in each well of a plate."""

from __future__ import annotations

import re
from itertools import pairwise

import pandas as pd

from ..core.errors import ReadError, listing, plural
from . import naming
from .plate import is_well, well_name
from .request import FilePath, Request, reading
from .text.header import Header
from .text.parsing import whole_number
from .text.sheet import Row, Sheet, open_sheet
from .text.table import Table

_HEADER_ROWS = 60
_WELL = ("well", "welllabel", "wellname", "wellid", "wells", "wellposition")
_TREATMENT = (
    "treatment",
    "treatments",
    "treatmentid",
    "condition",
    "group",
    "compound",
    "compoundname",
    "drug",
    "genotype",
)


def read_layout(
    path: FilePath,
    *,
    table: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a plate layout: the treatment, and anything else, of each well.

    Parameters
    ----------
    path
        Text or Excel. Either a table with a column `well` (or `row` and `column`), or a grid
        shaped like the plate, with rows A, B, ... and columns 1, 2, ... Further grids below, each
        named in its corner or on the line above, become further columns.
    table, encoding, decimal
        As for `read`.

    Returns
    -------
    DataFrame
        Indexed by `well`, spelled like "A1". `treatment` is the column of that name, or else the
        condition, group, compound, drug or genotype, or the only other column; it is missing
        where a well has none.

    Examples
    --------
    >>> import tempfile, pathlib, spikewise as sw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "layout.csv")
    ...     _ = path.write_text(",1,2\\nA,control,TTX\\nB,TTX,control\\n")
    ...     sw.io.read_layout(path)["treatment"].to_dict()
    {'A1': 'control', 'A2': 'TTX', 'B1': 'TTX', 'B2': 'control'}
    """
    with reading(path, table=table, encoding=encoding, decimal=decimal) as request:
        sheet = open_sheet(request)
        frame = _grids(sheet)
        if frame is None:
            frame = _listed(sheet, request)
        if frame.empty:
            raise ReadError(
                f"It has no wells with a treatment (columns: {listing(frame.columns)})."
            )
        names = list(frame.columns)
        known = naming.find(names, _TREATMENT)
        if not known and len(names) > 1:
            raise ReadError(
                f"No column is named as the treatment ({listing(names)}). Name one 'treatment'."
            )
        source = frame.pop(names[known[0] if known else 0])
        labels = [
            None if pd.isna(v) else f"{v:.10g}" if isinstance(v, float) else str(v) for v in source
        ]
        frame.insert(0, "treatment", labels)
        return frame.rename_axis("well")


def _grids(sheet: Sheet) -> pd.DataFrame | None:
    """A column for each grid shaped like the plate; None if there is no such grid."""
    rows, columns = sheet.head, dict[str, dict[str, str | None]]()
    for at, row in enumerate(rows[:-1]):
        numbers = _column_numbers(row)
        corner = min(numbers, default=0) - 1
        if corner < 0 or _letter(row, corner) or not _letter(rows[at + 1], corner):
            continue
        name = _grid_name(rows, at, corner)
        if not columns and not naming.find([name], ("dose", "concentration", *_TREATMENT)):
            name = "treatment"
        if not name or name in columns:
            name = f"grid_{len(columns) + 1}"
        columns[name] = _grid_cells(rows[at + 1 :], corner, numbers)
    return pd.DataFrame(columns) if columns else None


def _column_numbers(row: Row) -> dict[int, int]:
    """The plate's column at each place of a row that counts two or more of them; else none."""
    numbers = {k: number for k, cell in enumerate(row) if (number := whole_number(cell))}
    counts_up = all(later == earlier + 1 for earlier, later in pairwise(numbers.values()))
    return numbers if len(numbers) > 1 and counts_up else {}


def _grid_name(rows: list[Row], at: int, corner: int) -> str:
    """From the grid's corner, or else from a title on the line above."""
    if rows[at][corner] and naming.key(rows[at][corner]) not in ("row", "well"):
        return rows[at][corner]
    above = [cell for cell in rows[at - 1] if cell] if at else []
    return above[0] if len(above) == 1 and not _letter(above, 0) else ""


def _grid_cells(rows: list[Row], corner: int, numbers: dict[int, int]) -> dict[str, str | None]:
    cells = {}
    for row in rows:
        if not (letter := _letter(row, corner)):
            break
        for k, number in numbers.items():
            cells[f"{letter}{number}"] = row[k] if k < len(row) and row[k] else None
    return cells


def _letter(row: Row, column: int) -> str | None:
    return (
        row[column].upper() if column < len(row) and re.fullmatch("[A-Pa-p]", row[column]) else None
    )


def _listed(sheet: Sheet, request: Request) -> pd.DataFrame:
    frame = Table(sheet, request, _header(sheet)).frame()
    names = list(frame.columns)
    by_content = [
        name
        for name in names
        if len(frame) and all(map(is_well, frame[name].dropna())) and frame[name].notna().any()
    ]
    named = [names[k] for k in naming.find(names, _WELL)]
    if candidates := [name for name in named if name in by_content] or named or by_content:
        wells = frame.pop(candidates[0])
    elif len(pair := naming.find(names, ("row", "column", "col"))) == 2:
        letters, numbers = (frame.pop(names[k]) for k in pair)
        wells = letters.astype(str) + numbers.astype(str)
    else:
        raise ReadError(
            f"No column is named 'well' ({listing(names)}), and it is no grid like a plate."
        )
    if nameless := int(wells.isna().sum()):
        request.warn(f"Left out {plural(nameless, 'row')} without a well.")
    frame = frame[wells.notna()].set_axis(pd.Index([well_name(well) for well in wells.dropna()]))
    frame = frame[~frame.reset_index(names="\0").duplicated().to_numpy()]
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()].unique()
        raise ReadError(
            f"These wells have several rows that differ: {listing(repeated)}. "
            "Keep one row for each, and one plate to a file."
        )
    return frame


def _header(sheet: Sheet) -> Header:
    rows = sheet.head[:_HEADER_ROWS]
    for at, row in enumerate(rows):
        if naming.find(row, _WELL) or len(naming.find(row, ("row", "column", "col"))) == 2:
            units = at + 1 < len(rows) and all(
                re.fullmatch(r"|[(\[].*[)\]]", c) for c in rows[at + 1]
            )
            return Header(row, at + (2 if units else 1), "")
    first = next((at for at, row in enumerate(rows) if any(map(is_well, row))), 0)
    if first and len(rows[first - 1]) >= len(rows[first]):
        return Header(rows[first - 1], first, "")
    return Header(None, first, "")
