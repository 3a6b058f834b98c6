"""Pairwise synchrony."""

from typing import Any

import numpy as np
import pandas as pd

from ... import plot, synchrony
from ...connectivity.pairs import chosen_pairs, pair_table
from ...core.spikes import Spikes
from .._content import Figure, NotApplicableError, Section, Table
from .._measures import label
from .._work import Work


def add(work: Work, section: Section) -> None:
    chosen = work.settings.synchrony
    spikes = work.for_pairs(chosen.max_units, section)
    pairs = chosen_pairs(spikes, None)
    if not len(pairs):
        raise NotApplicableError("Synchrony needs two active units, on a plate in the same well.")
    matrix = synchrony.sttc(spikes, dt=chosen.dt)
    values = matrix.values[pairs[:, 0], pairs[:, 1]]
    table = work.labelled(pair_table(spikes, pairs, {"sttc": values}), "source")
    work.tables["synchrony"] = table
    by_unit = pd.Series(np.tile(values, 2), spikes.ids[pairs.T.ravel()])
    work.units["mean_sttc"] = by_unit.groupby(level=0, sort=False).mean()

    def summarise(_: Any, population: Spikes) -> dict[str, Any]:
        return {"mean_sttc": table.loc[table["source"].isin(population.ids), "sttc"].mean()}

    work.measure(summarise)
    section.summary = (
        f"The spike time tiling coefficient (STTC) is 0 for independent units and 1 for units that "
        f"always fire within {chosen.dt * 1000:g} ms of each other, whatever their rates. Its mean "
        f"over {len(table):,} pairs is {table['sttc'].mean():.3f}."
    )
    _, population, where = work.example
    shown = np.flatnonzero(spikes.ids.isin(population.ids))
    if len(shown) > 1:
        section.figures.append(
            Figure(
                f"Synchrony of each pair{where}",
                "Blocks of strong colour are groups of units that fire together.",
                lambda ax: plot.matrix(matrix[shown, shown], label="STTC", ax=ax),
                height=4.2,
            )
        )
    if len(work.populations) > 1:
        section.figures.append(
            Figure(
                "Synchrony by well",
                "The mean over each well's own pairs. Grey wells have no pair of active units.",
                lambda ax: plot.plate(work.by_well("mean_sttc"), label=label("mean_sttc"), ax=ax),
            )
        )
    strongest = table.sort_values("sttc", ascending=False, kind="stable")
    section.tables.append(Table("The most synchronous pairs", strongest, "synchrony.csv", 200))
    section.methods.append(
        f"Synchrony between {len(spikes):,} active units was measured by the spike time tiling "
        f"coefficient with a window of {chosen.dt:g} s (Cutts and Eglen 2014)."
    )
