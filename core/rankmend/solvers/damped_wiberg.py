"""Damped Wiberg as published: algorithm 1 of Okatani, Yoshida and Deguchi (ICCV 2011).

Their V, the shorter factor that is stepped, is U here. The other one is eliminated in closed form.
"""

from functools import partial

import numpy as np
import scipy.linalg

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.band import Band
from rankmend.solvers.lowest_fit import NO_RIDGE, best_of_starts, least_squares_fit, repeats
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Fit, Problem
from rankmend.solvers.start import first_u
from rankmend.solvers.wiberg import Iterate, Wiberg

FIRST_DAMPING = 0.01
_DAMPING_FACTOR = 10.0
_MAX_DAMPING = 1e12
_STEPS = 300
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
        self.ridge = ridge or NO_RIDGE
        self.damping = FIRST_DAMPING  # step 1
        self._has_gauge = not ridge  # a ridge fixes the ambiguity, and N would block its pull
        size = data.shape[0] * rank
        direct = size <= _MAX_DIRECT and self._pairs * rank**2 < _MAX_PAIR_WORK
        self._band = Band(np.full(size, size)) if direct else None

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
        band, u = self._band, current.u
        gradient = self._assemble(current)
        rows = band.data[: band.size * band.stride].reshape(band.size, -1)
        matrix = np.triu(rows[:, : band.size])
        if self._has_gauge:  # eqs. 11 and 12: N N' is the Kronecker product of U U' and I
            gauge = u @ u.T
            for a in range(self.rank):
                matrix[a :: self.rank, a :: self.rank] += gauge
        return matrix, gradient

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
            return self._iterative_step(current, monitor, self._has_gauge)
        matrix, gradient = system[0].copy(), system[1]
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
    steps, tolerance = problem.iterations(_STEPS), problem.tolerance(_TOLERANCE)
    last = solver.descend(first_u(problem), steps, tolerance, monitor)
    return least_squares_fit(solver, last, monitor)
