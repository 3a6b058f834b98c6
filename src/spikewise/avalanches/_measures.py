"""All that is measured on a recording, and in the same way on each of its nulls."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import binning
from ..core.container import store_of
from ..core.spikes import Spikes
from ._blocks import N_BLOCKS, Estimate, block_of, block_sums, stderr_of_total
from ._branching_ratio import BranchingRatio, influence_on_m, population_counts, ratio_of_counts
from ._exponents import Exponents, exponents
from ._extract import extract
from ._time_scale import generation_time

_LEAST_SILENCE = 0.02  # the share of empty bins below which avalanches run into each other


class Measures(NamedTuple):
    """`counts` are the population's, by segment, in the bins of `ratio`."""

    bin_size: float
    sizes: np.ndarray
    lifetimes: np.ndarray
    avalanches_by_block: np.ndarray
    fits: Exponents
    counts: list[np.ndarray]
    ratio: BranchingRatio

    def m(self) -> Estimate:
        if math.isnan(self.ratio.m):
            return Estimate()
        by_block = block_sums(influence_on_m(self.counts, self.ratio))
        return Estimate.around(self.ratio.m, stderr_of_total(by_block))


def measure(spikes: Spikes, bin_size: float | None, branching_bin_size: float) -> Measures:
    """Of units that share their observed time."""
    store = store_of(spikes)
    found = _in_own_bins(spikes) if bin_size is None else extract(spikes, bin_size)
    complete = found["complete"].to_numpy()
    sizes, lifetimes, starts = (
        found[name].to_numpy()[complete] for name in ("n_spikes", "lifetime", "start")
    )
    blocks = block_of(starts, store)
    counts = population_counts(store, binning.time_bins(spikes, branching_bin_size))
    return Measures(
        bin_size=found.attrs["bin_size"],
        sizes=sizes,
        lifetimes=lifetimes,
        avalanches_by_block=np.bincount(blocks, minlength=N_BLOCKS),
        fits=exponents(sizes, lifetimes, blocks),
        counts=counts,
        ratio=ratio_of_counts(counts, branching_bin_size, spikes.n_spikes),
    )


def _in_own_bins(spikes: Spikes) -> pd.DataFrame:
    """In bins of a generation if activity pauses in those, else of the mean pooled interval."""
    generation = generation_time(store_of(spikes))
    if not math.isnan(generation):
        found = extract(spikes, generation)
        if found["lifetime"].sum() * generation < (1 - _LEAST_SILENCE) * spikes.duration:
            return found
    return extract(spikes)
