"""Correlograms and their tests, beside aind-ephys-utils, SpikeInterface and pynapple."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numba
import numpy as np

import spikewise as sw
from spikewise.core.threads import imap

from . import workloads
from .harness import Row, best_time, compare

AIND = "aind-ephys-utils"
SETTINGS = {"bin_size": 0.001, "max_lag": 0.1}


def _aind(module: str = "ccg") -> Any:
    return import_module(f"aind_ephys_utils.metrics.{module}")


def _trains(spikes: sw.Spikes) -> list[np.ndarray]:
    return [np.array(train) for _, train in spikes.items()]


def _same_but_for_edges(ours: Any, theirs: np.ndarray, spikes: sw.Spikes) -> str:
    """Peers put a lag that lies exactly on a bin edge on either side of it.

    So their running totals over lags may differ from ours by the counts on one edge, at most.
    """
    counts = np.asarray(ours).reshape(-1, theirs.shape[-1])
    rows = slice(None, None, len(counts) // 2000 + 1)
    counts, theirs = counts[rows], theirs.reshape(counts.shape)[rows].astype(np.float64)
    on_edge = counts.max(axis=1, keepdims=True) / (spikes.sample_rate * SETTINGS["bin_size"])
    drift = np.abs(np.cumsum(counts - theirs, axis=1))
    assert (drift <= 2 * on_edge + 8 * np.sqrt(on_edge) + 5).all(), "correlograms differ"
    return f"{np.abs(counts - theirs).sum() / counts.sum():.1%} differ, on bin edges"


def _all_pairs(name: str, spikes: sw.Spikes, target: float) -> Row:
    def peer(trains: list[np.ndarray]) -> np.ndarray:
        return _aind().ccg_allpairs_sparse(trains, **SETTINGS)[1]

    # Off the sample grid no lag is on an edge, and the answers must be identical.
    rng = np.random.default_rng(0)
    dithered = [np.sort(t + rng.uniform(0, 3e-5, len(t)))[:2000] for t in _trains(spikes.head(8))]
    assert np.abs(sw.ccg.compute(sw.Spikes(dithered), **SETTINGS) - peer(dithered)).sum() <= 8
    trains = _trains(spikes)
    return compare(
        name,
        lambda: sw.ccg.compute(spikes, **SETTINGS),
        AIND,
        lambda: peer(trains),
        lambda ours, theirs: _same_but_for_edges(ours, theirs, spikes),
        target=target,
    )


@numba.njit(nogil=True)
def _increment(cells: np.ndarray, histogram: np.ndarray, repeats: int) -> None:
    for _ in range(repeats):
        for cell in cells:
            histogram[cell] += np.uint32(1)


def bench_all_pairs() -> Iterator[Row]:
    spikes = workloads.standard()
    yield _all_pairs("All-pairs correlograms", spikes, 5)

    increments = int(sw.ccg.compute(spikes, **SETTINGS).sum()) // 2
    rng, counts = np.random.default_rng(0), sw.rates.spike_counts(spikes)
    units = rng.choice(len(spikes), 4096, p=counts / counts.sum())
    cells = (101 * units + rng.integers(0, 101, 4096)).astype(np.uint32)
    shares = [increments // len(cells) // sw.get_threads()] * sw.get_threads()
    histogram_size = 101 * len(spikes)
    seconds, _ = best_time(
        lambda: list(
            imap(lambda n: _increment(cells, np.zeros(histogram_size, np.uint32), n), shares)
        )
    )
    yield Row(
        "The floor for those", seconds, note=f"{increments:,} bare increments, from the cache"
    )


def bench_shapes() -> Iterator[Row]:
    yield _all_pairs("Correlograms, 20 units", workloads.standard(20), 1)
    yield _all_pairs("Correlograms, bursting culture", workloads.culture(), 1)


def bench_many_units() -> Iterator[Row]:
    yield _all_pairs("Correlograms, 2,000 units for 120 s", workloads.standard(2000, 120.0), 1)


def bench_chosen_pairs() -> Iterator[Row]:
    spikes = workloads.standard()
    trains, pairs = _trains(spikes), [(3, 40), (7, 299), (120, 5), (64, 65), (200, 100)]

    def peer() -> np.ndarray:
        between = _aind().ccg_between_sets_sparse
        return np.array([between([trains[a]], [trains[b]], **SETTINGS)[1][0, 0] for a, b in pairs])

    yield compare(
        "Correlograms, 5 chosen pairs",
        lambda: sw.ccg.compute(spikes, pairs=pairs, **SETTINGS),
        AIND,
        peer,
        lambda ours, theirs: _same_but_for_edges(ours, theirs, spikes),
        warm_peer=peer,
    )


def bench_other_peers() -> Iterator[Row]:
    import pynapple as nap
    from spikeinterface import NumpySorting
    from spikeinterface.postprocessing import compute_correlograms

    spikes = workloads.standard(100)
    samples = {u: np.rint(t * workloads.SAMPLE_RATE).astype(np.int64) for u, t in spikes.items()}
    sorting = NumpySorting.from_unit_dict(samples, workloads.SAMPLE_RATE)
    distinct = ~np.eye(len(spikes), dtype=bool)

    def spikeinterface() -> np.ndarray:
        return compute_correlograms(sorting, window_ms=200.0, bin_ms=1.0, method="numba")[0]

    def same_totals(ours: Any, theirs: np.ndarray) -> str:
        # Its bins lie between ours, so our outermost two each overlap its range by half.
        totals = ours.sum("lag") - (ours[..., 0] + ours[..., -1]) / 2
        spread = 5 * np.sqrt(ours[..., 0].values + ours[..., -1].values + 1)
        assert (np.abs(totals.values - theirs.sum(axis=2)) <= spread)[distinct].all()
        return "same totals; its bins are not centred on zero"

    yield compare(
        "Correlograms, 100 units",
        lambda: sw.ccg.compute(spikes, **SETTINGS),
        "SpikeInterface",
        spikeinterface,
        same_totals,
        warm_peer=spikeinterface,
    )

    support = nap.IntervalSet(spikes.start, spikes.stop)
    group = nap.TsGroup({u: nap.Ts(np.array(t)) for u, t in spikes.items()}, time_support=support)
    upper = np.triu_indices(len(spikes), 1)

    def same_counts(ours: Any, theirs: Any) -> str:
        per_source = sw.rates.spike_counts(spikes).to_numpy()[upper[0], None]
        counts = np.rint(theirs.to_numpy().T * per_source * SETTINGS["bin_size"])
        return _same_but_for_edges(ours.values[upper], counts, spikes)

    yield compare(
        "Correlograms, 100 units",
        lambda: sw.ccg.compute(spikes, **SETTINGS),
        "pynapple",
        lambda: nap.compute_crosscorrelogram(group, 0.001, 0.1, norm=False),
        same_counts,
        warm_peer=lambda: nap.compute_crosscorrelogram(group[[0, 1]], 0.001, 0.1, norm=False),
    )


def _segments(spikes: sw.Spikes, events: np.ndarray) -> Any:
    epochs = events[:, None] + np.array(workloads.WINDOW)
    return _aind().clip_spikes_to_trials(_trains(spikes), epochs, events)


def _peer_surrogates(segments: Any, pairs: np.ndarray, count: int) -> np.ndarray:
    n_units, n_trials = pairs.max() + 1, len(segments.durations)
    return _aind("connectivity").run_surrogates(
        segments, n_trials, n_units, count, pairs, np.random.default_rng(0),
        normalize="corrcoef", **SETTINGS,
    )  # fmt: skip


def bench_surrogates() -> Iterator[Row]:
    spikes, events, count = workloads.standard(), workloads.events(), 20
    trials, segments = spikes.align(events, workloads.WINDOW), _segments(spikes, events)
    pairs = np.column_stack(np.triu_indices(len(spikes), 1))

    def agree(ours: Any, theirs: np.ndarray) -> str:
        # Each draws its own re-pairings, so each pair's mean peak is compared.
        means = ours.mean("surrogate").values, theirs.mean(axis=0)
        assert abs(np.mean(means[0] / means[1]) - 1) < 0.02 and np.corrcoef(*means)[0, 1] > 0.7
        return f"mean peak {ours.mean():.5f} against {theirs.mean():.5f}"

    yield compare(
        f"{count} surrogates of all pairs",
        lambda: sw.connectivity.surrogate_peaks(trials, count, seed=0, **SETTINGS),
        AIND,
        lambda: _peer_surrogates(segments, pairs, count),
        agree,
        target=15,
        warm_peer=lambda: _peer_surrogates(_segments(spikes.head(2), events), pairs[:1], 1),
    )


def _with_a_planted_pair(n_units: int) -> tuple[sw.Spikes, list[int]]:
    """The standard units, of which one follows a twentieth of the busiest one's spikes."""
    trains = _trains(workloads.standard(n_units))
    busiest = int(np.argmax([len(train) for train in trains]))
    follower = (busiest + 1) % len(trains)
    trains[follower] = np.union1d(trains[follower], trains[busiest][:-10:20] + 0.003)
    spikes = sw.Spikes(trains, stop=1800, sample_rate=workloads.SAMPLE_RATE)
    return spikes, sorted([busiest, follower])


