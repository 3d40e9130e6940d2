"""The inner solver of the majorization-minimization family.

It minimises |W (R - dU V' - U dV')|_1 + penalties + proximal terms by the linearized alternating
direction method with parallel splitting and adaptive penalty (Lin, Liu and Li; section 4 of Lin,
Xu and Zha, 2018). Each row takes its step in the metric of its own entries, where the papers use
one scalar for all: the minimiser is the same, and ill-conditioned matrices reach it much sooner.
"""

from dataclasses import dataclass

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import LANES, fma, kernel, load, padded, splat, store
from rankmend.solvers import small
from rankmend.solvers.observed import Observed

_BLOCKS = 2.4  # E, dU and dV move at once, so each takes only a part of its step
_GROWTH, _MAX_PENALTY = 1.5, 1e10


@dataclass(frozen=True)
class Penalty:
    """ridge / 2 |X|^2 + sparsity |X|_1 on a factor X. Sparsity needs `nonnegative`."""

    ridge: float
    sparsity: float = 0.0
    nonnegative: bool = False

    def of(self, factor: Array) -> float:
        return float(self.ridge / 2 * np.vdot(factor, factor) + self.sparsity * factor.sum())


class Ladmpsap:
    """Keeps its multipliers from one surrogate to the next, as a warm start."""

    def __init__(self, data: Observed, weights: Array, penalties: tuple[Penalty, Penalty]) -> None:
        self.data, self.weights, self.penalties = data, weights, penalties
        self._multipliers = np.zeros(len(data))

    def linearise(self, u: Array, v: Array, residuals: Array) -> None:
        data, rank = self.data, u.shape[1]
        self._rank, self._residuals, self._errors = rank, residuals, residuals.copy()
        # Each row holds the factor, then its increment.
        self._rows = [np.zeros((len(factor), 2, padded(rank))) for factor in (u, v)]
        self._rows[0][:, 0, :rank], self._rows[1][:, 0, :rank] = u, v
        a, b = np.tril_indices(rank)
        self._metrics = []
        for lines, other in ((data.by_row, v), (data.by_column, u)):
            metric = np.empty((len(lines.counts), rank, rank))
            outer = other[:, a] * other[:, b]
            whole = len(data) == data.shape[0] * data.shape[1]
            metric[:, a, b] = metric[:, b, a] = (
                outer.sum(0) if whole else lines.sums(np.ones(len(data)), outer)
            )
            self._metrics.append(_BLOCKS * metric)
        self._factored = [np.empty_like(metric) for metric in self._metrics]
        self._penalty = 0.05 / (float(np.quantile(np.abs(residuals), 0.5)) + 1e-9)
        pieces = int(np.clip(len(data) * rank // 150_000, 1, 8))
        self._edges = np.searchsorted(data.by_column.start, np.linspace(0, len(data), pieces + 1))
        self._pulls = np.empty((pieces, len(u), padded(rank))), np.empty((1, len(v), padded(rank)))

    @property
    def increments(self) -> tuple[Array, Array]:
        return self._rows[0][:, 1, : self._rank].copy(), self._rows[1][:, 1, : self._rank].copy()

    def iterate(self, proximal: tuple[Array, Array], iterations: int) -> None:
        """`proximal` weighs the squared increment of each row of U and V."""
        data, pieces = self.data, len(self._edges) - 1
        sums = np.empty((pieces, 2))
        for iteration in range(iterations):
            threads.spread(
                _sweep, pieces, 6 * len(data) * self._rank, self._edges, data.by_column.start,
                data.rows, self._residuals, self.weights, *self._rows, self._penalty, self._errors,
                self._multipliers, *self._pulls, sums,
            )  # fmt: skip
            for k, penalty in enumerate(self.penalties):
                threads.spread(
                    _step, len(self._rows[k]), 4 * self._metrics[k].size, self._pulls[k],
                    self._metrics[k], self._penalty, proximal[k], penalty.ridge, penalty.sparsity,
                    penalty.nonnegative, iteration == 0, self._factored[k], self._rows[k],
                )  # fmt: skip
        # The penalty rises once the variables have settled further than the constraint has.
        infeasible, moved = sums.sum(0)
        if 30 * moved < infeasible:
            self._penalty = min(self._penalty * _GROWTH, _MAX_PENALTY)


@kernel
def _sweep(
    first: int, last: int, edges: Array, start: Array, rows: Array, residuals: Array,
    weights: Array, u: Array, v: Array, penalty: float, errors: Array, multipliers: Array,
    row_pulls: Array, column_pulls: Array, sums: Array,
) -> None:  # fmt: skip
    """Update the multipliers and E, and sum the pull of the constraint on each row of U and V."""
    width, step = u.shape[2], 1.0 / (_BLOCKS * penalty)
    lanes = np.empty(LANES)
    for piece in range(first, last):
        pulls = row_pulls[piece]
        pulls[:] = 0.0
        infeasible = moved = 0.0
        for column in range(edges[piece], edges[piece + 1]):
            column_pulls[0, column] = 0.0
            at = 2 * column * width
            for e in range(start[column], start[column + 1]):
                k = np.uint64(e)
                row, total = rows[k] * width, splat(0.0)
                for lane in range(0, width, LANES):
                    total = fma(load(u, 2 * row + lane), load(v, at + width + lane), total)
                    total = fma(load(u, 2 * row + width + lane), load(v, at + lane), total)
                store(lanes, 0, total)
                gap = errors[k] - residuals[k]
                for lane in range(LANES):
                    gap += lanes[lane]
                multipliers[k] += penalty * gap
                pull = multipliers[k] + penalty * gap
                free, limit = errors[k] - step * pull, step * weights[k]
                error = free - min(max(free, -limit), limit)
                infeasible, moved = infeasible + gap * gap, moved + (error - errors[k]) ** 2
                errors[k], push = error, splat(pull)
                for lane in range(0, width, LANES):
                    store(pulls, row + lane, fma(push, load(v, at + lane), load(pulls, row + lane)))
                    own = column * width + lane
                    store(
                        column_pulls,
                        own,
                        fma(push, load(u, 2 * row + lane), load(column_pulls, own)),
                    )
        sums[piece, 0], sums[piece, 1] = infeasible, moved


@kernel
def _step(
    first: int, last: int, pulls: Array, metrics: Array, penalty: float, proximal: Array,
    ridge: float, sparsity: float, nonnegative: bool, refactor: bool, factored: Array, rows: Array,
) -> None:  # fmt: skip
    rank = metrics.shape[1]
    slope = np.empty(rank)
    for row in range(first, last):
        stiffness = ridge + proximal[row]
        for a in range(rank):
            total = sparsity + ridge * rows[row, 0, a] + stiffness * rows[row, 1, a]
            for piece in range(len(pulls)):
                total += pulls[piece, row, a]
            slope[a] = total
        if nonnegative:  # coordinate descent within the bounds
            for turn in range(2 * rank):
                a = turn % rank
                curvature = penalty * metrics[row, a, a] + stiffness
                change = max(-slope[a] / curvature, -rows[row, 0, a] - rows[row, 1, a])
                rows[row, 1, a] += change
                slope[a] += stiffness * change
                for b in range(rank):
                    slope[b] += penalty * change * metrics[row, a, b]
            continue
        lower = factored[row]
        if refactor:
            for a in range(rank):
                for b in range(a + 1):
                    lower[a, b] = penalty * metrics[row, a, b] + stiffness * (a == b)
            small.factor(lower, rank)
        small.solve(lower, slope, rank)
        for a in range(rank):
            rows[row, 1, a] -= slope[a]
