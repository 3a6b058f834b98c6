"""A Poisson model of a correlogram: a background times the mark of a synapse on each side.

After Kobayashi et al. 2019. The mean count at a lag is

    coverage * exp(weights @ background) * (1 + a0 * mark0) * (1 + a1 * mark1)

with each mark chosen from `_synapse_shapes`, and each gain, log(1 + a), fitted with the weights.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ._background import Background, anscombe, families
from ._synapse_lags import LAGS, ZERO, Effects
from ._synapse_shapes import marks, shapes

_INDEPENDENT_SHAPES = 22  # the shapes overlap, and count as about this many tests
_GAIN_SD = 3.0  # a wide prior on the gain, which keeps a dip to zero finite
_LEAST_FACTOR = 0.02  # on the background; a mark's echo could otherwise take the mean below zero
_DEEPEST_START = -0.9  # the amplitude from which the fit of a dip starts at most
# No shape fits a strong synapse exactly, so this share of its effect is noise to the other side.
_MISFIT = 0.2
_WORTH_MEASURING = 3.0  # the z from which transmission gets a fit of its own
_FOOT = 0.05  # the share of its peak at which a shape is taken to end
_SCREEN_SLOW_SD = 0.35  # counting errors
_ITERATIONS, _RETREATS = 20, 6
_LONGEST_STEP = 2.0  # in the log mean
_SETTLED = 0.01  # a Newton step that promises no more log likelihood than this ends the fit


def p_values(z: np.ndarray) -> np.ndarray:
    """Two-sided, and corrected for the choice among shapes."""
    from scipy.special import ndtr

    return np.minimum(1, 2 * _INDEPENDENT_SHAPES * ndtr(-np.abs(z)))


@cache
def _contrasts() -> tuple[np.ndarray, np.ndarray]:
    """By (side, shape, lag), what of each mark no smooth background explains; and its length."""
    family = families()
    smooth = np.vstack([1e3 * family.level, _SCREEN_SLOW_SD * family.slow, 1e3 * (LAGS == 0)])
    sides = np.stack([marks(), np.fliplr(marks())])
    contrasts = sides @ np.linalg.inv(np.eye(len(LAGS)) + smooth.T @ smooth)
    return contrasts, np.sqrt((contrasts * sides).sum(axis=2))


def screen(counts: np.ndarray, coverage: np.ndarray) -> Effects:
    """A quick look at many pairs: each side's best shape, by least squares on roots of counts."""
    (contrasts, norms), (curves, peaks, costs) = _contrasts(), shapes()
    roots = anscombe(counts / coverage)
    scores = (roots @ contrasts.mT).transpose(1, 0, 2) / norms
    best = (scores**2 - costs).argmax(axis=2)
    score = np.take_along_axis(scores, best[..., None], 2)[..., 0]
    level = np.sqrt(counts.mean(axis=1, keepdims=True))
    excess = score / norms[np.arange(2), best] * curves.sum(axis=1)[best] * level
    z = np.copysign(np.sqrt(np.maximum(score**2 - costs[best], 0)), score)
    return Effects(z, peaks[best], excess, np.zeros(z.shape))


def fit(counts: np.ndarray, coverage: np.ndarray, echoes: np.ndarray, prior: Background) -> Effects:
    """One pair's two sides, each fitted with and without its synapse.

    z is the signed root of the likelihood ratio statistic, corrected for overdispersion. The side
    with the clearer effect goes first, lest the other be fitted to its echo.
    """
    candidates = marks(echoes[0]), np.fliplr(marks(echoes[1]))
    weights = np.zeros(len(prior.curves) + 2)
    weights[0] = np.log(np.median(counts / coverage) + 0.2) / prior.curves[0, 0]
    model = _Model(counts, coverage, prior.curves, candidates, np.ones(len(LAGS)), weights)
    first = int(model.best_shape(1)[0] > model.best_shape(0)[0])
    for side in (first, first, 1 - first, first):
        model = model.reshaped(side)
    effects = np.empty((len(Effects._fields), 2))
    effects[:, first] = _effect(model, first, prior)
    added = np.abs(model.mean * (1 - 1 / model.factors[first]))
    added = np.maximum(added, np.convolve(added, [0.5, 0, 0.5], "same"))
    trust = model.mean / (model.mean + (_MISFIT * added) ** 2)
    model = replace(model, trust=trust).maximised().reshaped(1 - first)
    effects[:, 1 - first] = _effect(model, 1 - first, prior)
    return Effects(*effects)


def _effect(model: "_Model", side: int, prior: Background) -> tuple[float, float, float, float]:
    shape, gain = model.chosen[side], model.weights[side - 2]
    if shape is None:
        return 0.0, shapes().peaks[model.best_shape(side)[1]], 0.0, 0.0
    without = model.with_shape(side, None, 0.0).maximised().reshaped(1 - side)
    residuals = model.trust * (model.counts - model.mean) ** 2 / np.maximum(model.mean, 1)
    z = np.sqrt(2 * max(model.score - without.score, 0) / max(residuals.mean(), 1))
    excess = model.excess(side)
    if gain > 0 and z > _WORTH_MEASURING:
        # Transmission is by custom the whole peak over the surrounding milliseconds, whereas the
        # test gives as much of it as can be to common input.
        smoother = model.over(prior.customary).maximised().reshaped(side)
        excess = max(excess, smoother.excess(side) + smoother.unexplained(side))
    return np.copysign(z, gain), shapes().peaks[shape], excess, gain


