"""How often `stable_periods` cuts untouched units, and finds changes planted in them."""

from functools import cache

import numpy as np
import pytest

import spikewise as sw
from tests.quality.scenarios import CHANGES, STEADY, found, is_cut, plant, steady

# The method and its defaults were chosen on these.
TUNING = [
    *["nwb/human_mtl.nwb", "phy/kilosort4", "tables/v1_spikes.csv", "hdf5/hipsc_bursting_a.h5"],
    *["hdf5/hipsc_day21.h5", "axion/plate24_spike_list.csv"],
    *["nwb/milliseconds.nwb", "phy/kilosort1", "neurosuite", "tables/organoid_spikes.csv"],
    *["tables/neuroexplorer_wide.txt.gz", "hdf5/hipsc_bursting_b.h5", "hdf5/hipsc_day28.h5"],
    *["hdf5/hipsc_day35.h5", "axion/plate6_spike_list.csv", "axion/one_well_spike_list.csv"],
    *["axion/plate48_div3_spike_list.csv.gz", "axion/plate48_div4_spike_list.csv.gz"],
]
HELD_OUT = [
    *["phy/no_params", "tables/ca1.mat", "nwb/three_units.nwb", "hdf5/hipsc_day13.h5"],
    *["hdf5/hipsc_repeats.h5", "studies/quinpirole_before_spike_list.csv"],
    "studies/quinpirole_after_spike_list.csv",
]
IN_MILLISECONDS = ("tables/v1_spikes.csv", "nwb/milliseconds.nwb")
# What a lost unit leaves: a share of its rate, and whether that is its own spikes or noise.
RESIDUALS = [(0, False), (0.05, False), (0.05, True), (0.1, False)]
FEWEST_SPIKES = 200

pytestmark = pytest.mark.filterwarnings("ignore::spikewise.SpikewiseWarning")


def read(folder, name):
    options = {"time_unit": "ms"} if name in IN_MILLISECONDS else {}
    options |= {"sample_rate": 30_000} if name == "phy/no_params" else {}
    spikes = sw.read(folder / name, **options)
    # These two headers claim 18 minutes, but the spikes end after one.
    return spikes.between(0, spikes.pooled()[-1]) if "plate48" in name else spikes


def shares_found(spikes):
    """For each residual, over all kinds of change."""
    return [
        np.mean(
            [
                found(*plant(spikes, change, residual, seed, thinned))
                for seed, change in enumerate(CHANGES, 10)
            ]
        )
        for residual, thinned in RESIDUALS
    ]


def show(*cells, shares):
    print("\n|", " | ".join([*map(str, cells), *(f"{share:.0%}" for share in shares)]), "|")


def missed(*values, why):
    return pytest.param(*values, marks=pytest.mark.xfail(reason=why, strict=True))


@cache
def simulated(kind):
    """The share of untouched units that is cut, and the shares of planted changes found."""
    cut = is_cut(steady(kind, 1000, seed=10)).mean()
    shares = shares_found(steady(kind, 60, seed=11))
    show(kind, f"{cut:.1%}", shares=shares)
    return cut, shares


@cache
def real(folder, group):
    """The same over a group of recordings."""
    cuts, shares, sizes = [], [], []
    for name in {"tuning": TUNING, "held out": HELD_OUT}[group]:
        spikes = read(folder, name)
        active = spikes.select(np.array([len(t) >= FEWEST_SPIKES for _, t in spikes.items()]))
        cuts.extend(cut := is_cut(spikes))
        shares.append(shares_found(active))
        sizes.append(len(active))
        show(f"`{name}`", f"{cut.sum()} of {len(cut)}", len(active), shares=shares[-1])
    overall = np.average(shares, axis=0, weights=sizes)
    show("All", f"{sum(cuts)} of {len(cuts)}", sum(sizes), shares=overall)
    return np.mean(cuts), overall


@pytest.mark.parametrize("kind", STEADY)
def test_few_simulated_units_are_cut(kind):
    assert simulated(kind)[0] < 0.05


@pytest.mark.parametrize(
    "kind",
    [
        *["Poisson, 5 Hz", "Poisson, 0.5 Hz", "regular", "a burst in 5 s", "fading to a third"],
        missed("log-normal intervals", why="its own pauses have a heavy tail"),
        *[
            missed(kind, why="too few events to time a change")
            for kind in ("Poisson, 30 spikes", "a burst a minute", "tuned")
        ],
    ],
)
def test_changes_in_simulated_units_are_found(kind):
    to_silence, to_noise, *_ = simulated(kind)[1]
    assert to_silence > 0.95 and to_noise > 0.85


@pytest.mark.parametrize(
    "group", ["tuning", missed("held out", why="some of these units do come and go")]
)
def test_few_real_units_are_cut(data_dir, group):
    assert real(data_dir, group)[0] < 0.05


@pytest.mark.parametrize(
    "group", [missed("tuning", why="the shortest plates have few bursts"), "held out"]
)
def test_changes_in_real_units_are_found(data_dir, group):
    assert real(data_dir, group)[1][0] > 0.8
