import os
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given

import spikewise as sw
from spikewise.core import jit
from spikewise.core.files import atomic
from spikewise.core.stream import stream_of
from spikewise.core.threads import imap, map_chunks
from tests.sampled import recordings


@given(recordings(max_units=6, max_spikes=60))
def test_merge_is_a_stable_sort(sampled):
    stream = stream_of(sampled.spikes._store)
    expected = sorted((s, unit) for unit, train in enumerate(sampled.trains) for s in train)
    assert stream.units.tolist() == [unit for _, unit in expected]
    assert stream.times.tolist() == sampled.seconds([s for s, _ in expected]).tolist()


def test_merge_of_many_blocks_with_crowded_and_tied_spikes():
    rng = np.random.default_rng(0)
    spikes = sw.Spikes([np.round(rng.pareto(0.5, 20_000), 2) for _ in range(5)])
    order = np.argsort(spikes._store.times, kind="stable")
    assert np.array_equal(stream_of(spikes._store).units, order // 20_000)


def test_chunks_cover_every_item_once_and_report_progress():
    seen = []
    runs = map_chunks(range, np.full(100, 1e6), progress=lambda *state: seen.append(state))
    assert len(runs) > 1
    assert [item for run in runs for item in run] == list(range(100))
    assert seen[-1] == (100, 100)


def test_an_interrupt_drops_the_waiting_work():
    started = []

    def work(item):
        started.append(item)
        time.sleep(0.001)
        if item == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(imap(work, range(100_000)))
    assert len(started) <= 5 + 4 * sw.get_threads()


def test_work_on_the_pool_may_use_the_pool():
    assert list(imap(lambda n: sum(imap(abs, range(n))), range(20)))[-1] == 171


def test_the_environment_sizes_the_pool(monkeypatch):
    monkeypatch.setenv("SPIKEWISE_THREADS", "3")
    assert sw.get_threads() == 3
    monkeypatch.setenv("SPIKEWISE_THREADS", "many")
    with pytest.raises(sw.SpikewiseError, match="SPIKEWISE_THREADS"):
        sw.get_threads()
    with pytest.raises(sw.SpikewiseError, match="1 or more"):
        sw.set_threads(0)


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert jit.kernel(lambda x: x + 1)(1) == 2


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "table.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_progress_bar_is_drawn_on_request():
    code = "import spikewise as sw; sw.ccg.compute(sw.Spikes([[1.0]]), progress=True)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ)
    assert b"Correlograms" in done.stderr and b"100%" in done.stderr
