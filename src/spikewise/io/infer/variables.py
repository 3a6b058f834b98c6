"""Spikes among the variables of a .mat, .npz or plain HDF5 file, found by name and by shape."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core import grouping
from ...core.errors import ReadError, listing
from .. import naming
from ..arrays.variables import Grid, Variables
from ..found import Found
from ..request import Request, argument
from ..text import parsing
from . import shapes, thresholds
from .labels import typed_attributes
from .trial_clock import end_to_end, restarts

_TIMES = ("clusterclass", *naming.TIME, "res")
_RATES = (
    "samplerate",
    "samplingrate",
    "samplingfrequency",
    "samplingfreq",
    "spkfs",
    "fs",
    "sr",
    "srate",
)
_STARTS = ("tmin", "tstart")
_STOPS = ("tmax", "tstop", "tend")
_DURATIONS = ("duration", "recordingduration")
_NAME_THEM = "Name them with time_column= and unit_column=."


class _Choice(NamedTuple):
    """The variable of spike times, and that of their units where the choice has settled it."""

    times: str
    units: str | None = None


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _named(variables: Variables, keys: tuple[str, ...]) -> list[str]:
    names = list(variables)
    return [names[k] for k in naming.find([_leaf(name) for name in names], keys)]


def _given(variables: Variables, wanted: str) -> str:
    leaves = [name for name in variables if _leaf(name) == wanted]
    if wanted not in variables and len(leaves) == 1:
        return leaves[0]
    return list(variables)[naming.position(list(variables), wanted, "variable")]


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def _is_vector(value: Any) -> bool:
    return _is_numeric(value) and value.ndim == 1


def _is_trains(value: Any) -> bool:
    """Whether a value is a cell array of lists of numbers, and not of single numbers."""
    if not isinstance(value, list) or not all(
        (_is_numeric(v) and v.ndim < 2) or not v.size for v in value
    ):
        return False
    return isinstance(value, Grid) or any(item.size > 1 for item in value)


def find_spikes(variables: Variables, request: Request) -> Found:
    if "spike_indexes_seg1" in variables and request.time_column is None:
        raise ReadError(f"It has several segments, each with its own clock. {_NAME_THEM}")
    choice = _choose(variables, request)
    if choice is None:
        found = _variable_per_unit(variables)
    elif isinstance(variables[choice.times], list):
        found = _from_cells(variables, choice.times, request)
    elif variables[choice.times].ndim == 2:
        found = _from_matrix(variables[choice.times], choice.times, request)
    else:
        found = _from_vector(variables, choice.times, request.unit_column or choice.units, request)
    _add_clock(found, variables, _leaf(choice.times) if choice else "")
    if found.observed is None and len(found.times):
        _add_span(found, variables)
    return found


def _add_clock(found: Found, variables: Variables, name: str) -> None:
    """The time unit and sample rate, from the name of the times and from the variables beside."""
    beside = (variables[n] for n in _named(variables, ("timeunit", "timeunits")))
    spelled = {naming.time_unit(str(value)) for value in beside}
    found.stated = naming.parse(name).unit or (spelled.pop() if len(spelled) == 1 else None)
    if naming.key(name) == "clusterclass":  # wave_clus
        found.usual = "ms"
    rates = {_scalar(variables, (key,)) for key in _RATES} - {None}
    if len(rates) == 1 and (rate := rates.pop()) and rate >= thresholds.LOWEST_SAMPLE_RATE:
        found.sample_rate = rate


def _choose(variables: Variables, request: Request) -> _Choice | None:
    """Which variable holds the times, or None if there is one for each unit."""
    if request.time_column is not None:
        return _Choice(_given(variables, request.time_column))
    usable = {
        name: value
        for name, value in variables.items()
        if _is_trains(value) or (_is_numeric(value) and value.ndim in (1, 2))
    }
    if choice := _by_name(usable, variables) or _by_shape(usable, request):
        return choice
    if _is_variable_per_unit(usable):
        return None
    raise ReadError(
        f"Found no spike times by name or shape among its variables ({listing(variables, 12)}). "
        f"{_NAME_THEM} MATLAB tables and objects cannot be read."
    )


def _by_name(usable: Variables, variables: Variables) -> _Choice | None:
    named = _named(usable, _TIMES)
    candidates = [n for n in named if isinstance(usable[n], list) or _label_variable(variables, n)]
    # Beside a cell array of trains or a vector of labels, a bare vector 't' is only a time axis.
    if not candidates and not any(map(_is_trains, usable.values())):
        candidates = named
    if not candidates:
        return None
    best = candidates[0]
    rivals = [n for n in candidates if naming.key(_leaf(n)) == naming.key(_leaf(best))]
    if len({name.rpartition(".")[0] for name in rivals}) > 1:
        raise ReadError(
            f"Several variables could be the spike times ({listing(rivals)}). {_NAME_THEM}"
        )
    return _Choice(best)


def _by_shape(usable: Variables, request: Request) -> _Choice | None:
    """The only cell array of trains, the only array, or the times of two equally long vectors."""
    names = list(usable)
    if cells := [name for name in names if _is_trains(usable[name])]:
        is_plain = len(cells) == 1 and all(map(_rises, usable[cells[0]]))
        return _Choice(cells[0]) if is_plain else None
    if len(names) == 1:
        only = usable[names[0]]
        # The last of those names, 'units', is also what labs call a matrix of trains.
        is_labels = _named(usable, naming.UNIT[:-1])
        return _Choice(names[0]) if not is_labels and (only.ndim == 2 or _rises(only)) else None
    if len(names) == 2:
        first, second = usable.values()
        if first.ndim == 1 and first.shape == second.shape:
            time = shapes.time_of_pair(first, second, request)
            return None if time is None else _Choice(names[time], names[1 - time])
    return None


def _is_variable_per_unit(usable: Variables) -> bool:
    alike = len(usable) > 1 and len(set(map(_stem, usable))) == 1
    return alike and all(_is_vector(value) and _rises(value) for value in usable.values())


def _rises(values: np.ndarray) -> bool:
    return shapes.is_rising(values.ravel().astype(float))


def _stem(name: str) -> str:
    """What names like 'unit_1' and 'unit_12b' share."""
    return re.split(r"\d", _leaf(name))[0]


def _variable_per_unit(variables: Variables) -> Found:
    stem = next(_stem(name) for name, value in variables.items() if _is_vector(value))
    # MATLAB cannot tell a train of one spike from a number.
    names = [
        n for n, v in variables.items() if _is_vector(v) or (_is_numeric(v) and _stem(n) == stem)
    ]
    names.sort(key=naming.natural)
    return Found.from_trains(
        parsing.typed_labels(map(_leaf, names)), [variables[name] for name in names]
    )


def _alongside(variables: Variables, name: str, length: int) -> dict[str, np.ndarray]:
    """The other variables of the same struct that have one value for each of `length` things."""
    found = {}
    for other, value in variables.items():
        if other == name or other.rpartition(".")[0] != name.rpartition(".")[0]:
            continue
        if (
            isinstance(value, list)
            and len(value) == length
            and all(item.size == 1 for item in value)
        ):
            value = np.array([item.item() for item in value])
        if isinstance(value, np.ndarray) and value.shape == (length,):
            found[other] = value.astype(str) if value.dtype.kind == "S" else value
    return found


def _label_variable(variables: Variables, name: str) -> str | None:
    times = variables[name]
    return (
        next(iter(_named(_alongside(variables, name, len(times)), naming.ANY_UNIT)), None)
        if _is_vector(times)
        else None
    )


def _from_cells(variables: Variables, name: str, request: Request) -> Found:
    trains = variables[name]
    if isinstance(trains, Grid):
        raise ReadError(
            f"Its {name} is a grid or nest of cells, such as units by trials, and nothing says "
            "which is which. Load it yourself and use sw.Trials.from_labels."
        )
    beside = _alongside(variables, name, len(trains))
    if request.unit_column is not None:
        labels = [_given(beside, request.unit_column)]
    else:
        labels = [
            n
            for n in _named(beside, naming.ANY_UNIT)
            if len(set(beside[n].tolist())) == len(trains)
        ]
    ids = (
        parsing.typed_labels(map(str, beside.pop(labels[0]).tolist()))
        if labels
        else range(len(trains))
    )
    found = Found.from_trains(ids, trains)
    found.units = typed_attributes({_leaf(other): values for other, values in beside.items()})
    return found


def _from_matrix(matrix: np.ndarray, name: str, request: Request) -> Found:
    values = matrix.astype(np.float64)
    if 2 in values.shape:
        pair = values.T if values.shape[1] == 2 else values
        given = {"1": 1, "2": 0}.get(
            request.unit_column or "", 1 if name == "cluster_class" else None
        )
        time = given if given in (0, 1) else shapes.time_of_pair(pair[0], pair[1], request)
        if time is not None:
            return Found.from_labels(pair[time], pair[1 - time])
    fix = f"Save {name} as two vectors, a time and a unit for each spike."
    if 2 in values.shape:
        fix = f"Say which of the two columns of {name} has the units, as in unit_column=2."
    trains = shapes.trains_of(list(values.T if shapes.unit_axis(values, fix) else values), request)
    return Found.from_trains(range(len(trains)), trains)


def _from_vector(variables: Variables, name: str, units: str | None, request: Request) -> Found:
    times = np.atleast_1d(variables[name])
    beside = _alongside(variables, name, len(times))
    if units is not None:
        labels = variables[_given(variables, units)]
        labels = (
            np.concatenate([np.ravel(cell) for cell in labels])
            if isinstance(labels, list)
            else labels
        )
    elif label := _label_variable(variables, name):
        labels = beside[label]
    else:
        labels = _unnamed_labels(name, times, beside, variables)
    details: dict[str, Any] = {}
    for trial in _named(beside, naming.TRIAL)[:1]:
        codes, ids = grouping.encode(beside[trial], None, "trial")
        if restarts(times, codes):
            table = _trial_table(variables, name, ids)
            codes = pd.Index(table["trial"]).get_indexer(ids)[codes]
            window = _scalar(variables, _STARTS), _scalar(variables, _STOPS)
            times, details = end_to_end(times, codes, table, request, window)
    found = Found.from_labels(times, labels, **details)
    # SpikeInterface lists the silent units too.
    if "spike_labels_seg0" in beside and "unit_ids" in variables:
        trains = dict(zip(found.ids, np.split(found.times, found.offsets[1:]), strict=False))
        ids = list(dict.fromkeys([*np.ravel(variables["unit_ids"]).tolist(), *trains]))
        return Found.from_trains(ids, [trains.get(unit, ()) for unit in ids])
    return found


def _unnamed_labels(
    name: str, times: np.ndarray, beside: Variables, variables: Variables
) -> np.ndarray:
    trials = _named(beside, naming.TRIAL)
    others = [
        n
        for n, v in beside.items()
        if n not in trials and (v.dtype.kind in "UO" or shapes.is_label_like(v))
    ]
    steps = np.diff(times.astype(np.float64))
    even = (
        len(steps) > thresholds.CHANCE_STEPS and np.allclose(steps, steps[0]) and len(variables) > 1
    )
    if others or even or not (trials or (steps >= 0).all()):
        example = argument("unit_column", others[0] if others else "labels")
        raise ReadError(
            f"Its {name} is not one unit's spike train, and no variable is named as the units "
            f"({listing(variables, 12)}). Say which is, as in {example}."
        )
    return np.zeros(len(times), np.int64)


def _trial_table(variables: Variables, name: str, ids: pd.Index) -> dict[str, Any]:
    beside = _alongside(variables, name, len(ids))
    return {"trial": ids, **{_leaf(other): values for other, values in beside.items()}}


def _scalar(variables: Variables, keys: tuple[str, ...]) -> float | None:
    for name in _named(variables, keys):
        value = variables[name]
        if _is_numeric(value) and value.size == 1 and np.isfinite(value).all():
            return float(value.item())
    return None


def _add_span(found: Found, variables: Variables) -> None:
    """Take a stated span if it is on the clock of the spikes. A duration may prove them samples."""
    start, stop = _scalar(variables, _STARTS), _scalar(variables, (*_STOPS, *_DURATIONS))
    last = float(np.nanmax(found.times))
    if found.sample_rate and found.stated is None and (found.times % 1 == 0).all():
        if stop and _within(last / found.sample_rate / stop, thresholds.CONFIRMED_DURATION):
            found.usual, start, stop = "samples", None, stop * found.sample_rate
        elif last > thresholds.SURELY_SECONDS_BELOW:
            found.usual = None
    if stop and _within(last / stop, thresholds.SAME_CLOCK):
        found.start, found.stop = start, stop


def _within(ratio: float, bounds: tuple[float, float]) -> bool:
    low, high = bounds
    return low < ratio < high
