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
from rankmend.jit import LANES, fma, inline, kernel, load, padded, splat, store, summed
from rankmend.solvers import small_linalg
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
        self._multipliers, self._pull = np.zeros((2, len(data)))
        # With few gaps, whole matrix products beat a walk over the entries.
        dense = len(data) > 0.3 * data.shape[0] * data.shape[1]
        self._sheet = np.empty(data.shape[::-1]) if dense else None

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
        self._inverses = [np.empty_like(metric) for metric in self._metrics]
        self._inverted_for = (0.0, 0.0)
        self._penalty = 0.05 / (float(np.quantile(np.abs(residuals), 0.5)) + 1e-9)
        pieces = int(
            np.clip(len(data) * rank // (150_000 if self._sheet is None else 600_000), 1, 8)
        )
        self._edges = np.searchsorted(data.by_column.start, np.linspace(0, len(data), pieces + 1))
        self._pulls = np.zeros((pieces, len(u), padded(rank))), np.zeros((1, len(v), padded(rank)))
        self._sums = np.empty((pieces, 2))

    @property
    def increments(self) -> tuple[Array, Array]:
        return self._rows[0][:, 1, : self._rank].copy(), self._rows[1][:, 1, : self._rank].copy()

    def iterate(self, bounds: list[Array], share: float, iterations: int) -> None:
        """`share` times `bounds` weighs the squared increment of each row of U and V."""
        sweep = self._sweep_entries if self._sheet is None else self._sweep_sheet
        for _ in range(iterations):
            threads.spread(sweep, len(self._sums), 6 * len(self.data) * self._rank)
            stale, self._inverted_for = (
                self._inverted_for != (share, self._penalty),
                (share, self._penalty),
            )
            for k, penalty in enumerate(self.penalties):
                threads.spread(
                    _step, len(self._rows[k]), 4 * self._metrics[k].size, self._pulls[k],
                    self._metrics[k], self._penalty, share * bounds[k], penalty.ridge,
                    penalty.sparsity, penalty.nonnegative, stale, self._inverses[k], self._rows[k],
                )  # fmt: skip
        # The penalty rises once the variables have settled further than the constraint has.
        infeasible, moved = self._sums.sum(0)
        if 30 * moved < infeasible:
            self._penalty = min(self._penalty * _GROWTH, _MAX_PENALTY)

    @property
    def _entries(self) -> tuple[Array, ...]:
        return self._residuals, self.weights, self._errors, self._multipliers, self._pull

    def _sweep_entries(self, first: int, last: int) -> None:
        """Update the multipliers and E, and sum the pull of the constraint on each row of U and V."""
        _sweep(
            first, last, self._edges, self.data.by_column.start, self.data.rows, *self._rows,
            self._penalty, *self._entries, *self._pulls, self._sums,
        )  # fmt: skip

    def _sweep_sheet(self, first: int, last: int) -> None:
        """The same, by matrix products."""
        assert self._sheet is not None
        rank, start = self._rank, self.data.by_column.start
        u, v = (rows[..., :rank] for rows in self._rows)
        swapped = u[:, ::-1].reshape(len(u), -1)
        for piece in range(first, last):
            own = slice(*self._edges[piece : piece + 2])
            sheet = np.matmul(v[own].reshape(-1, 2 * rank), swapped.T, out=self._sheet[own])
            _turn_to_pull(
                sheet, start[own.start : own.stop + 1], self.data.rows, self._penalty,
                *self._entries, self._sums[piece],
            )  # fmt: skip
            np.matmul(sheet.T, v[own, 0], out=self._pulls[0][piece, :, :rank])
            np.matmul(sheet, u[:, 0], out=self._pulls[1][0, own, :rank])


@inline
def _advance(
    first: int, last: int, penalty: float, residuals: Array, weights: Array, errors: Array,
    multipliers: Array, pull: Array, sums: Array,
) -> None:  # fmt: skip
    """`pull` comes as dU V' + U dV', and leaves as the pull of the constraint."""
    step, infeasible, moved = 1.0 / (_BLOCKS * penalty), 0.0, 0.0
    for k in range(np.uint64(first), np.uint64(last)):
        gap = pull[k] + errors[k] - residuals[k]
        multiplier = multipliers[k] + penalty * gap
        own = multiplier + penalty * gap
        free, limit = errors[k] - step * own, step * weights[k]
        error = free - limit if free > limit else free + limit if free < -limit else 0.0
        infeasible, moved = infeasible + gap * gap, moved + (error - errors[k]) ** 2
        errors[k], multipliers[k], pull[k] = error, multiplier, own
    sums[0], sums[1] = infeasible, moved


@kernel
def _turn_to_pull(
    sheet: Array, start: Array, rows: Array, penalty: float, residuals: Array, weights: Array,
    errors: Array, multipliers: Array, pull: Array, sums: Array,
) -> None:  # fmt: skip
    for line in range(len(sheet)):
        for k in range(np.uint64(start[line]), np.uint64(start[line + 1])):
            pull[k] = sheet[line, np.uint64(rows[k])]
    _advance(start[0], start[-1], penalty, residuals, weights, errors, multipliers, pull, sums)
    for line in range(len(sheet)):
        for row in range(sheet.shape[1]):
            sheet[line, row] = 0.0
        for k in range(np.uint64(start[line]), np.uint64(start[line + 1])):
            sheet[line, np.uint64(rows[k])] = pull[k]


@kernel
def _sweep(
    first: int, last: int, edges: Array, start: Array, rows: Array, u: Array, v: Array,
    penalty: float, residuals: Array, weights: Array, errors: Array, multipliers: Array,
    pull: Array, row_pulls: Array, column_pulls: Array, sums: Array,
) -> None:  # fmt: skip
    width = u.shape[2]
    for piece in range(first, last):
        begin, end, pulls = edges[piece], edges[piece + 1], row_pulls[piece]
        for column in range(begin, end):
            at = 2 * column * width
            for k in range(np.uint64(start[column]), np.uint64(start[column + 1])):
                row, total = 2 * rows[k] * width, splat(0.0)
                for lane in range(0, width, LANES):
                    total = fma(load(u, row + lane), load(v, at + width + lane), total)
                    total = fma(load(u, row + width + lane), load(v, at + lane), total)
                pull[k] = summed(total)
        _advance(
            start[begin], start[end], penalty, residuals, weights, errors, multipliers, pull,
            sums[piece],
        )  # fmt: skip
        for place in range(0, pulls.size, LANES):
            store(pulls, place, splat(0.0))
        for column in range(begin, end):
            for lane in range(0, width, LANES):
                own, total = load(v, 2 * column * width + lane), splat(0.0)
                for k in range(np.uint64(start[column]), np.uint64(start[column + 1])):
                    row, push = rows[k] * width, splat(pull[k])
                    store(pulls, row + lane, fma(push, own, load(pulls, row + lane)))
                    total = fma(push, load(u, 2 * row + lane), total)
                store(column_pulls, column * width + lane, total)


@kernel
def _step(
    first: int, last: int, pulls: Array, metrics: Array, penalty: float, proximal: Array,
    ridge: float, sparsity: float, nonnegative: bool, stale: bool, inverses: Array, rows: Array,
) -> None:  # fmt: skip
    rank = metrics.shape[1]
    slope, lower = np.empty(rank), np.empty((rank, rank))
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
        if stale:
            for a in range(rank):
                for b in range(a + 1):
                    lower[a, b] = penalty * metrics[row, a, b] + stiffness * (a == b)
            small_linalg.cholesky(lower, rank)
            small_linalg.invert(lower, inverses[row], rank)
        for a in range(rank):
            total = 0.0
            for b in range(rank):
                total += inverses[row, a, b] * slope[b]
            rows[row, 1, a] -= total
