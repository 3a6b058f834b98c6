"""Fixed-threshold bursts and avalanches, beside tad."""

import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import spikewise as sw

from . import workloads
from .harness import Row, compare

BIN_SIZE = 0.001
MAX_MEGABYTES = 300


def _shapes() -> Iterator[tuple[str, sw.Spikes]]:
    yield "standard", workloads.standard()
    yield "20 units", workloads.standard(20)
    yield "2,000 units for 2 min", workloads.standard(2000, 120.0)
    yield "culture", workloads.culture()


def _raster(spikes: sw.Spikes) -> Any:
    from tad.raster import Raster

    return Raster({unit: train.copy() for unit, train in spikes.items()})


def _megabytes(function: Callable[[], Any]) -> float:
    """The most memory that a call holds beyond its input. Kernels allocate none of their own."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _half_sample(spikes: sw.Spikes) -> float:
    """tad compares plain floats, so its edges go between samples, where rounding cannot matter."""
    assert spikes.sample_rate is not None
    return 0.5 / spikes.sample_rate


def _bursts(name: str, spikes: sw.Spikes, target: float) -> Row:
    from tad.metrics.burst import detect_bursts

    raster, max_isi = _raster(spikes), 0.1 + _half_sample(spikes)

    def ours() -> pd.DataFrame:
        return sw.bursts.fixed(spikes)

    def theirs() -> Any:
        return detect_bursts(raster, isi_th=max_isi, tstart=0, tstop=spikes.stop)

    def agree(table: pd.DataFrame, result: Any) -> str:
        rows = [
            (unit, burst.start, burst.end, burst.n_spikes)
            for unit, channel in result.per_channel.items()
            for burst in channel.bursts
        ]
        np.testing.assert_array_equal(table[["unit", "start", "stop", "n_spikes"]], rows)
        return f"{len(table):,} bursts; {_megabytes(ours):.0f} MB beyond the input"

    return compare(f"Fixed bursts, {name}", ours, "tad", theirs, agree, target=target)


def _avalanches(name: str, spikes: sw.Spikes, target: float) -> Row:
    from tad.metrics.avalanches import extract_avalanches

    raster, early = _raster(spikes), _half_sample(spikes) / 2

    def ours() -> pd.DataFrame:
        return sw.avalanches.extract(spikes, BIN_SIZE)

    def theirs() -> Any:
        return extract_avalanches(raster, BIN_SIZE, tstart=-early, tstop=spikes.stop - early)

    def agree(table: pd.DataFrame, result: Any) -> str:
        np.testing.assert_array_equal(table["size"], result.sizes)
        np.testing.assert_array_equal(table["lifetime"], result.lifetimes)
        megabytes = _megabytes(ours)
        assert megabytes < MAX_MEGABYTES, f"{megabytes:.0f} MB"
        return f"{len(table):,} avalanches; {megabytes:.0f} MB beyond the input"

    return compare(f"Avalanches at 1 ms, {name}", ours, "tad", theirs, agree, target=target)


def bench_bursts() -> Iterator[Row]:
    for name, spikes in _shapes():
        yield _bursts(name, spikes, 30 if name == "standard" else 1)


def bench_avalanches() -> Iterator[Row]:
    for name, spikes in _shapes():
        yield _avalanches(name, spikes, 100 if name == "standard" else 1)
