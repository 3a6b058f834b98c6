"""A grid of text cells, from a delimited file or a spreadsheet, with no meaning given to any."""

from __future__ import annotations

import csv
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.csv

from ...core.errors import ReadError
from ...core.threads import imap
from .. import limits, signatures
from ..request import Request
from . import decoding
from .parsing import is_number
from .scan import Wanted, scan

Row = list[str]
Result = TypeVar("Result")
OnColumns = Callable[[list[pa.Array]], Result]

SPACES = " "  # as a separator: any run of blanks
HEAD = 1000  # rows by which the separator, the header and the kinds of column are judged
_HEADER_ROWS = 5
_TAIL = 4096  # bytes by which a cut-off last line is judged
_LONGEST_QUOTE = 50  # lines; a quote that stays open longer is a stray one
_JUDGED_LINES, _JUDGED_WIDTH = 200, 2000  # of the text by which the separator is chosen
_SPACES_MARGIN = 1.4  # spaces also part words, so they must free clearly more numbers to win
_SCANNED_FROM = 8 << 20  # bytes; a smaller file is read before the kernel has loaded


class Sheet:
    """Rows without the blank ones. `head` has the first of them, with cells trimmed."""

    head: list[Row]
    separator: str | None = None  # None in a spreadsheet
    decimal: str | None = None  # where the format fixes it

    def map(
        self, function: OnColumns[Result], skip: int, wanted: Wanted | None = None
    ) -> Iterator[Result]:
        """Call a function on the columns of each block of rows, after `skip` rows of the head.

        Columns are text. With `wanted` they may come as numbers and encoded labels, and those
        that it does not ask for may come empty.
        """
        yield function(columns_of(self.head[skip:]))
        yield from self._map_rest(function, wanted)

    def rows(self) -> Iterator[Row]:
        raise NotImplementedError

    def place_of(self, cell: str) -> str:
        """Where a cell first occurs, for a message."""
        raise NotImplementedError

    def unfinished(self) -> list[Row]:
        """After `map`: the last rows, if the very last has no line end."""
        return []

    def _map_rest(self, function: OnColumns[Result], wanted: Wanted | None) -> Iterator[Result]:
        raise NotImplementedError


def open_sheet(request: Request) -> Sheet:
    return request.once(_open)


def _open(request: Request) -> Sheet:
    if request.path.is_dir():
        raise ReadError("It is a folder, not a table.")
    return _Workbook(request) if signatures.is_workbook(request) else _Delimited(request)


def first_names(sheet: Sheet) -> set[str]:
    """The cells of the top rows, where a program puts its header below a few remarks."""
    return {cell for row in sheet.head[:_HEADER_ROWS] for cell in row}


def columns_of(rows: Sequence[Row]) -> list[pa.Array]:
    width = max(map(len, rows), default=0)
    _check_width(width)
    limits.check_unpacked(width * len(rows), sum(map(len, rows)))
    return [pa.array(cells, pa.string()) for cells in zip_longest(*rows, fillvalue="")]


def padded(columns: list[pa.Array], width: int) -> list[pa.Array]:
    """The columns, and empty ones up to a width."""
    rows = len(columns[0]) if columns else 0
    return columns + [pa.repeat("", rows) for _ in range(width - len(columns))]


def _check_width(width: int) -> None:
    if width > limits.MAX_COLUMNS:
        raise ReadError(f"It has more columns than the limit of {limits.MAX_COLUMNS:,}.")


class _Workbook(Sheet):
    def __init__(self, request: Request) -> None:
        from python_calamine import CalamineWorkbook

        if zipfile.is_zipfile(request.path):
            with zipfile.ZipFile(request.path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            limits.check_unpacked(size, request.path.stat().st_size)
        with request.path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if request.table is not None:
            names = [request.choose(names, "sheet")]
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in names}
        filled = [name for name, rows in sheets.items() if rows]
        # A sheet of notes beside the data is no rival to it.
        numeric = [name for name in filled if _mostly_numbers(sheets[name])]
        cells = sheets[request.choose(numeric or filled, "sheet with content")]
        self._all = [[_as_text(value) for value in row] for row in cells]
        self._rows = [row for row in self._all if any(row)]
        self.head = self._rows[:HEAD]

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)

    def place_of(self, cell: str) -> str:
        return f"Row {next((k for k, row in enumerate(self._all, 1) if cell in row), '?')}"

    def _map_rest(self, function: OnColumns[Result], wanted: Wanted | None) -> Iterator[Result]:
        yield function(columns_of(self._rows[HEAD:]))


def _mostly_numbers(rows: list[list[Any]]) -> bool:
    return 2 * sum(any(isinstance(v, int | float) for v in row) for row in rows) >= len(rows)


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a true 1.234 from looking like a thousand and more.
        text = repr(value).removesuffix(".0")
        return f"{text}0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
    return str(value).strip()


