"""Robust factor analysis: each row is a variable with its own offset and noise, each column a sample.

x = offset + loadings z + noise, with z standard normal, unless the entry is an outlier. The
equations (T1 to T4) are in docs/methods.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.solvers.gaussians import Gaussians, diagonal, packed, unpacked
from rankmend.solvers.noise import outlier_density
from rankmend.solvers.panels import Storage, total_over_panels

# Real measurements have longer tails than a Gaussian, and are not wrong for that.
INLIER_DOF = 9.0
_INLIER_PEAK = 0.388  # that density at zero
OUTLIER_SIGMA = 5.0  # standard units
_FIRST_NOISE = 0.1  # variance, in standard units
_FIRST_OUTLIER_SHARE = 0.02
_MAX_OUTLIER_SHARE = 0.3
_SUSPECT = 3.5  # standard units, at which an entry starts with half its weight
_TIE_NOISE = 0.2  # least variance of a variable that is all one value
_PRUNED_BELOW = 1e-3  # squared loadings of a component, over their variance


@dataclass(kw_only=True)
class LatentModel:
    loadings: Gaussians
    offsets: Array
    noise: Array  # the variance of each variable
    outlier_sigmas: Array
    outlier_share: float

    def scores(self, panel: Any, centred: Array, weights: Array) -> Gaussians:
        """T1: the posterior of each sample's z."""
        precision = panel.column_sums(weights, self.loadings.second_moment)
        precision[:, diagonal(self.loadings.rank)] += 1
        information = panel.column_sums(weights * centred, self.loadings.mean)
        return Gaussians.solved(precision, information, centred.dtype)

    def inlier_probability(
        self, panel: Any, scores: Gaussians, centred: Array, weights: Array, variances: Array
    ) -> tuple[Array, Array]:
        """T2, for scores that were made with these weights; and the residuals."""
        residuals = centred - panel.products(self.loadings.mean, scores.mean)
        probability = panel.products(self.loadings.doubled_outer, scores.covariance)
        odds = centred.dtype.type(self.outlier_share / (1 - self.outlier_share))
        _classify(
            residuals, weights, variances, by_row(panel, self.outlier_sigmas), odds, probability
        )
        return probability, residuals


