"""Every argument that is a time or a rate may carry its unit."""

import inspect
import warnings
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import quantities as pq

import spikewise as sw
from tests.properties import catalogue
from tests.properties.catalogue import DURATION, PUBLIC, as_kind, run

TIMES = {
    *["bin_size", "sigma", "dt", "max_lag", "max_isi", "start_isi", "end_isi", "min_gap", "onset"],
    *["min_duration", "cutoff", "fallback", "refractory", "lag_range", "fwhm_range", "window"],
    *["baseline", "response", "duration", "step", "burst_duration", "response_duration", "edges"],
    *["interval", "latency", "presence_bin"],
}
RATES = {"active_rate", "rate", "burst_rate", "rate_in_burst", "sample_rate", "drive"}
# Names that are a time in this function only.
ALSO = {
    "bursts.network_isi_n": "threshold",
    "ccg.peaks": "within",
    "isi.histogram": "bins",
    "quality.metrics": "within",
    "surrogates.shift": "by",
}
FORMS = {
    "quantity": lambda seconds: np.multiply(seconds, 1000) * pq.ms,
    "timedelta": lambda seconds: pd.to_timedelta(np.multiply(seconds, 1000), "ms"),
}
CALLS = {n: c for n, c in (catalogue.CALLS | catalogue.OTHERS | catalogue.OF_RESULTS).items() if c}
SPIKES = sw.Spikes(catalogue.trains(0), stop=DURATION)


def times_of(name):
    return {p for p in inspect.signature(PUBLIC[name]).parameters if p in {*TIMES, ALSO.get(name)}}


def assert_same(found, expected):
    for key, table in catalogue.tables_of(expected).items():
        pd.testing.assert_frame_equal(catalogue.tables_of(found)[key], table, rtol=1e-9)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", [name for name in PUBLIC if times_of(name)])
def test_analyses_take_times_in_any_unit(name, form):
    call = CALLS[name]
    assert times_of(name) - {"edges"} <= set(call.arguments), "give each in the catalogue"
    changed = {key: FORMS[form](call.arguments[key]) for key in times_of(name) - {"edges"}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sw.SpikewiseWarning)
        data = as_kind(SPIKES, call.takes[-1])
        found, expected = run(name, call, data, **changed), run(name, call, data)
    assert_same(found, expected)
    for key in times_of(name) & set(getattr(expected, "attrs", ())):
        assert np.asarray(found.attrs[key]) == pytest.approx(np.asarray(expected.attrs[key]))


@pytest.mark.parametrize("name", sw.simulate.__all__)
def test_simulators_take_times_and_rates_in_any_unit(name):
    function = getattr(sw.simulate, name)
    defaults = {p.name: p.default for p in inspect.signature(function).parameters.values()}
    plain = defaults | {"n_units": 5, "seed": 0, "sample_rate": 8000.0}
    plain |= {k: v for k, v in {"duration": 16.0, "drive": 16.0, "m": 0.5}.items() if k in plain}
    changed = {key: plain[key] * 1000 * pq.ms for key in TIMES & set(plain)}
    changed |= {key: plain[key] / 1000 * pq.kHz for key in RATES & set(plain)}
    assert_same(function(**plain | changed), function(**plain))


EDITS = {
    "span": lambda t: sw.Spikes([t([0.5, 1.25])], t(0.25), t(3.0), observed=t([0.25, 2.0])),
    "by unit": lambda t: sw.Spikes([[t(0.5)], []], stop=3, observed={0: [(t(0.25), t(2.0))]}),
    "labels": lambda t: sw.Spikes.from_labels(t([0.5, 1.25]), [1, 2], t(0.25), t(3.0)),
    "raster": lambda t: sw.Spikes.from_raster([[0, 1, 2]], t(0.25), start=t(1.0)),
    "between": lambda t: SPIKES.between(t(1.0), t(2.0)),
    "shift": lambda t: SPIKES.shift(t(1.5)),
    "blank": lambda t: SPIKES.blank(t([1.0, 2.0]), t((-0.25, 0.25))),
    "restrict": lambda t: SPIKES.restrict({"start": t([1.0]), "stop": t([2.0])}),
    "exclude": lambda t: SPIKES.exclude([t((1.0, 20.0))]),
    "repeats": lambda t: SPIKES.drop_repeats(within=t(0.01)),
    "align": lambda t: SPIKES.align({"time": t([1.0, 2.0])}, (t(-0.25), t(0.5))),
    "split": lambda t: SPIKES.split(t([1.0, 2.0]), t([2.0, 4.0]), t([1.5, 2.5])),
    "trials": lambda t: SPIKES.align([1, 2], (-1, 1)).between(t(0.0), t(0.5)),
    "trial labels": lambda t: sw.Trials.from_labels(t([0.5]), [1], [0], window=t((0.0, 2.0))),
    "gap": lambda t: sw.concatenate([SPIKES, SPIKES], gap=t(2.0)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("edit", EDITS)
def test_containers_take_times_in_any_unit(edit, form):
    found, expected = EDITS[edit](FORMS[form]), EDITS[edit](lambda seconds: seconds)
    assert_same(found, expected)
    assert (repr(found), found.duration) == (repr(expected), expected.duration)


def test_edges_rates_and_values_by_unit():
    assert_same(
        sw.rates.binned(SPIKES, edges=[0, 500, 2000] * pq.ms),
        sw.rates.binned(SPIKES, edges=[0, 0.5, 2]),
    )
    assert sw.Spikes([[1]], sample_rate=30 * pq.kHz).sample_rate == 30_000
    assert sw.rates.summary(SPIKES, active_rate=60 / pq.min).attrs["active_rate"] == 1
    mixed = {
        "a": 20 * pq.ms,
        "b": timedelta(milliseconds=20),
        "c": 0.02,
        "d": np.timedelta64(20, "ms"),
    }
    assert_same(sw.bursts.fixed(SPIKES, max_isi=mixed), sw.bursts.fixed(SPIKES, max_isi=0.02))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.rates.binned(SPIKES, 20 * pq.Hz), "bin_size must be a time"),
        (lambda: sw.Spikes([[1]], sample_rate=timedelta(seconds=1)), "sample_rate must be a rate"),
        (lambda: sw.bursts.surprise(SPIKES, min_surprise=2 * pq.ms), "without a unit"),
    ],
)
def test_a_unit_of_the_wrong_kind_is_refused(call, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        call()


def test_a_width_that_must_be_milliseconds_is_pointed_out():
    trials = SPIKES.align([1, 3], (-1, 1))
    with pytest.warns(sw.SpikewiseWarning, match="for 10 ms, give bin_size=0.01"):
        sw.evoked.psth(trials, 10)
    assert sw.evoked.psth(trials, bin_size=0.01).sizes["time"] == 200
    assert sw.evoked.psth(trials, 2).sizes["time"] == 1
