"""A study's combined tables and its index page, from its recordings' saved reports."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import plural
from ..io.export.csv import csv_bytes, escaped
from ..io.text.parsing import unescaped
from . import _compare, _folder, _page
from ._content import Section, Table
from ._measures import COMPARED
from ._study import Recording

TABLES = ("units", "wells", "bursts", "network_bursts", "connections", "responses")
FILES = (*(f"{name}.csv" for name in (*TABLES, "recordings", "comparisons")), "index.html")

_DAY = re.compile(r"(?<![a-z])(day|div|age|week|timepoint|date)s?(?![a-z])", re.IGNORECASE)
_MOST_GROUPS = 24
_ROWS_AT_ONCE = 100_000


def combine(
    output: Path, recordings: list[Recording], failures: dict[str, str], doubts: list[str]
) -> tuple[pd.DataFrame, dict[str, _folder.Content]]:
    """The table of recordings, and the files of the study's own folder."""
    folders = {one.name: output / one.folder for one in recordings if one.name not in failures}
    summaries = {
        name: json.loads((folder / "summary.json").read_text("utf-8"))
        for name, folder in folders.items()
    }
    plates = {name for name, summary in summaries.items() if summary["n_wells"]}
    if any(_text(folders[name] / "wells.csv")["treatment"].any() for name in plates):
        recordings = [_apart_from_wells(one) for one in recordings]
    done = [one for one in recordings if one.name in summaries]
    labels = list(dict.fromkeys(name for one in recordings for name in one.labels))
    table = _recordings(recordings, labels, summaries, failures)
    files: dict[str, _folder.Content] = {"recordings.csv": csv_bytes(table)}
    for name in TABLES:
        if parts := [one for one in done if (output / one.folder / f"{name}.csv").is_file()]:
            files[f"{name}.csv"] = partial(_write_joined, output, name, parts, labels)

    listed = Section("recordings", "Recordings", "Each name leads to that recording's report.")
    columns = [
        "recording",
        *labels,
        "n_units",
        "n_spikes",
        "duration",
        *COMPARED,
        "n_warnings",
        "error",
    ]
    shown = table[[name for name in dict.fromkeys(columns) if name in table]].dropna(
        axis=1, how="all"
    )
    links = [f"{one.folder}/report.html" if one.name in summaries else None for one in recordings]
    listed.tables.append(Table("Recordings", shown, "recordings.csv", len(shown), links))

    sections, comparisons = [listed], []
    for replicate, is_plate in (("well", True), ("recording", False)):
        if members := [one for one in done if (one.name in plates) == is_plate]:
            rows = _replicates(output, members, summaries)
            sections.append(Section(f"by-{replicate}", f"{replicate.capitalize()}s compared"))
            comparisons += _comparisons(sections[-1], rows, replicate)
    if comparisons:
        files["comparisons.csv"] = csv_bytes(pd.concat(comparisons, ignore_index=True))

    doubts = [f"Not analysed: {name}. {why}" for name, why in failures.items()] + doubts
    if warned := sum(bool(summary["warnings"]) for summary in summaries.values()):
        doubts.append(
            f"Doubts came up in {plural(warned, 'recording')}; their reports open on them."
        )
    counts = {
        "Recordings analysed": len(done),
        "Failed": len(failures),
        "Wells, over all recordings": sum(
            summary["n_wells"] or 0 for summary in summaries.values()
        ),
        "Spikes": sum(summary["n_spikes"] for summary in summaries.values()),
    }
    files["index.html"] = _page.render(
        f"Study of {plural(len(recordings), 'recording')}",
        sections,
        facts={"Labels": ", ".join(labels) or "none", "Tables": ", ".join(files)},
        doubts=doubts,
        headlines=[(f"{count:,}", name) for name, count in counts.items() if count],
    )
    return table, files


def _apart_from_wells(recording: Recording) -> Recording:
    """Where wells have treatments of their own, that of a whole recording is another label."""
    labels = {
        "label_treatment" if name == "treatment" else name: value
        for name, value in recording.labels.items()
    }
    return replace(recording, labels=labels)


def _recordings(
    recordings: list[Recording],
    labels: list[str],
    summaries: dict[str, dict[str, Any]],
    failures: dict[str, str],
) -> pd.DataFrame:
    rows = []
    for recording in recordings:
        row: dict[str, Any] = {"path": str(recording.path), "error": failures.get(recording.name)}
        if summary := summaries.get(recording.name):
            facts = ("format", "n_units", "n_spikes", "duration", "n_wells", "n_trials")
            row |= {"report": f"{recording.folder}/report.html"}
            row |= {name: summary[name] for name in facts} | summary["measures"]
            row |= {"n_warnings": len(summary["warnings"])}
        rows.append(row)
    table = pd.DataFrame(rows, dtype=object)
    front = {"recording": [one.name for one in recordings]} | {
        _label_column(label, table.columns): [one.labels.get(label) for one in recordings]
        for label in labels
    }
    return pd.DataFrame(front, dtype=object).join(table).convert_dtypes()


