"""The Raster that tad saves, as JSON."""

import json

from ..found import Found
from ..infer import event_table
from ..infer.event_table import FoundEvents
from ..request import NotSpikesError, Request
from ..text import decoding
from .base import Format
from .tad import from_channels

_SCHEMA_WITHIN = 1000  # bytes; tad writes the schema first


def _sniff(request: Request) -> bool:
    return decoding.opening(request) == b"{"


def _holds_spikes(request: Request) -> bool:
    return b'"Raster"' in decoding.first_block(request)[:_SCHEMA_WITHIN]


def _read(request: Request) -> Found:
    saved = json.loads(decoding.whole(request))
    if not isinstance(saved, dict) or saved.get("schema") != "Raster":
        raise NotSpikesError("It is JSON, but not a Raster saved by tad.")
    return from_channels(saved.get("version"), saved["channels"], saved.get("triggers"))


def _events(request: Request) -> FoundEvents:
    return event_table.chosen(request, _read(request.part(request.path)).events)


FORMAT = Format(
    name="tad-json",
    endings=(".json",),
    is_text=True,
    sniff=_sniff,
    read=_read,
    holds_spikes=_holds_spikes,
    events=_events,
)
