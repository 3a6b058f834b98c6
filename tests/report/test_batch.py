import os
import shutil
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import spikewise as sw
from spikewise.cli import main
from spikewise.report import batch
from spikewise.report.batches.recordings import gather
from spikewise.report.render import figures

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")

QUICK = {name: {"enabled": False} for name in ("criticality", "synchrony", "connections")}


def save(path, rate=5.0, seed=0, ids=("007", "-1", "NA")):
    trains = dict(sw.simulate.poisson(len(ids), 30.0, rate=rate, seed=seed).items()).values()
    sw.write(sw.Spikes(dict(zip(ids, trains, strict=True)), stop=30), path, overwrite=True)
    return path


def tables(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.csv")}


def finished(folder):
    """When each whole report was written."""
    return {
        path.parent.name: path.with_name("report.html").stat().st_mtime_ns
        for path in folder.glob("recordings/*/.spikewise.json")
        if '"key": "' in path.read_text()
    }


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of the bookkeeping, which drawing would only slow."""
    monkeypatch.setattr(figures, "picture", lambda figure: "")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Five recordings, and what a plain local run makes of them."""
    folder = tmp_path_factory.mktemp("study")
    for day in range(5):
        save(folder / "in" / f"day{day}.parquet", seed=day)
    assert len(batch(folder / "in", folder / "local", jobs=1).analysed) == 5
    return folder


def test_a_sheet_gives_labels_events_and_comparisons(tmp_path, undrawn):
    rows = [
        (save(tmp_path / f"{drug}{k}" / "spikes.parquet", rate, k).relative_to(tmp_path), drug, k)
        for drug, rate in (("=ttx", 1), ("none", 9))
        for k in range(4)
    ]
    sheet = pd.DataFrame(rows, columns=["Path", "treatment", "rate"]).assign(events=None)
    sheet.loc[0, "events"] = "cues.csv"
    (tmp_path / "cues.csv").write_text("time\n5\n10\n15\n")
    sheet.to_csv(tmp_path / "sheet.csv", index=False, sep=";")
    result = batch(tmp_path / "sheet.csv", tmp_path / "out", QUICK, jobs=1)
    assert result.analysed[0] == "=ttx0/spikes.parquet" and len(finished(tmp_path / "out")) == 8
    units = pd.read_csv(tmp_path / "out/units.csv", dtype={"unit": str}, keep_default_na=False)
    assert units.columns[:4].tolist() == ["recording", "treatment", "label_rate", "unit"]
    assert units["unit"][:3].tolist() == ["007", "'-1", "NA"]
    assert units.groupby("treatment")["rate"].mean().round().to_dict() == {"'=ttx": 1, "none": 9}
    assert pd.read_csv(tmp_path / "out/responses.csv")["recording"].nunique() == 1
    compared = pd.read_csv(tmp_path / "out/comparisons.csv").query("measure == 'mean_active_rate'")
    by_treatment = compared.dropna(subset="treatment")
    assert by_treatment["n"].tolist() == [4, 4] and (by_treatment["p_value"] < 0.05).all()
    assert result.recordings["report"][0] in result.index.read_text()


def test_only_what_is_missing_or_changed_is_done_again(tmp_path, undrawn):
    a, b, _ = (save(tmp_path / f"{name}.parquet") for name in "abc")
    out = tmp_path / "out"

    def run(**changes):
        return batch(tmp_path, out, QUICK | changes, jobs=1).analysed

    assert len(run()) == 3
    os.utime(a, (0, 0))
    assert run() == []
    save(b, seed=1)
    next(out.glob("recordings/c-*/units.csv")).unlink()
    assert run() == ["b.parquet", "c.parquet"]
    assert len(run(bursts={"fixed": {"min_spikes": 4}})) == 3


def test_a_bad_file_is_reported_and_the_others_go_on(tmp_path, undrawn, capsys):
    good = save(tmp_path / "good.parquet")
    (tmp_path / "cut.parquet").write_bytes(good.read_bytes()[:200])
    paths = [tmp_path / "cut.parquet", tmp_path / "gone.csv", good, good]
    assert main(["batch", *map(str, paths), "-o", str(tmp_path / "out"), "--jobs", "1"]) == 1
    said = capsys.readouterr().err
    assert "[1/3] cut.parquet: FAILED" in said and "1 analysed, 0 up to date, 2 failed" in said
    assert pd.read_csv(tmp_path / "out/recordings.csv")["error"].notna().tolist() == [
        True,
        True,
        False,
    ]
    assert "Not analysed: gone.csv" in (tmp_path / "out/index.html").read_text()


def test_files_of_others_are_never_overwritten(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(sw.SpikewiseError, match="did not write"):
        batch(save(tmp_path / "a.parquet"), tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.parquet", "index.html"]


def test_a_killed_batch_resumes_with_nothing_lost_or_redone(study, tmp_path):
    command = [
        sys.executable,
        "-m",
        "spikewise",
        "batch",
        study / "in",
        "-o",
        tmp_path,
        "--jobs",
        "2",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: finished(tmp_path))
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_until(lambda: not any(map(is_alive, children)))
    before = finished(tmp_path)
    assert 0 < len(before) < 5
    assert len(batch(study / "in", tmp_path, jobs=1).kept) == len(before)
    assert before.items() <= finished(tmp_path).items()
    assert tables(tmp_path) == tables(study / "local")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_worker_that_dies_costs_one_recording(study, tmp_path):
    earlier, killed = set(psutil.Process().children()), []

    def kill_the_busy_worker(done, total):
        if done == 1:
            fresh = set(psutil.Process().children()) - earlier
            killed.extend(child for child in fresh if "LokyProcess" in " ".join(child.cmdline()))
            for child in killed:
                child.kill()

    result = batch(study / "in", tmp_path, QUICK, jobs=2, progress=kill_the_busy_worker)
    assert len(killed) == 2 and len(result.failures) <= 2
    assert len(result.analysed) + len(result.failures) == 5
    assert all("died" in why for why in result.failures.values())


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def kill_a_worker(client, busy=False):
    client.wait_for_workers(2)
    if busy:
        wait_until(lambda: any(client.processing().values()))
    tasks = client.processing()
    address = max(tasks, key=lambda worker: len(tasks[worker]))
    psutil.Process(client.run(os.getpid, workers=[address])[address]).kill()


def test_a_cluster_gives_the_same_tables_even_if_a_worker_is_killed(study, client, tmp_path):
    def kill_midway(done, total):
        if done == 1:
            kill_a_worker(client, busy=True)

    address = client.scheduler.address
    assert batch(study / "in", tmp_path, scheduler=address, progress=kill_midway).failures == {}
    assert tables(tmp_path) == tables(study / "local")
    shutil.rmtree(next(tmp_path.glob("recordings/day3-*")))
    assert main(["batch", str(study / "in"), "-o", str(tmp_path), "--scheduler", address]) == 0
    assert tables(tmp_path) == tables(study / "local")


def test_a_cluster_gives_the_same_shuffle_test_even_if_a_worker_is_killed(client):
    trials = sw.simulate.poisson(8, 100.0, rate=10, seed=0).align(range(90), (0, 1))
    options, killed = {"n_total": 100, "seed": 0}, []

    def kill_once(done, total):
        if not killed:
            killed.append(kill_a_worker(client))

    client.wait_for_workers(2)
    spread = sw.connectivity.shuffle_test(trials, executor=client, progress=kill_once, **options)
    assert killed and spread.equals(sw.connectivity.shuffle_test(trials, **options))


def test_real_plates_over_two_days(data_dir, tmp_path):
    axion = data_dir / "axion"
    settings = QUICK | {"read": {"layout": axion / "plate48_layout.csv.gz"}}
    batch(sorted(axion.glob("plate48_div*")), tmp_path, settings)
    compared = pd.read_csv(tmp_path / "comparisons.csv").query("measure == 'n_active'")
    assert compared[["day", "treatment", "n"]].values.tolist() == [
        [day, name, 8] for day in (3, 4) for name in ("treatX", "treatY", "untreated")
    ]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("path,treatment\nsub/a.parquet,ctl\n", {"treatment": "ctl"}),
        ("My study\n\nFile name;day\nsub\\a.parquet;\n", {"day": None}),
        ("path\nsub\n", {}),
        ("File,rig.mcd\nunit,time\n1,0.5\n", None),
        ("file,unit,time\n" + "sub,1,0.5\n" * 3, None),
    ],
)
def test_sheets_are_told_from_spike_tables(tmp_path, text, labels):
    recording, given = save(tmp_path / "sub/a.parquet"), tmp_path / "given.csv"
    given.write_text(text)
    (found,) = gather([given], tmp_path / "out", sw.report.Settings())
    assert (found.path, found.labels) == ((given, {}) if labels is None else (recording, labels))


def test_a_sheets_treatment_is_kept_beside_that_of_the_wells(tmp_path, undrawn):
    for name in ("before", "after"):
        save(tmp_path / f"{name}.parquet", ids=("A1_11", "A2_11"))
        plate = sw.read(tmp_path / f"{name}.parquet").assign(
            well=["A1", "A2"], treatment=["wt", "ko"]
        )
        sw.write(plate, tmp_path / f"plate_{name}.parquet")
    (tmp_path / "sheet.csv").write_text(
        "path,treatment\nplate_before.parquet,none\nplate_after.parquet,ttx\n"
    )
    page = batch(tmp_path / "sheet.csv", tmp_path / "out", QUICK, jobs=1).index.read_text()
    wells = pd.read_csv(tmp_path / "out/wells.csv")
    assert (wells["label_treatment"] + wells["treatment"]).tolist() == [
        "nonewt",
        "noneko",
        "ttxwt",
        "ttxko",
    ]
    assert "pools over the other labels" in page
