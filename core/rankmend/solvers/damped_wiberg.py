"""Damped Wiberg as published: algorithm 1 of Okatani, Yoshida and Deguchi (ICCV 2011).

Their V, the shorter factor that is stepped, is U here. The other one is eliminated in closed form.
"""

from functools import partial

import numpy as np
import scipy.linalg

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.progress import Monitor
from rankmend.solvers.band import Band
from rankmend.solvers.lowest_fit import best_of_starts, least_squares_fit, repeats
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Fit, Problem
from rankmend.solvers.start import first_u
from rankmend.solvers.wiberg import Iterate, Wiberg

FIRST_DAMPING = 0.01  # in the caller's units, as in the paper
_DAMPING_FACTOR = 10.0
_MAX_DAMPING = 1e12
_NO_RIDGE = 1e-22  # keeps columns with too few entries solvable
_STEPS = 1000
_TOLERANCE = 1e-9
_SAME_MINIMUM = 2e-5  # relative difference in RMS
_MAX_STARTS = 8
_MAX_DIRECT = 2500  # unknowns of a dense system that is factored without keeping Stop waiting
_MAX_PAIR_WORK = 6e9


def fit_wiberg(problem: Problem[Observed], monitor: Monitor) -> Fit:
    return best_of_starts(
        _run, partial(repeats, within=_SAME_MINIMUM), problem, monitor, _MAX_STARTS
    )


