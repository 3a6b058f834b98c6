"""Excitatory and inhibitory synapses, from the fast causal features of correlograms."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ..ccg.engine import Block, Engine
from ..core import checks
from ..core.container import with_store
from ..core.observed.parts import pair_parts
from ..core.progress import Progress, track
from ..core.spikes import Spikes
from ..core.wells import well_groups
from ..stats import fdr
from . import _background, _convolution, _glm
from ._synapse_lags import BIN_SIZE, CENTRAL, LAGS, Effects, synapse_engine
from ._synapse_shapes import echo_of
from .pairs import chosen_pairs, pair_table

# A pair is fitted if its p-value on the screen is below the first figure, or that share of alpha.
# One above could be significant only if as large a share of all pairs were connected.
_SCREEN, _SCREEN_SHARE = 0.003, 0.3
# With under one count to a bin, the screen understates the evidence, and passes few pairs anyway.
_SPARSE_SCREEN = 0.05
_CLEAR = 5.0  # the z from which a synapse is taken to have indirect effects
_INDIRECT_SHARE = 0.12  # of a two-synapse path's effect, the part that looks like one synapse
_TWIN_SHARE = 0.05  # of the sparser unit's spikes
_BESIDE_CENTRE = 0.003  # seconds; lags so near that common input lifts them like the central bins
_TWIN_OFFSET = 0.00035  # seconds; a peak centred further from zero lag may be a fast synapse
# Beyond this z, a synapse stands clear of whatever else is found near zero lag.
_BEYOND_DOUBT = 7.0
_TWIN_SDS = 5  # counting errors that twins' central excess must clear, so that chance makes none


class _Promising(NamedTuple):
    """A pair that passed the screen."""

    row: int
    counts: np.ndarray
    echoes: np.ndarray  # by (side, lag)


class _Screened(NamedTuple):
    """What one pass over the correlograms gives, by pair."""

    effects: np.ndarray  # by (field of `Effects`, pair, side)
    n_spikes: np.ndarray  # by (pair, side), in the time common to both; NaN if there is none
    twins: np.ndarray
    near_and_far: np.ndarray
    promising: list[_Promising]


def monosynaptic(
    spikes: Spikes,
    *,
    method: str = "glm",
    alpha: float = 0.01,
    pairs: Any = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Find putative synapses: fast bumps or dips in a correlogram, 0.5 to 8 ms after the source.

    Correlograms have 0.5 ms bins, and times coarser than 1 ms are refused. A run of one unit's
    spikes less than 1.5 ms apart counts as one spike. Spike times alone cannot rule out an
    unrecorded unit that drives both with different delays.

    Parameters
    ----------
    method
        `"glm"` fits each correlogram as Poisson counts: a background times a causal bump or dip on
        each side (after Kobayashi et al. 2019), which is convolved with its source's
        autocorrelogram (Spivak et al. 2022). The background has slow changes, common input,
        ripples, the trough that sorting leaves, and chains of synapses. Each is allowed as far as
        the pair's other lags show it, and the last as far as the well's other pairs fire
        together. An effect must also exceed what paths through other recorded units could explain.
        A least-squares screen spares most pairs the fit.

        `"convolution"` looks from 1 to 6 ms, and takes the baseline from a Gaussian of SD 10 ms
        whose centre is scaled by 0.4 (Stark and Abeles 2009). It is simpler, and is misled by
        bursts and common input.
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
        `significant`, `duplicate` and `doubt`.

        `duplicate` marks twins, likely one neuron seen twice: a narrow peak at zero lag holds 5% or
        more of the sparser one's spikes. Twins get p = 1.

        `doubt` is empty, or says why a significant row may be no synapse: its correlogram shows
        `collisions`, a `ripple` or `common input`, and the effect is not far clearer than those;
        or its source has effects of `both signs`, which one neuron seldom has.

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
    engine, model = synapse_engine(spikes), _glm if fitted else _convolution
    chosen = np.unique(np.sort(chosen_pairs(spikes, pairs), axis=1), axis=0)
    level = max(_SCREEN, _SCREEN_SHARE * alpha)
    # The matrices are small, and BLAS rounds differently with each number of threads.
    with threadpool_limits(1, "blas"):
        screened = _screen(spikes, engine, chosen, model, level, progress)
        synchrony = _synchrony_by_well(spikes, chosen, screened)
        found, suspects = _examine(screened, synchrony, engine.lags.coverage, fitted, progress)

    ordered = np.stack([chosen, chosen[:, ::-1]], axis=1).reshape(-1, 2)
    order = np.lexsort(ordered.T[::-1])
    ordered, twins = ordered[order], screened.twins.repeat(2)[order]
    source_spikes = screened.n_spikes.ravel()[order]
    effects = Effects(*found.reshape(len(found), -1)[:, order])
    z = _discounted(effects._replace(z=np.where(twins, 0, effects.z)), ordered, source_spikes)
    p = np.where(np.isnan(source_spikes), np.nan, model.p_values(z))
    q, signs = fdr(p), np.where(effects.z < 0, -1, 1)
    significant = (q <= alpha) & ~twins
    is_clear = fitted & (np.abs(z) > _BEYOND_DOUBT)  # only the fit has allowed for the suspects
    doubts = np.where(significant & ~is_clear, suspects.repeat(2)[order], "")
    columns = {
        "sign": signs,
        "lag": np.round(effects.lag, 12),
        "transmission": effects.excess / np.where(source_spikes > 0, source_spikes, np.nan),
        "p_value": p,
        "q_value": q,
        "significant": significant,
        "duplicate": twins,
        "doubt": _with_both_signs(doubts, ordered[:, 0], np.where(significant, signs, 0)),
    }
    table = pair_table(spikes, ordered, columns)
    table.attrs.update(method=method, alpha=alpha, bin_size=BIN_SIZE, units={"lag": "s"})
    return table


def _screen(
    spikes: Spikes, engine: Engine, chosen: np.ndarray, model: Any, level: float, progress: Progress
) -> _Screened:
    """Look at each pair's correlogram as it is made, and keep those with a p below `level`."""
    count, coverage = len(chosen), engine.lags.coverage
    screened = _Screened(
        np.zeros((len(Effects._fields), count, 2)),
        np.full((count, 2), np.nan),
        np.zeros(count, bool),
        np.zeros((count, 3)),
        [],
    )
    kept: dict[int, np.ndarray] = {}

    def examine(shared: np.ndarray, block: Block) -> None:
        rows, counts = shared[block.pairs], block.counts[0].astype(np.float64)
        screened.twins[rows] = _are_twins(counts / coverage, screened.n_spikes[rows].min(axis=1))
        screened.near_and_far[rows] = _background.near_and_far(counts / coverage)
        screened.effects[:, rows] = effects = model.screen(counts, coverage)
        levels = np.where(counts.mean(axis=1) < 1, max(level, _SPARSE_SCREEN), level)
        passed = (model.p_values(effects.z).min(axis=1) <= levels) & ~screened.twins[rows]
        kept.update(zip(block.pairs[passed].tolist(), counts[passed], strict=True))

    with track(progress, count, "Screening pairs") as advance:
        for shared, own, part in pair_parts(with_store(spikes, engine.store), chosen):
            n_spikes, own_engine = part.store.unit_counts, engine.on(part.store)
            screened.n_spikes[shared] = n_spikes[own]
            own_engine.run(own, own_engine.identity, partial(examine, shared), advance)
            units = np.unique(own[list(kept)])
            autos = own_engine.collect(np.column_stack([units, units]), own_engine.identity[0])
            per_spike = autos / coverage / n_spikes[units, None]
            echoes = dict(zip(units.tolist(), map(echo_of, per_spike), strict=True))
            screened.promising.extend(
                _Promising(shared[k], counts, np.array([echoes[unit] for unit in own[k]]))
                for k, counts in kept.items()
            )
            kept.clear()
    return screened


