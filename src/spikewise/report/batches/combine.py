"""A study's combined tables and its index page, from its recordings' saved reports."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...io.export.csv import csv_bytes, escaped
from ..output import Content
from ..sections import SECTIONS
from . import study_page
from .recordings import Recording
from .saved import Summaries, label_column, read_as_text

TABLES = ("units", *(name for section in SECTIONS for name in section.study_tables))
FILES = (*(f"{name}.csv" for name in (*TABLES, "recordings", "comparisons")), "index.html")

_ROWS_AT_ONCE = 100_000


def combine(
    study: Path, recordings: list[Recording], failures: dict[str, str], doubts: list[str]
) -> tuple[pd.DataFrame, dict[str, Content]]:
    """The table of recordings, and the files of the study's own folder."""
    folders = {one.name: study / one.folder for one in recordings if one.name not in failures}
    summaries = {
        name: json.loads((folder / "summary.json").read_text("utf-8"))
        for name, folder in folders.items()
    }
    plates = {name for name, summary in summaries.items() if summary["n_wells"]}
    if any(read_as_text(folders[name] / "wells.csv")["treatment"].any() for name in plates):
        recordings = [_apart_from_wells(one) for one in recordings]
    done = [one for one in recordings if one.name in summaries]
    labels = list(dict.fromkeys(name for one in recordings for name in one.labels))
    table = _recordings(recordings, labels, summaries, failures)
    files: dict[str, Content] = {"recordings.csv": csv_bytes(table)}
    for name in TABLES:
        if parts := [one for one in done if (study / one.folder / f"{name}.csv").is_file()]:
            files[f"{name}.csv"] = partial(_write_joined, study, name, parts, labels)

    compared = study_page.comparison_chapters(study, done, summaries)
    comparisons = [one.result.tables["comparisons"] for one in compared if one.result.tables]
    if comparisons:
        files["comparisons.csv"] = csv_bytes(pd.concat(comparisons, ignore_index=True))
    listed = study_page.recordings_chapter(table, recordings, labels, summaries)
    files["index.html"] = study_page.index_page(
        [listed, *compared], summaries, failures, doubts, labels=labels, files=list(files)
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
    summaries: Summaries,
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
        label_column(label, table.columns): [one.labels.get(label) for one in recordings]
        for label in labels
    }
    return pd.DataFrame(front, dtype=object).join(table).convert_dtypes()


def _write_joined(
    study: Path, name: str, recordings: list[Recording], labels: list[str], target: Path
) -> None:
    """One table of all recordings, a piece at a time. Of connections, the significant ones."""
    paths = [study / one.folder / f"{name}.csv" for one in recordings]
    own = list(dict.fromkeys(column for path in paths for column in read_as_text(path, nrows=0)))
    columns = {label: escaped(label_column(label, own)) for label in labels}
    header = list(dict.fromkeys(["recording", *columns.values(), *own]))

    def pieces() -> Iterator[pd.DataFrame]:
        yield pd.DataFrame([header])
        for recording, path in zip(recordings, paths, strict=True):
            with read_as_text(path, chunksize=_ROWS_AT_ONCE) as reader:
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
