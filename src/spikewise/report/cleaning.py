"""Dropping repeats and the time in which units were lost, if the settings ask for it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import quality
from ..core.errors import listing, plural, warn
from ..core.observed.parts import durations
from ..core.spikes import Spikes
from .schema import Seconds, SettingsTable

_ROUNDING = 1e-6  # seconds


class QualitySettings(SettingsTable):
    stable_only: bool = False
    drop_repeats: Seconds | None = None


class Cleaning(NamedTuple):
    """What was taken out of a recording."""

    n_repeats: int = 0
    n_cut_units: int = 0
    methods: tuple[str, ...] = ()


def cleaned(spikes: Spikes, chosen: QualitySettings) -> tuple[Spikes, Cleaning]:
    n_repeats, n_cut_units, methods = 0, 0, []
    if chosen.drop_repeats is not None:
        whole, spikes = spikes, spikes.drop_repeats(within=chosen.drop_repeats)
        n_repeats = whole.n_spikes - spikes.n_spikes
        which = f"followed their unit's last by under {chosen.drop_repeats * 1000:g} ms"
        amount = f"{n_repeats:,} of {plural(whole.n_spikes, 'spike')}"
        methods.append(f"Spikes that {which} were dropped as repeats ({amount}).")
        if n_repeats:
            warn(f"Dropped {amount} as repeats: they {which}.")
    if chosen.stable_only:
        periods = quality.stable_periods(spikes)
        lost = lost_shares(spikes, periods)
        n_cut_units = len(lost)
        amount = f"{n_cut_units:,} of {plural(len(spikes), 'unit')}"
        methods.append(
            "Each unit was analysed only while it was held, without pauses far too long to be its "
            f"own (p < {periods.attrs['alpha']:g}); this cut {amount}."
        )
        if n_cut_units:
            warn(f"Cut {amount} to their stable periods. They lose this much time: {named(lost)}.")
            spikes = spikes.restrict(periods)
    return spikes, Cleaning(n_repeats, n_cut_units, tuple(methods))


def lost_shares(spikes: Spikes, periods: pd.DataFrame) -> pd.Series:
    """For the units that stable periods cut, the share of their time that goes, highest first."""
    observed = pd.Series(durations(spikes), spikes.ids)
    rows = spikes.ids.get_indexer(periods["unit"])
    lost = observed - np.bincount(rows, periods["stop"] - periods["start"], len(spikes))
    return (lost / observed)[lost > _ROUNDING].sort_values(ascending=False, kind="stable")


def named(shares: pd.Series) -> str:
    return listing(f"{unit} ({share:.0%})" for unit, share in shares.items())
