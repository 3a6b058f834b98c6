"""The part of a recording that Kilosort sorted, from the settings that it leaves in its folder."""

import math
import re
from pathlib import Path

import h5py
import numpy as np

from ...core.errors import ReadError
from ..arrays import hdf5
from ..arrays.pickled import numbers_in_npy
from ..arrays.variables import matlab_variables
from ..found import Found
from ..infer import thresholds
from ..request import Request

# By Kilosort 4's names. The log's own count of the samples sorted is `n_samples`.
Settings = dict[str, float]

_KEYS = ("tmin", "tmax", "fs", "Nbatches", "batch_size")
_NUMBER = r"(?:np\.\w+\()?(inf|[0-9][0-9.]*(?:e[-+]?[0-9]+)?)"
_LOG_HEAD = 1 << 22  # bytes; the settings come first
_LARGEST_LOADED = 1 << 28  # bytes of a file that must be gone through whole


def _from_ops(path: Path) -> Settings:
    return numbers_in_npy(path, _KEYS) if path.stat().st_size <= _LARGEST_LOADED else {}


def _from_log(path: Path) -> Settings:
    with path.open("rb") as file:
        text = file.read(_LOG_HEAD).decode(errors="replace")
    labels = {key: f"'{key}'" for key in _KEYS} | {"n_samples": "N samples"}
    matches = {key: re.search(f"{label}: {_NUMBER}", text) for key, label in labels.items()}
    return {key: float(match[1]) for key, match in matches.items() if match}


def _from_matlab(path: Path) -> Settings:
    names = [f"{ops}.{key}" for ops in ("ops", "rez.ops") for key in ("trange", "tend", "fs")]
    if h5py.is_hdf5(path):
        with hdf5.open_file(path) as file:
            variables = {name: hdf5.optional(file, name.replace(".", "/")) for name in names}
    elif path.stat().st_size <= _LARGEST_LOADED:
        variables = matlab_variables(Request(path))
    else:
        return {}
    ops = {n.rpartition(".")[2]: np.ravel(v) for n in names if (v := variables.get(n)) is not None}
    if "trange" not in ops:
        return {}
    settings = dict(zip(("tmin", "tmax"), map(float, ops["trange"]), strict=True))
    if "fs" in ops:
        settings["fs"] = float(ops["fs"][0])
        if "tend" in ops:
            settings["n_samples"] = float(ops["tend"][0]) - settings["tmin"] * settings["fs"]
    return settings


# In the order of trust: a later run that failed leaves its log beside the earlier results.
READERS = {
    "ops.npy": _from_ops,
    "kilosort4.log": _from_log,
    "rez.mat": _from_matlab,
    "rez2.mat": _from_matlab,
    "ops.mat": _from_matlab,
}


def add_sorted_range(found: Found, files: dict[str, Path], request: Request) -> None:
    """Set the span, in samples, where the spikes bear the settings out."""
    settings = _settings(files, request)
    rate = settings.get("fs") or found.sample_rate or request.sample_rate
    if "tmin" not in settings or not rate or not len(found.times):
        return
    first, last = float(found.times.min()), float(found.times.max())
    start, slack = max(settings["tmin"], 0.0) * rate, thresholds.PERIOD_SLACK * rate
    length = settings.get("n_samples", settings.get("tmax", math.inf) * rate - start)
    is_relative = start > 0 and first < start - slack
    if last > (0 if is_relative else start) + length + slack:
        request.warn(
            f"Kilosort's settings say that it sorted {start / rate:g} to "
            f"{(start + length) / rate:g} s, but its spikes run from {first / rate:g} to "
            f"{last / rate:g} s. The settings were ignored; check the clock against any events."
        )
        return
    if is_relative:
        request.warn(
            f"Kilosort sorted from {start / rate:g} s on, but its spikes begin at "
            f"{first / rate:g} s: some versions count from the start of the sorted part. If so, "
            f"subtract {start / rate:g} s from the times of any events."
        )
        start = 0.0
    elif start > 0:
        found.start = min(start, first)
    # A tmax may lie beyond the end of the data, as the number of batches then shows.
    batched = settings.get("Nbatches", math.inf) * settings.get("batch_size", math.inf)
    is_beyond = "n_samples" not in settings and last - start - slack <= batched < length - slack
    if math.isfinite(length) and not is_beyond:
        found.stop = max(start + length, last)


def _settings(files: dict[str, Path], request: Request) -> Settings:
    """Those of the most trusted file, completed by others that agree with it."""
    settings: Settings = {}
    for name in filter(files.__contains__, READERS):
        try:
            more = READERS[name](files[name])
        except Exception as error:  # on a damaged file the libraries raise anything
            cause = error if isinstance(error, ReadError) else "It is damaged."
            request.warn(f"Left out Kilosort's settings in {name}: {cause}")
            continue
        if all(
            settings[key] == more[key] for key in ("tmin", "tmax") if key in settings.keys() & more
        ):
            settings = more | settings
        if "tmin" in settings and "n_samples" in settings:
            break
    return settings
