"""Excitatory and inhibitory synapses, from the fast causal features of correlograms."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..ccg.engine import Block
from ..core import checks
from ..core.container import with_store
from ..core.observed.parts import pair_parts
from ..core.progress import Progress, track
from ..core.spikes import Spikes
from ..core.threads import imap
from ..stats import fdr
from . import _convolution, _glm
from ._synapse_lags import BIN_SIZE, CENTRAL, LAGS, Effects, synapse_engine
from .pairs import chosen_pairs, pair_table

_SCREEN = 0.01  # pairs with a larger p-value on the screen are not fitted, unless alpha is larger
_FITS_AT_ONCE = 64
_CLEAR = 5.0  # the z from which a synapse is taken to have indirect effects
_INDIRECT_SHARE = 0.12  # of a two-synapse path's effect, the part that looks like one synapse
_LONGEST_FLANK = 0.002  # seconds
_TWIN_SHARE = 0.05  # of the sparser unit's spikes
_BESIDE_CENTRE = 0.003  # seconds; lags so near that common input lifts them like the central bins
_TWIN_SDS = 5  # counting errors that twins' central excess must clear, so that chance makes none
_LEVEL_REACH = 0.01  # seconds; enough lags for their median to ignore a central peak or trough
_CENTRAL_PEAK_SDS = 3  # counting errors that a central peak must clear before it is levelled


def monosynaptic(
    spikes: Spikes,
    *,
    method: str = "glm",
    alpha: float = 0.01,
    pairs: Any = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Find putative synapses: fast bumps or dips in a correlogram, 1 to 6 ms after the source.

    Correlograms have 0.5 ms bins, and times coarser than 1 ms are refused. Lags under 0.75 ms never
    count as a synapse, nor do the flanks of a peak or trough at zero lag. A run of one unit's
    spikes less than 1.5 ms apart counts as one spike. Spike times alone cannot rule out an
    unrecorded unit that drives both with different delays.

    Parameters
    ----------
    method
        `"glm"` fits each correlogram as Poisson counts: a smooth baseline, as supple as that pair
        needs and with room for a corner, times a causal bump or dip on each side (after Kobayashi
        et al. 2019). A least-squares screen spares most pairs the fit. An effect must also exceed
        what paths through other recorded units could explain. `"convolution"` takes the baseline
        from a Gaussian of SD 10 ms whose centre is scaled by 0.4 (Stark and Abeles 2009); it is
        simpler, and is misled by common input.
    alpha
        The false discovery rate (Benjamini-Hochberg).
    pairs
        (source, target) ids, each tested in both directions. By default all pairs, and on a plate
        only those within wells.
    progress
        True for a bar, False for none, or a function of (done, total).

    Returns
    -------
    DataFrame
        A row per ordered pair: `source`, `target`, `sign` (+1 or -1), `lag` (of the strongest
        effect), `transmission` (extra target spikes per source spike), `p_value`, `q_value`,
        `significant`, and `duplicate`. That marks twins, likely one neuron seen twice: a narrow
        peak at zero lag holds 5% or more of the sparser one's spikes. Twins get p = 1.

    Examples
    --------
    >>> import spikewise as sw
    >>> a, b = (sw.simulate.poisson(1, 600.0, seed=seed)[0] for seed in (0, 1))
    >>> found = monosynaptic(sw.Spikes({"a": a, "b": np.r_[b, a[::20] + 0.002]}))
    >>> found[["source", "target", "significant"]]
      source target  significant
    0      a      b         True
    1      b      a        False
    """
    fitted = checks.choice(method, "method", ("glm", "convolution")) == "glm"
    checks.positive(checks.fraction(alpha, "alpha"), "alpha")
    engine = synapse_engine(spikes)
    coverage = engine.lags.coverage
    chosen = np.unique(np.sort(chosen_pairs(spikes, pairs), axis=1), axis=0)
    n_spikes = np.full(chosen.shape, np.nan)  # of each side, in the time common to both
    model: Any = _glm if fitted else _convolution
    found = np.zeros((len(Effects._fields), len(chosen), 2))
    twins = np.zeros(len(chosen), bool)

    def examine(shared: np.ndarray, block: Block) -> None:
        places = shared[block.pairs]
        counts = block.counts[0].astype(np.float64)
        fewer_spikes = n_spikes[places].min(axis=1)
        twins[places] = _are_twins(counts / coverage, fewer_spikes)
        _level_flanks(counts, coverage)
        effects = model.screen(counts, coverage)
        if fitted:
            rows = np.flatnonzero(model.p_values(effects.z).min(axis=1) <= max(alpha, _SCREEN))
            promising.extend(zip(places[rows], counts[rows].astype(np.float32), strict=True))
        found[:, places] = effects

    def refine(first: int) -> int:
        rows, counts = zip(*promising[first : first + _FITS_AT_ONCE], strict=True)
        found[:, rows] = _glm.fit(np.array(counts, np.float64), coverage)
        return len(rows)

    promising: list[tuple[int, np.ndarray]] = []
    with track(progress, len(chosen), "Screening pairs") as advance:
        for shared, own, part in pair_parts(with_store(spikes, engine.store), chosen):
            n_spikes[shared], own_engine = part.store.unit_counts[own], engine.on(part.store)
            own_engine.run(own, own_engine.identity, partial(examine, shared), advance)
    promising.sort(key=lambda item: item[0])  # by pair, whichever thread found it first
    with track(progress if promising else False, len(promising), "Fitting pairs") as advance:
        for done in imap(refine, range(0, len(promising), _FITS_AT_ONCE)):
            advance(done)

    ordered = np.stack([chosen, chosen[:, ::-1]], axis=1).reshape(-1, 2)
    order = np.lexsort(ordered.T[::-1])
    ordered, twins = ordered[order], twins.repeat(2)[order]
    source_spikes = n_spikes.ravel()[order]
    effects = Effects(*found.reshape(len(found), -1)[:, order])
    # Artefacts can bend a fit until each source spike would prevent more than a whole one.
    unsound = twins | (effects.excess < -source_spikes)
    z = _discounted(effects._replace(z=np.where(unsound, 0, effects.z)), ordered, source_spikes)
    p = np.where(np.isnan(source_spikes), np.nan, model.p_values(z))
    q = fdr(p)
    columns = {
        "sign": np.where(effects.z < 0, -1, 1),
        "lag": np.round(effects.lag, 12),
        "transmission": effects.excess / np.where(source_spikes > 0, source_spikes, np.nan),
        "p_value": p,
        "q_value": q,
        "significant": (q <= alpha) & ~twins,
        "duplicate": twins,
    }
    table = pair_table(spikes, ordered, columns)
    table.attrs.update(method=method, alpha=alpha, bin_size=BIN_SIZE, units={"lag": "s"})
    return table


