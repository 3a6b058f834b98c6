"""Write `pins/` and `stored/` with the release, commit 0d8a54b. From the repository's root:

    git worktree add ../release 0d8a54b
    PYTHONPATH=../release/src python -m tests.release.make_pins

Never run it on later code to make a test pass: the pins are what users of the release rely on.
"""

import contextlib
import shutil
import tempfile
import warnings
from pathlib import Path

import typer

import spikewise as sw
from spikewise.cli import app
from tests.release import interface, pins, recordings, results, storage, written

# Every key has a value other than its default, so that one which is dropped on loading shows.
_EVERY_SETTING = {
    "seed": 7,
    "read": {
        **{"format": "parquet", "time_unit": "ms", "sample_rate": 12_500, "start": 1, "stop": 50},
        **{"time_column": "t", "unit_column": "cell", "table": "Sheet2", "encoding": "cp1251"},
        **{"decimal": ",", "select": "group == 'good'", "layout": "map.csv"},
    },
    "activity": {"active_rate": 0.2, "refractory": 0.002},
    "bursts": {
        "method": "log_isi",
        "fixed": {"max_isi": 0.05, "min_spikes": 4, "inclusive": False},
        "max_interval": {
            **{"start_isi": 0.1, "end_isi": 0.25, "min_gap": 0.3},
            **{"min_duration": 0.02, "min_spikes": 5},
        },
        "log_isi": {"min_spikes": 6, "cutoff": 0.15, "min_void": 0.6, "fallback": 0.08},
        "surprise": {"min_surprise": 10},
    },
    "network_bursts": {
        "method": "isi_n",
        "pooled": {"max_isi": 0.02, "min_spikes": 30, "min_fraction": 0.5, "n_electrodes": 16},
        "isi_n": {"n": 20, "threshold": 0.04},
    },
    "criticality": {
        **{"enabled": False, "bin_size": 0.003},
        **{"branching_bin_size": 0.008, "n_bootstrap": 25},
    },
    "synchrony": {"enabled": False, "dt": 0.05, "max_units": 100},
    "connections": {
        **{"enabled": False, "method": "convolution", "alpha": 0.001},
        **{"max_units": 50, "trial_shuffles": 400},
    },
    "events": {
        **{"source": "stimuli.xlsx", "table": "Sheet3", "time_unit": "us", "on": "onset"},
        **{"by": "angle", "window": (-0.2, 0.8), "baseline": (-0.2, 0), "response": (0, 0.3)},
        **{"blank": (-0.002, 0.002), "bin_size": 0.02, "alpha": 0.01, "n_permutations": 50},
    },
}


@contextlib.contextmanager
def _in_an_empty_folder():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield Path(folder).resolve()


def _flags():
    """For each command, its flags with the number of values that each takes."""
    program = typer.main.get_command(app)
    return {
        name: {
            flag: 0 if option.is_flag else option.nargs
            for option in command.params
            if option.param_type_name == "option"
            for flag in option.opts
        }
        for name, command in {"": program, **program.commands}.items()
    }


def _written_names():
    found = {}
    for title, run in written.RUNS.items():
        with _in_an_empty_folder():
            found |= {f"{title}: {name}": names for name, names in run().items()}
    return found


def _store():
    with _in_an_empty_folder() as folder:
        for name in storage.RECORDINGS:
            sw.write(getattr(recordings, Path(name).stem)(), name)
        Path("settings.toml").write_text(sw.report.Settings(**_EVERY_SETTING).to_toml(), "utf-8")

        spikes = sw.read("probe.parquet")
        settings = {"seed": 3, "events": {"by": "angle", "window": recordings.WINDOW}}
        sw.report.analyze(spikes, spikes.events["stimuli"], settings).save("report")

        Path("sheet.csv").write_text(
            "path,events,day,line\nprobe.nwb,stimuli,7,wild type\nplate.parquet,stimuli,14,mutant\n"
        )
        sw.report.batch("sheet.csv", "study", {"criticality": {"enabled": False}}, jobs=1)
        storage.rebase_study(folder / "study", str(folder), storage.PLACEHOLDER)
        storage.drop_pictures(folder)
        shutil.rmtree(storage.FOLDER, ignore_errors=True)
        shutil.copytree(folder, storage.FOLDER)

    with _in_an_empty_folder() as folder:
        storage.copy_to(folder / "copy")
        with contextlib.chdir("copy"):
            again = sw.report.batch("sheet.csv", "study", "study/settings.toml", jobs=1)
        assert len(again.kept) == 2, "the release must take the copy for its own finished work"


def _stored_contents():
    found = {}
    for name in storage.RECORDINGS:
        contents = storage.contents(sw.read(storage.FOLDER / name))
        original = storage.contents(getattr(recordings, Path(name).stem)())
        assert not pins.lost(original, contents), "the release must read back what it wrote"
        found |= {f"{name}: {part}": value for part, value in contents.items()}
    return found


def main():
    warnings.simplefilter("ignore", sw.SpikewiseWarning)
    pins.save("names", interface.public_names())
    pins.save("flags", _flags())
    pins.save("results", {title: results.names_in(f()) for title, f in results.analyses().items()})
    pins.save("written", _written_names())
    _store()
    pins.save("recordings", _stored_contents())
    files = ("settings.toml", "report/settings.toml", "study/settings.toml")
    with contextlib.chdir(storage.FOLDER):
        values = {name: interface.setting_values(sw.report.Settings.load(name)) for name in files}
    defaults = interface.setting_values(sw.report.Settings())
    assert all(values["settings.toml"][key] != default for key, default in defaults.items())
    values["report/settings.toml"]["events.source"] = "events.csv"  # loading makes it a full path
    pins.save("settings", values)


if __name__ == "__main__":
    main()
