"""L1 factorization by an inexact augmented Lagrangian (Yan et al., 2020, algorithms 4 and 5)."""

from functools import partial

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.progress import Monitor
from rankmend.solvers.manifold import FixedRankPoint, RiemannianCG
from rankmend.solvers.result import Fit, Problem, l1_inlier_weights, stop_reason
from rankmend.solvers.start import svd_start

_GROWTH = 1.08
_STEPS, _INNER_STEPS = 300, 3


def fit_alm(problem: Problem, monitor: Monitor) -> Fit:
    data = problem.data
    descent = RiemannianCG(
        data, FixedRankPoint.nearest(*svd_start(data, problem.rank, problem.seed), problem.rank)
    )
    target, multipliers = data.values.copy(), np.zeros(len(data))
    penalty, history, converged = 0.3, list[float](), False
    while len(history) < _STEPS and not converged:
        descent.forget()
        for _ in range(_INNER_STEPS):
            descent.step(partial(squared_loss, target))
        misfit, infeasible = _update(
            data.values, problem.weights, descent.entries, penalty, _GROWTH, multipliers, target
        )
        penalty *= _GROWTH
        history.append(misfit / len(data))
        converged = infeasible < 1e-12 * len(data) or (infeasible < 1e-8 * misfit**2 / len(data))
        if monitor.report(len(history) / 130, descent.point.factors, objective=history[-1]):
            break
    trust = l1_inlier_weights(data.values - descent.entries)
    return Fit(*descent.point.factors, trust, history, stop_reason(monitor.stopped, converged))


def squared_loss(target: Array, entries: Array) -> tuple[float, Array, float]:
    misses = entries - target
    return float(misses @ misses) / 2, misses, 1.0


@kernel
def _update(
    values: Array, weights: Array, entries: Array, penalty: float, growth: float,
    multipliers: Array, target: Array,
) -> tuple[float, float]:  # fmt: skip
    """Soft-threshold E, move Z, and set the next target, Y - E - Z / mu."""
    misfit = infeasible = 0.0
    for e in range(len(values)):
        residual = values[e] - entries[e]
        free, limit = residual - multipliers[e] / penalty, weights[e] / penalty
        error = free - min(max(free, -limit), limit)
        multipliers[e] += penalty * (error - residual)
        target[e] = values[e] - error - multipliers[e] / (penalty * growth)
        misfit, infeasible = (
            misfit + weights[e] * abs(residual),
            infeasible + (error - residual) ** 2,
        )
    return misfit, infeasible
