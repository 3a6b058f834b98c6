"""A call of every public analysis, and the names in what it returns."""

import dataclasses
from collections.abc import Iterator, Mapping
from operator import attrgetter

import numpy as np
import pandas as pd
import xarray as xr

import spikewise as sw
from tests.release import recordings


def names_in(result):
    """The columns, variables, dimensions, coordinates, fields and keys of a result; no values."""
    if isinstance(result, pd.DataFrame):
        names = {"columns": list(result.columns), "index": _levels(result)}
    elif isinstance(result, pd.Series):
        names = {"name": result.name, "index": _levels(result)}
        if not names["index"]:  # a record, such as a summary, whose labels name its values
            names["labels"] = [label for label in result.index if isinstance(label, str)]
    elif isinstance(result, xr.DataArray):
        names = {"name": result.name, "dims": " ".join(result.dims), "coords": list(result.coords)}
    elif isinstance(result, xr.Dataset):
        variables = {name: " ".join(variable.dims) for name, variable in result.items()}
        names = {"variables": variables, "coords": list(result.coords)}
    else:
        return _names_in_object(result)
    names["attrs"] = list(result.attrs)
    return {kind: found for kind, found in names.items() if found}


def _levels(table):
    return " ".join(name for name in table.index.names if name)


def _names_in_object(result):
    if isinstance(result, sw.Spikes):
        parts = {"units": result.units, "events": dict(result.events), "meta": dict(result.meta)}
    elif isinstance(result, sw.Trials):
        parts = {"units": result.units, "table": result.table}
    elif dataclasses.is_dataclass(result):
        parts = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    elif isinstance(result, Mapping):
        parts = result
    elif isinstance(result, Iterator):
        return names_in(next(result))
    else:
        return "array" if isinstance(result, np.ndarray) else "value"
    return {str(name): names_in(part) for name, part in parts.items()}


