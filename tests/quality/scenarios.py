"""Trains whose comings and goings are known, and how well they are found."""

import numpy as np

import spikewise as sw

TOLERANCE = 0.05  # of the duration
# When a unit is held, as shares of the duration, given two random shares: one early, one late.
CHANGES = {
    "appears": lambda early, late: [(early, 1)],
    "lost": lambda early, late: [(0, late)],
    "first third": lambda early, late: [(0, 1 / 3)],
    "away": lambda early, late: [(0, early), (late, 1)],
    "visits": lambda early, late: [(early, late)],
}


def plant(spikes, change, residual, seed, thinned=False):
    """Units that keep a share of their rate outside some periods, and those periods.

    What is left is Poisson noise or, if `thinned`, some of the unit's own spikes.
    """
    rng, trains, truth = np.random.default_rng(seed), {}, {}
    for unit, times in spikes.items():
        shares = np.array(CHANGES[change](rng.uniform(0.15, 0.4), rng.uniform(0.6, 0.85)))
        truth[unit] = spikes.start + shares * (spikes.stop - spikes.start)
        kept = times[inside(times, truth[unit])]
        n_noise = rng.poisson(residual * len(kept) / np.diff(shares).sum())
        noise = rng.uniform(spikes.start, spikes.stop, n_noise)
        if thinned:
            noise = times[rng.random(len(times)) < residual]
        trains[unit] = np.r_[kept, noise[~inside(noise, truth[unit])]]
    return sw.Spikes(trains, spikes.start, spikes.stop), truth


def inside(times, periods):
    return np.searchsorted(periods.ravel(), times, side="right") % 2 == 1


def found(spikes, truth):
    """By unit: whether it has the true number of periods, and each edge is within tolerance."""
    rows = sw.quality.stable_periods(spikes).set_index("unit")
    periods = {unit: rows.loc[[unit]].to_numpy() for unit in spikes}
    return np.array(
        [
            periods[unit].shape == true.shape
            and np.abs(periods[unit] - true).max() <= TOLERANCE * spikes.duration
            for unit, true in truth.items()
        ]
    )


def is_cut(spikes):
    """By unit: whether it loses any time."""
    before, after = (
        (rows["stop"] - rows["start"]).groupby(rows["unit"], sort=False).sum()
        for rows in (spikes.observed_by_unit, sw.quality.stable_periods(spikes))
    )
    return (after < before).to_numpy()


def renewal(rng, draw, duration):
    """A train with independent intervals, which began long before time 0."""
    times = np.cumsum(draw(rng, 20_000)) - duration
    assert times[-1] > duration
    return times[(times >= 0) & (times < duration)]


def bursts(rng, onsets):
    sizes = rng.geometric(1 / 20, len(onsets))
    return onsets.repeat(sizes) + rng.exponential(0.1, sizes.sum())


def modulated(rng, rates):
    """Poisson spikes at a rate for each of equal steps."""
    step = DURATION / len(rates)
    steps = np.arange(len(rates)).repeat(rng.poisson(rates * step))
    return (steps + rng.random(len(steps))) * step


DURATION = 600.0
STEADY = {
    "Poisson, 5 Hz": lambda rng: modulated(rng, np.array([5.0])),
    "Poisson, 0.5 Hz": lambda rng: modulated(rng, np.array([0.5])),
    "Poisson, 30 spikes": lambda rng: modulated(rng, np.array([0.05])),
    "regular": lambda rng: renewal(rng, lambda r, n: r.gamma(8, 1 / 16, n), DURATION),
    "log-normal intervals": lambda rng: renewal(
        rng, lambda r, n: r.lognormal(-2, 1.5, n), DURATION
    ),
    "a burst in 5 s": lambda rng: bursts(rng, modulated(rng, np.array([0.2]))),
    "a burst a minute": lambda rng: bursts(rng, modulated(rng, np.array([1 / 60]))),
    "tuned": lambda rng: modulated(
        rng, np.where(np.concatenate([rng.permutation(16) for _ in range(11)]) == 0, 30, 0.1)
    ),
    "fading to a third": lambda rng: modulated(rng, np.linspace(6, 2, 100)),
}


def steady(kind, n_units, seed):
    rng = np.random.default_rng(seed)
    trains = [STEADY[kind](rng) for _ in range(n_units)]
    return sw.Spikes([times[times < DURATION] for times in trains], stop=DURATION)
