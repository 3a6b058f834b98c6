import pytest

import spikewise as sw
from spikewise.report import Settings, analyze

TUNED = {"pooled": {"max_isi": 0.02}}
QUICK = {name: {"enabled": False} for name in ("criticality", "synchrony")}


def test_the_pooled_rule_stays_for_settings_that_name_or_tune_it(tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text("[network_bursts.pooled]\nmax_isi = 0.02\n")
    for settings in (
        Settings(network_bursts=TUNED),
        Settings().updated(network_bursts=TUNED),
        Settings.load(file),
        Settings.preset("axion"),
    ):
        assert settings.network_bursts.method == "pooled"
    file.write_text(Settings().to_toml())
    for settings in (Settings.load(file), Settings(network_bursts={"method": "auto", **TUNED})):
        assert settings.updated(seed=1).network_bursts.method == "auto"
    named = Settings(network_bursts={"method": "isi_n"})
    assert named.updated(network_bursts=TUNED).network_bursts.method == "isi_n"


@pytest.mark.parametrize("synchronous", [True, False])
def test_the_default_finds_the_planted_bursts_and_shows_its_thresholds(synchronous, tmp_path):
    spikes = sw.simulate.bursting(
        16, 60.0, rate=5, rate_in_burst=40, synchronous=synchronous, seed=0
    )
    report = analyze(spikes, settings=QUICK)
    assert len(report.network_bursts) == len(spikes.meta.get("network_bursts", ()))
    assert report.summary["measures"]["network_bursts_per_minute"] == len(report.network_bursts)
    report.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Thresholds for network bursts" in page and "windows of 25 to 800 ms" in page
    assert ("There is none: " in page) != synchronous


def test_too_few_units_give_no_rate():
    spikes = sw.simulate.bursting(2, 60.0, rate_in_burst=20, synchronous=True, seed=0)
    report = analyze(spikes, settings=QUICK)
    assert report.summary["measures"]["network_bursts_per_minute"] is None
    assert any("too few" in note for note in report.summary["notes"]["bursts"])