def _are_twins(counts: np.ndarray, fewer_spikes: np.ndarray) -> np.ndarray:
    """Whether the central bins stand far above those just beside them, by many spikes."""
    beside = counts[:, ~CENTRAL & (np.abs(LAGS) < _BESIDE_CENTRE)].mean(axis=1) * CENTRAL.sum()
    excess = counts[:, CENTRAL].sum(axis=1) - beside
    return (excess >= _TWIN_SHARE * fewer_spikes) & (
        excess > beside + _TWIN_SDS * np.sqrt(beside + 1)
    )


def _level_flanks(counts: np.ndarray, coverage: np.ndarray) -> None:
    """Level the flanks of a trough or a peak that is centred on zero lag.

    Spike sorting leaves the one where it misses overlapping spikes, and shared noise the other.
    Their flanks would pass for synapses, but a synapse leaves zero lag alone.
    """
    half, reach = len(LAGS) // 2, round(_LONGEST_FLANK / BIN_SIZE)
    even = counts / coverage
    level, centre = (
        np.median(even[:, np.abs(LAGS) < _LEVEL_REACH], axis=1, keepdims=True),
        even[:, [half]],
    )
    trough = centre < level / 2 - np.sqrt(level)
    peak = centre > 2 * level + _CENTRAL_PEAK_SDS * np.sqrt(level + 1)
    for way in (-1, 1):
        bins = half + way * np.arange(1, reach + 1)
        side = even[:, bins]
        flank = (trough & (side < level)) | (peak & (side > level) & (side < centre))
        flank = np.logical_and.accumulate(flank, axis=1)
        counts[:, bins] = np.where(flank, np.rint(level * coverage[bins]), counts[:, bins])


def _discounted(effects: Effects, pairs: np.ndarray, source_spikes: np.ndarray) -> np.ndarray:
    """z, with the effects of two-synapse paths added to each gain's uncertainty.

    A third unit that follows or drives the source, and acts on the target, leaves its own mark in
    their correlogram. In a long recording that mark is significant, but is no synapse.
    """
    from scipy.sparse import csr_array

    clear = np.abs(effects.z) > _CLEAR
    fitted = np.flatnonzero(effects.gain * effects.z)
    z = effects.z.copy()
    if not len(fitted):
        return z

    def matrix(values: np.ndarray) -> Any:
        return csr_array((np.abs(values[clear]), tuple(pairs[clear].T)), (pairs.max() + 1,) * 2)

    shared = matrix(effects.excess) + matrix(effects.excess).T
    paths = shared.power(2) @ matrix(np.expm1(effects.gain)).power(2)
    sources, targets = pairs[fitted].T
    indirect = _INDIRECT_SHARE * np.sqrt(paths[sources, targets]) / source_spikes[fitted]
    z[fitted] /= np.hypot(1, z[fitted] * indirect / effects.gain[fitted])
    return z
