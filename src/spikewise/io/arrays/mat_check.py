"""A check of a MATLAB 5 to 7 file's structure, as SciPy trusts its sizes and may hang or crash."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...core.errors import ReadError
from .. import limits

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _FUNCTION, _OPAQUE = (1, 2, 3), 5, 16, 17  # classes of array
_COMPLEX = 0x800
_DAMAGED = "It is a damaged or cut-off MATLAB file."


def check_structure(path: Path) -> None:
    limits.check_array("content", (path.stat().st_size,), "u1")
    content = memoryview(path.read_bytes())
    if 0 in content[:4]:
        return  # version 4, which has no nesting
    order, unpacked = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">", 0
    for kind, body in _elements(content[_HEADER:], order):
        if kind != _COMPRESSED:
            _check_array(body, order)
            continue
        unpacker, whole = zlib.decompressobj(), bytearray()
        while part := unpacker.decompress(unpacker.unconsumed_tail if whole else body, 1 << 25):
            whole += part
            unpacked += len(part)
            limits.check_unpacked(unpacked, len(content))
            limits.check_array("content", (unpacked,), "u1")
        for _, inner in _elements(memoryview(whole), order):
            _check_array(inner, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and bytes."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        small = kind >> 16
        kind, size, start = (kind & 0xFFFF, small, at + 4) if small else (kind, size, at + 8)
        if (
            kind not in (*_DATA_TYPES, _MATRIX, _COMPRESSED)
            or start + size > len(data)
            or small > 4
        ):
            raise ReadError(_DAMAGED)
        yield kind, data[start : start + size]
        at = start + size + (0 if kind == _COMPRESSED else -(start + size - at) % 8)


def _check_array(data: memoryview, order: str) -> None:
    if not (parts := list(_elements(data, order))):
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind = flags & 0xFF
    if kind not in (_SPARSE, _OPAQUE):
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        if math.prod(shape) > len(data):
            raise ReadError(_DAMAGED)
    nested = [body for inner, body in parts if inner not in _DATA_TYPES]
    if not 1 <= kind <= _OPAQUE:
        raise ReadError(_DAMAGED)
    if kind not in (*_CONTAINERS, _FUNCTION, _OPAQUE):
        expected = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
        if nested or len(parts) < expected:
            raise ReadError(_DAMAGED)
    for body in nested:
        _check_array(body, order)
