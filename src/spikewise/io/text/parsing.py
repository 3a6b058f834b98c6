"""From the text of cells to numbers and labels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import listing
from .. import limits
from ..naming import natural

_SPACES = " '\u00a0\u202f\u2009\u2019"  # what else separates thousands
_MISSING = r"|[-+]?(nan|inf|infinity)|na|n/a|n\.a\.|null|none|missing|<na>|-+|\.|#[#a-z].*"
_IS_MISSING = re.compile(_MISSING, re.IGNORECASE)
# Text that a spreadsheet would run, and text that would be taken for the escaped form of such.
FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def _number_pattern(decimal: str) -> str:
    thousands = "," if decimal == "." else "."
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+"
    return f"[-+\u2212]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


_NUMBER = {decimal: re.compile(_number_pattern(decimal)) for decimal in ".,"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says in one of the usual ways that it has no number."""
    return bool(_IS_MISSING.fullmatch(cell))


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Whether numbers are at least half of the cells that say anything."""
    kinds = [is_number(cell) for cell in cells if not is_missing(cell)]
    return 2 * sum(kinds) >= len(kinds)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells prove. '1,234' proves none."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        marks = [mark for mark in votes if _NUMBER[mark].fullmatch(cell)]
        if len(marks) == 1:
            votes[marks[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def numbers(column: pa.Array, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """A column as float64 with NaN for what is no number, and the rows where that is other text."""
    nowhere = np.empty(0, np.int64)
    if not pa.types.is_string(column.type):
        return _floats(column), nowhere
    if decimal == "." and len(column) and _NUMBER["."].fullmatch(column[-1].as_py() or ""):
        try:
            return _floats(column), nowhere
        except pa.ArrowInvalid:
            pass
    text = pc.utf8_trim_whitespace(column.fill_null(""))
    valid = pc.match_substring_regex(text, f"^(?:{_NUMBER[decimal].pattern})$")
    missing = pc.match_substring_regex(text, f"^(?:{_MISSING})$", ignore_case=True)
    plain = pc.if_else(valid, text, None)
    plain = pc.replace_substring_regex(plain, f"[{',.'.replace(decimal, '')}{_SPACES}+]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "\u2212", "-")
    return _floats(plain), np.flatnonzero(~pc.or_(valid, missing).to_numpy(zero_copy_only=False))


def numbers_of(cells: Sequence[str], decimal: str) -> np.ndarray:
    """`numbers` for a few cells."""
    return numbers(pa.array(cells, pa.string()), decimal)[0]


def _floats(column: pa.Array) -> np.ndarray:
    return pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def unescaped(cell: str) -> str:
    """A cell's text as it looks, without the apostrophe that kept it from being a formula."""
    cell = unicodedata.normalize("NFC", cell).replace("\u00a0", " ")
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def look_alikes(labels: Iterable[Any]) -> list[str]:
    """Labels that differ only in letter case, width, spacing or a final full stop."""
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(label for label in labels if isinstance(label, str)):
        plain = "".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        spellings.setdefault(plain, []).append(repr(label))
    return [" and ".join(same) for same in spellings.values() if len(same) > 1]


def spelling_doubts(name: str, labels: Iterable[Any]) -> list[str]:
    """A sentence for each sign that a column's labels have slips of the pen."""
    texts = list(dict.fromkeys(label for label in labels if isinstance(label, str)))
    words = sorted(text for text in texts if not is_number(text))
    doubts = []
    if 0 < 2 * len(words) <= sum(map(is_number, texts)):
        doubts.append(
            f"Column {name!r} is numbers but for {listing(map(repr, words))}, "
            "so all were kept as text."
        )
    if alike := look_alikes(texts):
        doubts.append(
            f"Column {name!r} has labels that look alike, and were kept apart: {listing(alike, 3)}."
        )
    return doubts


