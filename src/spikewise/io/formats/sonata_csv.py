"""SONATA spike files as text: a plain table, whose times are in ms."""

from .. import naming
from ..found import Found
from ..infer import event_table
from ..infer.spike_table import spikes_in
from ..request import Request
from ..text.sheet import first_names, open_sheet
from ..text.table import open_table
from .base import Format


def _sniff(request: Request) -> bool:
    return {"timestamps", "node_ids"} <= first_names(open_sheet(request))


def _read(request: Request) -> Found:
    found = spikes_in(open_table(request, naming.TIME))
    found.usual = "ms"
    return found


FORMAT = Format(
    name="sonata-csv",
    is_text=True,
    sniff=_sniff,
    read=_read,
    events=event_table.from_text,
)
