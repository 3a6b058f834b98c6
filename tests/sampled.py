"""Recordings on a sample grid, for comparing kernels with plain integer references."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import spikewise as sw


class Sampled(NamedTuple):
    """Sorted samples per unit, from 0 to `length` inclusive, on a clock that starts at `origin`."""

    trains: list[list[int]]
    length: int
    rate: int
    origin: int

    def seconds(self, samples):
        """Samples as times on the recording's clock."""
        return (np.asarray(samples, dtype=np.int64) + self.origin) / self.rate

    @property
    def spikes(self):
        return sw.Spikes(
            [self.seconds(train) for train in self.trains],
            start=float(self.seconds(0)),
            stop=float(self.seconds(self.length)),
            sample_rate=self.rate,
        )


@st.composite
def recordings(draw, length=600, max_units=4, max_spikes=30, unique=False):
    """Short and dense, so that spikes often sit on edges and on each other."""
    train = st.lists(st.integers(0, length), max_size=max_spikes, unique=unique).map(sorted)
    return Sampled(
        draw(st.lists(train, min_size=1, max_size=max_units)),
        length,
        draw(st.sampled_from([1000, 12_500, 30_000])),
        draw(st.sampled_from([0, -77, 1290, 2_250_000_000])),
    )
