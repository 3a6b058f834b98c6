"""The report's verdict on criticality."""

import json

import pandas as pd
import pytest

import spikewise as sw

# These simulators have no refractory period.
pytestmark = pytest.mark.filterwarnings("ignore:.*one spike detected again")


def test_a_plate_gets_a_verdict_by_well(tmp_path):
    critical = sw.simulate.branching(8, 100.0, max_size=3000, seed=0)
    apart = sw.surrogates.shift(critical, seed=0)
    trains = [*(critical[u] for u in critical.ids), *(apart[u] for u in apart.ids), [1.0]]
    units = pd.DataFrame({"well": ["A1"] * 8 + ["A2"] * 8 + ["A3"]})
    quick = {name: {"enabled": False} for name in ("synchrony", "connections")}
    report = sw.report.analyze(sw.Spikes(trains, stop=100, units=units), settings=quick)
    page = report.save(tmp_path).read_text()
    assert "Consistent with criticality: 1 well (A1). Not consistent with criticality: 1" in page
    wells = pd.read_csv(tmp_path / "wells.csv")
    assert wells["criticality_verdict"].tolist() == ["consistent", "inconsistent", "undecided"]
    assert json.loads((tmp_path / "summary.json").read_text())["notes"]["criticality"][0].endswith(
        "(A1)."
    )
    table = pd.read_csv(tmp_path / "criticality.csv").set_index(["well", "measure"])
    assert table.loc[("A1", "size_exponent"), "differs_from_shifted"]
    assert not table.loc["A2", "differs_from_shifted"].any()


def test_independent_units_give_no_finding(tmp_path):
    page = sw.report.analyze(sw.simulate.bursting(8, seed=0)).save(tmp_path).read_text()
    assert "Not consistent with criticality. The units fire together no more than" in page
    assert "cannot be told from shifted units" in page and "differs from shifted" not in page
    measures = json.loads((tmp_path / "summary.json").read_text())["measures"]
    assert measures["criticality_verdict"] == "inconsistent"
    low, m, high = (measures[f"criticality_m{end}"] for end in ("_ci_low", "", "_ci_high"))
    assert low < m == measures["branching_ratio"] < high
