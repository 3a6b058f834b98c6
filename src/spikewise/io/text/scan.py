"""The quick way through a large, plain block of text: straight from bytes to numbers and codes."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...core.jit import kernel

_SKIP, _NUMBER, _LABEL = 0, 1, 2
_NEWLINE, _BLANK, _QUOTE, _HASH, _MINUS, _ZERO = b'\n "#-0'
_SLOTS = 1 << 15  # of the hash table of one column's labels, which is kept under half full
_SCATTER = 2654435761  # Knuth's multiplier, which spreads similar labels over the slots
_SPLITTER = 2.0**27 + 1  # parts a float64 into two halves whose products are exact
_MAX_DIGITS = 18  # which an int64 always holds
_POWERS = 10.0 ** np.arange(_MAX_DIGITS + 1)


class Wanted(NamedTuple):
    """How many columns a table has, which are wanted as what, and the decimal mark."""

    width: int
    numbers: Collection[int]
    labels: Collection[int]
    decimal: str


class _Row(NamedTuple):
    """Each column's kind and its place among those of that kind, and the bytes that part them."""

    kinds: np.ndarray
    places: np.ndarray
    separator: int
    point: int


class _Labels(NamedTuple):
    """For each column of labels: every row's code, and a hash table of the distinct labels."""

    codes: np.ndarray
    slots: np.ndarray  # a code, or -1 where free
    spans: np.ndarray  # where in the text each code's label first stood
    counts: np.ndarray  # of codes in use


def scan(block: bytes, separator: str, wanted: Wanted) -> list[pa.Array] | None:
    """The columns, or None if any row has quotes, another width or a number that is not plain."""
    if not block.endswith(b"\n") or not separator.isascii() or {*wanted.numbers} & {*wanted.labels}:
        return None
    kinds, places = np.zeros(wanted.width, np.int64), np.zeros(wanted.width, np.int64)
    for kind, columns in ((_NUMBER, wanted.numbers), (_LABEL, wanted.labels)):
        kinds[list(columns)], places[list(columns)] = kind, range(len(columns))
    most = len(block) // wanted.width  # each cell takes a byte at least
    numbers = np.empty((len(wanted.numbers), most))
    labels = _Labels(
        codes=np.empty((len(wanted.labels), most), np.int32),
        slots=np.full((len(wanted.labels), _SLOTS), -1, np.int32),
        spans=np.empty((len(wanted.labels), _SLOTS // 2, 2), np.int64),
        counts=np.zeros(len(wanted.labels), np.int64),
    )
    row = _Row(kinds, places, ord(separator), ord(wanted.decimal))
    rows = _scan(np.frombuffer(block, np.uint8), row, numbers, labels)
    if rows < 0:
        return None

    def column(kind: int, place: int) -> pa.Array:
        if kind == _SKIP:
            return pa.nulls(rows)
        if kind == _NUMBER:
            return pa.array(numbers[place, :rows])
        spans = labels.spans[place, : labels.counts[place]].tolist()
        names = pa.array([block[start:stop] for start, stop in spans], pa.string())
        return pa.DictionaryArray.from_arrays(labels.codes[place, :rows], names, safe=False)

    return list(map(column, kinds.tolist(), places.tolist()))


@kernel
def _scan(text: np.ndarray, form: _Row, numbers: np.ndarray, labels: _Labels) -> int:
    """Parse every row in one pass, and give their number, or -1 at the first that is not plain.

    A number's digits are summed as a whole number and divided once, which rounds as Python does.
    A label is hashed as it is passed and looked up among those seen, so no text is copied. The
    final line end stops every inner loop, which therefore needs no check of the bounds.
    """
    kinds, places, separator, point = form
    codes, slots, spans, counts = labels
    at = row = 0
    while at < len(text):
        if text[np.uint64(at)] == _HASH or row == numbers.shape[1]:
            return -1
        for k in range(len(kinds)):
            place, start, byte = np.uint64(places[k]), at, text[np.uint64(at)]
            if kinds[k] == _NUMBER:
                sign = -1.0 if byte == _MINUS else 1.0
                if byte == _MINUS or (byte == _BLANK and separator != _BLANK):
                    at += 1
                whole, digits, before_point = 0, 0, -1
                while True:
                    byte = text[np.uint64(at)]
                    if _ZERO <= byte <= _ZERO + 9:
                        whole, digits = whole * 10 + (byte - _ZERO), digits + 1
                    elif byte == point and point != separator and before_point < 0:
                        before_point = digits
                    else:
                        break
                    at += 1
                if digits > _MAX_DIGITS:
                    return -1
                power = _POWERS[0 if before_point < 0 else digits - before_point]
                numbers[place, np.uint64(row)] = (
                    sign * _quotient(whole, power) if digits else np.nan
                )
            else:
                mixed = 0
                while byte != separator and byte != _NEWLINE and byte != _QUOTE:
                    mixed, at = (mixed * 131 + byte) & 0xFFFFFFF, at + 1
                    byte = text[np.uint64(at)]
                if kinds[k] == _LABEL:
                    slot = (mixed * _SCATTER >> 16) & (_SLOTS - 1)
                    code = np.int64(slots[place, np.uint64(slot)])
                    while code >= 0:
                        seen = spans[place, np.uint64(code), 0]
                        differences = spans[place, np.uint64(code), 1] - seen - (at - start)
                        for i in range(0 if differences else at - start):
                            differences += text[np.uint64(seen + i)] != text[np.uint64(start + i)]
                        if differences == 0:
                            break
                        slot = (slot + 1) & (_SLOTS - 1)
                        code = np.int64(slots[place, np.uint64(slot)])
                    if code < 0:
                        code = counts[place]
                        if code == spans.shape[1]:
                            return -1
                        slots[place, slot], counts[place] = code, code + 1
                        spans[place, code, 0], spans[place, code, 1] = start, at
                    codes[place, np.uint64(row)] = code
            if byte != (separator if k + 1 < len(kinds) else _NEWLINE):
                return -1
            at += 1
        row += 1
    return row


@kernel
def _quotient(whole: int, power: float) -> float:
    """whole / power, rounded once, even where `whole` has more digits than a float64 holds."""
    high = float(whole)
    quotient = high / power
    if whole <= 2**53:
        return quotient
    # Dekker's splitting gives the exact error of quotient * power, and so the exact remainder.
    a, b = quotient * _SPLITTER, power * _SPLITTER
    a_high, b_high = a - (a - quotient), b - (b - power)
    a_low, b_low = quotient - a_high, power - b_high
    product = quotient * power
    error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    return quotient + (high - product - error + (whole - int(high))) / power
