"""Which format a file or folder is in, judged by its content."""

from pathlib import Path

from ..core import checks
from ..core.errors import ReadError
from . import signatures
from .formats import FORMATS
from .formats.base import Format
from .request import NotSpikesError, Request
from .text import decoding


def named_format(name: object) -> Format:
    """The format that the user asked for, by its name or an alias."""
    wanted = str(name).lower()
    for format in FORMATS:
        if wanted in format.aliases:
            return format
    by_name = {format.name: format for format in FORMATS}
    return by_name[checks.choice(wanted, "format", sorted(by_name))]


def folder_format(folder: Path) -> Format | None:
    """The format of a folder that is itself one recording."""
    return next((format for format in FORMATS if format.files(folder)), None)


def file_format(request: Request) -> Format:
    if not signatures.first_bytes(request):
        raise ReadError("It is empty.")
    for format in FORMATS:
        if not format.is_text and format.sniff(request):
            return format
    signatures.refuse_foreign(request)
    if decoding.opening(request) == b"<" and not request.time_column:
        raise NotSpikesError("It is a web page or XML, not a spike file.")
    return next(format for format in FORMATS if format.is_text and format.sniff(request))
