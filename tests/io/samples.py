"""Small files in the vendors' layouts, and a plain view of what was read."""

import h5py
import numpy as np
import pandas as pd

import spikewise as sw

AXION_SETTINGS = [
    "Recording Name,day 20",
    "Maestro Pro Settings,",
    "   Sampling Frequency,12.5 kHz",
    "   Plate Type,CytoView MEA 24",
    "   Actual File Section Run,0s to 1m0s",
]
AXION_FOOTER = [
    "Well Information",
    "Well,A1,A2,B1",
    "Active,True,True,False",
    "Control,True,False,False",
    "Treatment,10 ,TTX,",
    "Concentration,,5 uM,",
]
AXION_SPIKES = [(0.5 + 7.25 * k, ["A1_11", "A2_34"][k % 2]) for k in range(8)]


def trains(spikes):
    return {unit: times.tolist() for unit, times in spikes.items()}


def axion(spikes=AXION_SPIKES, settings=AXION_SETTINGS, footer=AXION_FOOTER):
    lines = ["Investigator,,Time (s),Electrode,Amplitude (mV)"]
    for k in range(max(len(spikes), len(settings))):
        left = settings[k] if k < len(settings) else ","
        lines.append(
            f"{left},{spikes[k][0]:012.6f},{spikes[k][1]},0.021" if k < len(spikes) else left
        )
    return "\r\n".join([*lines, *footer, ""])


def phy(folder, samples, clusters, params="sample_rate = 30000.", **tables):
    folder.mkdir(exist_ok=True, parents=True)
    np.save(folder / "spike_times.npy", samples)
    np.save(folder / "spike_clusters.npy", clusters)
    if params:
        (folder / "params.py").write_text(params)
    for name, text in tables.items():
        (folder / f"{name}.tsv").write_text(text)
    return folder


def hdf5(path, datasets, attributes=None):
    with h5py.File(path, "w") as file:
        for name, data in datasets.items():
            file[name] = data
        for name, values in (attributes or {}).items():
            file[name].attrs.update(values)
    return path


def nwb(path, times=(0.5, 0.9, 0.2), ends=(2, 2, 3), ids=(0, 1, 2), more=None, attributes=None):
    units = {"units/spike_times": times, "units/spike_times_index": np.uint8(ends), "units/id": ids}
    return hdf5(path, units | (more or {}), {"/": {"nwb_version": "2.7.0"}} | (attributes or {}))


def rich(ids=("b", "a/1", "=quiet")):
    """A recording with something in every field."""
    units = pd.DataFrame(
        {
            "depth": [1.5, np.nan, 1 / 3],
            "group": ["good", None, "mua"],
            "name": pd.Categorical(["x", "y", "x"], ["y", "x", "z"]),
            "chosen": [True, False, True],
            "count": pd.array([1, None, 3], "Int64"),
        },
        index=list(ids),
    )
    return sw.Spikes(
        dict(zip(ids, [[0.1 + 0.2, 1 / 3, 7.0], [-0.5, 6.123456789012345], []], strict=True)),
        start=-1,
        stop=9,
        units=units,
        sample_rate=30_000.5,
        meta={"wells": [{"well": "A1", "treatment": None, "active": True}], "day": 3},
        events={
            "stimuli": pd.DataFrame({"time": [1.0, 6.5], "side": ["left", "right"]}),
            "trials": pd.DataFrame({"start_time": [0.0], "stop_time": [1.5], "tags": ["x"]}),
            "notes": pd.DataFrame({"text": ["no time here"]}),
        },
        observed=[(-1, 2), (5, 9)],
    )


def steady(*stretches, units=3, seed=0):
    """Trains that fire at exactly 10 Hz in each stretch, at random times."""
    rng = np.random.default_rng(seed)
    return [
        np.sort(np.concatenate([rng.uniform(a, b, round(10 * (b - a))) for a, b in stretches]))
        for _ in range(units)
    ]


def rates(spikes):
    return sw.rates.firing_rates(spikes).tolist()


def staggered():
    """At 10 Hz: units observed throughout, late, with a gap, and never."""
    time = {"whole": [(0, 60)], "late": [(30, 60)], "gap": [(0, 10), (40, 50)], "never": []}
    fired = {unit: steady(*own)[0] if own else [] for unit, own in time.items()}
    return sw.Spikes(fired, 0, 60, observed=time)
