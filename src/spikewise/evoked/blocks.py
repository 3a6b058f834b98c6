"""How conditions are laid out in time, and so what may be shuffled and held out.

Rates drift, so neighbouring trials resemble each other. Where conditions come in runs, the
replicates are the runs and not their trials. Every test between conditions asks `schedule_of`.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import listing, plural, warn
from ..core.trials import Trials, trial_values

CONFOUNDED = "time and condition cannot be told apart"

# With fewer ways to deal the conditions to the blocks, no permutation test reaches p = 0.05.
_FEWEST_ARRANGEMENTS = 20
# Labels come in runs if none of this many shuffles has as few. Most orders are settled by the first
# batch.
_SHUFFLES, _BATCH = 2000, 50
# They also do if every run is this long, which chance gives in under 1% of orders of 10 trials.
_SHORTEST_RUN, _FEWEST_TRIALS = 3, 10
# Stated blocks are joined into runs if their own order has fewer runs than this share of shuffles:
# AAAABBBB and AABBBBAA, but not AABBAABB.
_CLUSTERED_BLOCKS, _BLOCK_SHUFFLES = 0.2, 200
# Conditions keep to different parts of a recording if they follow up to this many half cycles
# across it, at this p-value.
_SLOW_WAVES, _UNEVEN = 8, 1e-5


@dataclass(frozen=True, eq=False)
class Schedule:
    """The labelled trials, with the blocks and sessions that they belong to.

    Attributes
    ----------
    trials
        Positions in the `Trials`, rising. The other arrays have an entry for each.
    codes
        The condition, as a position in `labels`.
    sessions
        0, 1, ...: labels are only ever exchanged within one.
    blocks
        0, 1, ... in time order, each of one condition. None if the trials are interleaved.
    """

    labels: list[Any]
    trials: np.ndarray
    codes: np.ndarray
    sessions: np.ndarray
    blocks: np.ndarray | None

    def among(self, trials: np.ndarray) -> Schedule:
        """The schedule of those trials alone, such as the ones in which a unit was observed."""
        kept = np.isin(self.trials, trials)
        if kept.all():
            return self
        return Schedule(
            [self.labels[code] for code in np.unique(self.codes[kept])],
            self.trials[kept],
            _renumbered(self.codes[kept]),
            _renumbered(self.sessions[kept]),
            None if self.blocks is None else _renumbered(self.blocks[kept]),
        )

    @cached_property
    def firsts(self) -> np.ndarray:
        """One trial of each block, as a position in this schedule."""
        assert self.blocks is not None
        return np.unique(self.blocks, return_index=True)[1]

    @cached_property
    def confound(self) -> str | None:
        """Why time and condition cannot be told apart, if they cannot."""
        if self.blocks is None or len(self.labels) < 2:
            return None
        codes = self.codes[self.firsts]
        lone = [self.labels[code] for code in np.flatnonzero(np.bincount(codes) == 1)]
        if 0 < len(lone) < len(self.labels) - 1:
            return f"all trials of {listing(lone)} come in one block"
        if lone or self._n_arrangements < _FEWEST_ARRANGEMENTS:
            return f"the conditions come in only {plural(len(codes), 'block')}"
        if _is_uneven(codes, self.sessions[self.firsts]):
            return "the conditions come in different parts of the recording"
        return None

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result says of its design."""
        if self.blocks is None:
            return {"design": "interleaved"}
        return {"design": "confounded" if self.confound else "blocks", "n_blocks": len(self.firsts)}

    def warn_if_confounded(self) -> None:
        if self.confound:
            warn(
                f"In these trials, {CONFOUNDED}: {self.confound}, so drift alone could make "
                "the conditions differ. A test needs conditions that are interleaved, or that each "
                "return in several blocks (7 in all for two conditions)."
            )

    def shuffled(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """`count` other labellings, which move whole blocks and so keep the drift.

        Blocks have few arrangements, so none is drawn twice, and there may be fewer than `count`.
        Arrangements that only rename the conditions count as one.
        """
        if self.blocks is None:
            members = _members(self.sessions)
            return [_shuffle(self.codes, members, rng) for _ in range(count)]
        codes, members = self.codes[self.firsts], _members(self.sessions[self.firsts])
        found = {pd.factorize(codes)[0].tobytes(): codes}
        while len(found) < min(count + 1, self._n_arrangements):
            drawn = _shuffle(codes, members, rng)
            found.setdefault(pd.factorize(drawn)[0].tobytes(), drawn)
        return [drawn[self.blocks] for drawn in found.values()][1:]

    @cached_property
    def _n_arrangements(self) -> int:
        """The ways to split each session's blocks among the conditions, less mere renamings."""
        counts = crossed(self.sessions[self.firsts], self.codes[self.firsts])
        alike = Counter(map(tuple, counts.T.tolist()))
        ways = sum(lgamma(size + 1) for size in counts.sum(axis=1))
        ways -= sum(lgamma(size + 1) for size in counts.ravel())
        ways -= sum(lgamma(size + 1) for size in alike.values())
        return round(np.exp(min(ways, log(np.iinfo(np.int32).max))))


def schedule_of(trials: Trials, members: dict[Any, np.ndarray], groups: Any = None) -> Schedule:
    """The schedule of some conditions, given as trial positions by label.

    `groups` that each hold one condition are blocks, and others are sessions. Blocks that are not
    stated are the runs of one label in the order of the events, if chance would not give so few.
    """
    codes = np.full(len(trials), -1)
    for code, rows in enumerate(members.values()):
        codes[rows] = code
    used = np.flatnonzero(codes >= 0)
    codes, events = codes[used], trials.table["event"].to_numpy()[used]
    stated = np.zeros(len(used), np.int64)
    if groups is not None:
        values = pd.Series(trial_values(trials, groups, "groups")[used])
        stated = pd.factorize(values, sort=True, use_na_sentinel=False)[0]
    sessions, blocks = stated, None
    if len(members) > 1:
        sessions, blocks = _sessions_and_blocks(codes, stated, events)
    return Schedule(list(members), used, codes, sessions, blocks)


def crossed(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """How often each pair of codes occurs."""
    counts = np.zeros((rows.max() + 1, columns.max() + 1), np.int64)
    np.add.at(counts, (rows, columns), 1)
    return counts


def _sessions_and_blocks(
    codes: np.ndarray, stated: np.ndarray, events: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    one_session, has_clock = np.zeros_like(stated), np.ptp(events) > 0
    n_groups = stated.max() + 1
    if len(np.unique(stated * len(codes) + codes)) == n_groups:
        order = np.argsort(events, kind="stable")
        # Groups that only repeat interleaved conditions state no blocks.
        if n_groups > codes.max() + 1 or _come_in_runs(codes[order], one_session):
            return one_session, _stated_blocks(codes, stated, order, has_clock)
        return stated, None

    order = np.lexsort((events, stated))
    if not _come_in_runs(codes[order], stated[order]):
        return stated, None
    if not has_clock:
        warn(
            "The labels come in runs, but the trials have no event times, so they are taken to "
            "have been interleaved. If they were run in blocks, drift can pass for an effect: "
            "give their times in the column event of their table, or each one's block as groups=."
        )
        return stated, None
    blocks = np.empty_like(codes)
    blocks[order] = _runs(codes[order], stated[order])
    firsts = np.unique(blocks, return_index=True)[1]
    # If all sessions have one order, exchanges within them would take a steady drift for an effect.
    orders = {codes[firsts][rows].tobytes() for rows in _members(stated[firsts])}
    return stated if len(orders) > 1 else one_session, blocks


def _stated_blocks(
    codes: np.ndarray, stated: np.ndarray, order: np.ndarray, has_clock: bool
) -> np.ndarray:
    """The groups in time order. Cutting a run into many groups does not make it many replicates."""
    blocks = np.empty_like(codes)
    blocks[order] = pd.factorize(stated[order])[0]
    in_turn = codes[np.unique(blocks, return_index=True)[1]]
    one_session = np.zeros_like(in_turn)
    as_few = _as_few_runs(in_turn, one_session, _BLOCK_SHUFFLES, np.random.default_rng(0))
    if has_clock and as_few.mean() < _CLUSTERED_BLOCKS:
        return _runs(in_turn, one_session)[blocks]
    return blocks


def _come_in_runs(codes: np.ndarray, sessions: np.ndarray) -> bool:
    """For labels in time order: whether they cluster more than in a random order."""
    if len(codes) >= _FEWEST_TRIALS and np.bincount(_runs(codes, sessions)).min() >= _SHORTEST_RUN:
        return True
    if _is_uneven(codes, sessions):
        return True
    rng = np.random.default_rng(0)  # fixed, so that one design always gets one verdict
    batches = range(_SHUFFLES // _BATCH)
    return not any(_as_few_runs(codes, sessions, _BATCH, rng).any() for _ in batches)


def _as_few_runs(
    codes: np.ndarray, sessions: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """For each of some shuffles within sessions, whether its label changes as seldom."""
    excess = np.zeros(count, np.int64)
    for rows in _members(sessions):
        shuffled = rng.permuted(np.tile(codes[rows], (count, 1)), axis=1)
        excess += np.count_nonzero(np.diff(shuffled), axis=1)
        excess -= np.count_nonzero(np.diff(codes[rows]))
    return excess <= 0


def _is_uneven(codes: np.ndarray, sessions: np.ndarray) -> bool:
    """Whether labels in time order follow slow waves, as ABABAB CDCDCD does without any run."""
    from scipy.special import chdtrc

    statistic, freedom = 0.0, 0
    for rows in _members(sessions):
        own = _renumbered(codes[rows])
        sizes, phase = np.bincount(own), np.pi * (np.arange(len(own)) + 0.5) / len(own)
        # A wave is slow if every condition could return a few times within half a cycle.
        for wave in range(1, min(_SLOW_WAVES, len(own) // (4 * len(sizes))) + 1):
            statistic += 2 * np.sum(np.bincount(own, np.cos(wave * phase)) ** 2 / sizes)
            freedom += len(sizes) - 1
    return bool(freedom and chdtrc(freedom, statistic) < _UNEVEN)


def _runs(codes: np.ndarray, sessions: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum((np.diff(codes) != 0) | (np.diff(sessions) != 0))]


def _members(sessions: np.ndarray) -> list[np.ndarray]:
    return [np.flatnonzero(sessions == session) for session in range(sessions.max() + 1)]


def _shuffle(codes: np.ndarray, members: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    shuffled = codes.copy()
    for rows in members:
        shuffled[rows] = rng.permutation(codes[rows])
    return shuffled


def _renumbered(codes: np.ndarray) -> np.ndarray:
    return np.unique(codes, return_inverse=True)[1]
