"""Trials on the standard workload, beside pynapple, tad and SpikeLab.

Our times include the alignment. SpikeLab's do not: its stack of trials is built beforehand.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import spikewise as sw

from . import workloads
from .bench_synchrony import as_spikelab
from .harness import Row, compare

BIN = 0.01
BEFORE, AFTER = -workloads.WINDOW[0], workloads.WINDOW[1]


def _events_ms(count: int) -> np.ndarray:
    """About half a sample off the grid, since the peers disagree about a spike on a bin's edge.

    The offset is exact in binary, or rounding would give SpikeLab's trials unequal lengths.
    """
    return 1000 * workloads.events(count) + 1 / 64


def _events(count: int = 500) -> np.ndarray:
    return _events_ms(count) / 1000


def _align(spikes: sw.Spikes, count: int = 500) -> sw.Trials:
    return spikes.align(_events(count), workloads.WINDOW)


@cache
def _stack(n_units: int = 300, count: int = 500) -> Any:
    data = as_spikelab(workloads.standard().head(n_units))
    return data.align_to_events(_events_ms(count), 1000 * BEFORE, 1000 * AFTER)


def bench_align_and_bin() -> Iterator[Row]:
    import pynapple as nap

    spikes = workloads.standard()
    support = nap.IntervalSet(spikes.start, spikes.stop)
    group = nap.TsGroup({unit: nap.Ts(train) for unit, train in spikes.items()}, support)
    epochs = nap.IntervalSet(_events() - BEFORE, _events() + AFTER)
    yield compare(
        "Align and bin",
        lambda: sw.rates.binned(_align(spikes), BIN),
        "pynapple",
        lambda: nap.build_tensor(group, epochs, bin_size=BIN),
        lambda ours, theirs: np.testing.assert_array_equal(ours.values, theirs),
        target=8,
        warm_peer=lambda: nap.build_tensor(group, epochs[:2], bin_size=BIN),
    )


def bench_psth() -> Iterator[Row]:
    from tad.metrics.psth import compute_psth
    from tad.raster import Raster

    spikes = workloads.standard()
    raster = Raster({unit: train.copy() for unit, train in spikes.items()})
    yield compare(
        "Align and PSTH",
        lambda: sw.evoked.psth(_align(spikes), BIN),
        "tad",
        lambda: compute_psth(
            raster, _events(), dt=BIN, t_pre=BEFORE, t_post=AFTER, tstart=0, tstop=spikes.stop
        ),
        lambda ours, theirs: np.testing.assert_allclose(ours.rate.values, theirs.rate_hz),
        target=50,
    )


def bench_similarity() -> Iterator[Row]:
    spikes, stack = workloads.standard(), _stack()
    yield compare(
        "Cosine trial similarity",
        lambda: sw.patterns.trial_similarity(_align(spikes), BIN),
        "SpikeLab",
        lambda: stack.slice_to_slice_similarity("cosine", bin_size=1000 * BIN),
        lambda ours, theirs: np.testing.assert_allclose(ours.values, theirs.matrix),
        target=50,
    )


def bench_decode() -> Iterator[Row]:
    spikes, stack = workloads.standard(), _stack()
    labels = np.random.default_rng(0).permutation(np.arange(len(stack)) % 8)
    yield compare(
        "Leave-one-out ridge, 8 classes",
        lambda: sw.patterns.decode(_align(spikes), labels, response=(0, 0.5)),
        "SpikeLab",
        lambda: stack.decode_slice_labels(labels, (0, 500), bin_size=1000 * BIN),
        lambda ours, theirs: np.testing.assert_array_equal(ours.predictions, theirs["predictions"]),
        target=30,
    )


def bench_rank_correlation() -> Iterator[Row]:
    spikes, stack = workloads.standard(), _stack(count=20)

    def agree(ours: Any, theirs: Any) -> str:
        # Rounding breaks the peer's ties between equal times, which moves rho a little.
        rho = stack.rank_order_correlation(n_shuffles=0)[0].matrix
        np.testing.assert_allclose(ours.rho.values, rho, atol=1e-3)
        pairs = np.triu_indices(len(stack), 1)
        likeness = np.corrcoef(ours.z.values[pairs], theirs[0].matrix[pairs])[0, 1]
        np.testing.assert_array_less(0.98, likeness)
        return f"same rho; its z, from 100 shuffles, correlates {likeness:.3f} with ours"

    yield compare(
        "Rank correlation, 20 trials",
        lambda: sw.patterns.rank_correlation(_align(spikes, 20)),
        "SpikeLab",
        stack.rank_order_correlation,
        agree,
        target=200,
    )


def bench_unit_coupling() -> Iterator[Row]:
    spikes, stack = workloads.standard().head(50), _stack(50, 20)

    def agree(ours: Any, theirs: Any) -> None:
        # The peer has 0 for a silent unit, and lets rounding choose among tied lags.
        scores = np.nan_to_num(np.moveaxis(theirs[0].stack, 2, 0))
        np.testing.assert_allclose(ours.score.fillna(0).values, scores, atol=1e-9)

    def row(size: float) -> Row:
        return compare(
            f"Unit coupling, 50 units, 20 trials, {1000 * size:g} ms bins",
            lambda: sw.patterns.unit_coupling(_align(spikes, 20), bin_size=size),
            "SpikeLab",
            lambda: stack.unit_to_unit_comparison(bin_size=1000 * size),
            agree,
            target=200,
        )

    yield row(BIN)
    yield row(0.001)
