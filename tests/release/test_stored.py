"""Files and folders that the release wrote open whole, and can be worked on further."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import spikewise as sw
from tests.release import interface, pins, storage, written

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")

SETTINGS = pins.load("settings")
RESUME = "batch sheet.csv --settings study/settings.toml --jobs 1 -o study"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    storage.copy_to(tmp_path / "copy")
    monkeypatch.chdir(tmp_path / "copy")


def lost_settings(released, file):
    values = interface.setting_values(sw.report.Settings.load(file))
    if source := values["events.source"]:
        values["events.source"] = Path(source).name
    return pins.lost(SETTINGS[released], values)


def facts(table, columns):
    """Columns that follow from the input alone, which no better analysis may change."""
    return pd.read_csv(table, dtype=str, keep_default_na=False)[columns].to_numpy().tolist()


def facts_of_report(folder):
    summary = json.loads(Path(folder, "summary.json").read_text("utf-8"))
    return [
        [summary[key] for key in ("n_units", "n_spikes", "start", "stop", "n_trials")],
        facts(f"{folder}/units.csv", ["unit", "depth", "group", "n_spikes"]),
    ]


def facts_of_study():
    return [
        facts("study/recordings.csv", ["recording", "day", "line", "report", "n_spikes", "error"]),
        facts("study/units.csv", ["recording", "day", "line", "unit", "n_spikes"]),
        facts("study/wells.csv", ["recording", "well", "treatment", "n_spikes"]),
    ]


@pytest.mark.parametrize("name", storage.RECORDINGS)
def test_a_recording_has_the_same_spikes_and_metadata(name):
    assert pins.lost(pins.section("recordings", name), storage.contents(sw.read(name))) == []


@pytest.mark.parametrize("name", SETTINGS)
def test_settings_load_to_the_same_values(name):
    assert lost_settings(name, name) == []


def test_a_report_reruns_from_its_folder():
    written.run("report probe.parquet --settings report/settings.toml -o again")
    released = written.names_in_folder("report")
    del released["events.csv"]  # an input now, which stays where it is
    assert pins.lost(released, written.names_in_folder("again")) == []
    assert facts_of_report("again") == facts_of_report("report")
    assert lost_settings("report/settings.toml", "again/settings.toml") == []


def test_a_report_reruns_into_its_folder():
    Path("report/notes.txt").write_text("mine")
    names, before = written.names_in_folder("report"), facts_of_report("report")
    events = Path("report/events.csv").read_bytes()
    written.run("report probe.parquet --settings report/settings.toml -o report")
    assert pins.lost(names, written.names_in_folder("report")) == []
    assert facts_of_report("report") == before
    assert lost_settings("report/settings.toml", "report/settings.toml") == []
    assert Path("report/events.csv").read_bytes() == events
    assert Path("report/notes.txt").read_text() == "mine"
    assert list(Path("report").glob("*.edited-*")) == []


def test_a_table_edited_since_the_release_is_kept():
    Path("report/units.csv").write_text("mine")
    written.run("report probe.parquet --settings report/settings.toml -o report")
    assert Path("report/units.edited-1.csv").read_text() == "mine"


def test_a_batch_keeps_no_result_of_the_release():
    """Rates are now by each unit's own time, so what the release computed is not up to date."""
    done = sw.report.batch("sheet.csv", "study", "study/settings.toml", jobs=1)
    assert done.kept == [] and len(done.analysed) == len(done.recordings) > 0
    for file in Path("study/recordings").glob("*/summary.json"):
        assert json.loads(file.read_text("utf-8"))["format_version"] == 2


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_batch_resumes_without_losing_anything(interrupted):
    """Whether finished reports are kept or made anew is free: a new version makes them anew."""
    Path("study/notes.txt").write_text("mine")
    folders = [Path("study"), *Path("study/recordings").iterdir()]
    names = {str(folder): written.names_in_folder(folder) for folder in folders}
    before = facts_of_study()
    if interrupted:
        shutil.rmtree(next(Path("study/recordings").glob("probe-*")))
    written.run(RESUME)
    assert pins.lost(names, {folder: written.names_in_folder(folder) for folder in names}) == []
    assert set(Path("study/recordings").iterdir()) == set(folders[1:])
    assert facts_of_study() == before
    assert lost_settings("study/settings.toml", "study/settings.toml") == []
    assert Path("study/notes.txt").read_text() == "mine"
    assert list(Path("study").rglob("*.edited-*")) == []
