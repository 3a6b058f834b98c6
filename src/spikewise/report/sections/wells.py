"""A plate, well by well and treatment by treatment. It gathers what the other sections found."""

import numpy as np
import pandas as pd

from ... import plot
from ...core.errors import listing, plural, warn
from ..comparison import Grouping, add_comparison, natural_order
from ..data import Data
from ..glossary import Glossary
from ..result import Figure, Measures, PageTable, Result
from ..section import Given, Section

_MOST_WELLS_NAMED = 24

# What is known to be zero in a well without spikes. All else is undefined there.
_ZERO_WHEN_SILENT = (
    *("n_units", "n_active", "n_spikes", "total_rate", "n_bursts", "n_network_bursts"),
    *("network_bursts_per_minute", "network_time_fraction"),
)


def run(data: Data, given: Given) -> Result:
    wells, glossary = _table(data, given.measures), given.glossary
    result = Result(tables={"wells": wells})
    used = wells[wells["active"]]
    result.summary = (
        f"{(wells['n_active'] > 0).sum():,} of {plural(len(wells), 'well')} have active "
        "electrodes. Each well is analysed on its own."
    )
    result.methods.append("Each well was analysed separately.")
    if len(used) < len(wells):
        result.notes.append(
            f"The file marks {listing(wells.loc[~wells['active'], 'well'], _MOST_WELLS_NAMED)} as "
            "inactive. They are in the tables, but not in the comparisons."
        )
    result.figures = [_map(wells, name, glossary) for name in ("mean_active_rate", "n_active")]
    front = ["well", "treatment", "n_spikes", *wells.columns.intersection(list(glossary.compared))]
    result.page_tables.append(
        PageTable("Wells", wells[front].dropna(axis=1, how="all"), "wells.csv")
    )
    if used["treatment"].isna().all():
        return result.stopped(
            "No treatments are known. Give a plate layout (read.layout=) to compare them."
        )
    others = [name for name in used if name.startswith(("layout_", "concentration", "dose"))]
    if pooled := [name for name in others if used.groupby("treatment")[name].nunique().max() > 1]:
        warn(
            f"Wells of one treatment differ in {listing(pooled)}, and are compared as one "
            "group. To keep them apart, give a layout whose treatments include that, as "
            "in 'TTX 10'."
        )
    result.tables["treatments"] = add_comparison(
        result, used, Grouping("well", "treatment"), glossary, "treatments.csv"
    )
    return result


def _map(wells: pd.DataFrame, measure: str, glossary: Glossary) -> Figure:
    return Figure(
        glossary.compared[measure],
        "Laid out as the plate; grey wells have no value. A trend across rows, or along the edge, "
        "suggests plating or evaporation rather than treatment.",
        lambda ax: plot.plate(wells, measure, label=glossary.label(measure), ax=ax),
    )


def _table(data: Data, measures: Measures) -> pd.DataFrame:
    """A row per well. Silent wells are listed too, unless only some wells were selected."""
    entries = {entry["well"]: entry for entry in data.spikes.meta.get("wells", [])}
    silent = [well for well, entry in entries.items() if entry.get("n_units") == 0]
    whole = all(well in data.populations or well in silent for well in entries)
    measured = measures | {
        well: dict.fromkeys(_ZERO_WHEN_SILENT, 0)
        for well in silent
        if whole and well not in measures
    }
    rows = []
    for well in sorted(measured, key=natural_order):
        row = {"well": well, "treatment": None, "active": True} | entries.get(well, {})
        if well in data.populations and "treatment" in data.spikes.units:
            row["treatment"] = data.populations[well].units["treatment"].iloc[0]
        unobserved = well in data.populations and not data.populations[well].duration
        known = ("n_units", "n_pooled", "pooled_time") if unobserved else measured[well]
        rows.append(
            row
            | dict.fromkeys(measured[well], np.nan)
            | {name: measured[well][name] for name in known}
        )
    table = pd.DataFrame(rows).astype({"active": bool})
    table = table.astype({name: "Int64" for name in table if name.startswith("n_")})
    columns = list(dict.fromkeys(name for row in measures.values() for name in row))
    return table[[*table.columns.drop(columns), *columns]]


SECTION = Section(
    "wells",
    "Wells",
    run,
    gathers=True,
    applies=lambda data: data.is_plate,
    essential=True,
    study_tables=("wells",),
)
