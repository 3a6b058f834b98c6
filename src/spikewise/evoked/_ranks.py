"""The Kruskal-Wallis test, with tails that hold for sparse counts and rare conditions.

The usual chi-squared tail takes each condition's rank sum to be normal. With a few spikes it is far
from that: one spike in a condition that has 5% of the trials gets p = 1e-5, in place of 0.05.
So the p-value is, in this order of preference:

1. exact, if few trials differ from the commonest value;
2. the chi-squared one, if every condition expects many that do;
3. from permutations.

Beyond the reach of permutations, the chi-squared p-value is held to that of a likelihood ratio,
which knows the skew of the ranks. The permutations are fixed, so a unit's p-value depends on
nothing but its own values and the design.
"""

from typing import NamedTuple

import numpy as np

from ..core.jit import kernel
from .blocks import crossed

_MOST_ENUMERATED = 4096  # ways to deal the uncommon values to the conditions
_MANY = 5  # uncommon values that each condition must expect for chi-squared: Cochran's rule
_BODY = 0.01  # above this p-value, that tail then needs no check
_FAR_TAIL = 1e-5  # below this one, permutations would find nothing as extreme
_MOST_DRAWS = 20_000
_ENOUGH_EXTREME = 200  # drawing stops here (Besag and Clifford 1991), with p known to 7%
_TIE = 1 - 1e-9  # the same sum in another order differs by rounding
_STEEPEST_TILT, _HALVINGS = 64.0, 24  # the search for a tilt, in standard deviations of the ranks


class _Deal(NamedTuple):
    """Scores and conditions, of which a permutation has to pair only the first `len(stops)`."""

    scores: np.ndarray
    codes: np.ndarray
    stops: np.ndarray  # where each one's session ends
    moves_scores: bool  # or else the conditions move
    rest: int  # the condition that takes the scores left over
    offsets: np.ndarray  # what each condition's sum starts from


def rank_test(values: np.ndarray, codes: np.ndarray, sessions: np.ndarray) -> np.ndarray:
    """For each row of values by trial, the p-value of no difference between conditions.

    Trials are ranked, and exchanged, within their sessions.
    """
    from scipy.special import chdtrc

    sizes = np.bincount(codes)
    if not 1 < len(sizes) < len(codes):
        return np.full(len(values), np.nan)
    order = np.lexsort((codes, sessions))
    codes, sessions = codes[order], sessions[order]
    scores, n_uncommon = _scores(values[:, order], sessions)
    sums = scores @ np.eye(len(sizes))[codes]
    statistic, freedom = _chi_squared(scores, sums, codes, sessions)
    p = chdtrc(freedom, statistic)
    is_regular = n_uncommon * sizes.min() >= _MANY * len(codes)
    most_enumerated = 0 if sessions.any() else np.log2(_MOST_ENUMERATED) / np.log2(len(sizes))
    enumerated: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    for unit in np.flatnonzero((statistic > 0) & ~(is_regular & (p > _BODY))):
        levels, counts = np.unique(scores[unit], return_counts=True)
        observed = np.sum(sums[unit] ** 2 / sizes) * _TIE
        if n_uncommon[unit] <= most_enumerated:
            if (ties := counts.tobytes()) not in enumerated:
                enumerated[ties] = _enumerate(levels, counts, sizes)
            statistics, chances = enumerated[ties]
            p[unit] = min(1.0, chances[statistics >= observed].sum())
            continue
        spread = scores[unit].std()
        ratio = _deviance(levels / spread, counts / len(codes), sums[unit] / spread, sizes)
        # With few values the ratio moves in steps, which one more degree of freedom allows for.
        p[unit] = max(p[unit], chdtrc(freedom[unit] + (not is_regular[unit]), ratio))
        if not is_regular[unit] and p[unit] > _FAR_TAIL:
            deal = _deal(scores[unit], levels[counts.argmax()], codes, sessions)
            extreme, drawn = _permute(deal, sizes, observed, np.random.default_rng(0))
            permuted = (extreme + 1) / (drawn + 1)
            p[unit] = permuted if extreme else min(permuted, p[unit])
    return p


