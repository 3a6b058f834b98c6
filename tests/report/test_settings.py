from datetime import timedelta
from operator import attrgetter

import numpy as np
import pytest
import quantities as pq

import spikewise as sw
from spikewise.report import Settings
from spikewise.report.settings import dotted_keys

# As the first release wrote it. Every later one must open this, and mean the same by it.
VERSION_1 = """
format_version = 1
seed = 7
[read]
time_unit = "ms"
select = "group == 'good'"
[bursts]
method = "max_interval"
[bursts.max_interval]
end_isi = 0.25
[events]
source = "trials"
window = [-0.2, 1]
"""


def test_version_1_opens_and_round_trips(tmp_path):
    (tmp_path / "a.toml").write_text(VERSION_1, "utf-8-sig")
    with pytest.warns(sw.SpikewiseWarning, match="overrides some or all of the preset"):
        settings = Settings.load(tmp_path / "a.toml", preset="axion")
    assert (settings.seed, settings.read.time_unit, settings.events.window) == (7, "ms", (-0.2, 1))
    assert (settings.bursts.max_interval.end_isi, settings.bursts.fixed.min_spikes) == (0.25, 5)
    assert settings.format_version == 2 and settings.quality == Settings().quality
    (tmp_path / "b.toml").write_text(settings.to_toml())
    assert Settings.load(tmp_path / "b.toml") == settings


def test_times_and_rates_are_converted():
    settings = Settings(
        read={"sample_rate": 30 * pq.kHz, "stop": timedelta(minutes=2)},
        synchrony={"dt": 50 * pq.ms},
        quality={"drop_repeats": np.timedelta64(2, "ms")},
        events={"window": [-500, 1000] * pq.ms, "blank": (-2 * pq.ms, timedelta(seconds=0.002))},
    )
    assert settings == Settings(
        read={"sample_rate": 30_000, "stop": 120},
        synchrony={"dt": 0.05},
        quality={"drop_repeats": 0.002},
        events={"window": (-0.5, 1), "blank": (-0.002, 0.002)},
    )


def test_no_setting_strips_a_unit():
    for key in dotted_keys(Settings):
        *tables, name = key.split(".")
        given = {name: 2 * pq.ms}
        for table in reversed(tables):
            given = {table: given}
        try:
            settings = Settings(**given)
        except sw.SpikewiseError as error:
            assert key in str(error)
        else:
            assert attrgetter(key)(settings) == 0.002, key


def test_files_are_sought_beside_the_settings(tmp_path):
    (tmp_path / "cues.csv").write_text("1\n")
    (tmp_path / "a.toml").write_text('events.source = "cues.csv"')
    assert Settings.load(tmp_path / "a.toml").events.source == str(tmp_path / "cues.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[synchrony]\nmax_unit = 3", "Did you mean 'synchrony.max_units'"),
        ("[burst]", "Did you mean 'bursts'"),
        ("[bursts]\nmax_isi = 1", "Did you mean 'bursts.fixed.max_isi'"),
        ("[bursts.fixed]\nmax_isi = -1", "bursts.fixed.max_isi cannot be -1"),
        ("[synchrony]\ndt = nan", "synchrony.dt cannot be nan"),
        ("[events]\nwindow = [1, 0]", "events.window.*start before it stops"),
        ("[bursts]\nmethod = 'best'", "'fixed', 'max_interval'"),
        ("bursts = 3", r"written as \[bursts\]"),
        ("format_version = 3", "later Spikewise"),
        ("seed = ", "not TOML.*"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(sw.SpikewiseError, match=f"mine.toml.*{message}"):
        Settings.load(tmp_path / "mine.toml")
