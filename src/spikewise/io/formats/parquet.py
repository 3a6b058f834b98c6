"""Parquet: Spikewise's own files, and anyone's table."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...core.container import store_of
from ...core.errors import ReadError, SpikewiseError
from ...core.spikes import Spikes
from .. import limits, naming, stored
from ..found import Found
from ..infer.spike_table import spikes_in
from ..request import Request
from ..text import parsing
from ..text.header import Header
from ..text.scan import Plan
from ..text.sheet import OnColumns, Result, Sheet
from ..text.table import Table

_BATCH = 1 << 18


class _Columns(Sheet):
    """A Parquet file as a sheet. A column of lists, such as a train per row, becomes rows."""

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
        self.numbered = self._unfolded and not naming.find(
            self.names, (*naming.UNIT, *naming.CHANNEL, *naming.VAGUE_UNIT)
        )
        first = [parsing.as_text(column[:1000]) for column in next(self._blocks(), [])]
        self.head = [list(row) for row in zip(*first, strict=True)]

    def map(
        self, function: OnColumns[Result], skip: int, plan: Plan | None = None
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


def parquet_table(request: Request) -> Table:
    sheet = _Columns(_open(request.path))
    request.decimal = request.decimal or "."
    names = ["" if name.startswith("__index_level_") else name for name in sheet.names]
    return Table(sheet, request, Header(names + ["unit"] * bool(sheet.numbered), 0, ""))


def parquet_events(request: Request) -> dict | None:
    """The event tables of one of Spikewise's own files; None for any other."""
    with _open(request.path) as file:
        description = _described(file)
    return None if description is None else stored.events_of(description)


def read_parquet(request: Request) -> Found:
    with _open(request.path) as file:
        description = _described(file)
        if description is None:
            return spikes_in(parquet_table(request))
        table = file.read(["unit", "time"])
    ids = description["ids"]
    codes = pc.index_in(table["unit"], _id_column(ids))
    if codes.null_count:
        raise ReadError("It has spikes of units that its own description lacks.")
    if len(table) != description["n_spikes"]:
        request.warn(
            f"It was written with {description['n_spikes']:,} spikes, but has {len(table):,}."
        )
    found = Found.from_codes(ids, table["time"].to_numpy(), codes.to_numpy())
    stored.restore(found, description)
    return found


def _id_column(ids: list[int | str]) -> pa.Array:
    if all(isinstance(unit, int) for unit in ids):
        return pa.array(ids, pa.int64())
    return pa.array([str(unit) for unit in ids], pa.string())


def write_parquet(spikes: Spikes, path: Path) -> None:
    store, ids = store_of(spikes), _id_column(spikes.ids.tolist())
    if len(ids.unique()) < len(ids):
        raise SpikewiseError(
            "Some unit ids differ only as a number does from its text. Rename them."
        )
    owners = np.repeat(np.arange(len(ids), dtype=np.int32), store.unit_counts)
    table = pa.table(
        {"unit": ids.take(owners), "time": store.times},
        metadata={stored.KEY: stored.describe(spikes)},
    )
    pq.write_table(
        table, path, compression="zstd", use_dictionary=["unit"], write_page_checksum=True
    )
