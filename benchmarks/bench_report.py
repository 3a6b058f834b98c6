"""The `spikewise` command from start to exit: seconds and peak memory. It has no peer."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

import spikewise as sw

from . import workloads
from .harness import Row


def _command(*words: object, **environment: str) -> tuple[float, float]:
    """Seconds, and the most gigabytes held at any look, a hundred times a second."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "spikewise", *map(str, words)],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    assert process.returncode == 0, f"spikewise {words} failed"
    return time.perf_counter() - began, peak / 1e9


def _report(n_units: int, duration: float) -> tuple[float, float, str]:
    """The default report on the standard kind of recording, with an event every 3.5 s."""
    spikes = workloads.standard.__wrapped__(n_units, duration)
    events = workloads.events(round(500 * duration / 1800))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sw.write(spikes, folder / "spikes.parquet")
        rows = (f"{event},{k % 8}\n" for k, event in enumerate(events))
        (folder / "events.csv").write_text("time,condition\n" + "".join(rows))
        seconds, memory = _command(
            "report", folder / "spikes.parquet", "-o", folder / "out",
            "--events", folder / "events.csv", "--by", "condition",
        )  # fmt: skip
        assert json.loads((folder / "out/summary.json").read_text())["n_spikes"] == spikes.n_spikes
        size = (folder / "out/report.html").stat().st_size / 1e6
    return seconds, memory, f"{spikes.n_spikes / 1e6:.1f} million spikes, a page of {size:.1f} MB"


def bench_demo() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for name, limit in (("First demo, compiling", 45), ("Second demo", 10)):
            seconds, _ = _command("demo", "-o", f"{folder}/out", NUMBA_CACHE_DIR=f"{folder}/cache")
            yield Row(name, seconds, note=f"limit {limit} s", within_limits=seconds <= limit)


def bench_report() -> Iterator[Row]:
    _report(20, 1800.0)  # compiles
    seconds, memory, note = _report(300, 1800.0)
    yield Row(
        "Report", seconds, note=f"{note}; {memory:.2f} GB; limit 30 s", within_limits=seconds <= 30
    )
    longer, more, note = _report(300, 18_000.0)
    growth = f"{longer / seconds:.1f} times the time, {more / memory:.1f} times the memory"
    yield Row(
        "Report, ten times the duration",
        longer,
        note=f"{note}; {growth}; limit 12 times",
        within_limits=max(longer / seconds, more / memory) <= 12,
    )


def bench_large_report() -> Iterator[Row]:
    seconds, memory, note = _report(1000, 7200.0)
    note = f"{note}; {memory:.2f} GB; limit 4 GB"
    yield Row("Report, 1,000 units for two hours", seconds, note=note, within_limits=memory < 4)
