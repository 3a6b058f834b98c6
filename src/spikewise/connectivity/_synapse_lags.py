"""The correlograms on which synapses are sought, and what each method finds in them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..ccg.engine import Engine
from ..ccg.lags import Lags
from ..core.container import REPEAT_WINDOW
from ..core.errors import SpikewiseError, warn
from ..core.grid import sample_grid, snapped
from ..core.grouping import sort_runs
from ..core.spikes import Spikes
from ..core.store import Store

BIN_SIZE = 0.0005
MAX_LAG = 0.04
LAGS = np.arange(-round(MAX_LAG / BIN_SIZE), round(MAX_LAG / BIN_SIZE) + 1) * BIN_SIZE
ZERO = len(LAGS) // 2  # the bin of zero lag
# One neuron that is seen twice has its peak at these lags.
CENTRAL = np.abs(LAGS) < 0.00075

_MANY_REPEATS = 0.2  # of all spikes
_SLOWEST_CLOCK = 1000  # Hz; a synapse acts within a few ms, which coarser steps cannot show


class Effects(NamedTuple):
    """Arrays by (pair, side). On side 0 the source acts on the target; side 1 is the reverse."""

    z: np.ndarray  # the evidence in standard deviations, negative for a dip
    lag: np.ndarray  # of the strongest effect
    excess: np.ndarray  # coincidences that the synapse adds
    gain: np.ndarray  # its peak effect on the log rate; 0 where that was not fitted


def synapse_engine(spikes: Spikes) -> Engine:
    """An engine for these bins that knows the sample grid, also where the file did not state it.

    An unknown grid would put a comb in every correlogram, whose teeth look like synapses.
    """
    engine = Engine.of(spikes, BIN_SIZE, MAX_LAG, "none")
    store = _without_repeats(engine.store)
    if grid := sample_grid(store, engine.lags.sample_rate):
        store = snapped(store, grid)
        engine = replace(engine, lags=Lags.of(store, BIN_SIZE, MAX_LAG, grid.rate))
    engine = replace(engine, store=store)
    rate = engine.lags.sample_rate
    if rate is None or engine.lags.coverage.all():
        return engine
    if rate < _SLOWEST_CLOCK:
        raise SpikewiseError(
            f"Spike times in steps of {1000 / rate:g} ms are too coarse to show synapses, which "
            "need 1 ms or finer. For slower coupling use jitter_test with a wider bin_size."
        )
    # Some bins hold no possible lag, so each spike is placed within its sample: always alike.
    times = store.times + np.random.default_rng(0).random(len(store.times)) / rate
    sort_runs(times, store.offsets)
    lags = replace(engine.lags, sample_rate=None)
    return replace(engine, store=replace(store, times=times), lags=lags)


def _without_repeats(store: Store) -> Store:
    """Only the first of spikes that follow each other faster than a neuron can fire.

    Two such clumps that meet by chance put many counts in a few bins, just as a synapse does.
    """
    kept = store.without_repeats(REPEAT_WINDOW)
    repeats = len(store.times) - len(kept.times)
    if repeats > _MANY_REPEATS * len(store.times):
        warn(
            f"{repeats:,} spikes ({repeats / len(store.times):.0%}) come within "
            f"{REPEAT_WINDOW * 1000:g} ms of their unit's last one, which suggests that spikes "
            "were detected more than once. The search for synapses counts each such run as one "
            "spike."
        )
    return kept
