"""The results of Axion's own software, and of Cotterill et al. 2016."""

import csv

import numpy as np
import pandas as pd
import pytest

import spikewise as sw

SCENARIOS = ["non_bursting", "non_stationary", "reg_bursting", "long_bursts", "high_freq"]
# Median percentages of spikes in bursts, then of true and of false positives in noisy bursts.
PUBLISHED = {
    "max_interval": [0, 0, 99.578, 85.264, 99.830, 94.5, 9.8],
    "log_isi": [0, 0, 94.029, 96.684, 99.831, 93.6, 15.5],
    "surprise": [0, 32.359, 96.028, 94.156, 74.102, 79.5, 4.1],
}


@pytest.fixture(scope="module")
def plate(data_dir):
    return sw.read(data_dir / "axion" / "plate24_spike_list.csv")


def vendor_list(path, columns):
    """The rows of a burst list that hold a time, from the third column on."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [row[2 : 2 + len(columns)] for row in csv.reader(file)]
    table = pd.DataFrame([row for row in rows if row and row[0][:5].isdigit()], columns=columns)
    return table.astype(dict.fromkeys([columns[0], *columns[2:]], float))


def assert_same(ours, theirs):
    columns = theirs.columns.tolist()
    ours, theirs = (
        t[columns].sort_values(columns[1::-1], ignore_index=True) for t in (ours, theirs)
    )
    # Some of the vendor's burst times are one sample (80 us) off its own spike times.
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=0, atol=81e-6)


def test_axions_electrode_bursts(plate, data_dir):
    path = data_dir / "axion" / "plate24_electrode_burst_list.csv"
    theirs = vendor_list(path, ["start", "unit", "n_spikes", "duration"])
    assert len(theirs) == 1590
    assert_same(sw.bursts.fixed(plate, min_spikes=5, inclusive=False), theirs)
    assert len(sw.bursts.fixed(plate, min_spikes=5)) == 1591


def test_axions_network_bursts(plate, data_dir):
    path = data_dir / "axion" / "plate24_network_burst_list.csv"
    theirs = vendor_list(path, ["start", "well", "n_spikes", "duration", "n_units"])
    assert len(theirs) == 71
    ours = sw.bursts.network(plate)
    assert ours.equals(sw.bursts.network(plate, n_electrodes=16))
    at_the_end = ours["start"] > 599.3  # the vendor leaves out a burst that the file cuts short
    assert ours.loc[at_the_end, "well"].tolist() == ["C1"]
    assert_same(ours[~at_the_end], theirs)

    automatic = sw.bursts.network_auto(plate)
    for burst in ours[~at_the_end].itertuples():
        own = automatic[automatic["well"] == burst.well]
        assert ((own["start"] <= burst.stop) & (own["stop"] >= burst.start)).any()


@pytest.mark.parametrize("method", PUBLISHED)
def test_cotterills_table(method, data_dir):
    given = np.load(data_dir / "truth" / "cotterill_trains.npz")

    def percent(name, parts):
        times, trains = given[f"{name}_times"], given[f"{name}_train"]
        bursts = getattr(sw.bursts, method)(sw.Spikes.from_labels(times, trains))
        chosen = [sw.Spikes.from_labels(times[part], trains[part]) for part in parts]
        return [100 - 100 * sw.bursts.stats(s, bursts)["random_fraction"].median() for s in chosen]

    truth = given["noisy_bursts_in_burst"]
    row = [percent(name, [slice(None)])[0] for name in SCENARIOS]
    row += percent("noisy_bursts", [truth, ~truth])
    print(method, *np.round(row, 2))
    # The authors' code for the other two methods departs from the papers in small ways.
    slack = [0.005] * 5 + [0.05] * 2 if method == "max_interval" else 3
    np.testing.assert_array_less(np.abs(np.subtract(row, PUBLISHED[method])), slack)
