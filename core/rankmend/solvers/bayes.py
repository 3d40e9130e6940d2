"""Variational Bayes with a learned Gaussian prior on each factor, and learned noise.

The lowest fit is not the best estimate: it explains noise too, and extrapolates wildly. Here each
row of U and V is a Gaussian, so what the data leave open stays near the prior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import LANES, fma, kernel, load, padded, splat, store
from rankmend.progress import Monitor
from rankmend.solvers import small_linalg
from rankmend.solvers.growth import is_banded
from rankmend.solvers.lowest_fit import grown_path, random_start, reweighted_path
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import CompressedIndex, Observed
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.wiberg import Iterate, Wiberg

_RIDGES = (3.0, 1.0, 0.3, 0.1, 0.02, 3e-3)
_PLENTY = 8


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
        # A few rows cannot vouch for a narrow prior.
        power = np.diag(spread) + centre**2 * (rank / count) ** 2
        spread += np.diag(power * (rank / count) ** 2 + 1e-10 * power.max() + 1e-30)
        tightness = np.linalg.inv(spread)
        if self.offsets:
            tightness[-1], tightness[:, -1], centre[-1] = 0.0, 0.0, 1.0
            tightness[-1, -1] = 1e9 * precision[:, -1, -1].max()
        precision += tightness
        information += tightness @ centre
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
        self, data: Observed, u: Array, v: Array, noise: Noise, row_prior: Prior,
        column_prior: Prior,
    ) -> None:  # fmt: skip
        self.data, self.noise = data, noise
        self.u, self.v = Factor.certain(u), Factor.certain(v)
        self.row_prior, self.column_prior = row_prior, column_prior
        self.history: list[float] = []
        self.converged = False

    def refine(self, sweeps: int, tolerance: float, monitor: Monitor) -> None:
        """Sweep until fitted values move by less than `tolerance` of the noise level."""
        data, before = self.data, np.zeros(len(self.data))
        for sweep in range(sweeps):
            if monitor.stopped:
                break
            evidence = evidence_on(data, data.by_column, self.noise.weights, self.u)
            self.v = self.column_prior.posterior(self.v, *evidence)
            evidence = evidence_on(data, data.by_row, self.noise.weights, self.v)
            self.u = self.row_prior.posterior(self.u, *evidence)
            fitted, variances = predict(self.u, self.v, data.rows, data.columns)
            level = self.noise.sigma
            self.noise.update(data.values - fitted, variances)
            self.history.append(self.noise.sigma)
            moved = np.mean(np.abs(fitted - before)) + 0.3 * abs(self.noise.sigma - level)
            self.converged, before = moved < tolerance * self.noise.sigma, fitted
            monitor.report(sweep / sweeps, (self.u.mean, self.v.mean), objective=self.noise.sigma)
            if self.converged:
                break

    def place_columns(self, data: Observed) -> Array:
        """Rows of V for further columns, by reweighting towards L1 with U as it is."""
        level = self.noise.sigma
        weights = np.full(len(data), level**-2)
        for _ in range(5):
            evidence = evidence_on(data, data.by_column, weights, self.u)
            v = self.column_prior.posterior(self.v, *evidence).mean
            weights = 1 / (level * np.maximum(np.abs(data.residuals(self.u.mean, v)), level))
        return v


def evidence_on(
    data: Observed, lines: CompressedIndex, weights: Array, other: Factor
) -> tuple[Array, Array]:
    """What the data say about each line's row of its factor, as precision and information."""
    count, rank = len(lines.start) - 1, other.mean.shape[1]
    precision, information = np.empty((count, rank, rank)), np.zeros((count, rank))
    threads.spread(
        _sum_evidence, count, len(data) * (rank**2 + 20), lines.start, lines.other, lines.entry,
        data.values, weights, other.mean, np.add(*other.packed), precision, information,
    )  # fmt: skip
    return precision, information


def predict(u: Factor, v: Factor, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Mean and variance of the product at these places."""
    a, b = np.tril_indices(u.mean.shape[1])
    twice = np.zeros(padded(len(a)))
    twice[: len(a)] = 2.0 - (a == b)
    left = np.hstack([u.packed[0] * twice, u.packed[1] * twice])
    right = np.hstack([v.packed[1], np.add(*v.packed)])
    means, variances = np.empty(len(rows)), np.empty(len(rows))
    threads.spread(
        _predict, len(rows), len(rows) * (left.shape[1] + 20), rows, columns, u.mean, v.mean, left,
        right, means, variances,
    )  # fmt: skip
    return means, variances


def fit_bayes(problem: Problem, monitor: Monitor) -> Fit:
    data = problem.data
    early = monitor.part(0, 0.4)

    def from_random(number: int) -> Iterate:
        solver = Wiberg(data, problem.rank, problem.weights)
        return reweighted_path(solver, random_start(problem, number), _RIDGES, early)

    # False minima are common only where there are few entries for each free value.
    scant = len(data) < _PLENTY * problem.rank * sum(data.shape)
    starts = [partial(from_random, number) for number in range(1 + scant)]
    if is_banded(data):
        starts += [partial(grown_path, problem, backwards, early) for backwards in (False, True)]

    def begun(start: Callable[[], Iterate]) -> Bayes:
        fit = start()
        noise = Noise(fit.residuals, entry_weights=problem.weights)
        bayes = Bayes(data, fit.u, fit.v, noise, SharedGaussian(), SharedGaussian())
        if len(starts) > 1:  # rivals need a misfit to be compared by
            bayes.refine(30, 1e-3, early)
        return bayes

    bayes = min(threads.each(begun, starts), key=lambda rival: rival.noise.misfit)
    bayes.refine(300, 1e-3, monitor.part(0.4, 1))
    noise, reason = bayes.noise, stop_reason(monitor.stopped, bayes.converged)
    return Fit(
        bayes.u.mean, bayes.v.mean, noise.inlier_probability, bayes.history or [noise.sigma], reason
    )


@kernel
def _sum_evidence(
    first: int, last: int, start: Array, other: Array, entry: Array, values: Array, weights: Array,
    means: Array, moments: Array, precision: Array, information: Array,
) -> None:  # fmt: skip
    rank, width = means.shape[1], moments.shape[1]
    sums = np.empty(width)
    for line in range(first, last):
        for lane in range(0, width, LANES):
            store(sums, lane, splat(0.0))
        for place in range(start[line], start[line + 1]):
            weight, row = weights[entry[place]], other[place]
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
    first: int, last: int, rows: Array, columns: Array, u: Array, v: Array, left: Array,
    right: Array, means: Array, variances: Array,
) -> None:  # fmt: skip
    for e in range(first, last):
        row, column, mean, variance = rows[e], columns[e], 0.0, 0.0
        for a in range(u.shape[1]):
            mean += u[row, a] * v[column, a]
        for a in range(left.shape[1]):
            variance += left[row, a] * right[column, a]
        means[e], variances[e] = mean, max(variance, 0.0)