def bench_shuffle_test() -> Iterator[Row]:
    (spikes, planted_pair), events = _with_a_planted_pair(20), workloads.events()
    trials, segments = spikes.align(events, workloads.WINDOW), _segments(spikes, events)
    upper = np.triu_indices(len(spikes), 1)
    pairs = np.column_stack(upper)

    def peer(n_screen: int = 200, n_total: int = 2000) -> np.ndarray:
        observed = _aind().ccg_trial_paired(segments, np.arange(len(events)), **SETTINGS)[1]
        return _aind("connectivity").run_two_stage_mc(
            trial_segs=segments, n_trials=len(events), n_units=len(spikes),
            raw_peak_val=observed.max(axis=2), prefilter_pairs=pairs,
            prefilter_mask=np.triu(np.ones((len(spikes),) * 2, bool), 1), n_screen=n_screen,
            n_total=n_total, normalize="corrcoef", rng=np.random.default_rng(0), fdr_alpha=0.05,
            **SETTINGS,
        )[0][upper]  # fmt: skip

    def agree(ours: Any, theirs: np.ndarray) -> str:
        planted = pairs.tolist().index(planted_pair)
        assert ours["p_value"][planted] == theirs[planted] == 1 / 2001
        assert np.corrcoef(ours["p_value"], theirs)[0, 1] > 0.6
        return "both find the planted pair"

    for name, sequential in (("two stages", False), ("sequential", True)):
        yield compare(
            f"Shuffle test, 20 units, {name}",
            lambda mode=sequential: sw.connectivity.shuffle_test(
                trials, n_total=2000, sequential=mode, seed=0
            ),
            AIND,
            peer,
            agree,
            warm_peer=lambda: peer(1, 2),
        )


def bench_whole_shuffle_test() -> Iterator[Row]:
    spikes, planted_pair = _with_a_planted_pair(300)
    trials = spikes.align(workloads.events(), workloads.WINDOW)
    sw.connectivity.shuffle_test(trials.select(units=[0, 1]), seed=0)
    seconds, table = best_time(lambda: sw.connectivity.shuffle_test(trials, seed=0))
    assert planted_pair in table.loc[table["significant"], ["source", "target"]].values.tolist()
    note = f"{len(table):,} pairs, {table['n_surrogates'].mean():.0f} surrogates each on average"
    yield Row(
        "Shuffle test, all pairs, sequential", seconds, note=f"{note}; finds the planted pair"
    )
