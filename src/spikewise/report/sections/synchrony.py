"""Pairwise synchrony."""

import numpy as np
import pandas as pd

from ... import plot, synchrony
from ...connectivity.pairs import chosen_pairs, pair_table
from ...core.errors import SpikewiseError, plural
from ..data import Data
from ..result import Figure, PageTable, Result
from ..schema import (
    Seconds,
    SettingsTable,
    Several,
    default_of,
)
from ..section import Given, Section
from . import activity
from .pairing import MOST_PAIRED_UNITS, units_to_pair

_MOST_ROWS = 200


class SynchronySettings(SettingsTable):
    enabled: bool = True
    dt: Seconds = default_of(synchrony.sttc, "dt")
    max_units: Several = MOST_PAIRED_UNITS


def run(data: Data, given: Given) -> Result:
    chosen = given.settings(SynchronySettings)
    spikes, notes = units_to_pair(data, given, chosen.max_units, "synchrony")
    result = Result(notes=notes)
    pairs = chosen_pairs(spikes, None)
    if not len(pairs):
        return result.stopped("Synchrony needs two active units, on a plate in the same well.")
    try:
        matrix = synchrony.sttc(spikes, dt=chosen.dt)
    except SpikewiseError as error:
        return result.stopped(error)
    values = matrix.values[pairs[:, 0], pairs[:, 1]]
    if np.isnan(values).all():
        return result.stopped("Synchrony needs two active units that were observed together.")
    table = data.with_wells(pair_table(spikes, pairs, {"sttc": values}), "source")
    result.tables["synchrony"] = table
    # Each pair counts for both of its units.
    by_unit = pd.Series(np.tile(values, 2), spikes.ids[pairs.T.ravel()])
    result.unit_columns["mean_sttc"] = by_unit.groupby(level=0, sort=False).mean()
    for name, population in data.populations.items():
        own = table["source"].isin(population.ids)
        result.add_measures(name, mean_sttc=table.loc[own, "sttc"].mean())
    result.summary = (
        f"The spike time tiling coefficient (STTC) is 0 for independent units and 1 for units that "
        f"always fire within {chosen.dt * 1000:g} ms of each other, whatever their rates. Its mean "
        f"over {table['sttc'].count():,} pairs is {table['sttc'].mean():.3f}."
    )
    if undefined := int(table["sttc"].isna().sum()):
        result.notes.append(
            f"No STTC for {plural(undefined, 'pair')}, grey in the figure: the units have no time "
            "in common, or one has no spike in it."
        )
    _, population, where = data.example
    shown = np.flatnonzero(spikes.ids.isin(population.ids))
    if len(shown) > 1:
        result.figures.append(
            Figure(
                f"Synchrony of each pair{where}",
                "Blocks of strong colour are groups of units that fire together.",
                lambda ax: plot.matrix(matrix[shown, shown], label="STTC", ax=ax),
                height=4.2,
            )
        )
    if data.has_several_wells:
        by_well = data.by_well(result.measures, "mean_sttc")
        result.figures.append(
            Figure(
                "Synchrony by well",
                "The mean over each well's own pairs. Grey wells have no pair of active units.",
                lambda ax: plot.plate(by_well, label=given.glossary.label("mean_sttc"), ax=ax),
            )
        )
    strongest = table.sort_values("sttc", ascending=False, kind="stable")
    result.page_tables.append(
        PageTable("The most synchronous pairs", strongest, "synchrony.csv", _MOST_ROWS)
    )
    result.methods.append(
        f"Synchrony between {len(spikes):,} active units was measured by the spike time tiling "
        f"coefficient with a window of {chosen.dt:g} s (Cutts and Eglen 2014)."
    )
    return result


SECTION = Section(
    "synchrony",
    "Synchrony",
    run,
    settings={"synchrony": SynchronySettings},
    needs=(activity.SECTION,),
    compared={"mean_sttc": "Synchrony (mean STTC)"},
    references={
        "Cutts and Eglen 2014": "Detecting pairwise correlations in spike trains: an objective "
        "comparison of methods and application to the study of retinal waves. J Neurosci 34:14288.",
    },
)