class _Delimited(Sheet):
    separator: str

    def __init__(self, request: Request) -> None:
        self._request = request
        self._tail = b""
        lines: list[str] = []
        self._head_size = 0
        for block in decoding.blocks(request):
            text = block.lstrip(b"\n")
            parts = text.split(b"\n", HEAD)
            left = len(parts.pop()) if len(parts) > HEAD else 0
            lines += [line for part in parts if (line := part.decode()).strip()]
            self._head_size += len(block) - left
            if left or (lines and self._head_size > 4 * decoding.BLOCK):
                break
        if not lines:
            raise ReadError("It is empty.")
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
            self.separator, lines = declared[1], lines[1:]
        else:
            self.separator = _find_separator(lines, request.decimal)
        self.head = _split(lines, self.separator)
        if not self.head:
            raise ReadError("It is empty.")
        _check_width(max(map(len, self.head)))

    def rows(self) -> Iterator[Row]:
        rest = (_split(block.decode().split("\n"), self.separator) for block in self._rest())
        return chain(self.head, chain.from_iterable(rest))

    def place_of(self, cell: str) -> str:
        edge = re.escape(self.separator) + r'\s"'
        pattern = re.compile(f"(?<![^{edge}]){re.escape(cell)}(?![^{edge}])".encode())
        line = 1
        for block in decoding.blocks(self._request):
            if match := pattern.search(block):
                line += block.count(b"\n", 0, match.start())
                return f"Line {line:,}"
            line += block.count(b"\n")
        return "A line"

    def unfinished(self) -> list[Row]:
        lines = self._tail.decode(errors="ignore").split("\n")[1:]
        return _split(lines, self.separator) if lines and lines[-1].strip() else []

    def _rest(self) -> Iterator[bytes]:
        skip, self._tail = self._head_size, b""
        for block in decoding.blocks(self._request):
            self._tail = (self._tail + block[-_TAIL:])[-_TAIL:]
            if skip < len(block):
                yield block[skip:]
            skip = max(0, skip - len(block))

    def _map_rest(self, function: OnColumns[Result], wanted: Wanted | None) -> Iterator[Result]:
        return imap(lambda block: function(self._columns(block, wanted)), self._rest())

    def _columns(self, block: bytes, wanted: Wanted | None) -> list[pa.Array]:
        """By the quickest means that suits the block: the scan, Arrow, or else row by row."""
        separator = self.separator
        if separator == SPACES and any(odd in block for odd in (b"  ", b"\t", b"\n ", b" \n")):
            block = re.sub(rb" ?\n ?", b"\n", re.sub(rb"[ \t]+", b" ", block))
        block = block.lstrip(b" \n" if separator == SPACES else b"\n")
        worth_compiling = self._request.path.stat().st_size > _SCANNED_FROM
        return (
            (scan(block, separator, wanted) if wanted and worth_compiling else None)
            or _even_columns(block, separator)
            or columns_of(_split(block.decode().split("\n"), separator))
        )


def _even_columns(block: bytes, separator: str) -> list[pa.Array] | None:
    width = block.count(separator.encode(), 0, block.find(b"\n")) + 1
    _check_width(width)
    types = {str(k): pa.string() for k in range(width)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=list(types), use_threads=False, block_size=len(block) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if b'"' in block and len(table) != block.rstrip(b"\n").count(b"\n") + 1:
        return None  # a stray quote may have swallowed lines
    return [
        column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        for column in table.columns
    ]


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == SPACES:
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    reader = csv.reader(_records(lines, separator), delimiter=separator, skipinitialspace=True)
    rows = ([cell.strip() for cell in row] for row in reader)
    return [row for row in rows if any(row) and not row[0].startswith("```")]


def _records(lines: list[str], separator: str) -> Iterator[str]:
    """Lines, joined where a quoted cell runs over several. A quote never closed is dropped."""
    opening = re.compile(f'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    k = 0
    while k < len(lines):
        line, k = lines[k], k + 1
        if line.count('"') % 2 and opening.search(line):
            for end in range(k, min(k + _LONGEST_QUOTE, len(lines))):
                if lines[end].count('"') % 2:
                    line, k = "\n".join([line, *lines[k : end + 1]]), end + 1
                    break
                if any(is_number(cell.strip()) for cell in lines[end].split(separator)):
                    break
            if line.count('"') % 2:
                line = line.replace('"', "")
        yield line


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves most numbers whole, or, where there are none, splits most lines."""
    lines = [line[:_JUDGED_WIDTH] for line in lines if not line.startswith(("# ", "```"))][
        :_JUDGED_LINES
    ] or lines
    if _is_one_column_with_commas(lines, decimal):
        return "\t"

    def score(separator: str) -> tuple[int, int]:
        rows = [row for row in _split(lines, separator) if len(row) > 1]
        return sum(is_number(cell) for row in rows for cell in row), len(rows)

    used = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    best = max(used, key=score, default=",")
    in_text = any(re.search(r"(?<!\d),|,(?!\d)", line) for line in lines)
    rare = 2 * score(best)[1] < len(lines)
    could_be_spaces = rare or (best == "," and not in_text)
    spaced, parted = score(SPACES), score(best)
    most = 2 * spaced[1] >= sum(any(map(str.isdigit, line)) for line in lines)
    return SPACES if could_be_spaces and most and spaced[0] > _SPACES_MARGIN * parted[0] else best


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as '4,25' are one number each, rather than two."""
    cells = [line.strip() for line in lines]
    values = [cell for cell in cells if is_number(cell)]
    if not any("," in cell for cell in values) or cells[-1] not in values:
        return False
    above = cells[: cells.index(values[0])]
    if len(above) + len(values) < len(cells) or (above and "," in above[-1]):
        return False
    padded = any(re.search(r",0\d+$", cell) for cell in values)
    whole = any("," not in cell for cell in values[:-1])
    one_name = bool(above) and not any("." in cell for cell in values)
    return decimal == "," or padded or whole or one_name
