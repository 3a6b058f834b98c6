import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import spikewise as sw
from spikewise.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder with a small recording: (code, output, messages)."""
    monkeypatch.chdir(tmp_path)
    Path("spikes.csv").write_text("unit,time\na,500\na,1200\nb,2100\nb,2100\na,9000\n")
    Path("cues.csv").write_text("onset,side\n1000,l\n2000,r\n")
    Path("empty.csv").touch()
    Path("photo.h5").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(100))

    def command(line):
        code = main(line.split() if isinstance(line, str) else list(map(str, line)))
        return code, *capsys.readouterr()

    return command


def test_help_imports_nothing_heavy():
    code = "import sys, spikewise.cli as c; c.main(['--help']); print(*sys.modules)"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "report" in said
    assert not {"numba", "matplotlib", "sklearn", "dask", "h5py", "pandas"} & set(said.split())


def test_info(run):
    code, output, _ = run("info spikes.csv --time-unit ms --json")
    facts = json.loads(output)
    assert code == 0 and "1 duplicate spike" in facts["warnings"][0]
    keys = "format", "n_units", "n_spikes", "start", "stop", "first_spike", "last_spike"
    assert [facts[key] for key in keys] == ["table", 2, 5, 0, 9, 0.5, 9]
    assert "n_spikes      5" in run("info spikes.csv --time-unit ms")[1]
    assert sw.__version__ in run("--version")[1]


def test_convert(run):
    code, _, said = run("convert spikes.csv out.parquet --time-unit ms")
    assert code == 0 and said.startswith("Warning: spikes.csv")
    assert json.loads(run("info out.parquet --json")[1])["last_spike"] == 9
    assert "--overwrite" in run("convert spikes.csv out.parquet --time-unit ms")[2]
    assert run("convert spikes.csv spikes.csv --time-unit ms --overwrite")[0] == 1


def test_report_and_its_rerun_from_another_folder(run, monkeypatch):
    flags = (
        "--time-unit ms --events cues.csv --on onset --by side --window -0.5 0.5 --select unit!='c'"
    )
    code, output, said = run(f"report spikes.csv -o one {flags}")
    assert code == 0 and output.strip().endswith("report.html")
    assert "duplicate spike" in said and "duplicate spike" in Path("one/report.html").read_text()
    assert pd.read_csv("one/responses.csv")["response_rate"].tolist() == [1, 2]
    monkeypatch.chdir("one")
    assert run("report ../spikes.csv -o ../two --settings settings.toml")[0] == 0
    for table in Path().glob("*.csv"):
        assert table.read_bytes() == Path("../two", table).read_bytes()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("report nothing.csv", "no such file"),
        ("report empty.csv", "empty"),
        ("info photo.h5", "photo.h5"),
        ("report", "Missing argument"),
        ("report spikes.csv --windw 0 1", "--windw"),
        ("report spikes.csv --window 1 0", "start before it stops"),
        ("report spikes.csv --time-unit hours", "'hours'"),
        ("report spikes.csv --sample-rate fast", "--sample-rate"),
        ("report spikes.csv --settings nothing.toml", "nothing.toml"),
        ("report spikes.csv --preset axon", "Did you mean 'axion'"),
        ("report spikes.csv --time-unit ms --select depth>1", "depth"),
        ("report spikes.csv --time-unit ms --events cues.csv --by sid", "Did you mean 'side'"),
        ("report spikes.csv --time-unit ms --events cues.csv --events-time-unit s", "time-unit"),
        ("report spikes.csv -o cues.csv", "is a file"),
        ("convert cues.csv out.xyz --time-column onset --unit-column side", ".parquet"),
    ],
)
def test_a_fault_gets_one_line_and_leaves_nothing(run, line, cause):
    before = set(Path().iterdir())
    code, output, said = run(line)
    assert code != 0 and output == ""
    assert said.startswith("Error: ") and said.count("\n") == 1 and cause in said
    assert set(Path().iterdir()) == before


def test_demo_shows_every_section(run):
    code, output, said = run("demo -o here")
    summary = json.loads(Path("here/summary.json").read_text())
    assert code == 0 and "here" in output and "Connections ..." in said
    assert summary["notes"] == {} and summary["warnings"] == []
    for name in ("n_bursts", "n_network_bursts", "n_excitatory", "n_inhibitory", "n_responsive"):
        assert summary["measures"][name] > 0


@pytest.mark.parametrize(
    ("line", "counts"),
    [
        ("phy/kilosort4", (403, 290_360, None)),
        ("axion/plate24_spike_list.csv", (202, 35_222, None)),
        ("hdf5/hipsc_day21.h5", (43, 29_737, None)),
        ("nwb/human_mtl.nwb --events encoding_table --by stimCategory", (35, 214_278, 90)),
        (
            "tables/v1_spikes.csv --time-unit ms --events tables/v1_gratings.csv --on "
            "StimOnset --by Dir",
            (41, 223_937, 176),
        ),
    ],
)
def test_real_recordings(run, data_dir, line, counts):
    words = [data_dir / word if "/" in word else word for word in line.split()]
    assert run(["report", *words, "-o", "out"])[0] == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["n_units"], summary["n_spikes"], summary["n_trials"]) == counts
    assert Path("out/report.html").stat().st_size < 15e6
