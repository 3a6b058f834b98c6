"""What the report says of conditions that come in blocks."""

import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.report import analyze
from tests.evoked.test_tuning import BLOCK, CONFOUNDED, drifting
from tests.report.test_observed import NO_PAIRS

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")


def report_of(labels, effect=0, **settings):
    rng, times = np.random.default_rng(0), np.arange(160.0)
    trains = [times.repeat(row) + rng.random(row.sum()) for row in drifting(6, effect=effect)]
    events = pd.DataFrame({"time": times + 0.5, "drug": labels})
    chosen = {"by": "drug", "window": (-0.5, 0.5), **settings}
    return analyze(sw.Spikes(trains, 0, 160), events, NO_PAIRS | {"events": chosen})


def test_halves_give_no_finding_anywhere(tmp_path):
    report = report_of(BLOCK // 4)
    measures = report.summary["measures"]
    assert measures["condition_design"] == "confounded"
    assert measures["decoding_accuracy"] is measures["decoding_p_value"] is None
    assert report.responses[["preferred", "tuning_p_value"]].isna().all(axis=None)
    assert report.decoding["accuracy"].isna().all()
    assert sum(CONFOUNDED in warning for warning in report.warnings) == 1
    assert CONFOUNDED in report.methods and "Kruskal" not in report.methods
    report.save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert CONFOUNDED.capitalize() in page
    assert "The rate differs" not in page and "decoded correctly" not in page


def test_blocks_are_tested_and_described_as_blocks():
    report = report_of(BLOCK % 2, effect=30 * (BLOCK % 2))
    assert report.summary["measures"]["decoding_p_value"] == pytest.approx(1 / 35, rel=1e-3)
    assert (report.responses["tuning_q_value"] < 0.05).all()
    for words in ("F test", "8 blocks of trials held out", "34 permutations", "penalty was chosen"):
        assert words in report.methods


def test_settings_that_name_the_fixed_penalty_keep_it():
    assert "penalty was 1" in report_of(np.arange(160) % 2, classifier="ridge").methods
