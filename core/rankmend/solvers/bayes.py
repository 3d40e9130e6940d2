"""Variational Bayes with a learned Gaussian prior on each factor, and learned noise.

The lowest fit is not the best estimate: it explains noise too, and extrapolates wildly. Here each
row of U and V is a Gaussian, so what the data leave open stays near the prior. The equations
(B1 to B3) are in docs/methods.md.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import LANES, fma, kernel, load, padded, splat, store
from rankmend.progress import Monitor
from rankmend.solvers import small_linalg
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import CompressedIndex, Observed

_PINNED = 1e9  # a prior precision, over the data's, that holds a component at one
_SIGMA_MOVE = 0.3  # how much a change of sigma counts towards convergence
_PLACING_ROUNDS = 5


@dataclass(frozen=True)
class Factor:
    """A Gaussian for each row of a factor."""

    mean: Array
    covariance: Array

    @classmethod
    def certain(cls, mean: Array) -> "Factor":
        return cls(np.ascontiguousarray(mean), np.zeros((*mean.shape, mean.shape[1])))

    @cached_property
    def packed(self) -> tuple[Array, Array]:
        """Lower triangles of mean mean' and of the covariance, padded to whole vectors."""
        a, b = np.tril_indices(self.mean.shape[1])
        outer, covariance = np.zeros((2, len(self.mean), padded(len(a))))
        outer[:, : len(a)] = self.mean[:, a] * self.mean[:, b]
        covariance[:, : len(a)] = self.covariance[:, a, b]
        return outer, covariance


class Prior(Protocol):
    def posterior(self, before: Factor, precision: Array, information: Array) -> Factor:
        """Learn from `before`, then join the data's evidence on each row with the prior."""


class SharedGaussian:
    """All rows come from one Gaussian. With `offsets`, the last component is always one."""

    def __init__(self, offsets: bool = False) -> None:
        self.offsets = offsets

    def posterior(self, before: Factor, precision: Array, information: Array) -> Factor:
        count, rank = before.mean.shape
        centre = before.mean.mean(0)
        offsets = before.mean - centre
        spread = offsets.T @ offsets / count + before.covariance.mean(0)
        # B2. A few rows cannot vouch for a narrow prior.
        power = np.diag(spread) + centre**2 * (rank / count) ** 2
        spread += np.diag(power * (rank / count) ** 2 + 1e-10 * power.max() + 1e-30)
        prior_precision = np.linalg.inv(spread)
        if self.offsets:
            prior_precision[-1] = 0.0
            prior_precision[:, -1] = 0.0
            centre[-1] = 1.0
            prior_precision[-1, -1] = _PINNED * precision[:, -1, -1].max()
        precision += prior_precision
        information += prior_precision @ centre
        return solved(precision, information)


def solved(precision: Array, information: Array) -> Factor:
    """The Gaussians that these describe. Both arrays are used up."""
    threads.spread(
        _solve_each, len(precision), precision.size * precision.shape[1], precision, information
    )
    return Factor(information, precision)


class Bayes:
    """The posterior of one matrix, refined from a starting fit."""

    def __init__(
        self,
        data: Observed,
        u: Array,
        v: Array,
        noise: Noise,
        row_prior: Prior,
        column_prior: Prior,
    ) -> None:
        self.data = data
        self.noise = noise
        self.u, self.v = Factor.certain(u), Factor.certain(v)
        self.row_prior = row_prior
        self.column_prior = column_prior
        self.history: list[float] = []
        self.converged = False

    def refine(self, sweeps: int, tolerance: float, monitor: Monitor) -> None:
        """Sweep until fitted values move by less than `tolerance` of the noise's sigma."""
        before = np.zeros(len(self.data))
        for number in range(sweeps):
            if monitor.stopped:
                break
            sigma = self.noise.sigma
            self.converged = False
            fitted = self.sweep()
            moved = np.mean(np.abs(fitted - before)) + _SIGMA_MOVE * abs(self.noise.sigma - sigma)
            self.converged = self.converged or moved < tolerance * self.noise.sigma
            before = fitted
            monitor.report(number / sweeps, (self.u.mean, self.v.mean), objective=self.noise.sigma)
            if self.converged:
                break

    def sweep(self) -> Array:
        """Update V, U and the noise, and return the fitted values."""
        data = self.data
        evidence = evidence_on(data, data.by_column, self.noise.weights, self.u)
        self.v = self.column_prior.posterior(self.v, *evidence)
        evidence = evidence_on(data, data.by_row, self.noise.weights, self.v)
        self.u = self.row_prior.posterior(self.u, *evidence)
        fitted, variances = predict(self.u, self.v, data.rows, data.columns)
        self.noise.update(data.values - fitted, variances)
        self.history.append(self.noise.sigma)
        return fitted

    def place_columns(self, data: Observed) -> Array:
        """Rows of V for further columns, by reweighting towards L1 with U as it is."""
        sigma = self.noise.sigma
        weights = np.full(len(data), sigma**-2)
        for _ in range(_PLACING_ROUNDS):
            evidence = evidence_on(data, data.by_column, weights, self.u)
            v = self.column_prior.posterior(self.v, *evidence).mean
            weights = 1 / (sigma * np.maximum(np.abs(data.residuals(self.u.mean, v)), sigma))
        return v