def _scores(values: np.ndarray, sessions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centred midranks as shares of their session, and how many are not its commonest value."""
    scores, n_uncommon = np.empty(values.shape), np.zeros(len(values), np.int64)
    stops = np.cumsum(np.bincount(sessions))
    for start, stop in zip(np.r_[0, stops[:-1]], stops, strict=True):
        n = stop - start
        for unit, row in enumerate(values[:, start:stop]):
            # Counts rank without being sorted.
            levels = row if row.dtype.kind == "i" else np.unique(row, return_inverse=True)[1]
            tied = np.bincount(levels)
            scores[unit, start:stop] = ((np.cumsum(tied) - (tied + n) / 2) / (n + 1))[levels]
            n_uncommon[unit] += n - tied.max()
    return scores, n_uncommon


def _chi_squared(
    scores: np.ndarray, sums: np.ndarray, codes: np.ndarray, sessions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sums against their covariance under permutation, and the degrees of freedom."""
    counts = crossed(sessions, codes)
    totals = counts.sum(axis=1)
    variances = scores**2 @ np.eye(len(counts))[sessions] / np.maximum(totals - 1, 1)
    if len(counts) == 1:
        between = (sums**2 / counts).sum(axis=1)
        statistic = between / np.where(variances > 0, variances, 1)[:, 0]
        return statistic, np.full(len(sums), counts.size - 1)
    shapes = np.array([np.diag(row) - np.outer(row, row) / row.sum() for row in counts])
    spreads, axes = np.linalg.eigh(np.tensordot(variances, shapes, 1))
    varies = spreads > (1 - _TIE) * spreads[:, -1:]
    squares = np.einsum("uk,ukj->uj", sums, axes) ** 2 / np.where(varies, spreads, np.inf)
    return squares.sum(axis=1), np.maximum(varies.sum(axis=1), 1)


def _enumerate(
    levels: np.ndarray, counts: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The statistic and the chance of every way to deal the uncommon scores to the conditions."""
    common, one_each = levels[counts.argmax()], np.eye(len(sizes))
    steps = np.repeat(levels - common, counts)
    sums, free, chances = common * sizes[None], sizes[None], np.ones(1)
    for dealt, step in enumerate(steps[steps != 0]):
        chances = (chances[:, None] * free / (sizes.sum() - dealt)).ravel()
        sums = (sums[:, None] + step * one_each).reshape(-1, len(sizes))
        free = (free[:, None] - one_each).reshape(-1, len(sizes))
    return (sums**2 / sizes).sum(axis=1), chances


def _deal(scores: np.ndarray, common: float, codes: np.ndarray, sessions: np.ndarray) -> _Deal:
    """The cheapest deal: of the uncommon scores, or to all conditions but the largest."""
    sizes, n = np.bincount(codes), len(codes)
    largest, zeros = int(sizes.argmax()), np.zeros(len(sizes))
    scores = scores[np.lexsort((scores, scores == common, sessions))]
    if sessions.any():
        return _Deal(scores, codes, np.cumsum(np.bincount(sessions))[sessions], True, 0, zeros)
    n_uncommon, n_others = np.count_nonzero(scores != common), n - sizes[largest]
    if n_uncommon < n_others:
        return _Deal(scores - common, codes, np.full(n_uncommon, n), False, 0, common * sizes)
    largest_last = codes[np.argsort(codes == largest, kind="stable")]
    return _Deal(scores, largest_last, np.full(n_others, n), True, largest, zeros)


@kernel
def _permute(
    deal: _Deal, sizes: np.ndarray, observed: float, rng: np.random.Generator
) -> tuple[int, int]:
    """How many permutations were as extreme as the observed statistic, and how many were drawn.

    Each is the start of a Fisher-Yates shuffle. The centred scores sum to 0, which gives the sum
    of the condition that is dealt none.
    """
    scores, codes, stops, moves_scores, rest, offsets = deal
    places, sums = np.arange(len(scores)), np.empty(len(sizes))
    extreme = drawn = 0
    while extreme < _ENOUGH_EXTREME and drawn < _MOST_DRAWS:
        for k in range(len(sizes)):
            sums[k] = offsets[k]
        for i in range(len(stops)):
            j = i + int(rng.random() * (stops[i] - i))
            places[i], places[j] = places[j], places[i]
            if moves_scores:
                sums[codes[i]] += scores[places[i]]
            else:
                sums[codes[places[i]]] += scores[i]
        total = statistic = 0.0
        for k in range(len(sizes)):
            total += sums[k]
        sums[rest] -= total
        for k in range(len(sizes)):
            statistic += sums[k] ** 2 / sizes[k]
        extreme += int(statistic >= observed)
        drawn += 1
    return extreme, drawn


@kernel
def _deviance(levels: np.ndarray, shares: np.ndarray, sums: np.ndarray, sizes: np.ndarray) -> float:
    """Twice the log likelihood ratio of tilting the unit's own scores to each condition's mean.

    For spike or no spike it is the G statistic. The tilt is found by bisection, and one that falls
    short only makes the ratio smaller.
    """
    total = 0.0
    for k in range(len(sizes)):
        mean = sums[k] / sizes[k]
        edge = levels[-1] if mean > 0 else levels[0]  # factored out, so that nothing overflows
        near, far = 0.0, _STEEPEST_TILT if mean > 0 else -_STEEPEST_TILT
        tilt = mass = 0.0
        for _ in range(_HALVINGS):
            tilt, mass, moment = (near + far) / 2, 0.0, 0.0
            for i in range(len(levels)):
                weight = shares[i] * np.exp(tilt * (levels[i] - edge))
                mass += weight
                moment += weight * levels[i]
            if abs(moment / mass) < abs(mean):
                near = tilt
            else:
                far = tilt
        total += 2 * sizes[k] * max(0.0, tilt * (mean - edge) - np.log(mass))
    return total
