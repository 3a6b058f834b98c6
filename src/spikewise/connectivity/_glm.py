"""A Poisson model of a correlogram: a smooth baseline times a causal bump or dip on each side.

After Kobayashi et al. 2019. All functions work on many correlograms at once, by (pair, lag).
The model has three slots beside its splines: one for each side, and one for a corner.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ._synapse_lags import BIN_SIZE, CENTRAL, LAGS, MAX_LAG, Effects

_DELAYS = np.arange(0.001, 0.0056, 0.0005)
_RISES_AND_DECAYS = ((0.0003, 0.001), (0.0003, 0.003), (0.001, 0.002), (0.001, 0.006))
_INDEPENDENT_SHAPES = 10  # the 40 shapes overlap, and count as about this many tests
_KNOT_SPACING = 0.004
# Precisions of the prior on the log baseline's second differences. Each pair takes the one with
# the most evidence, so that the baseline bends only as far as its common input calls for.
_STIFFNESSES = np.array([10.0, 60.0, 360.0])
_GAIN_SD = 3.0  # a wide prior on the log gain, which keeps a dip to zero finite
# Common input can put a corner in the baseline, at any small lag, which no spline can follow.
_CORNER_DECAY, _CORNER_SD, _CORNER_REACH = 0.012, 0.15, 0.01
_CORNER = 2  # the slot after the two sides
_SLOT_SDS = np.array([_GAIN_SD, _GAIN_SD, _CORNER_SD])
_VAGUE_PRECISION = 1e-6  # on the splines' weights: no real prior, but the penalty is invertible
_ITERATIONS = 30
_CONVERGED_STEP = 0.01  # in log rate; Newton's next step would be about the square of this


@dataclass(frozen=True)
class Design:
    """The columns of the model."""

    splines: np.ndarray  # (lag, spline)
    penalties: np.ndarray  # (stiffness, weight, weight); the splines' weights, then the slots'
    shapes: np.ndarray  # (slot, shape, lag): the choices for each slot, each with a peak of 1
    contrasts: np.ndarray  # (side, shape, lag): what of each shape no baseline can explain


@cache
def design() -> Design:
    from scipy.interpolate import BSpline

    reach = round(MAX_LAG / _KNOT_SPACING) + 3
    knots = np.arange(-reach, reach + 1) * _KNOT_SPACING
    splines = BSpline.design_matrix(LAGS, knots, 3, extrapolate=True).toarray()
    bends = np.diff(np.eye(splines.shape[1]), 2, axis=0)
    vague = np.diag([_VAGUE_PRECISION] * splines.shape[1] + list(_SLOT_SDS**-2))
    penalties = _STIFFNESSES[:, None, None] * np.pad(bends.T @ bends, (0, 3)) + vague
    shapes = []
    for delay, (rise, decay) in product(_DELAYS, _RISES_AND_DECAYS):
        since = np.maximum(LAGS - delay + BIN_SIZE / 2, 0)
        shape = np.exp(-since / decay) - np.exp(-since / rise)
        shapes.append(shape / shape.max())
    tips = np.linspace(-_CORNER_REACH, _CORNER_REACH, len(shapes))
    corners = np.exp(-np.abs(LAGS - tips[:, None]) / _CORNER_DECAY)
    slots = np.stack([shapes, np.fliplr(shapes), corners])
    seen, sides = np.where(CENTRAL[:, None], 0.0, splines), np.where(CENTRAL, 0.0, slots[:_CORNER])
    smoother = seen @ np.linalg.solve(seen.T @ seen + penalties[1, :-3, :-3] / 3, seen.T)
    return Design(splines, penalties, slots, sides - sides @ smoother)


def p_values(z: np.ndarray) -> np.ndarray:
    """Two-sided, and corrected for the choice among shapes."""
    from scipy.special import ndtr

    return np.minimum(1, 2 * _INDEPENDENT_SHAPES * ndtr(-np.abs(z)))


def screen(counts: np.ndarray, coverage: np.ndarray) -> Effects:
    """A quick look: the best shape for each side, by least squares on the roots of the counts."""
    model = design()
    shapes = model.shapes[:_CORNER]
    roots = 2 * np.sqrt(counts / coverage + 0.375)
    norms = np.sqrt((model.contrasts * shapes).sum(axis=2))
    scores = (roots @ model.contrasts.mT).transpose(1, 0, 2) / norms
    best = np.abs(scores).argmax(axis=2)
    z, chosen = np.take_along_axis(scores, best[..., None], 2)[..., 0], (np.arange(2), best)
    level = np.sqrt(counts.mean(axis=1, keepdims=True))
    excess = z / norms[chosen] * shapes.sum(axis=2)[chosen] * level
    return Effects(z, np.abs(LAGS[shapes.argmax(axis=2)])[chosen], excess, np.zeros(z.shape))


def fit(counts: np.ndarray, coverage: np.ndarray) -> Effects:
    """Fit both sides together, each with its best shape, then without each in turn.

    z is the signed root of the likelihood ratio statistic, corrected for overdispersion.
    """
    model = _Model(np.where(CENTRAL, 0.0, counts), np.where(CENTRAL, 0.0, coverage))
    model.maximise()
    # The side with the clearer effect goes first, lest the other be fitted to its shadow.
    first = np.abs(screen(counts, coverage).z).argmax(axis=1)
    corner = np.full(len(counts), _CORNER)
    for slot in (first, 1 - first, corner):
        model.choose_shape(slot)
    model.choose_stiffness()
    for slot in (first, 1 - first, corner):
        model.choose_shape(slot)
    score, mean = model.maximise(), model.mean
    weights, shapes = model.weights.copy(), model.shapes.copy()
    residuals = (model.counts - mean) ** 2 / np.maximum(mean, 1)
    dispersion = np.maximum(residuals.sum(axis=1) / (~CENTRAL).sum(), 1)
    z = np.empty((len(counts), 2))
    for side in (0, 1):
        model.weights[:], model.shapes[:] = weights, shapes
        model.shapes[:, side] = 0
        model.maximise()
        model.choose_shape(corner)
        model.choose_shape(np.full(len(counts), 1 - side))
        z[:, side] = np.sqrt(2 * np.maximum(score - model.choose_shape(corner), 0) / dispersion)
    gain, shapes = weights[:, -3:-1], shapes[:, :_CORNER]
    excess = (mean[:, None] * -np.expm1(-gain[..., None] * shapes)).sum(axis=2)
    return Effects(np.copysign(z, gain), np.abs(LAGS[shapes.argmax(axis=2)]), excess, gain)


class _Model:
    """The state of a fit: log mean = log exposure + columns @ weights."""

    def __init__(self, counts: np.ndarray, exposure: np.ndarray) -> None:
        splines = design().splines
        self.counts, self.exposure = counts, exposure
        self.columns = np.zeros((len(counts), splines.shape[1] + 3, len(LAGS)))
        self.columns[:, :-3] = splines.T
        self.shapes = self.columns[:, -3:]
        self.penalty = design().penalties[np.ones(len(counts), int)]
        self.weights = np.zeros(self.columns.shape[:2])
        self.weights[:, :-3] = np.log((counts.sum(axis=1) + 1) / exposure.sum())[:, None]

    @property
    def mean(self) -> np.ndarray:
        return self.exposure * np.exp(_times(self.weights, self.columns))

    def maximise(self) -> np.ndarray:
        """Newton's method on the penalised log likelihood, which is returned."""
        moving = np.arange(len(self.counts))
        for _ in range(_ITERATIONS):
            columns, weights, penalty = (
                self.columns[moving],
                self.weights[moving],
                self.penalty[moving],
            )
            mean = self.exposure * np.exp(_times(weights, columns))
            slope = _times(self.counts[moving] - mean, columns.mT) - _times(weights, penalty)
            curvature = (columns * mean[:, None]) @ columns.mT + penalty
            step = np.linalg.solve(curvature, slope[..., None])[..., 0]
            size = np.abs(step).max(axis=1)
            self.weights[moving] += step / np.maximum(size, 1)[:, None]
            moving = moving[size > _CONVERGED_STEP]
            if not len(moving):
                break
        likelihood = (self.counts * _times(self.weights, self.columns) - self.mean).sum(axis=1)
        return likelihood - (_times(self.weights, self.penalty) * self.weights).sum(axis=1) / 2

    def choose_stiffness(self) -> None:
        """Take the prior with the highest marginal likelihood, by Laplace's approximation."""
        evidence = []
        for penalty in design().penalties:
            self.penalty[:] = penalty
            score = self.maximise()
            curvature = (self.columns * self.mean[:, None]) @ self.columns.mT + penalty
            volume = np.linalg.slogdet(penalty).logabsdet - np.linalg.slogdet(curvature).logabsdet
            evidence.append(score + volume / 2)
        self.penalty = design().penalties[np.argmax(evidence, axis=0)]
        self.maximise()

    def choose_shape(self, slot: np.ndarray) -> np.ndarray:
        """Refit with the slot's shape that gains most in the quadratic approximation."""
        rows, mean = np.arange(len(slot)), self.mean
        residual = (
            self.counts - mean + mean * self.shapes[rows, slot] * self.weights[rows, slot - 3, None]
        )
        others, weights = self.columns.copy(), self.weights.copy()
        others[rows, slot - 3] = weights[rows, slot - 3] = 0
        weighted = others * mean[:, None]
        pull = _times(residual, others.mT) - _times(weights, self.penalty)
        candidates = design().shapes[slot]
        overlap = candidates @ weighted.mT
        absorbed = overlap @ np.linalg.inv(weighted @ others.mT + self.penalty)
        slope = _times(residual, candidates.mT) - _times(pull, absorbed.mT)
        curvature = _times(mean, candidates.mT**2) - (absorbed * overlap).sum(axis=2)
        best = (slope**2 / (curvature + _SLOT_SDS[slot, None] ** -2)).argmax(axis=1)
        self.shapes[rows, slot] = candidates[rows, best]
        return self.maximise()


def _times(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each row vector times its own matrix."""
    return (vectors[:, None] @ matrices)[:, 0]
