"""Damped Wiberg: weighted least squares with gaps (Okatani, Yoshida and Deguchi, ICCV 2011).

V is eliminated in closed form, and Levenberg-Marquardt moves U. The ridge on both factors makes
the cost smoother, so that lowering it in stages leads past most local minima.
"""

from dataclasses import dataclass

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import LANES, padded
from rankmend.progress import Monitor
from rankmend.solvers import wiberg_kernels as kernels
from rankmend.solvers.observed import Observed
from rankmend.solvers.reduced import conjugate_gradients, plan_band

_PINNED = 1e12  # a ridge that holds a component of V at its centre


@dataclass(frozen=True)
class Iterate:
    """One U, with everything that follows from it."""

    u: Array
    v: Array
    residuals: Array
    basis: Array
    cost: float


class Wiberg:
    """The solver for one matrix. `weights` and `ridge` may change between calls of `descend`.

    With `offsets`, the last column of V is held at one, so that each row has a free offset.
    """

    def __init__(self, data: Observed, rank: int, weights: Array, offsets: bool = False) -> None:
        self.data, self.rank, self.weights, self.offsets = data, rank, weights, offsets
        self.ridge = 0.0
        self.damping = 0.1
        self.history: list[float] = []
        self.converged = False
        self._free = np.arange(rank) < rank - offsets
        self._band = plan_band(data, rank, rank * rank + 16, 60 * rank)
        self._pairs = float(np.sum(data.by_column.counts.astype(float) ** 2)) / 2

    def evaluate(self, u: Array) -> Iterate:
        data, rank = self.data, self.rank
        wide = np.zeros((len(u), padded(rank)))
        wide[:, :rank] = u
        v, costs = np.empty((data.shape[1], rank)), np.empty(data.shape[1])
        residuals, basis = np.empty(len(data)), np.empty((len(data), wide.shape[1]))
        threads.spread(
            kernels.eliminate, len(v), 10 * rank * len(data), data.by_column.start, data.rows,
            data.values, self.weights, wide, np.where(self._free, self.ridge, _PINNED),
            1.0 - self._free, v, residuals, basis, costs, kernels.fixed_rank(rank),
        )  # fmt: skip
        cost = costs.sum() + self.ridge * np.vdot(u * self._free, u)
        return Iterate(u, v, residuals, basis, float(cost))

    def descend(self, u: Array, steps: int, tolerance: float, monitor: Monitor) -> Iterate:
        """Take steps from `u` until the cost falls by less than `tolerance`, relatively."""
        current = self.evaluate(u)
        self.converged = False
        for _ in range(steps):
            if monitor.stopped:
                break
            step = self._step(current, monitor)
            if step is None:
                self.damping *= 10
                continue
            # A shorter step along the same direction costs far less than a new system.
            for length in (1.0, 0.4, 0.16, 0.06):
                trial = self.evaluate(current.u + length * step)
                if trial.cost < current.cost:
                    break
            gain = current.cost - trial.cost
            current = trial if gain > 0 else current
            change = 0.15 if length == 1 else 3 if gain > 0 else 30
            self.damping = max(self.damping * change, 1e-13)
            self.history.append(float(np.sqrt(current.cost / len(self.data))))
            self.converged = abs(gain) <= tolerance * current.cost + 1e-22 or self.damping > 1e10
            monitor.report(0.0, (current.u, current.v), objective=self.history[-1])
            if self.converged:
                break
        return current

    def lower_ridge(self, u: Array, ridge: float, steps: int, monitor: Monitor) -> Iterate:
        """One loose stage of the ridge path."""
        self.ridge, self.damping = ridge, 0.3 * ridge
        return self.descend(u, steps, 0.03, monitor)

    def reweigh(self, u: Array, given: Array, ridge: float, rounds: int) -> None:
        """Move the weights from `given` towards those of L1, with U held."""
        self.ridge = ridge
        for _ in range(rounds):
            self.weights = given * l1_weights(self.evaluate(u).residuals)

    def balanced(self, current: Iterate) -> Array:
        """The U of the same product for which the ridge costs least."""
        free = self.rank - self.offsets
        u, v = current.u.copy(), current.v[:, :free]
        if self.offsets:
            u[:, -1] += u[:, :free] @ v.mean(0)
            v = v - v.mean(0)
        u[:, :free] = balance(u[:, :free], v)[0]
        return u

    def _step(self, current: Iterate, monitor: Monitor) -> Array | None:
        gradient = -self.ridge * current.u * self._free
        extra = self.ridge * self._free + self.damping
        if self._band is None:
            return self._iterative_step(current, gradient, extra, monitor)
        data, band, rank = self.data, self._band, self.rank
        basis = np.zeros((rank, len(data) + LANES))
        basis[:, : len(data)] = current.basis[:, :rank].T
        band.data.fill(0.0)
        lines = data.by_row
        threads.spread(
            kernels.assemble, data.shape[0], self._pairs * rank, lines.start, lines.other,
            lines.entry, data.by_column.start, data.rows, self.weights, current.residuals, basis,
            current.v, band.stride // rank + 1, gradient, band.data, band.stride,
            kernels.fixed_rank(rank),
        )  # fmt: skip
        band.diagonal().reshape(-1, rank)[:] += extra
        return band.solve(gradient) if band.factor() else None

    def _iterative_step(
        self, current: Iterate, gradient: Array, extra: Array, monitor: Monitor
    ) -> Array:
        data, rank, v = self.data, self.rank, current.v
        work, change = 6 * rank * len(data), np.empty(len(data))

        by_row = data.by_row.sums

        def product(step: Array) -> Array:
            threads.spread(
                kernels.project, len(v), work, data.by_column.start, data.rows, self.weights,
                current.basis, v, step, change,
            )  # fmt: skip
            return by_row(change, v) + extra * step

        blocks = data.by_row.grams(self.weights, v)
        inverses = np.linalg.inv(blocks + np.diag(extra))
        return conjugate_gradients(
            product,
            lambda residual: np.einsum("iab,ib->ia", inverses, residual),
            gradient + by_row(self.weights * current.residuals, v),
            monitor,
        )


def l1_weights(residuals: Array) -> Array:
    """Weights under which squares act as absolute values, for all but the smaller residuals."""
    sizes = np.abs(residuals)
    corner = float(np.quantile(sizes, 0.6)) + 1e-12
    return corner / np.maximum(sizes, corner)


def balance(u: Array, v: Array) -> tuple[Array, Array]:
    """Factors of the same product with orthogonal columns of equal norms, strongest first."""
    left, left_rest = np.linalg.qr(u)
    right, right_rest = np.linalg.qr(v)
    turn_left, singular_values, turn_right = np.linalg.svd(left_rest @ right_rest.T)
    roots = np.sqrt(singular_values)
    return left @ turn_left * roots, right @ turn_right.T * roots
