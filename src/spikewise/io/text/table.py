"""A table with named columns, read block by block. Spikes, events and layouts all come this way."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.errors import ReadError, plural
from .. import limits
from ..request import Request, argument
from . import parsing
from .header import Header, find_header
from .parsing import LabelCollector, Labels, is_missing, is_number
from .scan import Wanted
from .sheet import OnColumns, Result, Row, Sheet, open_sheet, padded

_EXCEL_ROWS = 1 << 20
_FOOTER_ROWS = 10  # of text below the numbers; more is damage
_STRAYS_KEPT = 1000  # of each block, which is more than enough to refuse it
# A pattern in this many rows, or in this many cells of one column, is no chance.
_PATTERN_ROWS, _PATTERN_CELLS = 20, 10
_LOST_DIGIT = 5  # a number that lost a digit is about ten times smaller
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "count")


class Table:
    """`sample` has the first cells of each column. Without a header, the names are '1', '2', ..."""

    def __init__(self, sheet: Sheet, request: Request, header: Header) -> None:
        self.sheet, self.request, self.title = sheet, request, header.title
        self.named = header.names is not None
        self._skip = header.skip
        rows = [row for row in sheet.head[header.skip :] if not _is_remark(row[0])]
        width = max(map(len, rows), default=0)
        self.names = list(header.names or (str(k + 1) for k in range(width)))
        if self.named and width == len(self.names) + 1 and _are_row_numbers(rows):
            self.names.insert(0, "")  # R writes no name over its row names
        self.sample = [
            [row[k] if k < len(row) else "" for row in rows] for k in range(len(self.names))
        ]

    @property
    def filled(self) -> list[int]:
        """The columns that have a name or any content."""
        return [
            k for k, cells in enumerate(self.sample) if any(cells) or (self.named and self.names[k])
        ]

    def decimal(self, column: int) -> str:
        """A column's decimal mark: as given, or as it or the other columns prove."""
        cells = self.sample[column]
        stated = self.request.decimal or self.sheet.decimal
        if mark := stated or parsing.decimal_mark(cells) or self._shared_decimal:
            return mark
        doubtful = next((cell for cell in cells if is_number(cell) and {*cell} & {*".,"}), "")
        semicolons = self.sheet.separator == ";"
        doubt = (
            f"In column {self.names[column]!r}, {doubtful} may have a decimal or a thousands mark"
        )
        if "," in doubtful and not semicolons:
            raise ReadError(
                f"{doubt}. Give {argument('decimal', ',')} or {argument('decimal', '.')}."
            )
        if "." in doubtful and semicolons:
            self.request.warn(f"{doubt}. If it is thousands, give {argument('decimal', ',')}.")
        return "," if semicolons and "." not in doubtful else "."

    @cached_property
    def _shared_decimal(self) -> str | None:
        return parsing.decimal_mark(chain.from_iterable(self.sample))

    def map(self, function: OnColumns[Result], wanted: Wanted | None = None) -> Iterator[Result]:
        """Call a function on each block's columns, one for each name."""
        return self.sheet.map(lambda columns: function(self._fitted(columns)), self._skip, wanted)

    def _fitted(self, columns: list[pa.Array]) -> list[pa.Array]:
        width = len(self.names)
        if columns and _has_remarks(columns[0]):
            kept = [not _is_remark(cell) for cell in columns[0].to_pylist()]
            columns = [column.filter(pa.array(kept)) for column in columns]
        for beyond in columns[width : width + 1]:
            if stray := next((c for c in beyond.to_pylist() if is_number(c.strip())), None):
                raise ReadError(
                    f"{self.sheet.place_of(stray.strip())} has a number ({stray}) beyond the last "
                    "column. Name every column; a decimal comma needs another separator."
                )
        return padded(columns, width)[:width]

    def read(
        self, numeric: Sequence[int], labelled: Sequence[int] = ()
    ) -> tuple[list[np.ndarray], list[Labels]]:
        """Whole columns, as numbers (NaN where there is none) and as labels."""
        decimals = [self.decimal(k) for k in numeric]

        def convert(columns: list[pa.Array]) -> tuple[list[Any], list[Any], list[Any]]:
            parsed = [
                parsing.numbers(columns[k], d) for k, d in zip(numeric, decimals, strict=True)
            ]
            odd = [
                (row, k, columns[k][row].as_py().strip())
                for k, (_, rows) in zip(numeric, parsed, strict=True)
                for row in rows[:_STRAYS_KEPT].tolist()
            ]
            return (
                [values for values, _ in parsed],
                [parsing.encode(columns[k]) for k in labelled],
                odd,
            )

        buffers = [bytearray() for _ in numeric]
        collectors = [LabelCollector() for _ in labelled]
        strays: list[tuple[int, int, str]] = []
        headers: list[int] = []
        last_label = ""
        wanted = (
            Wanted(len(self.names), numeric, labelled, decimals[0])
            if len({*decimals}) == 1
            else None
        )
        for blocks, encoded, odd in self.map(convert, wanted):
            done = len(buffers[0]) // 8
            limits.check_array("table", (done, len(numeric)), np.float64)
            headers += [done + row for row, k, cell in odd if self._is_name(cell, k)]
            strays += [(done + row, k, cell) for row, k, cell in odd if not self._is_name(cell, k)]
            if len(strays) > _FOOTER_ROWS * len(numeric):
                raise self.not_a_number(*min(strays)[1:])
            for buffer, block in zip(buffers, blocks, strict=True):
                buffer += np.ascontiguousarray(block).data
            for collector, block in zip(collectors, encoded, strict=True):
                collector.add(block)
            last_label = encoded[0][-1].as_py() if encoded and len(encoded[0]) else last_label
        values = [np.frombuffer(buffer, np.float64) for buffer in buffers]
        dropped = self._settle(values, strays, set(headers), bool(labelled))
        if _is_summary(last_label) and not dropped:
            self.request.warn(f"Left out 1 row at the end ({last_label!r}).")
            dropped = [len(values[0]) - 1]
        for column in values:
            column[dropped] = np.nan
        return values, [collector.finish(dropped) for collector in collectors]

    def _is_name(self, cell: str, column: int) -> bool:
        return self.named and cell.lstrip("\ufeff") == self.names[column]

    def _settle(
        self,
        values: list[np.ndarray],
        strays: list[tuple[int, int, str]],
        headers: set[int],
        long: bool,
    ) -> list[int]:
        """The rows that are no data: repeated headers, a footer, and a last line that was cut."""
        count, warn = len(values[0]), self.request.warn
        footer = {row for row, _, _ in strays}
        if footer:
            below = [np.isfinite(column[min(footer) :]) for column in values]
            later = set((np.flatnonzero(np.any(below, axis=0)) + min(footer)).tolist())
            if later or len(footer) == count:
                raise self.not_a_number(*min(strays)[1:])
            warn(f"Left out {plural(len(footer), 'row')} of text at the end ({min(strays)[2]!r}).")
        if headers:
            warn(
                f"The header is repeated {plural(len(headers), 'time')}. "
                "If several recordings were joined here, their spikes now share one clock."
            )
        if count + self._skip == _EXCEL_ROWS:
            warn(f"It has exactly {_EXCEL_ROWS:,} rows, so Excel has probably cut off the rest.")
        cut = (long or len(self.filled) == 1) and not footer and self.is_cut_off()
        return [*footer, *headers, *([count - 1] if cut else [])]

    def is_cut_off(self) -> bool:
        """After reading: whether the last line is visibly unfinished, which is then reported."""
        rows = [row for row in self.sheet.unfinished() if any(map(is_number, row))]
        if len(rows) < 2 or rows[-1] != self.sheet.unfinished()[-1] or not _is_cut(rows):
            return False
        self.request.warn("It ends in mid-line, as if cut off. That 1 row was left out.")
        return True

    def not_a_number(self, column: int, cell: str) -> ReadError:
        hint = ""
        if is_number(cell):
            hint = f" If the decimal mark was mistaken, give {argument('decimal', ',')}."
        elif cell.replace(":", "").replace(".", "").isdecimal() and ":" in cell:
            hint = " If all are clock times, convert them to seconds from the recording's start."
        return ReadError(
            f"{self.sheet.place_of(cell)} has {cell[:40]!r} in column {self.names[column]!r}, "
            f"where a number should be. Mend or remove that row.{hint}"
        )

    def frame(self) -> pd.DataFrame:
        """All of a small table: columns of numbers where every cell is one, else of text."""
        blocks = list(self.map(lambda columns: [parsing.as_text(column) for column in columns]))
        cells = {k: [cell for block in blocks for cell in block[k]] for k in self.filled}
        rows = list(zip(*cells.values(), strict=True))
        header = tuple(self.names[k] for k in cells)
        kept = [at for at, row in enumerate(rows) if any(row) and (row != header or not self.named)]
        if kept and _is_summary(rows[kept[-1]][0]):
            self.request.warn(f"Left out 1 row at the end ({rows[kept.pop()][0]!r}).")
        elif kept and self.is_cut_off():
            kept.pop()
        columns = {}
        for k, column in cells.items():
            name = self.names[k] or str(k + 1)
            name = f"{name}_{k + 1}" if name in columns else name
            columns[name] = self._typed(k, [column[at] for at in kept])
        return pd.DataFrame(columns)

    def _typed(self, column: int, cells: list[str]) -> Any:
        if all(is_number(cell) or is_missing(cell) for cell in cells) and (
            any(map(is_number, cells)) or not any(cells)
        ):
            values, odd = parsing.numbers(pa.array(cells, pa.string()), self.decimal(column))
            if not len(odd):
                whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
                return values.astype(np.int64) if whole else values
        if cells and {cell.lower() for cell in cells} <= {"true", "false"}:
            return [cell.lower() == "true" for cell in cells]
        texts = [parsing.unescaped(cell) or None for cell in cells]
        self.doubt_spelling(column, texts)
        return texts

    def doubt_spelling(self, column: int, labels: Sequence[Any]) -> None:
        """Point out labels that are probably slips of the pen, and so split a unit or a group."""
        for doubt in parsing.spelling_doubts(self.names[column], labels):
            self.request.warn(doubt)


