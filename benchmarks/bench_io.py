"""Loading large files, beside pandas and SpikeInterface, with the memory that it takes."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import spikewise as sw

from .harness import Row, compare
from .workloads import SAMPLE_RATE

N_UNITS = 300
MEMORY_TARGET = 4.0

# In a process of its own, and after a small file of the same kind, so that neither imports nor
# compiled code count. The pages of mapped files do.
_PEAK = """
import sys, threading, time, warnings, psutil, spikewise as sw
warnings.simplefilter("ignore")
sw.read(sys.argv[1])
process, done = psutil.Process(), threading.Event()
sizes = [process.memory_info().rss]
def watch():
    while not done.wait(0.001):
        sizes.append(process.memory_info().rss)
threading.Thread(target=watch).start()
try:
    spikes = sw.read(sys.argv[2])
finally:
    done.set()
print((max(sizes) - sizes[0]) / (8 * spikes.n_spikes))
"""


def _sorting(n_spikes: int) -> tuple[np.ndarray, np.ndarray]:
    """Samples in time order and their units, which have log-normal rates that average 5 Hz."""
    rng = np.random.default_rng(0)
    shares = rng.lognormal(0, 1, N_UNITS)
    samples = np.cumsum(rng.geometric(5 * N_UNITS / SAMPLE_RATE, n_spikes))
    lookup = rng.choice(N_UNITS, 1 << 16, p=shares / shares.sum()).astype(np.int32)
    return samples, lookup[rng.integers(len(lookup), size=n_spikes)]


def _write_csv(path: Path, n_spikes: int) -> Path:
    import pyarrow as pa
    import pyarrow.csv

    samples, units = _sorting(n_spikes)
    table = pa.table({"unit": units, "time": np.round(samples / SAMPLE_RATE, 6)})
    pyarrow.csv.write_csv(table, path)
    return path


def _write_phy(folder: Path, n_spikes: int) -> Path:
    samples, units = _sorting(n_spikes)
    folder.mkdir()
    np.save(folder / "spike_times.npy", samples)
    np.save(folder / "spike_clusters.npy", units)
    (folder / "params.py").write_text(f"sample_rate = {SAMPLE_RATE}\n")
    labels = "".join(f"{unit}\tgood\n" for unit in np.unique(units))
    (folder / "cluster_group.tsv").write_text(f"cluster_id\tgroup\n{labels}")
    return folder


def _memory(small: Path, large: Path) -> str:
    command = [sys.executable, "-c", _PEAK, str(small), str(large)]
    ratio = float(subprocess.run(command, capture_output=True, check=True, text=True).stdout)
    if ratio > MEMORY_TARGET:
        raise AssertionError(f"Reading took {ratio:.1f} times the memory of the result.")
    return f"peak memory {ratio:.1f} times the result"


def _load(
    name: str,
    write: Callable[[Path, int], Path],
    n_spikes: int,
    peer: str,
    theirs: Callable[[Path], dict[int, np.ndarray]],
    ticks_per_second: float,
) -> Row:
    def agree(spikes: sw.Spikes, trains: dict[int, np.ndarray]) -> str:
        np.testing.assert_array_equal(spikes.ids, list(trains))
        for unit, times in trains.items():
            np.testing.assert_allclose(spikes[unit], times / ticks_per_second, rtol=1e-14)
        return _memory(write(Path(folder, "small"), 700_000), path)

    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder, "large"), n_spikes)
        return compare(name, lambda: sw.read(path), peer, lambda: theirs(path), agree)


def bench_csv() -> Iterator[Row]:
    import pandas as pd

    def grouped(path: Path) -> dict[int, np.ndarray]:
        return {unit: times.to_numpy() for unit, times in pd.read_csv(path).groupby("unit")["time"]}

    name, peer = "Read a CSV of 10 million spikes", "pandas read_csv and groupby"
    yield _load(name, _write_csv, 10_000_000, peer, grouped, 1.0)


def bench_phy() -> Iterator[Row]:
    from spikeinterface.extractors import read_phy

    def every_train(folder: Path) -> dict[int, np.ndarray]:
        sorting = read_phy(folder)
        return {int(unit): sorting.get_unit_spike_train(unit) for unit in sorting.unit_ids}

    name, peer = "Read a phy folder of 30 million spikes", "SpikeInterface read_phy, every train"
    yield _load(name, _write_phy, 30_000_000, peer, every_train, SAMPLE_RATE)