def _label_column(label: str, taken: Any) -> str:
    """A label gives way to a result of the same name, but fills in a plate's `treatment`."""
    clash = label == "recording" or (label in taken and label != "treatment")
    return f"label_{label}" if clash else label


def _text(path: Path, **options: Any) -> Any:
    """A saved table as the very text that it holds, so that no id or digit changes."""
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


def _write_joined(
    output: Path, name: str, recordings: list[Recording], labels: list[str], target: Path
) -> None:
    """One table of all recordings, a piece at a time. Of connections, the significant ones."""
    paths = [output / one.folder / f"{name}.csv" for one in recordings]
    own = list(dict.fromkeys(column for path in paths for column in _text(path, nrows=0)))
    columns = {label: escaped(_label_column(label, own)) for label in labels}
    header = list(dict.fromkeys(["recording", *columns.values(), *own]))

    def pieces() -> Iterator[pd.DataFrame]:
        yield pd.DataFrame([header])
        for recording, path in zip(recordings, paths, strict=True):
            with _text(path, chunksize=_ROWS_AT_ONCE) as reader:
                for part in reader:
                    rows = part[part["significant"] == "True"] if name == "connections" else part
                    rows = rows.reindex(columns=header, fill_value="")
                    rows["recording"] = escaped(recording.name)
                    for label, value in recording.labels.items():
                        if value is not None:
                            rows[columns[label]] = rows[columns[label]].replace(
                                "", str(escaped(value))
                            )
                    yield rows

    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for piece in pieces():
            piece.to_csv(file, index=False, header=False, lineterminator="\r\n")


def _replicates(
    output: Path, recordings: list[Recording], summaries: dict[str, dict[str, Any]]
) -> pd.DataFrame:
    """A row for each active well of a plate, or for each recording of another kind."""
    rows = []
    for one in recordings:
        found = [summaries[one.name]["measures"]]
        if summaries[one.name]["n_wells"]:
            wells = _text(output / one.folder / "wells.csv").query("active == 'True'")
            found = wells.to_dict("records")
        for values in found:
            row = {f"label_{name}": value for name, value in one.labels.items()}
            row |= {name: pd.to_numeric(values[name]) for name in COMPARED if name in values}
            if treatment := values.get("treatment"):
                row["label_treatment"] = unescaped(treatment)
            rows.append(row | {"recording": one.name})
    table = pd.DataFrame(rows, dtype=object)
    table = table.astype(dict.fromkeys(table.columns.intersection(COMPARED), float))
    reserved = [*COMPARED, *_compare.COLUMNS]
    return table.rename(
        columns=lambda name: (
            _label_column(name[6:], reserved) if name.startswith("label_") else name
        )
    )


def _comparisons(section: Section, rows: pd.DataFrame, replicate: str) -> list[pd.DataFrame]:
    """By each label that tells groups apart, day by day if there are days."""
    names = [name for name in rows if name not in (*COMPARED, "recording")]
    varied = [name for name in names if rows[name].nunique() > 1]
    day = next((name for name in varied if _DAY.search(name)), None)
    groups: list[str | None] = []
    for name in varied:
        if name != day and rows[name].nunique() > min(_MOST_GROUPS, max(2, len(rows) - 1)):
            section.notes.append(f"Not compared by {name}, which has too many different values.")
        elif name != day:
            groups.append(name)
    if len(rows) < 2:
        section.notes.append(f"A comparison needs two or more {replicate}s.")
        return []
    if not groups and day is None:
        section.notes.append(
            "No label tells groups apart. List the recordings in a sheet, with columns such as day "
            "or treatment, or give a plate layout."
        )
    section.summary = f"Each {replicate} is one replicate; units and electrodes never are."
    if day is not None:
        section.summary += f" Tests are within one {day}, as the same {replicate}s may recur."
    if len(groups) > 1:
        section.notes.append(
            f"Each comparison pools over the other labels. If the same {replicate}s were recorded "
            "under several of them, they count more than once: use the tables for a fuller model."
        )
    tables = []
    for group in groups or [None if day else "recording"]:
        table = _compare.add(section, rows, group, day, replicate, "comparisons.csv")
        tables.append(table.assign(replicate=replicate))
    return tables
