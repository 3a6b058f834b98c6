import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pydantic import create_model

import spikewise as sw
from spikewise.report.data import Data
from spikewise.report.glossary import Glossary
from spikewise.report.result import Result
from spikewise.report.schema import EventSettings, SettingsTable, default_of
from spikewise.report.section import Section, run_sections

NEW_SECTION = """
from ..result import Figure, Result
from ..schema import Positive, SettingsTable
from ..section import Section
from . import activity


class FastSettings(SettingsTable):
    enabled: bool = True
    min_rate: Positive = 10.0


def run(data, given):
    rates = given.units["rate"]
    fast = rates >= given.settings(FastSettings).min_rate
    result = Result(
        summary=f"{fast.sum()} units are fast.",
        unit_columns={"fast": fast},
        tables={"fast_units": rates[fast].reset_index()},
        figures=[Figure("Sorted rates", "Slow to fast.", lambda ax: ax.plot(sorted(rates)))],
        methods=["Units were called fast as in Doe 2001."],
    )
    for name, population in data.populations.items():
        result.add_measures(name, top_rate=rates[population.ids].max())
    return result


SECTION = Section(
    "fast",
    "Fast units",
    run,
    settings={"fast": FastSettings},
    needs=(activity.SECTION,),
    study_tables=("fast_units",),
    compared={"top_rate": "Highest rate"},
    physical_units={"top_rate": "Hz"},
    references={"Doe 2001": "On fast units."},
)
"""


def test_a_section_is_one_module_and_one_line(tmp_path):
    """In a copy of the package. It is listed before the section that it needs."""
    package = shutil.copytree(Path(sw.__file__).parent, tmp_path / "src" / "spikewise")
    (package / "report/sections/fast.py").write_text(NEW_SECTION)
    listed = package / "report/sections/__init__.py"
    listed.write_text(
        listed.read_text().replace('    "activity",\n', '    "fast",\n    "activity",\n')
    )

    trains = {f"A{k}_11": [step / k for step in range(10 * k)] for k in (1, 2, 4)}
    units = {"well": ["A1", "A2", "A4"], "treatment": ["x", "y", "y"]}
    sw.write(sw.Spikes(trains, stop=10, units=units), tmp_path / "plate.parquet")
    (tmp_path / "mine.toml").write_text("[fast]\nmin_rate = 1.5")
    subprocess.run(
        [sys.executable, "-m", "spikewise", "batch", "plate.parquet", "--settings", "mine.toml"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(package.parent)},
        check=True,
    )

    study = tmp_path / "spikewise-study"
    (report,) = study.glob("recordings/*")
    assert pd.read_csv(report / "units.csv")["fast"].tolist() == [False, True, True]
    assert pd.read_csv(report / "wells.csv")["top_rate"].tolist() == [1, 2, 4]
    assert pd.read_csv(study / "fast_units.csv")["unit"].tolist() == ["A2_11", "A4_11"]
    for compared in (report / "treatments.csv", study / "comparisons.csv"):
        assert pd.read_csv(compared).query("measure == 'top_rate'")["mean"].tolist() == [1, 3]
    summary = json.loads((report / "summary.json").read_text())
    assert summary["measures"]["top_rate"] == pytest.approx(7 / 3)
    assert "[fast]\nenabled = true\nmin_rate = 1.5" in (report / "settings.toml").read_text()
    page = (report / "report.html").read_text("utf-8")
    for part in (
        '<a href="#fast">Fast units</a>',
        "2 units are fast.",
        'alt="Sorted rates" src="data:image/png',
        "Highest rate, by treatment",
        "top_rate (Hz)",
        "called fast as in Doe 2001",
        "Doe 2001. On fast units.",
    ):
        assert part in page


class Switch(SettingsTable):
    enabled: bool = True


def run_all(*sections, enabled=True):
    """The results by name, all that was found, and the titles in the order of their running."""
    data = Data(sw.Spikes([[1.0], [2.0]], stop=3), None, EventSettings(), seed=0)
    settings = create_model("Model", switch=(Switch, Switch(enabled=enabled)))()
    started = []
    chapters, found = run_sections(sections, data, settings, Glossary({}, {}), started.append)
    return {chapter.name: chapter.result for chapter in chapters}, found, started


def finding(name, **options):
    """A section that finds a column, a measure and a table of its own name."""

    def run(data, given):
        return Result(
            summary=" ".join(given.units),
            unit_columns={name: pd.Series([1, 2], data.spikes.ids)},
            measures={None: {name: 1}},
            tables={name: pd.DataFrame({"value": [1]})},
        )

    return Section(name, name, run, **options)


def test_a_section_is_given_what_it_declares_and_nothing_else():
    a, b = finding("a"), finding("b")
    listed = finding("all", gathers=True), finding("c", needs=(b,)), a, b
    results, found, started = run_all(*listed)
    given = {name: result.summary for name, result in results.items()}
    assert given == {"all": "c a b", "c": "b", "a": "", "b": ""}
    assert started == ["b", "c", "a"] and list(found.units) == ["c", "a", "b", "all"]

    nosy = Section("nosy", "Nosy", lambda data, given: given.settings(Switch))
    with pytest.raises(LookupError, match="Declare Switch"):
        run_all(finding("a", settings={"switch": Switch}), nosy)


def test_a_section_cannot_change_what_another_found():
    def meddle(data, given):
        given.units.loc[:, "a"] = 0
        given.measures[None]["a"] = 0
        table = given.table("a")
        table.loc[:, "value"] = 0
        return Result()

    a = finding("a")
    _, found, _ = run_all(a, Section("meddler", "Meddler", meddle, needs=(a,)))
    assert found.units["a"].tolist() == [1, 2] and found.measures == {None: {"a": 1}}
    assert found.tables["a"]["value"].tolist() == [1]
    with pytest.raises(RuntimeError, match="Two sections of the report use the name 'a'"):
        run_all(a, finding("a"))


def test_a_section_that_fails_is_off_or_does_not_apply():
    def fail(data, given):
        raise sw.SpikewiseError("Too slow a clock.")

    empty = {"empty_tables": lambda data: {"rows": pd.DataFrame(columns=["value"])}}
    results, found, _ = run_all(
        Section("failing", "Failing", fail, **empty),
        finding("off", settings={"switch": Switch}),
        finding("absent", applies=lambda data: data.is_plate),
        enabled=False,
    )
    assert {name: result.notes for name, result in results.items()} == {
        "failing": ["Too slow a clock."],
        "off": ["Switched off in the settings (switch.enabled)."],
    }
    assert list(found.tables) == ["rows"] and found.measures == {None: {}}
    with pytest.raises(sw.SpikewiseError, match="Too slow"):
        run_all(Section("failing", "Failing", fail, essential=True))


def test_a_default_comes_from_the_signature():
    def detect(spikes, max_isi=0.25):
        pass

    assert default_of(detect, "max_isi") == 0.25
    with pytest.raises(TypeError, match="detect has no default for spikes"):
        default_of(detect, "spikes")
