"""Results and written files keep every column, variable and dimension that the release gave."""

import pytest

from tests.release import pins, results, written

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")

RESULTS = pins.load("results")


@pytest.fixture(scope="module")
def analyses():
    return results.analyses()


@pytest.mark.parametrize("title", RESULTS)
def test_a_result_keeps_its_names(analyses, title):
    assert pins.lost(RESULTS[title], results.names_in(analyses[title]())) == []


@pytest.mark.parametrize("title", written.RUNS)
def test_a_command_writes_the_same_files_and_columns(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert pins.lost(pins.section("written", title), written.RUNS[title]()) == []


def test_every_released_analysis_is_pinned():
    functions = {
        name
        for name, kind in pins.load("names").items()
        if kind.startswith("(") and name.islower() and name.count(".") == 1
    }
    analyses = {name for name in functions if not name.startswith(("io.", "plot.", "report."))}
    assert analyses - RESULTS.keys() == set()


def test_only_losses_are_faults():
    pinned = {"columns": ["a", "b"], "dims": "unit time"}
    assert pins.lost(pinned, {"columns": ["b", "c", "a"], "dims": "unit time", "attrs": []}) == []
    assert pins.lost(pinned, {"columns": ["a"], "dims": "time unit"}) == [
        "/columns: b is gone",
        "/dims was 'unit time' and is 'time unit'",
    ]
    assert pins.lost(pinned, {"columns": ["a", "b"]}) == ["/dims is gone"]
