"""A plate, well by well and treatment by treatment. It gathers what the other sections found."""

from functools import partial
from typing import Any

import pandas as pd

from ... import plot
from ...core.errors import listing, plural, warn
from .. import _compare
from .._content import Figure, Section, Table
from .._measures import COMPARED, label
from .._work import Work

# What is known to be zero in a well without spikes. All else is undefined there.
_ZERO_WHEN_SILENT = (
    *("n_units", "n_active", "n_spikes", "total_rate", "n_bursts", "n_network_bursts"),
    *("network_bursts_per_minute", "network_time_fraction"),
)


def add(work: Work, section: Section) -> None:
    work.tables["wells"] = wells = _table(work)
    used = wells[wells["active"]]
    section.summary = (
        f"{(wells['n_active'] > 0).sum():,} of {plural(len(wells), 'well')} have active "
        "electrodes. Each well is analysed on its own."
    )
    section.methods.append("Each well was analysed separately.")
    if len(used) < len(wells):
        section.notes.append(
            f"The file marks {listing(wells.loc[~wells['active'], 'well'], 24)} as inactive. They "
            "are in the tables, but not in the comparisons."
        )
    for measure in ("mean_active_rate", "n_active"):
        section.figures.append(
            Figure(
                COMPARED[measure],
                "Laid out as the plate; grey wells have no value. A trend across rows, or "
                "along the "
                "edge, suggests plating or evaporation rather than treatment.",
                partial(_map, wells, measure),
            )
        )
    front = ["well", "treatment", "n_spikes", *wells.columns.intersection(COMPARED)]
    section.tables.append(Table("Wells", wells[front].dropna(axis=1, how="all"), "wells.csv"))
    if used["treatment"].isna().all():
        section.notes.append(
            "No treatments are known. Give a plate layout (--layout) to compare them."
        )
        return
    others = [name for name in used if name.startswith(("layout_", "concentration", "dose"))]
    if pooled := [name for name in others if used.groupby("treatment")[name].nunique().max() > 1]:
        warn(
            f"Wells of one treatment differ in {listing(pooled)}, and are compared as one "
            "group. To "
            "keep them apart, give a layout whose treatments include that, as in 'TTX 10'."
        )
    work.tables["treatments"] = _compare.add(
        section, used, "treatment", None, "well", "treatments.csv"
    )


def _map(wells: pd.DataFrame, measure: str, ax: Any) -> None:
    plot.plate(wells, measure, label=label(measure), ax=ax)


def _table(work: Work) -> pd.DataFrame:
    """A row per well. Silent wells are listed too, unless only some wells were selected."""
    entries = {entry["well"]: entry for entry in work.spikes.meta.get("wells", [])}
    silent = [well for well, entry in entries.items() if entry.get("n_units") == 0]
    whole = all(well in work.populations or well in silent for well in entries)
    measured = work.measures | {
        well: dict.fromkeys(_ZERO_WHEN_SILENT, 0)
        for well in silent
        if whole and well not in work.measures
    }
    rows = []
    for well in sorted(measured, key=_compare.natural_order):
        row = {"well": well, "treatment": None, "active": True} | entries.get(well, {})
        if well in work.populations and "treatment" in work.spikes.units:
            row["treatment"] = work.populations[well].units["treatment"].iloc[0]
        rows.append(row | measured[well])
    table = pd.DataFrame(rows).astype({"active": bool})
    table = table.astype({name: "Int64" for name in table if name.startswith("n_")})
    measures = list(dict.fromkeys(name for row in work.measures.values() for name in row))
    return table[[*table.columns.drop(measures), *measures]]
