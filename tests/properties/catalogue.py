"""A call of every public analysis, for properties that must hold of them all."""

import dataclasses
import inspect
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import spikewise as sw

NOT_ANALYSES = ("io", "plot", "report", "simulate")
PUBLIC = {
    f"{space}.{name}": function
    for space in sw.__all__
    if inspect.ismodule(module := getattr(sw, space)) and space not in NOT_ANALYSES
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
}
UNIT, PAIR, ALL = "unit", "pair", "all"
SPIKES, TRIALS, EITHER = ("spikes",), ("trials",), ("spikes", "trials")
WINDOWS = {"baseline": (-0.3, 0.0), "response": (0.0, 0.25)}
LAGS = {"bin_size": 0.002, "max_lag": 0.02}
DRAWS = {"n_total": 20, "seed": 0, "lag_range": (0.0, 0.02), "fwhm_range": (0.0, 0.04), **LAGS}


class Call(NamedTuple):
    """`judges` is what a result is about. `before` makes the leading arguments from the data."""

    judges: str
    takes: tuple[str, ...]
    arguments: dict = {}  # noqa: RUF012
    before: object = lambda data: (data,)
    random: tuple[str, ...] = ()  # what depends on the order of draws
    alone: bool = False  # whether to ask for one pair at a time, as the others tell on its result


def with_bursts(detect):
    return lambda data: (data, detect(data))


