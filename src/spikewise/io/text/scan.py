"""The quick way through a large, plain block of text: straight from bytes to numbers and codes."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...core.jit import kernel

_SKIP, _NUMBER, _LABEL = 0, 1, 2
_NEWLINE, _BLANK, _QUOTE, _HASH, _MINUS, _ZERO = b'\n "#-0'
_SLOTS = 1 << 15  # of the hash table of one column's labels, which is kept under half full
_MAX_DIGITS = 18
_POWERS = 10.0 ** np.arange(_MAX_DIGITS + 1)


class Plan(NamedTuple):
    """How many columns a table has, which are wanted as what, and the decimal mark."""

    width: int
    numbers: Collection[int]
    labels: Collection[int]
    decimal: str


def scan(block: bytes, separator: str, plan: Plan) -> list[pa.Array] | None:
    """The columns, or None if any row has quotes, another width or a number that is not plain."""
    if not block.endswith(b"\n") or not separator.isascii() or {*plan.numbers} & {*plan.labels}:
        return None
    kinds, places = np.zeros(plan.width, np.int64), np.zeros(plan.width, np.int64)
    for kind, columns in ((_NUMBER, plan.numbers), (_LABEL, plan.labels)):
        kinds[list(columns)], places[list(columns)] = kind, range(len(columns))
    most = len(block) // plan.width  # each cell takes a byte at least
    numbers = np.empty((len(plan.numbers), most))
    codes = np.empty((len(plan.labels), most), np.int32)
    slots = np.full((len(plan.labels), _SLOTS), -1, np.int32)
    spans = np.empty((len(plan.labels), _SLOTS // 2, 2), np.int64)
    counts = np.zeros(len(plan.labels), np.int64)
    text, marks = np.frombuffer(block, np.uint8), (ord(separator), ord(plan.decimal))
    rows = _scan(text, *marks, kinds, places, numbers, codes, slots, spans, counts)
    if rows < 0:
        return None

    def column(kind: int, place: int) -> pa.Array:
        if kind == _SKIP:
            return pa.nulls(rows)
        if kind == _NUMBER:
            return pa.array(numbers[place, :rows])
        names = [block[start:stop] for start, stop in spans[place, : counts[place]].tolist()]
        return pa.DictionaryArray.from_arrays(
            codes[place, :rows], pa.array(names, pa.string()), safe=False
        )

    return list(map(column, kinds.tolist(), places.tolist()))


@kernel
def _scan(
    text: np.ndarray,
    separator: int,
    point: int,
    kinds: np.ndarray,
    places: np.ndarray,
    numbers: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    spans: np.ndarray,
    counts: np.ndarray,
) -> int:
    """The number of rows, or -1. The final line end stops every inner loop."""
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
                    slot = (mixed * 2654435761 >> 16) & (_SLOTS - 1)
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
    a, b = quotient * 134217729.0, power * 134217729.0
    a_high, b_high = a - (a - quotient), b - (b - power)
    a_low, b_low = quotient - a_high, power - b_high
    product = quotient * power
    error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    return quotient + (high - product - error + (whole - int(high))) / power
