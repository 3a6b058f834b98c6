"""Finding the header of a table among titles, export details and rows of units."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from .. import naming
from ..request import Request
from .parsing import is_missing, is_number, unescaped, whole_number
from .sheet import SPACES, Row, Sheet

# Rows from the top among which a header is known by a name, or by its shape alone.
_SEARCHED, _SEARCHED_BY_SHAPE = 300, 60
_ROWS_BELOW = 40  # by which a header's shape is judged
_COMMENT = re.compile(r"(?:#+|%|//)(?:\s+|$)|#(?=[a-z])")


@dataclass
class Header:
    """Column names (None if there are none), rows before the data, and the text above it all."""

    names: list[str] | None
    skip: int
    title: str


def find_header(sheet: Sheet, request: Request, keys: Collection[str]) -> Header:
    """The header: the row that names a column of numbers by one of `keys`, or else by its shape."""
    rows = sheet.head[:_SEARCHED]
    named = [_as_names(row, sheet.separator) for row in rows]
    if request.time_column and not request.time_column.isdecimal():
        keys = {naming.key(request.time_column)}
    at = _by_name(named, keys)
    if at is None:
        at = _by_shape(rows, named)
    if at is None:
        skip = next((k for k, row in enumerate(rows) if _is_data(row)), len(rows))
        while 0 < skip < len(rows) and not any(map(_is_word, rows[skip - 1])):
            skip -= 1  # damaged data, which is no title
        if _is_numbered_header(rows[skip:]):
            return Header(rows[skip], skip + 1, _title(rows[:skip]))
        return Header(None, skip, _title(rows[:skip]))
    names, skip = named[at], at + 1
    if skip < len(rows) and _is_units_row(named[skip]):
        units = [cell.strip("()[]") for cell in named[skip]] + [""] * len(names)
        names = [
            f"{a} ({b})" if naming.time_unit(b) else a for a, b in zip(names, units, strict=False)
        ]
        skip += 1
    return Header(names, skip, _title(rows[:at]))


def _as_names(row: Row, separator: str | None) -> Row:
    names = [unescaped(_COMMENT.sub("", row[0], count=1)), *map(unescaped, row[1:])]
    if separator != SPACES:
        return names
    joined: Row = []
    for name in filter(None, names):
        if joined and name[0] in "([":
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _title(rows: list[Row]) -> str:
    return "\n".join(" ".join(row) for row in rows)


def _is_data(row: Row) -> bool:
    return any(map(is_number, row)) and not _COMMENT.match(row[0])


def _is_word(cell: str) -> bool:
    """Whether a cell is anything but a missing or garbled number."""
    garbled = any(map(str.isdigit, cell)) and not any(map(str.isalpha, cell))
    return not (garbled or is_missing(cell))


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_units_row(row: Row) -> bool:
    return not any(map(is_number, row)) and any(
        naming.time_unit(cell) or re.fullmatch(r"[(\[].*[)\]]|-+", cell) for cell in row
    )


def _by_name(rows: list[Row], keys: Collection[str]) -> int | None:
    for at, row in enumerate(rows):
        if not row:
            continue
        named = [k for k, name in enumerate(row) if name and naming.key(name) in keys]
        below = [other for other in rows[at + 1 : at + 5] if named and not _is_units_row(other)][:3]
        if 2 * (_filled(row) + (not row[0])) <= max(map(_filled, below), default=0):
            continue
        for k in named:
            cells = [other[k] if k < len(other) else "" for other in below]
            if all(map(is_missing, cells)) or is_number(cells[0]):
                return at
            # One damaged row may follow the header, but not another row of names.
            if is_number(cells[-1]) and not any(naming.key(cell) in keys for cell in below[0]):
                return at
    return None


def _by_shape(rows: list[Row], named: list[Row]) -> int | None:
    """The last row of names before the data, wide enough to name its columns."""
    found = None
    for at, row in enumerate(named[:_SEARCHED_BY_SHAPE]):
        if _is_data(rows[at]) and all(is_number(cell) or is_missing(cell) for cell in row):
            break
        if found is not None and (_is_units_row(row) or row == named[found]):
            continue
        below = [other for other in rows[at + 1 : at + _ROWS_BELOW] if not _is_units_row(other)]
        remark = bool(_COMMENT.match(rows[at][0]))
        if _heads(row, below, remark) if below else found is None and not _is_data(row):
            found = at
    return found


def _heads(row: Row, below: list[Row], remark: bool) -> bool:
    """Whether a row reads as the names of the columns below, and not as a title or damaged data."""
    words = [cell for cell in row if cell and not is_number(cell)]
    if not any(map(_is_word, words)):
        return False
    if 2 * len(words) <= _filled(row) or any(map(is_missing, words)) or not _is_data(below[0]):
        return False
    names, cells = _filled(row), _filled(below[0])
    if names < max(cells - 1, min(2, cells)) or (remark and names != cells):
        return False
    if any(other[0] == row[0] != "" and other != row for other in below):
        return False
    pairs = zip(row, below[0], strict=False)
    return names < cells or any(name in words and is_number(cell) for name, cell in pairs)


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether a first row of distinct whole numbers names columns that hold fractions."""
    if len(rows) < 3:
        return False
    names = [cell for cell in rows[0] if cell]
    if names == [str(k) for k in range(len(names))] and len(rows[0]) > 1:  # as pandas names them
        return not rows[0][0] or any("." in cell for cell in rows[1])
    if len(names) < 2 or len(set(names)) < len(names) or not all(map(str.isdecimal, names)):
        return False
    return all(
        any(is_number(row[k]) and whole_number(row[k]) is None for row in rows[1:] if k < len(row))
        or not any(row[k] for row in rows[1:] if k < len(row))
        for k, name in enumerate(rows[0])
        if name
    )
