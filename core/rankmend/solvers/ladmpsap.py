"""The inner solver of the majorization-minimization family.

It minimises |W E|_1 + penalties + proximal terms, with E + dU V' + U dV' = R (Lin, Xu and Zha,
2018, eq. 22), by the linearized alternating direction method with parallel splitting and adaptive
penalty. docs/methods.md lists where it departs from section 4 of that paper, and what that gains.
"""

from dataclasses import dataclass

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import padded
from rankmend.solvers import ladmpsap_kernels as kernels
from rankmend.solvers.gaussians import triangle, unpacked
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import Block, Storage

STEP_CONSTANT = 3.01  # eta over |A|^2; the proof needs more than the number of blocks, E, dU, dV
_PENALTY_GROWTH = 1.5  # rho_0 of eq. 21
_MAX_PENALTY = 1e10
_FIRST_PENALTY = 0.5  # beta, over the median absolute residual
_MIN_RESIDUAL = 0.03  # a larger first beta holds a close fit in place
_STALLED = 30  # squared violation of the constraint, over the squared move of E
_PIECE_WORK = 150_000  # entries times rank, of a thread's task
_MAX_PIECES = 8


@dataclass(frozen=True)
class Penalty:
    """ridge / 2 |X|^2 + sparsity |X|_1 on a factor X. Sparsity needs `nonnegative`."""

    ridge: float
    sparsity: float = 0.0
    nonnegative: bool = False

    def of(self, factor: Array) -> float:
        return float(self.ridge / 2 * np.vdot(factor, factor) + self.sparsity * factor.sum())


class Ladmpsap:
    """Keeps E and the multipliers Y from one surrogate to the next, as a warm start."""

    def __init__(self, data: Storage, weights: Array, penalties: tuple[Penalty, Penalty]) -> None:
        self.data = data
        self.weights = weights
        self.penalties = penalties
        self._multipliers = np.zeros_like(data.values)
        self._errors = np.empty(0)
        self._known = data.known if isinstance(data, Block) else np.ones(len(data))

    def linearise(self, u: Array, v: Array, residuals: Array) -> None:
        """Begin on the surrogate about (u, v), whose residuals R these are."""
        data = self.data
        rank = self._rank = u.shape[1]
        self._residuals = residuals
        if not len(self._errors):
            self._errors = residuals.copy()
        # Each row holds the factor, then its increment.
        self._rows = [np.zeros((len(factor), 2, padded(rank))) for factor in (u, v)]
        self._rows[0][:, 0, :rank] = u
        self._rows[1][:, 0, :rank] = v
        # A'A of each row's own entries, where the paper takes the operator norm for all.
        a, b = triangle(rank)
        self._metrics = [
            unpacked(data.row_sums(self._known, v[:, a] * v[:, b])),
            unpacked(data.column_sums(self._known, u[:, a] * u[:, b])),
        ]
        self._inverses = [np.empty_like(metric) for metric in self._metrics]
        self._inverted_for = (0.0, 0.0)
        typical = float(np.median(np.abs(data.sampled(residuals))))
        self._penalty = _FIRST_PENALTY / max(typical, _MIN_RESIDUAL)
        pieces = int(np.clip(len(data) * rank // _PIECE_WORK, 1, _MAX_PIECES))
        if isinstance(data, Observed):
            ends = np.linspace(0, len(data), pieces + 1)
            self._edges = np.searchsorted(data.by_column.start, ends)
            self._scratch = np.empty(len(data))
        else:
            pieces = min(pieces, len(data.panels))
        self._row_gradients = np.zeros((pieces, len(u), padded(rank)))
        self._column_gradients = np.zeros((1, len(v), padded(rank)))
        self._sums = np.empty((pieces, 2))

    @property
    def increments(self) -> tuple[Array, Array]:
        return self._rows[0][:, 1, : self._rank].copy(), self._rows[1][:, 1, : self._rank].copy()

    def iterate(self, bounds: list[Array], share: float, iterations: int) -> None:
        """`share` times `bounds` weighs the squared increment of each row of U and V."""
        sweep = self._sweep_panels if isinstance(self.data, Block) else self._sweep_entries
        gradients = (self._row_gradients, self._column_gradients)
        for _ in range(iterations):
            threads.spread(sweep, len(self._sums), 6 * len(self.data) * self._rank)
            stale = self._inverted_for != (share, self._penalty)
            self._inverted_for = (share, self._penalty)
            for k, penalty in enumerate(self.penalties):
                threads.spread(
                    kernels.step_rows,
                    len(self._rows[k]),
                    4 * self._metrics[k].size,
                    gradients[k],
                    self._metrics[k],
                    STEP_CONSTANT * self._penalty,
                    share * bounds[k],
                    penalty.ridge,
                    penalty.sparsity,
                    penalty.nonnegative,
                    stale,
                    self._inverses[k],
                    self._rows[k],
                )
        # Eq. 19. The penalty rises once the variables have settled further than the constraint.
        violation, moved = self._sums.sum(0)
        if _STALLED * moved < violation:
            self._penalty = min(self._penalty * _PENALTY_GROWTH, _MAX_PENALTY)

    def _sweep_entries(self, first: int, last: int) -> None:
        """Update Y and E, and sum the adjoint of eq. 17 for each row of U and V."""
        assert isinstance(self.data, Observed)
        kernels.sweep_entries(
            first,
            last,
            self._edges,
            self.data.by_column.start,
            self.data.rows,
            *self._rows,
            self._penalty,
            1 / (STEP_CONSTANT * self._penalty),
            self._residuals,
            self.weights,
            self._errors,
            self._multipliers,
            self._scratch,
            self._row_gradients,
            self._column_gradients,
            self._sums,
        )

    def _sweep_panels(self, first: int, last: int) -> None:
        """The same, by matrix products."""
        rank = self._rank
        u = self._rows[0][:, ::-1, :rank].astype(np.float32).reshape(-1, 2 * rank)
        for piece in range(first, last):
            self._row_gradients[piece] = 0
            self._sums[piece] = 0
            for panel in self.data.panels[piece :: len(self._sums)]:
                v = self._rows[1][panel.span, :, :rank].astype(np.float32).reshape(-1, 2 * rank)
                entries = panel.products(u, v)
                self._sums[piece] += kernels.advance(
                    np.float32(self._penalty),
                    np.float32(1 / (STEP_CONSTANT * self._penalty)),
                    self._residuals[panel.places],
                    self.weights[panel.places],
                    self._errors[panel.places],
                    self._multipliers[panel.places],
                    entries,
                )
                self._row_gradients[piece, :, :rank] += panel.row_sums(entries, v[:, :rank])
                self._column_gradients[0, panel.span, :rank] = panel.column_sums(
                    entries, u[:, rank:]
                )
