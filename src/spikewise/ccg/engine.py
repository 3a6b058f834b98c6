"""Correlograms of many pairs under many pairings, handed over in blocks as they are made."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core import checks
from ..core.container import store_of
from ..core.edges import exclusive, inclusive
from ..core.memory import ensure_fits
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.store import Store
from ..core.threads import imap, map_chunks
from ..core.trials import Trials
from ._sweep import Targets
from .lags import Lags, grid_phases
from .normalize import UNITS, Normalizer

# Costs in histogram increments, measured roughly. They only decide how work is grouped.
_COST_OF_MERGING_A_SPIKE = 30
_COST_OF_A_MERGE = 500_000
_COST_OF_A_SOURCE_SPIKE = 40
_TASK = 30_000_000  # most increments in one task, unless a single pairing takes more
_BLOCK = 500_000  # most histogram cells in one block, unless a single pairing has more

WAY_OUT = "Use fewer units, pairs=, a larger bin_size or a smaller max_lag."


@dataclass(frozen=True)
class Block:
    """Correlograms of one source: `counts` by (draw, pair, lag)."""

    draws: slice
    pairs: np.ndarray  # positions in the pairs asked for
    counts: np.ndarray
    normalize: Callable[[np.ndarray], np.ndarray]

    @property
    def values(self) -> np.ndarray:
        return self.normalize(self.counts)


@dataclass(frozen=True)
class Engine:
    """Spikes with the settings of their correlograms. Units are named by position."""

    store: Store
    lags: Lags
    normalize: str
    exclude_zero_lag: bool
    phases: np.ndarray

    @classmethod
    def of(
        cls,
        data: Spikes | Trials,
        bin_size: float,
        max_lag: float,
        normalize: str,
        exclude_zero_lag: bool = True,
    ) -> Engine:
        store = store_of(data)
        checks.choice(normalize, "normalize", UNITS)
        lags = Lags.of(store, bin_size, max_lag, data.sample_rate)
        ensure_fits((store.n_segments + 1, lags.count), np.float64, "The lag axis", WAY_OUT)
        return cls(store, lags, normalize, exclude_zero_lag, grid_phases(store, lags.sample_rate))

    @property
    def identity(self) -> np.ndarray:
        """The pairings, just one, in which every segment meets itself."""
        return np.arange(self.store.n_segments)[None]

    @property
    def dtype(self) -> type:
        return np.int64 if self.normalize == "none" else np.float64

    @property
    def attrs(self) -> dict[str, Any]:
        return {
            "units": UNITS[self.normalize],
            "normalize": self.normalize,
            "bin_size": self.lags.size,
            "max_lag": float(self.lags.centres[-1]),
        }

    def on(self, store: Store) -> Engine:
        """The same settings for a part of the spikes."""
        if store is self.store:
            return self
        return replace(self, store=store, phases=grid_phases(store, self.lags.sample_rate))

    def narrowed(self, pairs: np.ndarray) -> tuple[Engine, np.ndarray]:
        """An engine with only the units of these pairs, and the pairs' positions in it."""
        units, positions = np.unique(pairs, return_inverse=True)
        if len(units) == self.store.n_units:
            return self, pairs
        return replace(self, store=self.store.take(units=units)), positions.reshape(-1, 2)

    def all_pairs(self, progress: Progress = False) -> np.ndarray:
        """(source, target, lag) for all units, from forward lags and their mirror images."""
        store, half = self.store, self.lags.half
        shape = (store.n_units, store.n_units, self.lags.count)
        ensure_fits(shape, self.dtype, "The correlograms", WAY_OUT)
        out: np.ndarray = np.empty(shape, self.dtype)
        ties, central = np.empty((2, *shape[:2]), np.int64)
        targets = Targets(store, self.lags, forward=True)
        units = np.arange(store.n_units)

        def count(first: int, last: int) -> None:
            for unit in range(first, last):
                counts = targets.histograms(store, unit, self.identity)[0]
                ties[unit], central[unit] = counts[:, 0], counts[:, 1]
                out[unit, :, half + 1 :] = counts[:, 2:]
                out[:, unit, :half] = counts[:, :1:-1]

        work = store.unit_counts * self._reach(store).sum() + out[:1].size
        map_chunks(count, work, progress=progress, label="Correlograms")
        out[:, :, half] = ties + central + central.T
        if self.normalize != "none":
            normalizer = Normalizer(self.normalize, self.lags, store, store)

            def scale(first: int, last: int) -> None:
                for unit in range(first, last):
                    out[unit] = normalizer(out[unit][None], unit, units, self.identity)[0]

            map_chunks(scale, np.full(store.n_units, out[:1].size))
        if self.exclude_zero_lag:
            out[units, units, half] = 0
        return out

    def collect(
        self, pairs: np.ndarray, pairing: np.ndarray, advance: Callable[[int], None] | None = None
    ) -> np.ndarray:
        """(pair, lag) under one pairing."""
        ensure_fits((len(pairs), self.lags.count), self.dtype, "The correlograms", WAY_OUT)
        out: np.ndarray = np.empty((len(pairs), self.lags.count), self.dtype)

        def keep(block: Block) -> None:
            out[block.pairs] = (block.counts if self.normalize == "none" else block.values)[0]

        self.run(pairs, pairing[None], keep, advance)
        return out

    def run(
        self,
        pairs: np.ndarray,
        pairings: np.ndarray,
        consume: Callable[[Block], None],
        advance: Callable[[int], None] | None = None,
    ) -> None:
        """Give `consume`, on the pool's threads, each pair under each pairing once.

        `advance` is told how many correlograms are done.
        """
        if not len(pairs):
            return
        engine, pairs = self.narrowed(pairs)
        for done in imap(lambda task: task(), engine._tasks(pairs, pairings, consume)):
            if advance is not None:
                advance(done)

    def _tasks(
        self, pairs: np.ndarray, pairings: np.ndarray, consume: Callable[[Block], None]
    ) -> Iterator[Callable[[], int]]:
        order = np.argsort(pairs[:, 0], kind="stable")
        by_source = np.split(order, np.flatnonzero(np.diff(pairs[order, 0])) + 1)
        for first, sources, targets, batch in self._batches(pairings):
            normalizer = Normalizer(self.normalize, self.lags, sources, targets)
            reach = self._reach(targets)
            for group, units in _share_targets(by_source, pairs, len(batch), sources, reach):
                whole = len(units) == targets.n_units
                stream = Targets(targets if whole else targets.take(units=units), self.lags)
                for rows in group:
                    source, wanted = int(pairs[rows[0], 0]), pairs[rows, 1]
                    cost = sources.unit_counts[source] * (
                        reach[units].sum() + _COST_OF_A_SOURCE_SPIKE
                    )
                    most = min(_TASK / (cost + 1), _BLOCK / (len(units) * stream.row_length))
                    step = max(1, int(most))
                    for at in range(0, len(batch), step):
                        draws = batch[at : at + step]
                        yield partial(
                            self._deliver,
                            consume,
                            slice(first + at, first + at + len(draws)),
                            rows,
                            partial(stream.histograms, sources, source, draws),
                            np.searchsorted(units, wanted),
                            partial(normalizer, source=source, targets=wanted, pairings=draws),
                            np.flatnonzero(wanted == source),
                        )

    def _deliver(
        self,
        consume: Callable[[Block], None],
        draws: slice,
        pairs: np.ndarray,
        histograms: Callable[[], np.ndarray],
        rows: np.ndarray,
        normalizer: Callable[[np.ndarray], np.ndarray],
        autos: np.ndarray,
    ) -> int:
        def without_zero_lag(values: np.ndarray) -> np.ndarray:
            if self.exclude_zero_lag:
                values[:, autos, self.lags.half] = 0
            return values

        in_a_run = (np.diff(rows) == 1).all()  # which needs no copy
        counts = without_zero_lag(
            histograms()[:, slice(rows[0], rows[-1] + 1) if in_a_run else rows]
        )
        consume(Block(draws, pairs, counts, lambda some: without_zero_lag(normalizer(some))))
        return counts.shape[0] * counts.shape[1]

    def _reach(self, store: Store) -> np.ndarray:
        """How many of each unit's spikes lie within reach of one source spike, on average."""
        return store.unit_counts * min(1, self.lags.count * self.lags.size / (store.duration or 1))

    def _batches(self, pairings: np.ndarray) -> Iterator[tuple[int, Store, Store, np.ndarray]]:
        """(first draw, sources, targets, pairings), for runs of draws that share both stores."""
        store, identity = self.store, self.identity
        if (pairings == identity).all():
            yield 0, store, store, pairings
        elif store.equal_segments and (np.sort(pairings, axis=1) == identity).all():
            if self.phases.any():
                store = store.gather(*store.ranges(), store.starts, store.stops, self.phases)
            yield 0, store, store, pairings
        else:
            for draw, pairing in enumerate(pairings):
                starts = np.maximum(store.starts, store.starts[pairing])
                stops = np.maximum(starts, np.minimum(store.stops, store.stops[pairing]))
                sources, targets = (
                    _cut(side, starts, stops, phases)
                    for side, phases in (
                        (store, self.phases),
                        (store.take(segments=pairing), self.phases[pairing]),
                    )
                )
                yield draw, sources, targets, identity


