"""A table whose every column the user says is a unit. It is never recognised, only asked for."""

from ..infer.wide_table import read_wide
from ..text.table import open_table
from .base import Format

FORMAT = Format(
    name="wide",
    is_text=True,
    sniff=lambda request: False,
    read=lambda request: read_wide(open_table(request, ()), check=False),
)