def _examine(
    screened: _Screened,
    synchrony: np.ndarray,
    coverage: np.ndarray,
    fitted: bool,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's effects, fitted if it is promising, and what in it could pass for a synapse."""
    effects, promising = screened.effects.copy(), screened.promising
    suspects = np.full(len(synchrony), "", object)
    with track(progress if promising else False, len(promising), "Fitting pairs") as advance:
        for row, counts, echoes in promising:
            network = _background.Synchrony(*synchrony[row])
            prior = _background.background(counts / coverage, echoes, network)
            suspects[row] = ", ".join(prior.suspects)
            if fitted:
                effects[:, row] = _glm.fit(counts, coverage, echoes, prior)
            advance(1)
    return effects, suspects


def _synchrony_by_well(spikes: Spikes, chosen: np.ndarray, screened: _Screened) -> np.ndarray:
    """For each pair, the synchrony of the other pairs that were tested in its well."""
    synchrony = np.zeros((len(chosen), 2))
    for units in (well_groups(spikes) or {None: np.arange(len(spikes.ids))}).values():
        rows = np.isin(chosen[:, 0], units) & ~screened.twins
        synchrony[rows] = _background.synchrony(screened.near_and_far[rows])
    return synchrony


def _with_both_signs(doubts: np.ndarray, sources: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The doubts, and another for each effect of a source that both excites and inhibits."""
    mixed = np.isin(sources, np.intersect1d(sources[signs > 0], sources[signs < 0])) & (signs != 0)
    doubts[mixed] = [", ".join(filter(None, [doubt, "both signs"])) for doubt in doubts[mixed]]
    return doubts


def _are_twins(counts: np.ndarray, fewer_spikes: np.ndarray) -> np.ndarray:
    """Whether the central bins stand far above those just beside them, by many spikes."""
    near = np.abs(LAGS) < _BESIDE_CENTRE
    beside = counts[:, near & ~CENTRAL].mean(axis=1) * CENTRAL.sum()
    excess = counts[:, CENTRAL].sum(axis=1) - beside
    is_large = excess >= _TWIN_SHARE * fewer_spikes
    is_sure = excess > beside + _TWIN_SDS * np.sqrt(beside + 1)
    peak = counts[:, near] - np.median(counts[:, near], axis=1, keepdims=True)
    is_centred = np.abs(peak @ LAGS[near]) < _TWIN_OFFSET * peak.sum(axis=1)
    return is_large & is_sure & is_centred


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
