"""Correlograms of a recording or of trials."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.arguments.quantities import in_seconds
from ..core.container import unit_coord
from ..core.errors import SpikewiseError
from ..core.memory import ensure_fits
from ..core.observed.parts import differs, pair_parts
from ..core.progress import Progress, track
from ..core.spikes import Spikes
from ..core.tables import choose
from ..core.trials import Trials
from .engine import WAY_OUT, Engine
from .pairs import checked_pairing, pair_coords, pair_positions, pairing_within


@in_seconds("bin_size", "max_lag")
def compute(
    data: Spikes | Trials,
    bin_size: float = 0.001,
    *,
    max_lag: float = 0.1,
    normalize: str = "none",
    sources: Any = None,
    targets: Any = None,
    pairs: Iterable[Any] | None = None,
    pairing: ArrayLike | None = None,
    autocorrelograms: bool = True,
    exclude_zero_lag: bool = True,
    progress: Progress = None,
) -> xr.DataArray:
    """Cross-correlograms by `(source, target, lag)`, or by `(pair, lag)` if `pairs` is given.

    Lag is the target's time minus the source's. Bins are centred on multiples of `bin_size`, and
    a lag on an edge goes to the bin further from zero, so `C[i, j, lag] == C[j, i, -lag]`. A pair
    is counted in the time in which both units were observed, and is NaN if there is none. A
    `pairing` passes over the other trials: where k meets one of those, it meets that one's partner.

    Parameters
    ----------
    bin_size, max_lag
        In seconds. The outermost bins are centred on the last multiple within `max_lag`.
    normalize
        With h the counts, w the bin size, n the source's spikes and T the observed time:
        `"none"` h, as int64; `"counts"` h / n; `"rate"` h / (w T); `"conditional"` h / (n w);
        `"unbiased"` h / (T - |lag|), summed over trials; or `"corrcoef"` (h - E) / sqrt |Ai Aj|.
        Summed over trials of length d, E = ni nj w (d - |lag|) / d^2, with w / 4 for |lag| in the
        central bin, and Ai = ni + (ordered pairs of i's spikes less than w apart) -
        2 ni^2 w (d - w / 2) / d^2. What divides by zero, as for a silent unit, is NaN. If the
        spikes lie on the grid of `data.sample_rate`, all but `"none"` first correct h for the
        unequal numbers of possible lags in the bins.
    sources, targets
        Only these units, each chosen as in `Spikes.select`. On a plate, work on one well at a
        time, from `spikes.groupby("well")`.
    pairs
        Only these (source, target) ids, or the rows of a table with those columns.
    pairing
        For trials: source trial k meets target trial `pairing[k]`, both cut to the relative
        window that they share. By default each trial meets itself.
    autocorrelograms
        If false, a unit's correlogram with itself is all zeros.
    exclude_zero_lag
        Zero an autocorrelogram's central bin. If false, it counts each spike with itself too.
    progress
        True for a bar, False for none, or a function of (done, total).

    Examples
    --------
    >>> spikes = Spikes({"a": [0.010], "b": [0.012]}, stop=1)
    >>> compute(spikes, max_lag=0.002).sel(source="a", target="b").values
    array([0, 0, 0, 0, 1])
    """
    engine = Engine.of(data, bin_size, max_lag, normalize, exclude_zero_lag)
    partners = engine.identity[0] if pairing is None else checked_pairing(data, pairing)
    if pairs is not None:
        if sources is not None or targets is not None:
            raise SpikewiseError("Give either pairs, or sources and targets, not both.")
        chosen = pair_positions(data.ids, pairs)
        values = _collect(data, engine, chosen, partners, progress)
        same = chosen[:, 0] == chosen[:, 1]
        dims, coords = ["pair"], pair_coords(data.ids, chosen)
    else:
        rows, columns = (
            np.arange(len(data.ids)) if side is None else choose(data.units, side)
            for side in (sources, targets)
        )
        shape = (len(rows), len(columns), engine.lags.count)
        ensure_fits(shape, engine.dtype, "The correlograms", WAY_OUT)
        is_plain = not differs(data) and (partners == engine.identity).all()
        if sources is None and targets is None and is_plain:
            values = engine.all_pairs(progress)
        else:
            chosen = np.column_stack([rows.repeat(len(columns)), np.tile(columns, len(rows))])
            values = _collect(data, engine, chosen, partners, progress).reshape(shape)
        same = rows[:, None] == columns
        ids = unit_coord(data)
        dims, coords = ["source", "target"], {"source": ids[rows], "target": ids[columns]}
    if not autocorrelograms:
        values[same] = 0
    return xr.DataArray(values, coords | engine.lags.coord, [*dims, "lag"], "ccg", engine.attrs)


@in_seconds("bin_size", "max_lag")
def autocorrelograms(
    data: Spikes | Trials,
    bin_size: float = 0.001,
    *,
    max_lag: float = 0.1,
    normalize: str = "none",
    exclude_zero_lag: bool = True,
    progress: Progress = None,
) -> xr.DataArray:
    """Each unit's correlogram with itself, by `(unit, lag)`. The arguments are as in `compute`.

    Examples
    --------
    >>> autocorrelograms(Spikes([[0.010, 0.012]], stop=1), max_lag=0.002).values
    array([[1, 0, 0, 0, 1]])
    """
    engine = Engine.of(data, bin_size, max_lag, normalize, exclude_zero_lag)
    diagonal = np.arange(len(data.ids)).repeat(2).reshape(-1, 2)
    values = _collect(data, engine, diagonal, engine.identity[0], progress)
    coords = {"unit": unit_coord(data)} | engine.lags.coord
    return xr.DataArray(values, coords, ["unit", "lag"], "acg", engine.attrs)


def _collect(
    data: Spikes | Trials,
    engine: Engine,
    pairs: np.ndarray,
    pairing: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """(pair, lag), each pair in its common time."""
    with track(progress, len(pairs), "Correlograms") as advance:
        if not differs(data):
            return engine.collect(pairs, pairing, advance)
        ensure_fits((2, len(pairs), engine.lags.count), np.float64, "The correlograms", WAY_OUT)
        values, counted = np.full((len(pairs), engine.lags.count), np.nan), 0
        for rows, own, part in pair_parts(data, pairs):
            trials = partners = np.arange(len(part.trials))
            if isinstance(data, Trials):
                trials, partners = pairing_within(pairing, part.trials)
            if len(trials):
                values[rows] = engine.on(part.take_trials(trials).store).collect(
                    own, partners, advance
                )
                counted += len(rows)
        return values.astype(engine.dtype, copy=False) if counted == len(pairs) else values
