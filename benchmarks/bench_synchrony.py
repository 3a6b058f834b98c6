"""The spike time tiling coefficient, beside SpikeLab with numba."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import spikewise as sw

from . import workloads
from .harness import Row, compare

# A fraction of a sample over 20 ms: the peer decides a lag of exactly 20 ms by rounding error.
DT = 0.02001


def as_spikelab(spikes: sw.Spikes) -> Any:
    """The same recording as SpikeLab's `SpikeData`, in ms."""
    from spikelab import SpikeData

    return SpikeData([1000 * train for _, train in spikes.items()], length=1000 * spikes.stop)


def _sttc(name: str, spikes: sw.Spikes, target: float) -> Row:
    from spikelab.spikedata.numba_utils import NUMBA_AVAILABLE

    if not NUMBA_AVAILABLE:
        raise RuntimeError("SpikeLab runs without numba here, which would flatter the ratio.")
    data = as_spikelab(spikes)

    def agree(ours: Any, theirs: Any) -> None:
        np.testing.assert_allclose(ours.values, theirs.matrix, atol=1e-9)

    return compare(
        f"STTC, {name}",
        lambda: sw.synchrony.sttc(spikes, dt=DT),
        "SpikeLab",
        lambda: data.spike_time_tilings(delt=1000 * DT),
        agree,
        target=target,
        warm_peer=lambda: as_spikelab(spikes.head(3)).spike_time_tilings(delt=1000 * DT),
    )


def bench_sttc() -> Iterator[Row]:
    yield _sttc("300 units, 30 min", workloads.standard(), 25)


def bench_sttc_shapes() -> Iterator[Row]:
    yield _sttc("20 units, 30 min", workloads.standard(20), 1)
    yield _sttc("2,000 units, 1 min", workloads.standard(2000, 60.0), 1)
    yield _sttc("bursting culture", workloads.culture(), 1)
