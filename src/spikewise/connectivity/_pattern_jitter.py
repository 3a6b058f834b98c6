"""Surrogates that move bursts whole and keep refractory periods (Harrison and Geman 2009).

A pattern is a run of spikes, each at most `history` after the one before. Under the null, all
trains are equally likely that have the same patterns, more than `history` apart, with the first
spike of each in the same fixed window.

A Gibbs sweep draws each pattern's place given its neighbours'. One sweep backwards from the data
gives a hub, and each surrogate is one sweep forwards from that hub. The data and the surrogates
are then exchangeable, however little a sweep mixes (Besag and Clifford 1989).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.jit import kernel
from ..core.store import Segments, Store, Trains


class PatternRule(NamedTuple):
    """How patterns are told apart and moved, in seconds."""

    window: float
    history: float
    sample_rate: float  # in Hz; 0 if the spikes lie on no grid
    tol: float


def swept(
    store: Store, rule: PatternRule, rng: np.random.Generator, *, backwards: bool = False
) -> Store:
    """The spikes after each pattern has been placed anew, one after the other."""
    times, draws = np.array(store.times), rng.random(len(store.times))
    _sweep(store.trains, store.segments, rule, backwards, draws, times)
    return replace(store, times=times)


@kernel
def _sweep(
    trains: Trains,
    segments: Segments,
    rule: PatternRule,
    backwards: bool,
    draws: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Move each pattern in `moved`, a copy of the times, by the uniform draw of its first spike."""
    times, offsets, n_segments = trains
    starts, stops = segments
    window, history, rate, tol = rule
    gap = history + tol
    for row in range(len(offsets) - 1):
        begin, end = offsets[row], offsets[row + 1]
        start, stop = starts[row % n_segments], stops[row % n_segments]
        at = end - 1 if backwards else begin
        while begin <= at < end:
            first = last = at
            if backwards:
                while first > begin and times[first] - times[first - 1] <= gap:
                    first -= 1
                at = first - 1
            else:
                while last < end - 1 and times[last + 1] - times[last] <= gap:
                    last += 1
                at = last + 1
            # The least and the most shift that its window, its segment and its neighbours allow.
            opening = start + np.floor((times[first] - start + tol) / window) * window
            least = opening - tol - times[first]
            most = min(least + window, stop - tol - times[last])
            if first > begin:
                least = max(least, moved[first - 1] + gap - times[first])
            if last < end - 1:
                most = min(most, moved[last + 1] - gap - times[last])
            if rate:
                back, ahead = np.ceil(least * rate), np.ceil(most * rate)
                shift = (back + np.floor(draws[first] * (ahead - back))) / rate
                is_free = ahead > back
            else:
                shift, is_free = least + draws[first] * (most - least), most > least
            if is_free:
                for i in range(first, last + 1):
                    moved[i] = max(times[i] + shift, start)
