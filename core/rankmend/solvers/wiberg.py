"""Weighted least squares with gaps, by Wiberg's elimination with a ridge.

V is eliminated in closed form, and Levenberg-Marquardt moves U. The ridge on both factors makes
the cost smoother, so that lowering it in stages leads past most local minima. Equation
numbers are those of Okatani, Yoshida and Deguchi (2011), whose own method is damped_wiberg.py.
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
_STEP_LENGTHS = (1.0, 0.4, 0.16, 0.06)
# The damping is multiplied by these after a whole step, a shortened one, and none.
_AFTER_WHOLE = 0.15
_AFTER_PART = 3
_AFTER_NONE = 30
_MIN_DAMPING = 1e-13
_MAX_DAMPING = 1e10
_STAGE_DAMPING = 0.3  # over the ridge
_STAGE_TOLERANCE = 0.03
_CORNER_QUANTILE = 0.6  # of the residuals' sizes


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
        self.data = data
        self.rank = rank
        self.weights = weights
        self.offsets = offsets
        self.ridge = 0.0
        self.damping = 0.1
        self.history: list[float] = []
        self.converged = False
        self._free = np.arange(rank) < rank - offsets
        self._band = plan_band(data, rank, rank * rank + 16, 60 * rank)
        self._pairs = float(np.sum(data.by_column.counts.astype(float) ** 2)) / 2

    def evaluate(self, u: Array) -> Iterate:
        """Eq. 7a."""
        data = self.data
        rank = self.rank
        wide = np.zeros((len(u), padded(rank)))
        wide[:, :rank] = u
        v = np.empty((data.shape[1], rank))
        costs = np.empty(data.shape[1])
        residuals = np.empty(len(data))
        basis = np.empty((len(data), wide.shape[1]))
        threads.spread(
            kernels.eliminate,
            len(v),
            10 * rank * len(data),
            data.by_column.start,
            data.rows,
            data.values,
            self.weights,
            wide,
            np.where(self._free, self.ridge, _PINNED),
            1.0 - self._free,
            v,
            residuals,
            basis,
            costs,
            kernels.fixed_rank(rank),
        )
        cost = costs.sum() + self.ridge * np.vdot(u * self._free, u)
        return Iterate(u=u, v=v, residuals=residuals, basis=basis, cost=float(cost))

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
            for length in _STEP_LENGTHS:
                trial = self.evaluate(current.u + length * step)
                if trial.cost < current.cost:
                    break
            gain = current.cost - trial.cost
            current = trial if gain > 0 else current
            change = _AFTER_WHOLE if length == 1 else _AFTER_PART if gain > 0 else _AFTER_NONE
            self.damping = max(self.damping * change, _MIN_DAMPING)
            self.history.append(float(np.sqrt(current.cost / len(self.data))))
            self.converged = (
                abs(gain) <= tolerance * current.cost + 1e-22 or self.damping > _MAX_DAMPING
            )
            monitor.report(0.0, (current.u, current.v), objective=self.history[-1])
            if self.converged:
                break
        return current

    def lower_ridge(self, u: Array, ridge: float, steps: int, monitor: Monitor) -> Iterate:
        """One loose stage of the ridge path."""
        self.ridge = ridge
        self.damping = _STAGE_DAMPING * ridge
        return self.descend(u, steps, _STAGE_TOLERANCE, monitor)

    def reweigh(self, u: Array, entry_weights: Array, ridge: float, rounds: int) -> None:
        """Move the weights from `entry_weights` towards those of L1, with U held."""
        self.ridge = ridge
        for _ in range(rounds):
            self.weights = entry_weights * l1_weights(self.evaluate(u).residuals)

    def balanced(self, current: Iterate) -> Array:
        """The U of the same product for which the ridge costs least."""
        free = self.rank - self.offsets
        u = current.u.copy()
        v = current.v[:, :free]
        if self.offsets:
            u[:, -1] += u[:, :free] @ v.mean(0)
            v = v - v.mean(0)
        u[:, :free] = balance(u[:, :free], v)[0]
        return u

    def _step(self, current: Iterate, monitor: Monitor) -> Array | None:
        """Eq. 10 with the ridge, which keeps it regular; N N' would fill the band."""
        if self._band is None:
            return self._iterative_step(current, monitor)
        gradient = self._assemble(current)
        self._band.diagonal().reshape(-1, self.rank)[:] += self.ridge * self._free + self.damping
        return self._band.solve(gradient) if self._band.factor() else None

    def _assemble(self, current: Iterate) -> Array:
        """Put G' Q_F G (eq. 20) in the band, and return the right-hand side."""
        assert self._band is not None
        data = self.data
        band = self._band
        rank = self.rank
        gradient = -self.ridge * current.u * self._free
        basis = np.zeros((rank, len(data) + LANES))
        basis[:, : len(data)] = current.basis[:, :rank].T
        band.data.fill(0.0)
        lines = data.by_row
        threads.spread(
            kernels.assemble,
            data.shape[0],
            self._pairs * rank,
            lines.start,
            lines.other,
            lines.entry,
            data.by_column.start,
            data.rows,
            self.weights,
            current.residuals,
            basis,
            current.v,
            band.stride // rank + 1,
            gradient,
            band.data,
            band.stride,
            kernels.fixed_rank(rank),
        )
        return gradient

    def _iterative_step(self, current: Iterate, monitor: Monitor, gauge: float = 0.0) -> Array:
        """The same step by conjugate gradients. `gauge` is the weight of N N' of eq. 16."""
        data = self.data
        u, v = current.u, current.v
        diagonal = self.ridge * self._free + self.damping
        change = np.empty(len(data))

        def product(step: Array) -> Array:
            threads.spread(
                kernels.project,
                len(v),
                6 * self.rank * len(data),
                data.by_column.start,
                data.rows,
                self.weights,
                current.basis,
                v,
                step,
                change,
            )
            image: Array = data.row_sums(change, v) + diagonal * step
            return image + gauge * u @ (u.T @ step) if gauge else image

        inverses = np.linalg.inv(data.by_row.grams(self.weights, v) + np.diag(diagonal))
        return conjugate_gradients(
            product,
            lambda residual: np.einsum("iab,ib->ia", inverses, residual),
            data.row_sums(self.weights * current.residuals, v) - self.ridge * u * self._free,
            monitor,
        )


def l1_weights(residuals: Array) -> Array:
    """Weights under which squares act as absolute values, for all but the smaller residuals."""
    sizes = np.abs(residuals)
    corner = float(np.quantile(sizes, _CORNER_QUANTILE)) + 1e-12
    return corner / np.maximum(sizes, corner)


def balance(u: Array, v: Array) -> tuple[Array, Array]:
    """Factors of the same product with orthogonal columns of equal norms, strongest first."""
    left, left_rest = np.linalg.qr(u)
    right, right_rest = np.linalg.qr(v)
    turn_left, singular_values, turn_right = np.linalg.svd(left_rest @ right_rest.T)
    roots = np.sqrt(singular_values)
    return left @ turn_left * roots, right @ turn_right.T * roots
