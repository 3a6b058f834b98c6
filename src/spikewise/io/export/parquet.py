"""Writing Parquet."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...core.container import store_of
from ...core.errors import SpikewiseError
from ...core.spikes import Spikes
from .. import stored


def write_parquet(spikes: Spikes, path: Path) -> None:
    store, ids = store_of(spikes), stored.id_column(spikes.ids.tolist())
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