class FactorAnalysis:
    """Variational EM on a matrix in standard units.

    `ties` is the share of each variable's values that equal its median. Exact zeros say nothing
    about how closely its other values are predicted, so they must not bring its noise to nothing.
    """

    def __init__(self, data: Storage, entry_weights: Array, loadings: Array, ties: Array) -> None:
        self.data = data
        self.entry_weights = entry_weights
        dtype = data.values.dtype
        self._least_noise = _TIE_NOISE * ties**2 + max(1e-8, 100 * float(np.finfo(dtype).eps))
        self.model = LatentModel(
            loadings=Gaussians.certain(loadings, dtype),
            offsets=np.zeros(len(loadings)),
            noise=np.full(len(loadings), _FIRST_NOISE),
            outlier_sigmas=np.full(len(loadings), OUTLIER_SIGMA),
            outlier_share=_FIRST_OUTLIER_SHARE,
        )
        self.inlier_probability = 1 / (1 + np.minimum(np.abs(data.values) / _SUSPECT, 10) ** 8)
        # Of the last sweep, with the offsets as the last component.
        self.factors: tuple[Array, Array] = (np.empty(0), np.empty(0))

    def sweep(self) -> None:
        model = self.model
        rank = model.loadings.rank
        scores = np.ones((self.data.shape[1], rank + 1))
        sums = total_over_panels(self.data, lambda panel: self._expect(panel, scores))
        moments, cross, squares, inliers, outliers, score_moments = (
            np.array(s, float) for s in sums
        )
        self.factors = (np.column_stack([model.loadings.mean, model.offsets]), scores)
        # T3, for the change of the loadings and offsets, so that no large terms cancel.
        gram = unpacked(moments)
        powers = model.loadings.second_moment[:, diagonal(rank)].mean(0, dtype=float)
        if self.data.shape[0] < self.data.shape[1]:  # with many samples, weak components help too
            powers[:] = powers.mean()
        prior = np.diag(np.append(1 / powers, 1.0))
        before = self.factors[0]
        covariance = np.linalg.inv(gram + prior)
        change = np.einsum("iab,ib->ia", covariance, cross - before @ prior)
        squares += np.einsum("ia,iab,ib->i", change, gram, change) - 2 * np.sum(change * cross, 1)
        squares += np.einsum("iab,iab->i", gram, covariance)
        noise = (squares * model.noise + np.median(model.noise)) / (inliers + 1)
        model.noise = np.maximum(noise, self._least_noise)
        model.outlier_share = min(
            (float(outliers) + 0.5) / (len(self.data) + 1), _MAX_OUTLIER_SHARE
        )
        self._standardise(before + change, covariance[:, :-1, :-1], score_moments / len(scores))

    def _expect(self, panel: Any, means: Array) -> tuple[Array, ...]:
        """Update this panel's scores and outliers, and return its sums for T3."""
        model = self.model
        entry_weights = self.entry_weights[panel.places]
        known = entry_weights > 0
        inliers = self.inlier_probability[panel.places]
        variances = by_row(panel, model.noise) / np.where(known, entry_weights, True)
        weights = known * inliers / variances
        centred = self.data.values[panel.places] - by_row(panel, model.offsets)
        scores = model.scores(panel, centred, weights)
        means[panel.span, :-1] = scores.mean
        probability, residuals = model.inlier_probability(
            panel, scores, centred, weights, variances
        )
        extended = scores.with_one()
        one = extended.mean[:, -1:]
        # The scores' own uncertainty adds to each expected squared residual.
        spread = np.einsum(
            "iab,ib->ia", unpacked(panel.row_sums(weights, scores.covariance)), model.loadings.mean
        )
        cross = panel.row_sums(weights * residuals, extended.mean)
        cross[:, :-1] -= spread
        squares = panel.row_sums(weights * residuals**2, one)[:, 0]
        sums = (
            panel.row_sums(weights, extended.second_moment),
            cross,
            squares + np.sum(spread * model.loadings.mean, axis=1),
            panel.row_sums(known * inliers, one)[:, 0],
            np.sum(known * (1 - probability), dtype=float),
            extended.second_moment.sum(0, dtype=float),
        )
        inliers[:] = damped(inliers, probability)
        return sums

    def _standardise(self, loadings: Array, covariance: Array, score_moments: Array) -> None:
        """T4: move the scores' mean and covariance into the model, and drop what has died out."""
        moments = unpacked(score_moments[None])[0]
        centre = moments[-1, :-1]
        self.model.offsets = loadings[:, -1] + loadings[:, :-1] @ centre
        root = np.linalg.cholesky(moments[:-1, :-1] - np.outer(centre, centre))
        loadings = loadings[:, :-1] @ root
        covariance = root.T @ covariance @ root
        turn = np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
        variances = np.diag(turn.T @ covariance.sum(0) @ turn)
        alive = np.sum((loadings @ turn) ** 2, axis=0) > _PRUNED_BELOW * variances
        alive[0] = True
        turn = turn[:, alive]
        self.model.loadings = Gaussians.of(
            loadings @ turn, packed(turn.T @ covariance @ turn), self.data.values.dtype
        )


def by_row(panel: Any, values: Array) -> Array:
    """An array of the panel's entries, each with the value of its row."""
    entries: Array = panel.products(values[:, None], np.ones((panel.shape[1], 1)))
    return entries


def damped(before: Array, probability: Array) -> Array:
    """Quick to doubt and slower to accept, or two entries that contradict would swap for ever."""
    return np.where(probability < before, np.sqrt(before * probability), (before + probability) / 2)


@kernel
def _classify(
    residuals: Array,
    weights: Array,
    variances: Array,
    outlier_sigmas: Array,
    odds: float,
    probability: Array,
) -> None:
    """`probability` comes as the variance of each fitted value."""
    for e in range(len(residuals)):
        freedom = max(1.0 - weights[e] * probability[e], 1e-6)
        square = (residuals[e] / freedom) ** 2
        variance = abs(probability[e]) / freedom + variances[e]
        good = _INLIER_PEAK / np.sqrt(variance) / (1.0 + square / (INLIER_DOF * variance)) ** 5
        bad = odds * outlier_density(square, outlier_sigmas[e] ** 2)
        probability[e] = max(good / (good + bad + 1e-300), 1e-20)