def evidence_on(
    data: Observed, lines: CompressedIndex, weights: Array, other: Factor
) -> tuple[Array, Array]:
    """What the data say about each line's row of its factor, as precision and information (B1)."""
    count = len(lines.start) - 1
    rank = other.mean.shape[1]
    precision = np.empty((count, rank, rank))
    information = np.zeros((count, rank))
    threads.spread(
        _sum_evidence,
        count,
        len(data) * (rank**2 + 20),
        lines.start,
        lines.other,
        lines.entry,
        data.values,
        weights,
        other.mean,
        np.add(*other.packed),
        precision,
        information,
    )
    return precision, information


def predict(u: Factor, v: Factor, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Mean and variance of the product at these places (B3)."""
    a, b = np.tril_indices(u.mean.shape[1])
    twice = np.zeros(padded(len(a)))
    twice[: len(a)] = 2.0 - (a == b)
    left = np.hstack([u.packed[0] * twice, u.packed[1] * twice])
    right = np.hstack([v.packed[1], np.add(*v.packed)])
    means, variances = np.empty(len(rows)), np.empty(len(rows))
    threads.spread(
        _predict,
        len(rows),
        len(rows) * (left.shape[1] + 20),
        rows,
        columns,
        u.mean,
        v.mean,
        left,
        right,
        means,
        variances,
    )
    return means, variances


@kernel
def _sum_evidence(
    first: int,
    last: int,
    start: Array,
    other: Array,
    entry: Array,
    values: Array,
    weights: Array,
    means: Array,
    moments: Array,
    precision: Array,
    information: Array,
) -> None:
    rank = means.shape[1]
    width = moments.shape[1]
    sums = np.empty(width)
    for line in range(first, last):
        for lane in range(0, width, LANES):
            store(sums, lane, splat(0.0))
        for place in range(start[line], start[line + 1]):
            weight = weights[entry[place]]
            row = other[place]
            for lane in range(0, width, LANES):
                moment = load(moments, row * width + lane)
                store(sums, lane, fma(splat(weight), moment, load(sums, lane)))
            weight *= values[entry[place]]
            for a in range(rank):
                information[line, a] += weight * means[row, a]
        for a in range(rank):
            for b in range(a + 1):
                precision[line, a, b] = precision[line, b, a] = sums[a * (a + 1) // 2 + b]


@kernel
def _solve_each(first: int, last: int, precision: Array, information: Array) -> None:
    """Turn precisions and information vectors into covariances and means, in place."""
    rank = information.shape[1]
    lower = np.empty((rank, rank))
    for line in range(first, last):
        for a in range(rank):
            for b in range(a + 1):
                lower[a, b] = precision[line, a, b]
        small_linalg.cholesky(lower, rank)
        small_linalg.solve(lower, information[line], rank)
        small_linalg.invert(lower, precision[line], rank)


@kernel
def _predict(
    first: int,
    last: int,
    rows: Array,
    columns: Array,
    u: Array,
    v: Array,
    left: Array,
    right: Array,
    means: Array,
    variances: Array,
) -> None:
    for e in range(first, last):
        row, column = rows[e], columns[e]
        mean = variance = 0.0
        for a in range(u.shape[1]):
            mean += u[row, a] * v[column, a]
        for a in range(left.shape[1]):
            variance += left[row, a] * right[column, a]
        means[e] = mean
        variances[e] = max(variance, 0.0)