def analyses():
    """Calls by title. A title is a public name, and after a comma what sets the call apart."""
    spikes, plate = recordings.probe(), recordings.plate()
    trials = spikes.align("stimuli", recordings.WINDOW)
    calls = {}

    def add(title, *arguments, **options):
        """An argument that is a function stands for its result, so that no work is done yet."""

        def call():
            given = [one() if callable(one) else one for one in arguments]
            return attrgetter(title.partition(",")[0])(sw)(*given, **options)

        calls[title] = call
        return call

    for name, arguments in _ON_EITHER.items():
        add(name, spikes, *arguments)
        add(f"{name}, on trials", trials, *arguments)
    for name, arguments in _ON_TRIALS.items():
        add(name, trials, *arguments)
    for name in ("bursts.network", "bursts.network_isi_n", "synchrony.sttc"):
        add(f"{name}, on a plate", plate)

    add("Spikes.to_frame", spikes)
    add("Spikes.align", spikes, "stimuli", recordings.WINDOW)
    add("Spikes.split", spikes, [0, 10], [5, 20])
    add("isi.histogram, pooled", spikes, pooled=True, log=True, density=True)

    add("bursts.stats", spikes, calls["bursts.fixed"])
    add("bursts.random_fraction", spikes, calls["bursts.fixed"])
    add("bursts.network_stats", spikes, calls["bursts.network"])
    add("bursts.network_stats, on a plate", plate, calls["bursts.network, on a plate"])
    add("bursts.log_isi_threshold", spikes, pooled=True)
    calls["bursts.LogISIThresholds.table"] = lambda: sw.bursts.log_isi_threshold(spikes).table

    sizes = np.random.default_rng(0).zipf(1.8, 500)
    add("avalanches.branching_ratio", spikes)
    add("avalanches.criticality", calls["avalanches.extract"])
    add("avalanches.fit_power_law", sizes)
    fit = add("avalanches.fit_least_squares", sizes)
    calls["avalanches.LeastSquaresFit.points"] = lambda: fit().points

    pairs = [(2, 3), (3, 5)]
    correlograms = calls["ccg.compute"]
    add("ccg.compute, of pairs", spikes, pairs=pairs)
    add("ccg.rescale", correlograms)
    add("ccg.smooth", correlograms)
    peaks = add("ccg.peaks", correlograms)
    add("ccg.shift_corrected", trials, n_shuffles=2, seed=0)
    add("ccg.surrogates", trials, [np.roll(np.arange(len(trials)), 1)])

    few = {"n_screen": 20, "n_total": 40, "seed": 0}
    add("connectivity.jitter_test", spikes, **few)
    add("connectivity.shuffle_test", trials, **few)
    add("connectivity.surrogate_peaks", trials, 3, seed=0)
    add("connectivity.shape_filter", peaks, lag_range=(0, 0.01))
    synapses = add("connectivity.monosynaptic", spikes)
    add("connectivity.monosynaptic, convolution", spikes, method="convolution")
    add("connectivity.to_matrix", synapses, "p_value")
    add("connectivity.to_pairs", calls["synchrony.sttc"], pairs)
    graph = add("connectivity.to_networkx", synapses, significant_only=False)
    calls["connectivity.to_networkx"] = lambda: {
        "node": graph().nodes[2],
        "edge": graph().edges[2, 3],
    }

    add("evoked.peak_metrics", calls["evoked.psth"])
    add("evoked.psth, by condition", trials, by="angle")
    add("evoked.test, by condition", trials, by="angle")
    add("evoked.zscore_responsive, by condition", trials, 0.25, by="angle")
    add("evoked.tuning", trials, by="angle")
    add("evoked.responsiveness_change", trials, by="block", early="early", late="late")

    add("patterns.decode", trials, "angle", n_permutations=3, seed=0)
    add("patterns.group_similarity", trials, 0.25, by="angle")
    add("patterns.reliability, sttc", trials, metric="sttc")
    add("patterns.unit_coupling, sttc", trials, metric="sttc")

    for name in ("branching", "bursting", "network", "poisson"):
        add(f"simulate.{name}", 10, 5.0, seed=0)
    add("simulate.evoked", 4, 6, n_conditions=2, seed=0)
    for name, arguments in {"jitter": [0.01], "shift": [], "shuffle_isis": []}.items():
        add(f"surrogates.{name}", spikes, *arguments, seed=0)
    add("surrogates.derangements", 5, 2, seed=0)
    add("stats.fdr", pd.Series([0.01, 0.5], pd.Index([2, 3], name="unit")))
    add("stats.monte_carlo_p", np.ones(2), np.zeros((5, 2)))
    return dict(sorted(calls.items()))


# Analyses with the arguments that follow the data.
_ON_EITHER = {
    "avalanches.extract": [],
    "bursts.fixed": [],
    "bursts.log_isi": [],
    "bursts.max_interval": [],
    "bursts.network": [],
    "bursts.network_isi_n": [],
    "bursts.surprise": [],
    "ccg.autocorrelograms": [],
    "ccg.compute": [],
    "isi.grand_mean_frequency": [],
    "isi.histogram": [],
    "isi.intervals": [],
    "isi.pooled_intervals": [],
    "isi.pooled_rate": [],
    "isi.stats": [],
    "rates.binned": [0.25],
    "rates.curves": [0.25],
    "rates.firing_rates": [],
    "rates.population": [0.25],
    "rates.spike_counts": [],
    "rates.summary": [],
    "synchrony.peak_correlation": [0.01],
    "synchrony.pearson": [],
    "synchrony.sttc": [],
}
_ON_TRIALS = {
    "evoked.amplitudes": [],
    "evoked.first_spike_latencies": [],
    "evoked.latency": [],
    "evoked.normalized": [0.25],
    "evoked.population_psth": [],
    "evoked.population_response": [],
    "evoked.psth": [],
    "evoked.regression": [],
    "evoked.response_probability": [],
    "evoked.test": [],
    "evoked.zscore_responsive": [0.25],
    "patterns.active_fraction": [],
    "patterns.rank_correlation": [],
    "patterns.reliability": [],
    "patterns.timing": [],
    "patterns.trial_similarity": [0.25],
    "patterns.unit_coupling": [],
    "patterns.unit_order": [],
    "rates.fano_factor": [],
}