def open_table(request: Request, keys: Collection[str]) -> Table:
    """The table in a text file or spreadsheet, whose header should hold one of `keys`."""
    sheet = open_sheet(request)
    return Table(sheet, request, find_header(sheet, request, keys))


def _is_summary(label: str) -> bool:
    """Whether a label marks a row of totals below a table."""
    return label.strip().lower().rstrip(":") in _SUMMARIES


def _is_remark(cell: str) -> bool:
    return cell == "#" or cell.startswith("# ")


def _has_remarks(column: pa.Array) -> bool:
    text = column.buffers()[2] if pa.types.is_string(column.type) else None
    return text is not None and b"#" in text.to_pybytes()


def _are_row_numbers(rows: list[Row]) -> bool:
    numbers = [row[0] for row in rows]
    # Or else a decimal comma has split the last cell of a few rows.
    sure = len(rows) > _PATTERN_ROWS or not all(row[-1].isdecimal() for row in rows)
    return (
        sure and all(row[-1] for row in rows) and numbers == [str(k + 1) for k in range(len(rows))]
    )


def _is_cut(rows: list[Row]) -> bool:
    """Whether the last row lacks cells, or digits, that those before it all have."""
    *earlier, last = rows
    reach = [max(k for k, cell in enumerate(row) if cell) for row in rows]
    if reach[-1] < min(reach[:-1]):
        return len(last) < min(map(len, earlier)) or len(earlier) >= _PATTERN_ROWS
    column = len(last) - 1
    cell, cells = last[-1], [row[column] for row in earlier if column < len(row)]
    if len(cells) < _PATTERN_CELLS or not cell:
        return False
    if all(map(is_number, cells)):
        return _is_cut_number(cell, cells)
    return len(cell) < min(map(len, cells)) and any(other.startswith(cell) for other in cells)


def _is_cut_number(cell: str, cells: list[str]) -> bool:
    """Whether it has fewer decimals than padded numbers, or falls far below rising ones."""
    *fractions, fraction = (re.sub(r"^[^.,]*", "", text) for text in (*cells, cell))
    lengths = {len(text) for text in fractions}
    if len(lengths) == 1 and any(text.endswith("0") for text in fractions):
        return len(fraction) < min(lengths)
    mark = parsing.decimal_mark(cells) or "."
    *values, value = parsing.numbers_of([*cells[-_PATTERN_CELLS:], cell], mark)
    rising = all(a < b for a, b in pairwise(values))
    return rising and any(fractions) and not fraction and _LOST_DIGIT * value < values[-1]
