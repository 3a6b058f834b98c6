import re

import numpy as np
import pytest

import spikewise as sw
from tests.io import samples


def table(times, header="unit,time"):
    return header + "\n" + "".join(f"a,{time}\n" for time in times)


def poisson(rate, duration):
    return np.sort(np.random.default_rng(0).uniform(0, duration, int(rate * duration)))


@pytest.mark.parametrize(
    "times",
    [
        poisson(5, 600) * 1e3,
        poisson(5, 30) * 1e3,
        np.round(poisson(5, 2) * 1e6),
        np.unique(np.round(poisson(40, 3) * 1e3)),
    ],
)
def test_implausible_seconds_are_refused_and_never_rescaled(save, noted, times):
    path = save(table(times))
    with pytest.raises(sw.ReadError, match="time_unit='ms'"):
        sw.read(path)
    assert noted(sw.read, path, time_unit="s")[0]["a"][-1] == times[-1]
    assert noted(sw.read, path, time_unit="ms")[0]["a"][-1] == times[-1] / 1e3


@pytest.mark.parametrize("times", [poisson(0.15, 7200), poisson(0.2, 40_000), poisson(20, 300)])
def test_long_or_slow_recordings_in_seconds_pass(save, times):
    assert sw.read(save(table(times))).stop == times[-1]


def test_a_short_run_in_milliseconds_is_doubted(save):
    with pytest.warns(sw.SpikewiseWarning, match=r"taken as seconds.*time_unit="):
        sw.read(save(table(np.arange(1, 60) * 15.1)))


def test_a_stated_unit_wins_unless_it_is_implausible(save):
    with pytest.warns(sw.SpikewiseWarning, match="ms was not applied"):
        assert sw.read(save(table([2.5], "unit,time (s)")), time_unit="ms").stop == 2.5
    assert sw.read(save(table([3e6], "unit,time (s)")), time_unit="ms").stop == 3000


def test_a_unit_that_squeezes_the_spikes_is_doubted(save):
    with pytest.warns(sw.SpikewiseWarning, match=r"under 0.5 ms"):
        sw.read(save(table(poisson(10, 60))), time_unit="ms")


def test_samples_need_a_rate(save):
    path = save(table([600, 1200]))
    with pytest.raises(sw.ReadError, match="sample_rate="):
        sw.read(path, time_unit="samples")
    spikes = sw.read(path, time_unit="samples", sample_rate=30_000)
    assert (spikes["a"].tolist(), spikes.sample_rate) == ([0.02, 0.04], 30_000)


def test_start_and_stop_cut_with_a_warning(save):
    path = save(table([1, 2, 3]))
    assert sw.read(path, start=0.5, stop=60).duration == 59.5
    with pytest.warns(sw.SpikewiseWarning, match="Left out 1 spike"):
        assert sw.read(path, stop=2)["a"].tolist() == [1, 2]
    with pytest.raises(sw.ReadError, match="all outside"):
        sw.read(path, start=10)


@pytest.mark.parametrize(
    ("times", "stop", "warning"),
    [
        (np.array([1.0, 120]), 120, "1 spike after that.*stop="),
        (np.linspace(0, 10, 500), 10, "end abruptly.*stop=100"),
        (np.linspace(0, 70, 500), 100, "cut off.*stop=70"),
        (np.array([1.0, 2.0]), 100, ""),
    ],
)
def test_a_stated_duration_is_weighed_against_the_spikes(tmp_path, noted, times, stop, warning):
    datasets = {"spikes": times, "sCount": [len(times)], "summary/duration": [100.0]}
    spikes, said = noted(sw.read, samples.hdf5(tmp_path / "a.h5", datasets))
    assert (spikes.n_spikes, spikes.stop) == (len(times), stop)
    assert re.search(warning, said) and bool(said) == bool(warning)


@pytest.mark.parametrize("origin", [400, 1.7e9])
def test_a_clock_that_starts_late(save, origin):
    path = save(table(origin + poisson(10, 100)))
    with pytest.warns(sw.SpikewiseWarning, match="start=0"):
        assert sw.read(path).start == origin
    assert sw.read(path, start=0).start == 0


def test_duplicate_spikes_are_counted_and_kept(save):
    with pytest.warns(sw.SpikewiseWarning, match=r"2 duplicate spikes.*1 unit"):
        assert sw.read(save(table([1, 1, 1, 2]) + "b,2\n")).n_spikes == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_unit": "sec"}, "Unknown time unit"),
        ({"format": "axon"}, "Did you mean 'axion'"),
        ({"format": "nwb"}, "not of this format"),
        ({"sample_rate": 0}, "above 0"),
        ({"decimal": ";"}, "decimal"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"start": 2, "stop": 1}, "after start"),
    ],
)
def test_bad_options(save, options, cause):
    with pytest.raises(sw.ReadError, match=f"^spikes.csv: .*{cause}"):
        sw.read(save(table([1.5])), **options)
