"""From a text file, packed or not and in any usual encoding, to blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import IO

from ...core.errors import ReadError
from .. import limits, signatures
from ..request import Request, argument

BLOCK = 1 << 20

_PACKERS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ": "lzma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# UTF-16 without a mark shows in its first bytes: every other one is zero, where the text is ASCII.
_JUDGED_BYTES, _ASCII_SHARE = 400, 0.8
# ASCII, and the signs that the usual code pages agree on: micro, degree and plus-minus.
_AGREED = bytes(range(128)) + b"\xb5\xb0\xb1\xa0"


def open_bytes(path: Path) -> IO[bytes]:
    """The file's content, unpacked as it is read."""
    with path.open("rb") as file:
        magic = file.read(8)
    for start, module in _PACKERS.items():
        if magic.startswith(start):
            return import_module(module).open(path, "rb")
    return path.open("rb")


def blocks(request: Request) -> Iterator[bytes]:
    """The text with \\n line ends. Only the last block may end in mid-line."""
    rest = b""
    for chunk in _chunks(request):
        if b"\0" in chunk:
            raise ReadError("It is not text, nor any known spike format, or else it is damaged.")
        text = rest + chunk
        held = b"\r" if text.endswith(b"\r") else b""  # its \n may be in the next chunk
        if b"\r" in text:
            text = text.removesuffix(b"\r").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1
        rest = text[end:] + held
        if len(rest) > limits.MAX_LINE:
            raise ReadError(f"It has a line over the limit of {limits.MAX_LINE >> 20} MB.")
        if end:
            yield _as_utf8(text[:end], request)
    if rest := rest.rstrip(b"\x1a").replace(b"\r", b"\n"):
        yield _as_utf8(rest, request)


def whole(request: Request) -> str:
    """All the text of a file."""
    return b"".join(blocks(request)).decode()


def _chunks(request: Request) -> Iterator[bytes]:
    """The bytes, already as UTF-8 where the encoding is marked or given."""
    packed, unpacked = request.path.stat().st_size, 0
    with open_bytes(request.path) as file:
        chunk = file.read(BLOCK)
        encoding = _encoding(chunk, request.encoding)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while chunk:
            first = not unpacked
            unpacked += len(chunk)
            limits.check_unpacked(unpacked, packed)
            following = file.read(BLOCK)
            if decoder:
                try:
                    chunk = decoder.decode(chunk, final=not following).encode()
                except UnicodeError:
                    raise ReadError(
                        f"It is cut off, or is not {encoding} text. If you know its encoding, "
                        f"give it, as in {argument('encoding', 'cp1252')}."
                    ) from None
            yield chunk.removeprefix(codecs.BOM_UTF8) if first else chunk
            chunk = following


def _encoding(start: bytes, given: str | None) -> str | None:
    if start.startswith(codecs.BOM_UTF8):
        return None
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given is not None:
        try:
            b"a".decode(given, "ignore")
        except LookupError:
            raise ReadError(f"Unknown encoding {given!r}. Try utf-8, cp1252 or cp932.") from None
        return given
    even, odd = start[:_JUDGED_BYTES:2], start[1:_JUDGED_BYTES:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > _ASCII_SHARE * len(zeros) and 0 not in letters:
            return encoding
    return None


def _as_utf8(text: bytes, request: Request) -> bytes:
    if text.isascii():
        return text
    try:
        text.decode()
    except UnicodeDecodeError:
        if text.translate(None, _AGREED):
            request.warn(
                "It is not UTF-8, and was read as Western European text. If names look wrong, "
                f"give the encoding, as in {argument('encoding', 'cp932')}."
            )
        return b"\n".join(map(_line_as_utf8, text.split(b"\n")))
    return text


def _line_as_utf8(line: bytes) -> bytes:
    """Line by line, since a file edited on two systems has lines of both kinds."""
    try:
        return line.decode().encode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").encode()


def opening(request: Request) -> bytes:
    """The first byte that is not blank; none for a workbook."""
    if signatures.is_workbook(request):
        return b""
    return request.once(first_block).lstrip()[:1]


def first_block(request: Request) -> bytes:
    return next(blocks(request), b"")
