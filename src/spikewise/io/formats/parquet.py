"""Parquet: Spikewise's own files, and anyone's table."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...core.errors import ReadError
from .. import limits, naming, signatures, stored
from ..found import Found
from ..infer import event_table
from ..infer.event_table import FoundEvents
from ..infer.spike_table import spikes_in
from ..request import Request
from ..text import parsing
from ..text.header import Header
from ..text.scan import Wanted
from ..text.sheet import HEAD, OnColumns, Result, Sheet
from ..text.table import Table
from .base import Format

_BATCH = 1 << 18


class _Columns(Sheet):
    """A Parquet file as a sheet. A column of lists, such as a train per row, becomes rows."""

    decimal = "."

    def __init__(self, file: pq.ParquetFile) -> None:
        self._file = file
        schema = file.schema_arrow
        lists = [field.name for field in schema if _is_list(field.type)]
        self._unfolded = next((lists[k] for k in naming.find(lists, naming.TIME)), None)
        self.names = [
            field.name
            for field in schema
            if not pa.types.is_nested(field.type) or field.name == self._unfolded
        ]
        self.numbered = self._unfolded and not naming.find(self.names, naming.ANY_UNIT)
        first = [parsing.as_text(column[:HEAD]) for column in next(self._blocks(), [])]
        self.head = [list(row) for row in zip(*first, strict=True)]

    def map(
        self, function: OnColumns[Result], skip: int, wanted: Wanted | None = None
    ) -> Iterator[Result]:
        return map(function, self._blocks())

    def place_of(self, cell: str) -> str:
        return "A row"

    def _blocks(self) -> Iterator[list[pa.Array]]:
        done = 0
        for batch in self._file.iter_batches(_BATCH, columns=self.names):
            columns = batch.columns
            if self.numbered:
                columns.append(pa.array(np.arange(done, done := done + len(batch))))
            if self._unfolded is not None:
                trains = batch[self._unfolded]
                # A silent unit keeps one row, without a time.
                silent = pc.equal(pc.list_value_length(trains).fill_null(0), 0)
                trains = pc.if_else(silent, pa.scalar([None], trains.type), trains)
                rows = pc.list_parent_indices(trains)
                columns = [trains.flatten() if _is_list(c.type) else c.take(rows) for c in columns]
            yield [_simple(column) for column in columns]


def _is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind)


def _simple(column: pa.Array) -> pa.Array:
    """Numbers or text, with durations in seconds."""
    if pa.types.is_duration(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    return pc.cast(column, pa.string()).fill_null("")


def _open(path: Path) -> pq.ParquetFile:
    file = pq.ParquetFile(path, page_checksum_verification=True)
    limits.check_array("table", (file.metadata.num_rows, 2), np.float64)
    return file


def _described(file: pq.ParquetFile) -> dict | None:
    text = (file.schema_arrow.metadata or {}).get(stored.KEY.encode())
    return None if text is None else stored.load(text)


def _sniff(request: Request) -> bool:
    return signatures.first_bytes(request).startswith(signatures.PARQUET)


def _table(request: Request) -> Table:
    sheet = _Columns(_open(request.path))
    names = ["" if name.startswith("__index_level_") else name for name in sheet.names]
    if sheet.numbered:
        names.append("unit")
    return Table(sheet, request, Header(names, 0, ""))


def _events(request: Request) -> FoundEvents:
    with _open(request.path) as file:
        description = _described(file)
    if description is None:
        return event_table.from_cells(_table(request))
    return event_table.chosen(request, stored.events_of(description), exact=True)


def _read(request: Request) -> Found:
    with _open(request.path) as file:
        description = _described(file)
        if description is None:
            return spikes_in(_table(request))
        table = file.read(["unit", "time"])
    ids = description["ids"]
    codes = pc.index_in(table["unit"], stored.id_column(ids))
    if codes.null_count:
        raise ReadError("It has spikes of units that its own description lacks.")
    if len(table) != description["n_spikes"]:
        request.warn(
            f"It was written with {description['n_spikes']:,} spikes, but has {len(table):,}."
        )
    found = Found.from_codes(ids, table["time"].to_numpy(), codes.to_numpy())
    stored.restore(found, description)
    return found


FORMAT = Format(
    name="parquet",
    endings=(".parquet",),
    sniff=_sniff,
    read=_read,
    events=_events,
)
