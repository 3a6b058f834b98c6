"""The International Brain Laboratory's ALF folders."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.errors import ReadError
from .. import folders, naming
from ..arrays.npy import load_npy
from ..found import Found, vector
from ..request import Request
from ..text.table import open_table
from .base import Format

_FILE = re.compile(
    r"(?:_[a-z0-9]+_)?(spikes|clusters)\.(\w+)(?:\.[0-9a-f-]{36})?\.(npy|pqt|csv)", re.IGNORECASE
)
_NEEDED = ("spikes.times", "spikes.clusters")


def _files_by_name(folder: Path) -> dict[str, Path]:
    """By names like 'spikes.times'; none unless there are spike times."""
    matches = ((_FILE.fullmatch(path.name), path) for path in folders.files_in(folder))
    files = {f"{match[1]}.{match[2]}": path for match, path in matches if match}
    if "spikes.times" not in files:
        return {}
    return {n: path for n, path in files.items() if n in _NEEDED or n.startswith("clusters.")}


def _files(path: Path) -> list[Path]:
    return folders.sorter_files(path, _files_by_name)


def _read(request: Request) -> Found:
    files = _files_by_name(folders.folder_of(request.path))
    if not set(_NEEDED) <= set(files):
        raise ReadError("An ALF folder needs spikes.times.npy and spikes.clusters.npy.")
    times = vector(load_npy(files["spikes.times"]), "spike times")
    found = Found.from_labels(times, load_npy(files["spikes.clusters"]))
    for name, path in files.items():
        if name == "clusters.metrics" and path.suffix != ".npy":
            metrics = (
                pd.read_parquet(path)
                if path.suffix == ".pqt"
                else open_table(request.part(path), naming.CLUSTER).frame()
            )
            found.add_columns(
                metrics.set_index("cluster_id") if "cluster_id" in metrics else metrics
            )
        elif name.startswith("clusters.") and path.suffix == ".npy":
            try:
                column = load_npy(path).squeeze()
            except ReadError as error:
                request.warn(f"Left out a unit attribute: {error}")
                continue
            # Row k describes cluster k.
            if column.ndim == 1 and len(column) > max(found.ids, default=0):
                found.add_columns(pd.DataFrame({name.partition(".")[2]: np.array(column)}))
    return found


FORMAT = Format(
    name="alf",
    sniff=lambda request: bool(_files(request.path)),
    read=_read,
    files=_files,
)