@dataclass(frozen=True)
class _Model:
    """One state of a fit."""

    counts: np.ndarray
    coverage: np.ndarray
    curves: np.ndarray  # of the background
    candidates: tuple[np.ndarray, np.ndarray]  # each side's marks
    trust: np.ndarray  # the weight of each lag in the likelihood
    weights: np.ndarray  # of the curves, and last the two gains
    chosen: tuple[int | None, int | None] = (None, None)

    @cached_property
    def marks(self) -> np.ndarray:
        pairs = zip(self.candidates, self.chosen, strict=True)
        return np.array([np.zeros(len(LAGS)) if k is None else own[k] for own, k in pairs])

    @cached_property
    def background(self) -> np.ndarray:
        return np.exp(self.weights[:-2] @ self.curves)

    @cached_property
    def factors(self) -> np.ndarray:
        return np.maximum(1 + np.expm1(self.weights[-2:, None]) * self.marks, _LEAST_FACTOR)

    @cached_property
    def mean(self) -> np.ndarray:
        return self.coverage * self.background * self.factors[0] * self.factors[1]

    @cached_property
    def precisions(self) -> np.ndarray:
        precisions = np.ones(len(self.weights))
        precisions[-2:] = _GAIN_SD**-2
        return precisions

    @cached_property
    def score(self) -> float:
        """The log likelihood, less the priors' penalties and the cost of the shapes."""
        likelihood = self.trust @ (self.counts * np.log(self.mean) - self.mean)
        cost = sum(shapes().costs[k] for k in self.chosen if k is not None)
        return likelihood - (self.precisions @ self.weights**2 + cost) / 2

    def excess(self, side: int) -> float:
        """The coincidences that a side's synapse adds, without their echoes."""
        curve = shapes().curves[self.chosen[side]]
        background = self.background[ZERO::-1] if side else self.background[ZERO:]
        return np.expm1(self.weights[side - 2]) * curve @ background[: len(curve)]

    def unexplained(self, side: int) -> float:
        """The coincidences beyond the fit, under a side's shape and in the bins next to it."""
        under = np.convolve(shapes().curves[self.chosen[side]] > _FOOT, np.ones(3), "same") > 0
        residuals = self.counts - self.mean
        causal = residuals[ZERO - 1 :: -1] if side else residuals[ZERO + 1 :]
        return causal[: len(under) - 1][under[1:]].sum()

    def slopes(self) -> np.ndarray:
        """By (weight, lag): the derivative of the log mean."""
        gains = np.exp(self.weights[-2:, None]) * self.marks / self.factors
        return np.vstack([self.curves, np.where(self.factors > _LEAST_FACTOR, gains, 0)])

    def curvature(self, slopes: np.ndarray) -> np.ndarray:
        return (slopes * (self.trust * self.mean)) @ slopes.T + np.diag(self.precisions)

    def maximised(self) -> "_Model":
        """By Fisher scoring, with a step that is cut back until it gains."""
        model = self
        for _ in range(_ITERATIONS):
            slopes = model.slopes()
            gradient = slopes @ (model.trust * (model.counts - model.mean))
            gradient -= model.precisions * model.weights
            step = np.linalg.solve(model.curvature(slopes), gradient)
            if gradient @ step / 2 < _SETTLED:
                break
            step /= max(1, np.abs(np.r_[step @ slopes, step[-2:]]).max() / _LONGEST_STEP)
            tried = (replace(model, weights=model.weights + step / 3**k) for k in range(_RETREATS))
            better = next((moved for moved in tried if moved.score > model.score), None)
            if better is None:
                break
            model = better
        return model

    def best_shape(self, side: int) -> tuple[float, int, float]:
        """The chi-squared, number and amplitude of the shape that gains most on a side.

        All are tried at once, by weighted least squares in which the other weights move too.
        """
        slopes, weights, factor = self.slopes(), self.weights.copy(), self.factors[side]
        slopes[side - 2] = weights[side - 2] = 0
        residual = self.trust * (self.counts - self.mean / factor)
        columns = self.candidates[side] / factor
        weighted = columns * (self.trust * self.mean)
        overlap = weighted @ slopes.T
        absorbed = overlap @ np.linalg.inv(self.curvature(slopes))
        pull = columns @ residual - absorbed @ (slopes @ residual - self.precisions * weights)
        stiffness = (weighted * columns).sum(axis=1) - (absorbed * overlap).sum(axis=1)
        stiffness += (_GAIN_SD * np.exp(max(self.weights[side - 2], 0))) ** -2
        gains = pull**2 / stiffness - shapes().costs
        best = int(gains.argmax())
        return gains[best], best, pull[best] / stiffness[best]

    def over(self, curves: np.ndarray) -> "_Model":
        """The same synapses over another background, which starts out as near to this as it can."""
        normal = (curves * self.mean) @ curves.T + np.eye(len(curves))
        weights = np.linalg.solve(normal, curves @ (self.mean * np.log(self.background)))
        return replace(self, curves=curves, weights=np.r_[weights, self.weights[-2:]])

    def with_shape(self, side: int, shape: int | None, gain: float) -> "_Model":
        weights = self.weights.copy()
        weights[side - 2] = gain
        chosen = (self.chosen[0], shape) if side else (shape, self.chosen[1])
        return replace(self, chosen=chosen, weights=weights)

    def reshaped(self, side: int) -> "_Model":
        """Refitted with the side's best shape, if that does fit better."""
        _, shape, amplitude = self.best_shape(side)
        if shape == self.chosen[side]:
            return self
        tried = self.with_shape(side, shape, np.log1p(max(amplitude, _DEEPEST_START))).maximised()
        return tried if tried.score > self.score else self
