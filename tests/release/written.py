"""A run of every command that writes, and the names in what it wrote.

Each run works in the current folder, which must be empty.
"""

import contextlib
import io
import json
import tomllib
from pathlib import Path

import h5py
import pandas as pd
import pyarrow.parquet as pq

import spikewise as sw
from spikewise.cli import main
from tests.release import recordings
from tests.release.results import names_in


def run(command):
    """What the command printed. It must succeed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(command.split()) == 0, command
    return printed.getvalue()


def names_in_file(path):
    if path.name.endswith((".csv", ".csv.gz")):
        return list(pd.read_csv(path, nrows=0))
    if path.suffix == ".parquet":
        return pq.read_schema(path).names
    if path.suffix == ".nwb":
        with h5py.File(path) as file:
            tables = ["units", *(f"intervals/{name}" for name in file["intervals"])]
            return {table: list(file[table]) for table in tables}
    if path.suffix == ".toml":
        return _keys(tomllib.loads(path.read_text("utf-8")))
    if path.name == "summary.json":
        summary = json.loads(path.read_text("utf-8"))
        return _keys(summary | {"notes": None})  # which sections have notes depends on the values
    return []


def names_in_folder(folder):
    files = sorted(path for path in Path(folder).iterdir() if path.is_file())
    return {path.name: names_in_file(path) for path in files}


def _keys(table):
    keys = []
    for key, value in table.items():
        nested = isinstance(value, dict) and value
        keys += [f"{key}.{inner}" for inner in _keys(value)] if nested else [key]
    return keys


def _report():
    sw.write(recordings.probe(), "probe.parquet")
    Path("more.toml").write_text("[connections]\ntrial_shuffles = 200\n")
    run("report probe.parquet --events stimuli --by angle --window -0.5 1 --settings more.toml")
    return names_in_folder("spikewise-report")


def _report_on_a_plate():
    sw.write(recordings.plate(), "plate.parquet")
    Path("map.csv").write_text("well,treatment,dose\nA1,a,0\nA2,a,0\nB1,b,5\nB2,b,5\n")
    run("report plate.parquet --layout map.csv --preset axion")
    layout = names_in(sw.io.read_layout("map.csv"))
    return names_in_folder("spikewise-report") | {"io.read_layout": layout}


def _report_in_python():
    spikes = recordings.probe()
    report = sw.report.analyze(spikes, spikes.events["stimuli"], {"events": {"by": "angle"}})
    attributes = ("tables", "summary", "settings", "warnings", "methods", *report.tables)
    return {
        "attributes": [name for name in attributes if hasattr(report, name)],
        **{name: list(table.columns) for name, table in report.tables.items()},
        "events.csv": names_in_file(report.save("saved").with_name("events.csv")),
        "io.read_events": names_in(sw.read_events("saved/events.csv")),
    }


def _batch():
    sw.write(recordings.probe(), "probe.parquet")
    sw.write(recordings.plate(), "plate.parquet")
    Path("sheet.csv").write_text("path,events,day\nprobe.parquet,stimuli,1\nplate.parquet,,2\n")
    run("batch sheet.csv --jobs 1")
    (report,) = Path("spikewise-study/recordings").glob("probe-*")
    again = sw.report.batch("sheet.csv", "spikewise-study", jobs=1)
    return names_in_folder("spikewise-study") | {
        "recordings/NAME-CODE": list(names_in_folder(report)),
        "Batch.recordings": list(again.recordings.columns),
    }


def _info():
    sw.write(recordings.probe(), "probe.parquet")
    return {"keys": list(json.loads(run("info probe.parquet --json")))}


def _convert():
    found = {}
    for name, spikes in {"probe": recordings.probe(), "plate": recordings.plate()}.items():
        sw.write(spikes, f"{name}.parquet")
        for ending in ("csv", "csv.gz", "parquet", "nwb"):
            target = Path(f"{name}-converted.{ending}")
            run(f"convert {name}.parquet {target}")
            found[target.name] = names_in_file(target)
    return found


RUNS = {
    "report": _report,
    "report on a plate": _report_on_a_plate,
    "report in Python": _report_in_python,
    "batch": _batch,
    "info --json": _info,
    "convert": _convert,
}