P_VALUES = ("n_surrogates", "threshold", "p_value")
CALLS = {
    "avalanches.assess": Call(
        ALL, SPIKES, {"bin_size": 0.01, "branching_bin_size": 0.01, "seed": 0}
    ),
    "avalanches.branching_ratio": Call(ALL, EITHER, {"bin_size": 0.01, "max_steps": 20}),
    "avalanches.extract": Call(ALL, EITHER, {"bin_size": 0.01}),
    "bursts.fixed": Call(UNIT, EITHER, {"max_isi": 0.05}),
    "bursts.log_isi": Call(UNIT, EITHER, {"cutoff": 0.08, "fallback": 0.05}),
    "bursts.log_isi_threshold": Call(UNIT, EITHER, {"cutoff": 0.08, "fallback": 0.05}),
    "bursts.max_interval": Call(
        UNIT, EITHER, {"start_isi": 0.03, "end_isi": 0.06, "min_gap": 0.1, "min_duration": 0.02}
    ),
    "bursts.network": Call(ALL, EITHER, {"max_isi": 0.02, "min_spikes": 8}),
    "bursts.network_auto": Call(ALL, EITHER, {"seed": 0}),
    "bursts.network_isi_n": Call(ALL, EITHER, {"threshold": 0.06}),
    "bursts.network_stats": Call(
        ALL, EITHER, before=with_bursts(lambda d: sw.bursts.network(d, max_isi=0.02, min_spikes=8))
    ),
    "bursts.stats": Call(UNIT, EITHER, before=with_bursts(sw.bursts.fixed)),
    "bursts.surprise": Call(UNIT, EITHER, {"min_surprise": 2}),
    "ccg.autocorrelograms": Call(UNIT, EITHER, {"normalize": "conditional", **LAGS}),
    "ccg.compute": Call(PAIR, EITHER, {"normalize": "corrcoef", **LAGS}),
    "ccg.shift_corrected": Call(
        PAIR, TRIALS, {"n_shuffles": 2, "seed": 0, **LAGS}, random=("ccg",)
    ),
    "ccg.surrogates": Call(
        PAIR, TRIALS, LAGS, before=lambda trials: (trials, [np.roll(np.arange(len(trials)), 1)])
    ),
    "connectivity.jitter_test": Call(PAIR, SPIKES, {"window": 0.02, **DRAWS}, random=P_VALUES),
    "connectivity.monosynaptic": Call(PAIR, SPIKES, alone=True),
    "connectivity.shuffle_test": Call(PAIR, TRIALS, DRAWS, random=P_VALUES),
    "connectivity.surrogate_peaks": Call(
        PAIR, TRIALS, {"n": 2, "seed": 0, **LAGS}, random=("peak",)
    ),
    "evoked.amplitudes": Call(UNIT, TRIALS, WINDOWS),
    "evoked.first_spike_latencies": Call(UNIT, TRIALS, {"window": (0.0, 0.2)}),
    "evoked.latency": Call(UNIT, TRIALS, {"bin_size": 0.005, **WINDOWS}),
    "evoked.normalized": Call(UNIT, TRIALS, {"bin_size": 0.1, "baseline": (-0.3, 0.0)}),
    "evoked.peak_metrics": Call(UNIT, TRIALS, WINDOWS, lambda trials: (sw.evoked.psth(trials),)),
    "evoked.population_psth": Call(ALL, EITHER, {"bin_size": 0.1}),
    "evoked.population_response": Call(ALL, TRIALS, {"bin_size": 0.05, "onset": 0.01}),
    "evoked.psth": Call(UNIT, TRIALS, {"bin_size": 0.05, "sigma": 0.02, "by": "kind"}),
    "evoked.regression": Call(UNIT, TRIALS, {"x": "event", **WINDOWS}),
    "evoked.response_probability": Call(UNIT, TRIALS, {"window": (0.0, 0.03)}),
    "evoked.responsiveness_change": Call(
        UNIT, TRIALS, {"by": "kind", "early": "A", "late": "B", "bin_size": 0.05, **WINDOWS}
    ),
    "evoked.test": Call(UNIT, TRIALS, {"by": "kind", **WINDOWS}),
    "evoked.tuning": Call(UNIT, TRIALS, {"by": "kind", "response": (0.0, 0.25)}),
    "evoked.zscore_responsive": Call(UNIT, TRIALS, {"bin_size": 0.05, **WINDOWS}),
    "isi.histogram": Call(UNIT, EITHER, {"bins": (0.0, 0.01, 0.1, 1.0, 100.0)}),
    "isi.intervals": Call(UNIT, EITHER),
    "isi.pooled_intervals": Call(ALL, EITHER),
    "isi.pooled_rate": Call(ALL, EITHER, {"bin_size": 0.1}),
    "isi.stats": Call(UNIT, EITHER, {"refractory": 0.004}),
    "patterns.active_fraction": Call(UNIT, TRIALS, {"min_spikes": 12}),
    "patterns.decode": Call(ALL, TRIALS, {"labels": "kind", **WINDOWS}),
    "patterns.group_similarity": Call(ALL, TRIALS, {"bin_size": 0.05, "by": "kind"}),
    "patterns.rank_correlation": Call(ALL, TRIALS),
    "patterns.reliability": Call(UNIT, TRIALS, {"dt": 0.01, **LAGS}),
    "patterns.timing": Call(UNIT, TRIALS),
    "patterns.trial_similarity": Call(ALL, TRIALS, {"bin_size": 0.05}),
    "patterns.unit_coupling": Call(PAIR, TRIALS, {"dt": 0.01, **LAGS}),
    "patterns.unit_order": Call(UNIT, TRIALS, {"min_active": 0.9}),
    "quality.metrics": Call(
        UNIT, SPIKES, {"presence_bin": 0.25, "refractory": 0.004, "within": 0.002}
    ),
    "rates.binned": Call(UNIT, EITHER, {"bin_size": 0.25}),
    "rates.curves": Call(UNIT, EITHER, {"bin_size": 0.25, "sigma": 0.2}),
    "rates.fano_factor": Call(UNIT, TRIALS),
    "rates.firing_rates": Call(UNIT, EITHER),
    "rates.population": Call(ALL, EITHER, {"bin_size": 0.25, "sigma": 0.2}),
    "rates.spike_counts": Call(UNIT, EITHER),
    "surrogates.shift": Call(UNIT, EITHER, {"by": 0.125}),
    "synchrony.peak_correlation": Call(PAIR, EITHER, LAGS),
    "synchrony.pearson": Call(PAIR, EITHER, {"bin_size": 0.02}),
    "synchrony.sttc": Call(PAIR, EITHER, {"dt": 0.01}),
}
# Those that sum up results by unit, or are all chance, have tests of their own.
OTHERS = {
    "bursts.random_fraction": Call(ALL, EITHER, before=with_bursts(sw.bursts.fixed)),
    "isi.grand_mean_frequency": Call(ALL, EITHER),
    "quality.stable_periods": Call(UNIT, SPIKES, {"min_duration": 5.0}),
    "rates.summary": Call(ALL, EITHER, {"active_rate": 14.0}),
    "surrogates.jitter": Call(UNIT, EITHER, {"window": 0.02, "seed": 0}),
    "surrogates.shuffle_isis": Call(UNIT, EITHER, {"seed": 0}),
}


