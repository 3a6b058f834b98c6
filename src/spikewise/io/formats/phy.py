"""The folder that Kilosort writes and phy curates."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.errors import ReadError
from .. import folders, naming
from ..arrays.npy import load_npy
from ..found import Found
from ..request import Request
from ..text import decoding
from ..text.table import open_table
from . import kilosort_range
from .base import Format

_FILE = re.compile(
    r"spike_(times|clusters|templates)\.npy|params\.py|cluster_\w+\.tsv|cluster_groups?\.csv|"
    r"channel_(map|positions)\.npy",
    re.IGNORECASE,
)
_RATE = re.compile(
    r"^sample_rate\s*=\s*(?:[\w.]+\()?['\"]?([0-9][0-9_]*\.?[0-9]*(?:[eE][-+]?\d+)?)['\"]?\)?\s*(?:[#;].*)?$",
    re.MULTILINE,
)


def _files_by_name(folder: Path) -> dict[str, Path]:
    """By lower-case name; none unless there are spike times or clusters."""
    files = {
        path.name.lower(): path
        for path in folders.files_in(folder)
        if _FILE.fullmatch(path.name) or path.name.lower() in kilosort_range.READERS
    }
    return files if {"spike_times.npy", "spike_clusters.npy"} & set(files) else {}


def _files(path: Path) -> list[Path]:
    return folders.sorter_files(path, _files_by_name)


def _read(request: Request) -> Found:
    files = _files_by_name(folders.folder_of(request.path))
    labels = files.get("spike_clusters.npy") or files.get("spike_templates.npy")
    if "spike_times.npy" not in files or labels is None:
        raise ReadError("A phy folder needs spike_times.npy and spike_clusters.npy.")
    samples = load_npy(files["spike_times.npy"])
    if samples.dtype == np.uint64:  # a spike moved to before sample 0 has wrapped round
        samples = samples.view(np.int64)
    found = Found.from_labels(samples, load_npy(labels), stated="samples")
    if samples.dtype.kind == "f" and (found.times % 1 != 0).any():
        found.stated = found.usual = None
    if "params.py" in files:
        rates = _RATE.findall(decoding.whole(Request(files["params.py"])))
        found.sample_rate = float(rates[-1]) or None if rates else None
    if found.stated == "samples":
        kilosort_range.add_sorted_range(found, files, request)
    _add_labels(found, files, request)
    _add_positions(found, files)
    return found


def _add_labels(found: Found, files: dict[str, Path], request: Request) -> None:
    """Columns of the cluster tables. Curated labels come first, and phy's summary last."""
    names = [name for name in files if name.startswith("cluster_")]
    curated = ("cluster_group.tsv", "cluster_groups.csv", "cluster_group.csv")
    for name in sorted(
        names, key=lambda name: (name not in curated, "info" in name, name[-3:] == "csv")
    ):
        try:
            frame = open_table(request.part(files[name]), naming.CLUSTER).frame()
        except ReadError as error:
            request.warn(f"Left out the labels in {name}: {error}")
            continue
        key = next((c for c in frame.columns if c.lower().replace("_", "") in naming.CLUSTER), None)
        if key is None or not pd.api.types.is_numeric_dtype(frame[key]):
            request.warn(f"Left out the labels in {name}: it has no column of cluster ids.")
            continue
        frame = frame.set_index(key)
        if name in curated and "group" not in frame and len(frame.columns) == 1:
            frame["group"] = frame.iloc[:, 0]
        found.add_columns(frame.dropna(axis="columns", how="all"))
    if "KSLabel" in found.units:
        found.units.setdefault("group", found.units["KSLabel"])


def _add_positions(found: Found, files: dict[str, Path]) -> None:
    if "ch" in found.units and {"channel_map.npy", "channel_positions.npy"} <= set(files):
        channels, places = (
            load_npy(files["channel_map.npy"]).ravel(),
            load_npy(files["channel_positions.npy"]),
        )
        if places.shape == (len(channels), 2) and len(set(channels.tolist())) == len(channels):
            table = pd.DataFrame(np.array(places, np.float64), channels, ["x", "y"])
            found.add_columns(table.reindex(np.asarray(found.units["ch"])).set_axis(found.ids))


FORMAT = Format(
    name="phy",
    aliases=("kilosort",),
    sniff=lambda request: bool(_files(request.path)),
    read=_read,
    files=_files,
)
