"""Network bursts with thresholds that come from the recording itself."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import plural
from ..core.observed.parts import Part
from ..core.spikes import Spikes
from ..core.store import offsets_of
from ..core.trials import Trials
from ._extent import extents
from ._network import by_well, describe
from ._runs import Runs, pooled_train
from .recruitment import MIN_UNITS, Recruitment, Windows, recruitment

_MIN_SPIKES = 10
# An event is left out if it has less than this share of the spikes of the burst in which the median
# spike lies, unless it has so many spikes for each unit of the threshold.
_SMALL_SHARE, _AMPLE_SPIKES = 1 / 3, 5


def network_auto(spikes: Spikes | Trials, *, seed: checks.Seed = None) -> pd.DataFrame:
    """Network bursts as times when more units fire together than chance allows. Nothing to set.

    A unit is recruited in a window if it fires more spikes there than in 98% of the windows between
    bursts (down to 90%, if it also bursts alone). A burst holds a window, 25 to 800 ms wide, that
    recruits more units than the same trains shifted apart would anywhere in the recording, and at
    least three, and a quarter of the active units (1 spike a minute or more) on top of the average
    by chance. It lasts while the population's rate is nearer to that of the burst than to the
    background. Reverberations are joined to their burst where their pauses, of up to 1 s, stand
    apart from those between bursts.

    Events of under 10 spikes are left out, as are sparse ones under a third of the usual size.
    Whatever recruits the units counts: a strong response to a stimulus, or a shared artefact.

    Parameters
    ----------
    spikes
        A recording, or trials. A plate is analysed well by well.
    seed
        The result is the same for every seed: chance is computed over all shifts, not drawn.

    Returns
    -------
    DataFrame
        A row per burst, as from `network`. Its `.attrs` have, as dicts by well for several wells:

        - `thresholds`: the units that a burst needs, by the width of the window in seconds. It
          needs more in minutes when all units fire faster than usual.
        - `window` and `threshold`: the width that shows the bursts best, and its threshold. That
          is the larger of `chance_threshold` and `share_threshold`.
        - `n_active`; `min_spikes`; and `max_pause`, in seconds: a shorter pause ends no burst.
        - `reason`: why there are no bursts, or `""`. If none could be sought, as with too few
          units, `threshold` is NaN.

    See Also
    --------
    network : Axion's rule, with fixed thresholds.

    Examples
    --------
    >>> import spikewise as sw
    >>> culture = sw.simulate.bursting(16, 120.0, rate=3, synchronous=True, seed=0)
    >>> len(sw.bursts.network_auto(culture)) == len(culture.meta["network_bursts"])
    True
    >>> sw.bursts.network_auto(culture.head(2)).attrs["reason"]
    'only 2 active units, where a network burst needs 3'
    """
    checks.generator(seed)
    return by_well(spikes, _detect, method="network_auto")


def _detect(part: Part) -> tuple[pd.DataFrame, dict[str, Any]]:
    store = part.store
    found = recruitment(store)
    notes: dict[str, Any] = {
        **dict.fromkeys(["threshold", "chance_threshold", "share_threshold"], math.nan),
        **dict.fromkeys(["window", "min_spikes", "max_pause"], math.nan),
        "thresholds": {},
        "n_active": found.n_active,
        "reason": _obstacle(found),
    }
    before = offsets_of(found.n_spikes)
    begins = ends = np.empty(0, np.int64)
    if not notes["reason"]:
        begins, ends, notes["max_pause"] = extents(found)
        sizes = before[ends] - before[begins]
        notes["min_spikes"] = _min_spikes(sizes, min(own.threshold for own in found.windows))
        begins, ends = (edges[sizes >= notes["min_spikes"]] for edges in (begins, ends))
        notes |= _thresholds(found, begins, ends)
    if not len(begins):  # merging the trains is the costliest step
        store = store.take(np.empty(0, np.int64))
    return describe(*pooled_train(store), store.n_units, Runs(before[begins], before[ends])), notes


def _obstacle(found: Recruitment) -> str:
    """Why no bursts can be sought, if so."""
    if not found.windows:
        return "too little unbroken time to tell what chance gives"
    if found.n_active < MIN_UNITS:
        active = plural(found.n_active, "active unit")
        return f"only {active}, where a network burst needs {MIN_UNITS}"
    if min(windows.threshold for windows in found.windows) > found.n_firing:
        return f"all {found.n_firing} units that fire could do so together by chance"
    return ""


def _min_spikes(sizes: np.ndarray, threshold: int) -> int:
    """The size below which an event is a stray few spikes beside the recording's bursts."""
    if not len(sizes):
        return _MIN_SPIKES
    ordered = np.sort(sizes)
    typical = ordered[np.searchsorted(np.cumsum(ordered), sizes.sum() / 2)]
    return max(math.ceil(min(_SMALL_SHARE * typical, _AMPLE_SPIKES * threshold)), _MIN_SPIKES)


def _thresholds(found: Recruitment, begins: np.ndarray, ends: np.ndarray) -> dict[str, Any]:
    """Those of the narrowest window that shows most bursts, or that comes nearest to one."""

    def merit(windows: Windows) -> float:
        if not len(begins):
            return (windows.recruited / windows.limits).max()
        hits = windows.hits()
        reached = np.searchsorted(hits + 2 * windows.stride, begins, side="right")
        return int(np.count_nonzero(reached < np.searchsorted(hits, ends)))

    best = max(found.windows, key=merit)
    nearest = np.argmax(best.recruited / best.limits)
    none = (
        f"the nearest to one is {plural(int(best.recruited[nearest]), 'unit')} recruited within "
        f"{best.width:g} s, where a network burst needs {best.limits[nearest]}"
    )
    if len(best.hits()):
        none = "units fire together, but with too few spikes for a network burst"
    return {
        "threshold": best.threshold,
        "chance_threshold": best.by_chance,
        "share_threshold": best.by_share,
        "window": best.width,
        "thresholds": {windows.width: windows.threshold for windows in found.windows},
        "reason": "" if len(begins) else none,
    }
