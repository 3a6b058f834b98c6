"""Real trains in which an effect is known to be absent, or known to be there."""

import numpy as np

import spikewise as sw

LABELLINGS = ("balanced", "rare", "blocks")


def shifted_apart(spikes: sw.Spikes, rng: np.random.Generator) -> sw.Spikes:
    """Each unit keeps its bursts, drift, rhythm and grid, and shares none with another.

    Shifts are spread evenly round the recording, so that no two units stay close by chance.
    """
    places = rng.permutation(len(spikes)) + rng.uniform(0, 0.5, len(spikes))
    seconds = places / len(spikes) * spikes.duration
    # Whole milliseconds keep the spikes on most clocks' grids, stated or not.
    step = 1 / spikes.sample_rate if spikes.sample_rate else 0.002
    return sw.surrogates.shift(spikes, by=np.round(seconds / step) * step)


def sham_events(
    spikes: sw.Spikes, count: int, window: tuple[float, float], rng: np.random.Generator
) -> sw.Trials:
    """Up to `count` trials that do not overlap, around times at which nothing happened."""
    length = window[1] - window[0]
    count = min(count, int(0.8 * spikes.duration / length))
    slack = np.sort(rng.uniform(0, spikes.duration - count * length, count))
    return spikes.align(spikes.start + slack + np.arange(count) * length - window[0], window)


def sham_labels(count: int, labelling: str, rng: np.random.Generator) -> np.ndarray:
    """0 or 1 for each trial: half each at random, one in twenty at random, or 8 blocks in turn."""
    if labelling == "blocks":
        return np.arange(count) * 8 // count % 2
    ones = {"balanced": count // 2, "rare": max(2, count // 20)}[labelling]
    return rng.permutation(np.arange(count) < ones).astype(int)


def with_spikes(spikes: sw.Spikes, added: dict[object, np.ndarray]) -> sw.Spikes:
    """The recording with more spikes in some units, on its grid and within its span."""
    trains = dict(spikes.items())
    for unit, times in added.items():
        if spikes.sample_rate:
            times = np.round(times * spikes.sample_rate) / spikes.sample_rate
        trains[unit] = np.union1d(
            trains[unit], times[(times >= spikes.start) & (times < spikes.stop)]
        )
    return sw.Spikes(trains, spikes.start, spikes.stop, spikes.units, spikes.sample_rate)


def followers(
    times: np.ndarray, share: float, latency: float, spread: float, rng: np.random.Generator
) -> np.ndarray:
    """A spike after a share of the times, as a synapse or a stimulus adds them."""
    causes = times[rng.random(len(times)) < share]
    return causes + rng.normal(latency, spread, len(causes))