@dataclass
class Labels:
    """A column of labels: each row's position among the sorted `values`, or -1 if it has none."""

    codes: np.ndarray
    values: list[Any]

    def take(self, rows: Any) -> Labels:
        """Some rows, with only the values that occur in them."""
        codes = self.codes[rows]
        used = np.zeros(len(self.values) + 1, bool)
        used[codes] = True
        used[-1] = False
        renumbered = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
        return Labels(renumbered[codes], [self.values[k] for k in np.flatnonzero(used)])

    def per_unit(self, units: Labels) -> list[Any] | None:
        """Each unit's value, if no unit has two."""
        chosen = np.full(len(units.values), -1, np.int32)
        chosen[units.codes] = self.codes
        if not np.array_equal(chosen[units.codes], self.codes):
            return None
        return [self.values[code] if code >= 0 else None for code in chosen]

    def within(self, outer: Labels, joint: str = "_") -> Labels:
        """Labels such as 'A1_12', one for each pair of an outer label and one of these."""
        size = len(self.values)
        pairs, codes = np.unique(
            (outer.codes + 1).astype(np.int64) * size + self.codes, return_inverse=True
        )
        prefixes = ["", *(f"{value}{joint}" for value in outer.values)]
        names = [f"{prefixes[pair // size]}{self.values[pair % size]}" for pair in pairs.tolist()]
        return Labels(codes.astype(np.int32), names)


class LabelCollector:
    """Gathers a column of labels block by block, at four bytes a row."""

    def __init__(self) -> None:
        self._codes = bytearray()
        self._blocks: list[tuple[int, np.ndarray]] = []  # rows, and each code's place in `_seen`
        self._seen: dict[str, int] = {}

    def add(self, encoded: pa.DictionaryArray) -> None:
        """Take a block that `encode` made."""
        seen = self._seen
        known = [seen.setdefault(text, len(seen)) for text in encoded.dictionary.to_pylist()]
        limits.check_units(len(seen))
        self._codes += encoded.indices.to_numpy().data
        self._blocks.append((len(encoded), np.array(known, np.int32)))

    def finish(self, without: Sequence[int] = ()) -> Labels:
        """The labels, as whole numbers if all are. The rows `without` get none."""
        codes, texts = np.frombuffer(self._codes, np.int32), [*self._seen, ""]
        if without:
            self._renumber(codes, np.arange(len(texts), dtype=np.int32))
            codes[list(without)] = len(texts) - 1
            used = np.bincount(codes, minlength=len(texts))
            texts = [text if count else "" for text, count in zip(texts, used, strict=True)]
            self._blocks = [(len(codes), np.arange(len(texts)))]
        labels = typed_labels(texts)
        distinct = {label for label in labels if label is not None}
        textual = any(isinstance(label, str) for label in distinct)
        values = sorted(distinct, key=natural if textual else None)
        places = {value: k for k, value in enumerate(values)}
        self._renumber(codes, np.array([places.get(label, -1) for label in labels], np.int32))
        return Labels(codes, values)

    def _renumber(self, codes: np.ndarray, places: np.ndarray) -> None:
        at = 0
        for rows, known in self._blocks:
            part, at = codes[at : at + rows], at + rows
            part[:] = places[known].take(part)


def as_text(column: pa.Array) -> list[str]:
    return [cell.strip() for cell in pc.cast(column, pa.string()).fill_null("").to_pylist()]


def encode(column: pa.Array) -> pa.DictionaryArray:
    if pa.types.is_dictionary(column.type):
        return column
    return pc.cast(column, pa.string()).fill_null("").dictionary_encode()


def typed_labels(texts: Iterable[str]) -> list[Any]:
    """Whole numbers if every label is one, else trimmed text; None where there is no label."""
    cells = [text.strip() for text in texts]
    whole = [whole_number(cell) for cell in cells]
    if any(value is not None for value in whole) and all(
        value is not None or is_missing(cell) for value, cell in zip(whole, cells, strict=True)
    ):
        return whole
    return [None if cell in ("", "nan", "NaN", "#N/A") else unescaped(cell) for cell in cells]


def whole_number(cell: str) -> int | None:
    """The value of '12', '12.0' or '1.2e+01'. '012' is a name, as its zero may matter."""
    if re.fullmatch(r"-?(?:0|[1-9][0-9]{0,17})(?:[.,]0*)?", cell):
        return int(re.split("[.,]", cell)[0])
    if re.fullmatch(r"-?[0-9](?:[.,][0-9]+[eE][-+]?|[eE][-+])[0-9]{1,2}", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() and abs(value) < 2**53 else None
    return None
