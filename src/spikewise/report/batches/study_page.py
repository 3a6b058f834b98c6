"""A study's index page: its recordings, and their comparison by each label."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ...core.errors import plural
from ...io.text.parsing import unescaped
from ..comparison import COLUMNS, Grouping, add_comparison
from ..render.page import render_page
from ..result import Chapter, PageTable, Result
from ..sections import GLOSSARY
from .recordings import Recording
from .saved import Summaries, label_column, read_as_text

_TIME_LABEL = re.compile(r"(?<![a-z])(day|div|age|week|timepoint|date)s?(?![a-z])", re.IGNORECASE)
_MOST_GROUPS = 24  # a label with more values names the replicates, and would not fit an axis


def recordings_chapter(
    table: pd.DataFrame, recordings: list[Recording], labels: list[str], summaries: Summaries
) -> Chapter:
    """The main columns of `recordings.csv`, with a link to each report."""
    counts = ("n_units", "n_spikes", "duration")
    wanted = ["recording", *labels, *counts, *GLOSSARY.compared, "n_warnings", "error"]
    columns = [name for name in dict.fromkeys(wanted) if name in table]
    shown = table[columns].dropna(axis=1, how="all")
    links = [f"{one.folder}/report.html" if one.name in summaries else None for one in recordings]
    result = Result(
        summary="Each name leads to that recording's report.",
        page_tables=[PageTable("Recordings", shown, "recordings.csv", len(shown), links)],
    )
    return Chapter("recordings", "Recordings", result)


def comparison_chapters(
    folder: Path, recordings: list[Recording], summaries: Summaries
) -> list[Chapter]:
    """One for the plates and one for the others. Each has a table `comparisons`, if it can."""
    kinds = {
        "well": [one for one in recordings if summaries[one.name]["n_wells"]],
        "recording": [one for one in recordings if not summaries[one.name]["n_wells"]],
    }
    return [
        Chapter(
            f"by-{replicate}",
            f"{replicate.capitalize()}s compared",
            _compared(_replicates(folder, members, summaries), replicate),
        )
        for replicate, members in kinds.items()
        if members
    ]


def index_page(
    chapters: list[Chapter],
    summaries: Summaries,
    failures: dict[str, str],
    doubts: list[str],
    *,
    labels: list[str],
    files: Iterable[str],
) -> bytes:
    doubts = [f"Not analysed: {name}. {why}" for name, why in failures.items()] + doubts
    if warned := sum(bool(summary["warnings"]) for summary in summaries.values()):
        doubts.append(
            f"Doubts came up in {plural(warned, 'recording')}; their reports open on them."
        )
    counts = {
        "Recordings analysed": len(summaries),
        "Failed": len(failures),
        "Wells, over all recordings": sum(one["n_wells"] or 0 for one in summaries.values()),
        "Spikes": sum(one["n_spikes"] for one in summaries.values()),
    }
    return render_page(
        f"Study of {plural(len(summaries) + len(failures), 'recording')}",
        chapters,
        GLOSSARY,
        facts={"Labels": ", ".join(labels) or "none", "Tables": ", ".join(files)},
        doubts=doubts,
        headlines=[(f"{count:,}", name) for name, count in counts.items() if count],
    )


def _replicates(folder: Path, recordings: list[Recording], summaries: Summaries) -> pd.DataFrame:
    """A row for each active well of a plate, or for each recording of another kind."""
    rows = []
    for one in recordings:
        found = [summaries[one.name]["measures"]]
        if summaries[one.name]["n_wells"]:
            wells = read_as_text(folder / one.folder / "wells.csv").query("active == 'True'")
            found = wells.to_dict("records")
        for values in found:
            row = {f"label_{name}": value for name, value in one.labels.items()}
            row |= {
                name: pd.to_numeric(values[name]) for name in GLOSSARY.compared if name in values
            }
            if treatment := values.get("treatment"):
                row["label_treatment"] = unescaped(treatment)
            rows.append(row | {"recording": one.name})
    table = pd.DataFrame(rows, dtype=object)
    table = table.astype(dict.fromkeys(table.columns.intersection(list(GLOSSARY.compared)), float))
    reserved = [*GLOSSARY.compared, *COLUMNS]
    return table.rename(
        columns=lambda name: (
            label_column(name.removeprefix("label_"), reserved)
            if name.startswith("label_")
            else name
        )
    )


def _compared(rows: pd.DataFrame, replicate: str) -> Result:
    """By each label that tells groups apart, day by day if there are days."""
    result = Result()
    names = [name for name in rows if name not in (*GLOSSARY.compared, "recording")]
    varied = [name for name in names if rows[name].nunique() > 1]
    day = next((name for name in varied if _TIME_LABEL.search(name)), None)
    groups: list[str | None] = []
    # A label with a value for every replicate is a name, but two replicates can be two groups.
    most_values = min(_MOST_GROUPS, max(2, len(rows) - 1))
    for name in varied:
        if name != day and rows[name].nunique() > most_values:
            result.notes.append(f"Not compared by {name}, which has too many different values.")
        elif name != day:
            groups.append(name)
    if len(rows) < 2:
        return result.stopped(f"A comparison needs two or more {replicate}s.")
    if not groups and day is None:
        result.notes.append(
            "No label tells groups apart. List the recordings in a sheet, with columns such as day "
            "or treatment, or give a plate layout."
        )
    result.summary = f"Each {replicate} is one replicate; units and electrodes never are."
    if day is not None:
        result.summary += f" Tests are within one {day}, as the same {replicate}s may recur."
    if len(groups) > 1:
        result.notes.append(
            f"Each comparison pools over the other labels. If the same {replicate}s were recorded "
            "under several of them, they count more than once: use the tables for a fuller model."
        )
    tables = []
    for group in groups or [None if day else "recording"]:
        grouping = Grouping(replicate, group, day)
        table = add_comparison(result, rows, grouping, GLOSSARY, "comparisons.csv")
        tables.append(table.assign(replicate=replicate))
    result.tables["comparisons"] = pd.concat(tables, ignore_index=True)
    return result
