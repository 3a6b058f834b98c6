"""Write `input.npz`, a simulated recording, and `answers.npz`, what the peers compute from it.

Nothing here calls Spikewise. Run it with `make answers PYTHON=python3.12`. The peers are imported
inside the functions, since the tests' environment, which imports this file, does not have them.
"""

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
BEFORE, AFTER = 0.5, 1.5  # a trial, in seconds round its event
BASELINE, RESPONSE = (-0.5, 0), (0, 0.5)
CCG = {"bin_size": 0.001, "max_lag": 0.05}
REFRACTORY = 0.0015
MS = 1000  # SpikeLab counts in milliseconds


def simulated():
    """Tuned units from nearly silent to fast, with bursts, shared events and one synapse.

    Times are continuous, so that none lies on a bin edge, where the peers disagree with each other.
    Units are refractory, as sorted ones are. Without that `"corrcoef"` would differ: in a unit's
    own power, aind-ephys-utils counts two spikes less than a bin apart once, and Spikewise twice.
    """
    rng = np.random.default_rng(0)
    stop, n_labels = 128.0, 4
    events = 2 + 3.0 * np.arange(40) + rng.integers(0, 8, 40) / 16
    labels = rng.permutation(np.arange(len(events)) % n_labels)

    def scattered(starts, means, first, last):
        repeated = np.repeat(starts, rng.poisson(means, len(starts)))
        return repeated + rng.uniform(first, last, len(repeated))

    shared, trains = rng.uniform(0, stop - 1, 150), []
    for unit, rate in enumerate([0.3, 0.8, 1.5, 2, 3, 4, 6, 8, 10, 14]):
        gain = 0 if unit % 3 == 2 else 0.2 + 0.6 * (labels == unit % n_labels)
        parts = [
            scattered([0.0], rate * stop, 0, stop),
            scattered(events, gain * rate, 0.02 + 0.01 * unit, 0.3),
            scattered(shared, 0.06 * rate, 0, 0.015),
        ]
        trains.append(np.concatenate(parts))
    drivers = trains[7][trains[7] < stop - 1]
    trains[4] = np.r_[trains[4], scattered(drivers, 0.1, 0.002, 0.004)]
    trains = [train[np.diff(train, prepend=-1) > REFRACTORY] for train in map(np.sort, trains)]
    return {
        "times": np.concatenate(trains),
        "unit": np.repeat(np.arange(len(trains), dtype=np.uint8), [len(t) for t in trains]),
        "stop": stop,
        "events": events,
        "labels": labels,
    }


def from_tad(trains, stop, events):
    from tad.metrics import avalanches, burst, evoked, powerlaw, psth, rates, scalar, synchrony
    from tad.raster import Raster

    raster, span = Raster(dict(enumerate(trains))), {"tstart": 0.0, "tstop": stop}
    bursts = burst.detect_bursts(raster, **span).per_channel
    intervals = {unit: [(b.start, b.end) for b in found.bursts] for unit, found in bursts.items()}
    by_size = avalanches.extract_avalanches(raster, 0.004, **span)
    by_units = avalanches.extract_avalanches(raster, 0.004, size_definition=2, **span)
    fit = powerlaw.fit_avalanche_powerlaw(by_size)
    curves = rates.firing_rate_curve(raster, 0.05, **span)
    histogram = psth.compute_psth(raster, events, dt=0.03125, t_pre=BEFORE, t_post=AFTER, **span)
    peaks = evoked.evoked_peak_metrics(
        histogram, baseline_window=BASELINE, response_window=RESPONSE
    )
    return {
        "firing_rates": scalar.firing_rate(raster, **span),
        "mean_interval": scalar.mean_inter_event_interval(raster, **span),
        "bursts": [
            (unit, b.start, b.end, b.n_spikes)
            for unit, found in bursts.items()
            for b in found.bursts
        ],
        "random_fraction": scalar.percent_random_spiking(raster, intervals, **span),
        "avalanches": np.column_stack([by_size.sizes, by_units.sizes, by_size.lifetimes]),
        "least_squares": [fit.a, fit.b, fit.rmse],
        "pearson": synchrony.pearson_corr_firing_rate(curves).corr,
        "psth": histogram.rate_hz,
        "peak_metrics": np.column_stack(
            [peaks.baseline_hz, peaks.peak_hz, peaks.peak_latency_s, peaks.auc_above_baseline]
        ),
        "response_probability": evoked.response_probability(raster, events, **span)[1],
    }


