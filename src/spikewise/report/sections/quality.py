"""How far each unit can be trusted, when it was observed, and which units are pooled."""

import numpy as np
import pandas as pd

from ... import quality
from ...core.errors import listing, plural, warn
from ...core.observed.parts import differs, durations
from ..cleaning import QualitySettings, lost_shares, named
from ..data import Data
from ..result import PageTable, Result
from ..section import Given, Section

_MOST_ROWS = 2000
_POOLING = "The population rate, network bursts and criticality"
_DEFINITIONS = (
    "Each unit is judged on its own observed_time. presence_ratio is the share of its "
    "{presence_bin:g} s bins that hold a spike. isi_violations_ratio is the rate of intruding "
    "spikes relative to its own, from intervals under {refractory_ms:g} ms. contamination is the "
    "least share of intruders that can be ruled out; it is empty if the unit is contaminated or "
    "has too few spikes to tell. repeat_fraction is the share of spikes under {within_ms:g} ms "
    "after the last. rate_drift runs from -1 (only in the first half) through 0 (steady) to 1."
)


def run(data: Data, given: Given) -> Result:
    spikes = data.spikes
    metrics = quality.metrics(spikes)
    limits = {f"{name}_ms": metrics.attrs[name] * 1000 for name in ("refractory", "within")}
    columns = {"observed_time": pd.Series(durations(spikes), spikes.ids), **dict(metrics.items())}
    pooled = [unit for part in data.together.values() if part is not None for unit in part]
    columns["pooled"] = pd.Series(spikes.ids.isin(pooled), spikes.ids)
    result = Result(_DEFINITIONS.format(**metrics.attrs, **limits), unit_columns=columns)
    for name, part in data.together.items():
        result.add_measures(
            name,
            n_pooled=0 if part is None else len(part),
            pooled_time=0.0 if part is None else part.duration,
        )
    shown = pd.DataFrame(columns).drop(columns=[] if differs(spikes) else "pooled")
    result.page_tables.append(
        PageTable("Quality by unit", shown.reset_index(), "units.csv", _MOST_ROWS)
    )
    result.methods += [
        *data.cleaning.methods,
        "Unit quality was described by the presence ratio, the rate of refractory violations "
        f"(Hill et al. 2011; {limits['refractory_ms']:g} ms) and the International Brain "
        "Laboratory's sliding refractory period test, as in SpikeInterface (Buccino et al. 2020).",
    ]
    if not given.settings(QualitySettings).stable_only:
        _check_stability(data)
    _describe_pooling(result, data, columns["pooled"])
    return result


def _check_stability(data: Data) -> None:
    lost = lost_shares(data.spikes, quality.stable_periods(data.spikes))
    if len(lost):
        warn(
            f"Units come and go: {len(lost):,} of {len(data.spikes):,} are silent, or nearly so, "
            f"for a long share of their time: {named(lost)}. If they were lost, their rates are "
            "too low, and they seem synchronous or tuned. Unless they truly fell silent, give "
            "quality.stable_only=True to judge each only while it was held."
        )


def _describe_pooling(result: Result, data: Data, pooled: pd.Series) -> None:
    """One warning for all the analyses that need their units at once."""
    spikes = data.spikes
    if not differs(spikes):
        return
    said = ["Units were observed at different times: each unit and pair is judged on its own."]
    parts = [part for part in data.together.values() if part is not None]
    if not parts:
        said.append(f"{_POOLING} are left out, as no units were observed together.")
    else:
        seconds = np.array([part.duration for part in parts])
        amounts = dict.fromkeys(f"{value:.5g}" for value in (seconds.min(), seconds.max()))
        used = (
            f"{_POOLING} use {pooled.sum():,} of {plural(len(spikes), 'unit')}, in the "
            f"{' to '.join(amounts)} s common to "
            f"{'those of each well' if data.has_several_wells else 'them'} "
            f"(of {spikes.duration:.5g} s)"
        )
        result.methods.append(f"{used.replace(' use ', ' used ')}.")
        left_out = f", without {listing(spikes.ids[~pooled])} (see pooled in units.csv)"
        said.append(f"{used}{'' if pooled.all() else left_out}.")
    trials = data.trials
    shared = None if data.has_several_wells else data.trials_together
    if trials is not None and shared is not None and differs(trials):
        missing = trials.ids[~trials.ids.isin(shared.ids)]
        said.append(
            f"The likeness of trials and decoding use {plural(len(shared.ids), 'unit')} in "
            f"{len(shared):,} of {plural(len(trials), 'trial')}"
            + (f", without {listing(missing)}." if len(missing) else ".")
        )
    warn(" ".join(said))


SECTION = Section(
    "quality",
    "Unit quality",
    run,
    settings={"quality": QualitySettings},
    essential=True,
    physical_units={"observed_time": "s", "pooled_time": "s"},
    references={
        "Buccino et al. 2020": "SpikeInterface, a unified framework for spike sorting. eLife "
        "9:e61834.",
        "Hill et al. 2011": "Quality metrics to accompany spike sorting of extracellular signals. "
        "J Neurosci 31:8699.",
    },
)