class DampedWiberg(Wiberg):
    """`ridge` is mu of equation 21; the paper's own method has none."""

    def __init__(self, data: Observed, rank: int, weights: Array, ridge: float = 0.0) -> None:
        super().__init__(data, rank, weights)
        self.ridge = ridge or _NO_RIDGE
        self.damping = FIRST_DAMPING  # step 1
        self._has_gauge = not ridge  # a ridge fixes the ambiguity, and N would block its pull
        size = data.shape[0] * rank
        direct = size <= _MAX_DIRECT and self._pairs * rank**2 < _MAX_PAIR_WORK
        self._band = Band(np.full(size, size)) if direct else None

    def evaluate(self, u: Array) -> Iterate:
        """By QR. Without a ridge, normal equations lose the digits that the next step needs."""
        data = self.data
        v = np.empty((data.shape[1], self.rank))
        residuals = np.empty(len(data))
        basis = np.empty((len(data), self.rank))
        threads.spread(
            _eliminate,
            len(v),
            4 * self.rank**2 * len(data),
            data.by_column.start,
            data.rows,
            data.values,
            self.weights,
            np.ascontiguousarray(u),
            self.ridge,
            v,
            residuals,
            basis,
        )
        cost = self.weights @ residuals**2 + self.ridge * (np.vdot(u, u) + np.vdot(v, v))
        return Iterate(u=u, v=v, residuals=residuals, basis=basis, cost=float(cost))

    def descend(self, u: Array, steps: int, tolerance: float, monitor: Monitor) -> Iterate:
        current = self.evaluate(u)  # step 2
        self.converged = False
        while len(self.history) < steps and not (self.converged or monitor.stopped):
            trial = self._accepted(current, monitor)
            gain = current.cost - trial.cost
            self.converged = gain <= tolerance * trial.cost + 1e-22  # step 3
            current = trial
            self.history.append(float(np.sqrt(current.cost / len(self.data))))
            monitor.report(0.0, (current.u, current.v), objective=self.history[-1])
        return current

    def system(self, current: Iterate) -> tuple[Array, Array]:
        """The upper triangle of G' Q_F G + N N', and G' Q_F y (eq. 15)."""
        assert self._band is not None
        band = self._band
        u = current.u
        gradient = self._assemble(current)
        rows = band.data[: band.size * band.stride].reshape(band.size, -1)
        matrix = rows[:, : band.size].copy()  # what lies below the diagonal is never read
        if self._has_gauge:  # eqs. 11 and 12: N N' is the Kronecker product of U U' and I
            gauge = self._gauge_weight(current) * (u @ u.T)
            for a in range(self.rank):
                matrix[a :: self.rank, a :: self.rank] += gauge
        return matrix, gradient

    def _gauge_weight(self, current: Iterate) -> float:
        """Any multiple of N gives the same step. This one is no larger than the rest of eq. 15."""
        if not self._has_gauge:
            return 0.0
        typical_v = float(np.median(np.sum(current.v**2, axis=1)))
        return typical_v / float(np.vdot(current.u, current.u) + 1e-300)

    def _accepted(self, current: Iterate, monitor: Monitor) -> Iterate:
        """Steps 4 and 5: the first trial that lowers the cost, or `current` if none does."""
        system = None if self._band is None else self.system(current)
        while self.damping < _MAX_DAMPING and not monitor.report():
            step = self._solved(current, system, monitor)
            if step is not None:
                trial = self.evaluate(current.u + step)
                if trial.cost <= current.cost:
                    self.damping = max(self.damping / _DAMPING_FACTOR, np.finfo(float).tiny)
                    return trial
            self.damping *= _DAMPING_FACTOR
        return current

    def _solved(
        self, current: Iterate, system: tuple[Array, Array] | None, monitor: Monitor
    ) -> Array | None:
        """Eq. 16."""
        if system is None:
            return self._iterative_step(current, monitor, self._gauge_weight(current))
        matrix, gradient = system
        matrix = matrix.copy()
        matrix.flat[:: len(matrix) + 1] += self.damping + self.ridge
        try:
            factor = scipy.linalg.cho_factor(matrix.T, True, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            return None
        step: Array = scipy.linalg.cho_solve(factor, gradient.ravel(), check_finite=False)
        return step.reshape(gradient.shape)


def _run(problem: Problem[Observed], monitor: Monitor) -> Fit:
    ridge = problem.ridge(0.0) / problem.scale
    solver = DampedWiberg(problem.data, problem.rank, problem.weights, ridge)
    solver.damping /= max(problem.scale, 1.0) ** 2
    steps = problem.iterations(_STEPS)
    tolerance = problem.tolerance(_TOLERANCE)
    last = solver.descend(first_u(problem), steps, tolerance, monitor)
    return least_squares_fit(solver, last, monitor)


@kernel
def _eliminate(
    first: int,
    last: int,
    start: Array,
    rows: Array,
    values: Array,
    weights: Array,
    u: Array,
    ridge: float,
    v: Array,
    residuals: Array,
    basis: Array,
) -> None:
    """Eqs. 18 and 19 for each column, by modified Gram-Schmidt on [F, y] with the ridge below."""
    rank = u.shape[1]
    q = np.empty((rank + 1, len(u) + rank))
    r = np.empty((rank, rank + 1))
    for column in range(first, last):
        begin = start[column]
        count = start[column + 1] - begin
        for k in range(count):
            root = np.sqrt(weights[begin + k])
            for a in range(rank):
                q[a, k] = root * u[rows[begin + k], a]
            q[rank, k] = root * values[begin + k]
        for a in range(rank + 1):
            for b in range(rank):
                q[a, count + b] = np.sqrt(ridge) if a == b else 0.0
        for a in range(rank):
            for b in range(a, rank + 1):
                total = 0.0
                for k in range(count + rank):
                    total += q[a, k] * q[b, k]
                r[a, b] = np.sqrt(total) if b == a else total
                change = 1.0 / r[a, a] if b == a else total
                for k in range(count + rank):
                    q[b, k] = q[b, k] * change if b == a else q[b, k] - change * q[a, k]
        for a in range(rank - 1, -1, -1):
            total = r[a, rank]
            for b in range(a + 1, rank):
                total -= r[a, b] * v[column, b]
            v[column, a] = total / r[a, a]
        for k in range(count):
            root = np.sqrt(weights[begin + k])
            residuals[begin + k] = q[rank, k] / root
            for a in range(rank):
                basis[begin + k, a] = root * q[a, k]