def _cut(store: Store, starts: np.ndarray, stops: np.ndarray, phases: np.ndarray) -> Store:
    """Each segment's part in a window. A spike that it holds on its own end stays."""
    tol = store.tol
    uncut = store.stops < inclusive(stops, tol)
    begins = store.locate(exclusive(starts, tol))
    ends = store.locate(np.where(uncut & (starts < stops), np.inf, exclusive(stops, tol)))
    return store.gather(begins, ends, starts, stops, phases)


def _share_targets(
    by_source: list[np.ndarray], pairs: np.ndarray, draws: int, sources: Store, reach: np.ndarray
) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
    """Runs of sources that share one merged stream, with the targets in it.

    A run grows while counting pairs that nobody asked for costs less than another merge.
    """
    spikes = sources.unit_counts
    group: list[np.ndarray] = []
    union = np.zeros(len(reach), bool)
    swept = needed = 0.0
    for rows in by_source:
        wanted = np.zeros(len(reach), bool)
        wanted[pairs[rows, 1]] = True
        n = float(spikes[pairs[rows[0], 0]])
        waste = (swept + n) * reach[union | wanted].sum() - needed - n * reach[wanted].sum()
        merging = _COST_OF_MERGING_A_SPIKE * spikes[wanted].sum() + _COST_OF_A_MERGE
        if group and draws * waste > merging:
            yield group, np.flatnonzero(union)
            group, union, swept, needed = [], np.zeros_like(union), 0.0, 0.0
        group.append(rows)
        union |= wanted
        swept, needed = swept + n, needed + n * reach[wanted].sum()
    yield group, np.flatnonzero(union)