def correlograms(data):
    return (sw.ccg.compute(data),)


# These take results or plain numbers, and never spikes.
OF_RESULTS = {
    "ccg.peaks": Call(PAIR, SPIKES, {"within": 0.01}, correlograms),
    "ccg.smooth": Call(PAIR, SPIKES, {"sigma": 0.002}, correlograms),
    "connectivity.shape_filter": Call(
        PAIR,
        SPIKES,
        {"lag_range": (0.0, 0.02), "fwhm_range": (0.0, 0.04)},
        lambda data: (sw.ccg.peaks(*correlograms(data)),),
    ),
    **dict.fromkeys(
        [
            *["avalanches.criticality", "avalanches.fit_least_squares", "avalanches.fit_power_law"],
            *["ccg.rescale", "connectivity.to_matrix", "connectivity.to_networkx"],
            *["connectivity.to_pairs", "stats.fdr", "stats.monte_carlo_p"],
            "surrogates.derangements",
        ]
    ),
}

DURATION = 60.0
EVENTS = pd.DataFrame({"time": np.arange(1.0, 59), "kind": ["A", "B"] * 29})


def trains(seed):
    """Four units on a 10 kHz grid that respond, and share some spikes at a lag of 2 ms."""
    rng = np.random.default_rng(seed)
    evoked = EVENTS["time"].to_numpy().repeat(3) + 0.03
    shared = rng.uniform(0, DURATION - 1, 200)
    times = (
        np.r_[
            rng.uniform(0, DURATION, 500), evoked + rng.uniform(0, 0.05, len(evoked)), shared + lag
        ]
        for lag in (0, 0.002, 0.004, 0.01)
    )
    return {u: np.unique(np.floor(t * 1e4)) / 1e4 for u, t in zip("abcd", times, strict=True)}


def run(name, call, data, **changed):
    result = PUBLIC[name](*call.before(data), **call.arguments | changed)
    return next(result) if inspect.isgenerator(result) else result


def as_kind(spikes, kind):
    return spikes if kind == "spikes" else spikes.align(EVENTS, (-0.3, 0.5))


def tables_of(result):
    """Any result as a dict of flat tables, in which labels are columns."""
    if isinstance(result, sw.Spikes | sw.Trials):
        return {"spikes": result.to_frame()}
    if isinstance(result, sw.bursts.LogISIThresholds):
        result = result.table
    if dataclasses.is_dataclass(result):
        fields = {k: v for k, v in vars(result).items() if k != "attrs"}
        fields = {k: pd.DataFrame({"trial": v}) if k == "trials" else v for k, v in fields.items()}
        return {f"{k}.{n}": t for k, v in fields.items() for n, t in tables_of(v).items()}
    if isinstance(result, xr.DataArray):
        result = result.to_dataset()
    if isinstance(result, xr.Dataset):
        return {
            name: array.to_dataframe().reset_index() if array.ndim else pd.DataFrame([array.item()])
            for name, array in result.data_vars.items()
        }
    if isinstance(result, pd.Series | pd.DataFrame):
        return {"table": pd.DataFrame(result).reset_index(drop=not any(result.index.names))}
    return {"values": pd.DataFrame(np.atleast_1d(result))}