def from_aind(trains, stop, events):
    from aind_ephys_utils.metrics.ccg import (
        ccg_allpairs_sparse,
        ccg_trial_paired,
        clip_spikes_to_trials,
        measure_fwhm,
        measure_prominence,
        smooth_ccgs,
    )

    answers = {
        f"ccg_{mode}": ccg_allpairs_sparse(
            trains, normalize=mode, observation_window=(0.0, stop), **CCG
        )[1]
        for mode in ("none", "counts", "rate", "conditional", "unbiased", "corrcoef")
    }
    trials = clip_spikes_to_trials(trains, np.add.outer(events, [-BEFORE, AFTER]), events)
    pairs, order = np.column_stack(np.triu_indices(len(trains), 1)), np.arange(len(events))
    lags, same = ccg_trial_paired(trials, order, pairs=pairs, **CCG)
    smooth = smooth_ccgs(same, CCG["bin_size"])
    return answers | {
        "ccg_trials_same": same,
        "ccg_trials_rolled": ccg_trial_paired(trials, np.roll(order, 1), pairs=pairs, **CCG)[1],
        "ccg_smooth": smooth,
        "ccg_peaks": [(measure_fwhm(row, lags), measure_prominence(row, lags)) for row in smooth],
    }


def from_spikelab(trains, stop, events, labels):
    from spikelab import SpikeData

    data = SpikeData([MS * train for train in trains], length=MS * stop)
    stack = data.align_to_events(np.round(MS * events, 6), MS * BEFORE, MS * AFTER)
    baseline, response = (tuple(MS * end for end in window) for window in (BASELINE, RESPONSE))
    size = MS * 0.25
    lines = stack.per_unit_response_regression(size, response, baseline_window_ms=baseline)
    metrics = {name: name for name in ("cosine", "pearson", "euclidean")} | {"kl": "cross_entropy"}

    first = stack.subslice(list(range(8)))
    coupling = first.unit_to_unit_comparison(bin_size=5.0, max_lag=50)[0].stack.transpose(2, 0, 1)
    # SpikeLab scores a silent unit 0, where Spikewise has NaN.
    silent = first.to_raster_array(size).sum(axis=1).T == 0
    coupling[silent[:, :, None] | silent[:, None, :]] = np.nan
    reliability = first.get_slice_to_slice_unit_comparison("sttc")[0].stack.transpose(2, 0, 1)
    return {
        "sttc": data.spike_time_tilings().matrix,
        "zscore": stack.baseline_normalized_raster(size, baseline, mode="zscore").swapaxes(1, 2),
        "zscore_responsive": stack.responsive_units(
            size, baseline, response_window_ms=response, z_threshold=0.5
        ),
        "regression": np.column_stack(
            [lines[name] for name in ("slope", "intercept", "r_squared", "p_value", "stderr")]
        ),
        **{
            f"similarity_{ours}": stack.slice_to_slice_similarity(theirs, bin_size=size).matrix
            for ours, theirs in metrics.items()
        },
        "group_similarity": stack.group_pair_similarity(labels, bin_size=size).matrix,
        "active_fraction": stack.compute_frac_active(),
        "timing": stack.get_unit_timing_per_slice() / MS,
        "rank_correlation": stack.rank_order_correlation(n_shuffles=0)[0].matrix,
        "decode": stack.decode_slice_labels(labels, response, bin_size=size)["predictions"],
        "unit_coupling": coupling,
        "reliability": reliability,
    }


def answers_to(given):
    trains = [given["times"][given["unit"] == unit] for unit in np.unique(given["unit"])]
    recording = trains, float(given["stop"]), given["events"]
    return from_tad(*recording) | from_aind(*recording) | from_spikelab(*recording, given["labels"])


if __name__ == "__main__":
    given = simulated()
    np.savez_compressed(FOLDER / "input.npz", **given)
    np.savez_compressed(FOLDER / "answers.npz", **answers_to(given))
