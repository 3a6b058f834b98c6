"""The command names flags where Python names arguments, and its advice can be followed."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import spikewise as sw
from spikewise import cli
from spikewise.core.arguments import flags
from spikewise.report.render import figures


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ("Give time_unit='ms', or us.", "Give --time-unit ms, or us."),
        ("Give overwrite=True.", "Give --overwrite."),
        (
            "Both (time_unit= when reading), and window=.",
            "Both (--time-unit when reading), and --window.",
        ),
        ("Give start=-1.5 or stop=1e+06.", "Give --start -1.5 or --stop 1e+06."),
        ("Give decimal=',' or decimal='.'.", 'Give --decimal "," or --decimal ".".'),
        ("As in table='Day on=1'.", 'As in --table "Day on=1".'),
        ("As in table='$a'.", "As in --table '$a'."),
        ("Use events.blank=(-0.002, 0.002).", "Use --blank -0.002 0.002."),
        ("The unit's own, with .select().", "The unit's own, with --select."),
        ("Give events.decimal=','.", "Give events.decimal=',' in the settings."),
    ],
)
def test_arguments_become_flags(message, said):
    assert flags.as_flags(message) == said


@pytest.mark.parametrize(
    "message",
    [
        "table=3.csv: It is empty (looked for /data/start=3/on=).",
        "No unit passes the selection \"start== 3 and on= 'a'\".",
        "Did you mean 'give on='? Choose from: start=1, start=2 (stop=3, on=off).",
        "Use fewer units or pairs=, or trials.select().",
        "my start=3 file.csv: It is empty.",
    ],
)
def test_the_users_text_stays(message):
    assert flags.as_flags(message, ["my start=3 file.csv"]) == message


def test_every_flag_that_is_advised_exists():
    commands = typer.main.get_command(cli.app).commands.values()
    known = {flag for command in commands for option in command.params for flag in option.opts}
    assert set(flags._FLAGS.values()) <= known


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line beside a steady recording, without figures: (code, messages)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "picture", lambda figure: "")
    sw.write(sw.simulate.poisson(4, 200.0, rate=10, seed=0), "steady.parquet")

    def command(line):
        return cli.main(shlex.split(line)), capsys.readouterr().err

    return command


def summary(folder="spikewise-report"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_the_flags_for_lost_units_and_repeats(run):
    trains = dict(sw.read("steady.parquet").items())
    trains[0], trains[1] = trains[0][trains[0] < 60], np.r_[trains[1], trains[1][:-1] + 0.0005]
    sw.write(sw.Spikes(trains, stop=200), "odd.parquet")
    _, said = run("batch odd.parquet")
    (folder,) = Path("spikewise-study/recordings").iterdir()
    advice = re.findall(r"give (--[a-z-]+(?: [\d.]*\d)?)", " ".join(summary(folder)["warnings"]))
    assert advice == ["--stable-only", "--drop-repeats 0.0015"]
    assert "(--events)" in (folder / "report.html").read_text()
    code, said = run(f"batch odd.parquet {' '.join(advice)}")
    assert code == 0 and "1 analysed" in said
    assert pd.read_csv(folder / "units.csv")["rate"].tolist() == pytest.approx([10] * 4, rel=0.12)
    page = (folder / "report.html").read_text()
    assert "Stable periods only" in page and "were dropped as repeats" in page
    assert run(f"report odd.parquet --settings {folder}/settings.toml")[0] == 0
    assert summary()["n_units_cut"] == 1


def test_an_events_file_has_flags_of_its_own(run):
    with pd.ExcelWriter("on=.xlsx") as book:
        for name in ("first run", "second run"):
            pd.DataFrame({"onset": np.arange(5000, 190_000, 5000)}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(sw.ReadError, match=r"events\.table='first run'"):
        sw.report.analyze(sw.read("steady.parquet"), "on=.xlsx")
    line = "report steady.parquet --events on=.xlsx"
    said = run(line)[1]
    assert said.startswith("Error: on=.xlsx: ") and '--events-table "first run".' in said
    line += ' --events-table "first run"'
    assert "--events-time-unit" in run(line)[1]
    assert run(f"{line} --events-time-unit ms")[0] == 0 and summary()["n_trials"] == 37


def test_a_failure_in_a_batch_names_the_flag(run):
    Path("two.csv").write_text("a,b,c\n1,2,3\n1,2,3\n2,3,1\n")
    failure = run("batch two.csv")[1]
    (flag, *_) = re.findall(r"--[a-z-]+", failure)
    assert flag in Path("spikewise-study/index.html").read_text()
    assert flag in pd.read_csv("spikewise-study/recordings.csv")["error"][0]
    with pytest.warns(sw.SpikewiseWarning):
        why = sw.report.batch("two.csv", "other").failures["two.csv"]
    assert "--" not in why and f"{flag[2:].replace('-', '_')}=" in why


def test_spikes_stored_only_within_trials(run):
    trials = pd.DataFrame({"start": np.arange(0, 200, 8.0), "stop": np.arange(2, 200, 8.0)})
    inside = sw.read("steady.parquet").restrict(trials)
    sw.write(sw.Spikes(dict(inside.items()), stop=200, events={"trials": trials}), "cut.parquet")
    assert run("report cut.parquet --observed trials")[0] == 0
    assert summary()["measures"]["mean_rate"] == pytest.approx(10, rel=0.06)


def test_the_advice_on_wells_and_artefacts(run):
    times = np.arange(5, 195, 2.0)
    trains = {unit: np.r_[train, times] for unit, train in sw.read("steady.parquet").items()}
    wells, cues = {"well": ["A1", "A1", "A2", "A2"]}, pd.DataFrame({"time": times})
    sw.write(sw.Spikes(trains, stop=200, units=wells, events={"cues": cues}), "plate.parquet")
    blank = re.search(r"--blank \S+ [\d.]*\d", run("report plate.parquet --events cues")[1])[0]
    select = re.search(r'--select ".*"', summary()["notes"]["patterns"][0])[0]
    code, said = run(f"report plate.parquet --events cues {blank} {select}")
    assert code == 0 and "artefact" not in said
    assert summary()["n_units"] == 2 and "trial_similarity" in summary()["measures"]


def test_the_advice_on_windows_conditions_and_folders(run):
    pd.DataFrame({"time": np.arange(5, 195.0), "side": ["l", "r"] * 95}).to_csv(
        "c.csv", index=False
    )
    assert "Choose another -o." in run("report steady.parquet -o c.csv")[1]
    with pytest.raises(sw.SpikewiseError, match=r"Choose another directory=\."):
        sw.report.batch("steady.parquet", directory="c.csv")
    line = "report steady.parquet -o other --events c.csv"
    assert "use a shorter --window," in run(f"{line} --window 0 2")[1]
    notes = summary("other")["notes"]
    assert "(--window)" in notes["responses"][0] and "(--by)" in notes["patterns"][0]
    assert "overlap" not in run(f"{line} --window -0.25 0.5 --by side")[1]
    assert {"n_responsive", "decoding_accuracy"} <= set(summary("other")["measures"])
