"""L1 factorization by an inexact augmented Lagrangian (Yan et al., 2020, algorithms 4 and 5)."""

from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.progress import Monitor
from rankmend.solvers.least_squares_cg import LeastSquaresCG
from rankmend.solvers.manifold import FixedRankPoint
from rankmend.solvers.panels import Block, total_over_panels
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.start import first_factors

FIRST_PENALTY = 0.3  # mu, for residuals of size 1
# Rho, and conjugate-gradient steps for each update. A well-filled matrix needs less care.
GROWTH = 1.08
INNER_STEPS = 3
BLOCK_GROWTH = 1.2
BLOCK_INNER_STEPS = 2
_STEPS = 300
_TOLERANCE = 1e-4  # RMS violation of the constraint, over the mean absolute residual
_BLOCK_TOLERANCE = 1e-2
_EXACT = 1e-6  # an RMS violation that is as good as none


def fit_alm(problem: Problem[Any], monitor: Monitor) -> Fit:
    data = problem.data
    is_block = isinstance(data, Block)
    growth = BLOCK_GROWTH if is_block else GROWTH
    tolerance = problem.tolerance(_BLOCK_TOLERANCE if is_block else _TOLERANCE)
    start = first_factors(problem)
    target = data.values.copy()  # M of eq. 25
    multipliers = np.zeros_like(target)
    descent = LeastSquaresCG(data, FixedRankPoint.nearest(*start, problem.rank), target)
    penalty = FIRST_PENALTY

    def update(panel: Any) -> tuple[float, float]:
        places = panel.places
        real = target.dtype.type
        sums: tuple[float, float] = _update(
            data.values[places],
            problem.weights[places],
            panel.products(u, v[panel.span]),
            real(penalty),
            real(penalty * growth),
            multipliers[places],
            target[places],
        )
        return sums

    if problem.start:  # find its outliers first, or the first step would fit them
        u, v = start
        penalty /= float(np.abs(data.sampled(data.residuals(u, v))).mean()) + _EXACT
        total_over_panels(data, update)
        penalty *= growth
    history: list[float] = []
    converged = False
    while len(history) < problem.iterations(_STEPS) and not converged:
        descent.descend(BLOCK_INNER_STEPS if is_block else INNER_STEPS)  # line 4
        u, v = descent.point.factors
        misfit, violation = total_over_panels(data, update)
        penalty *= growth  # line 8
        history.append(float(misfit) / len(data))
        converged = np.sqrt(violation / len(data)) < max(_EXACT, tolerance * history[-1])
        fraction = np.log(penalty / FIRST_PENALTY) / np.log(3 / max(tolerance, _EXACT))
        if monitor.report(min(fraction, 0.99), (u, v), objective=history[-1]):
            break
    return Fit(u=u, v=v, history=history, stop_reason=stop_reason(monitor.stopped, converged))


@kernel
def _update(
    values: Array,
    weights: Array,
    fitted: Array,
    penalty: float,
    next_penalty: float,
    multipliers: Array,
    target: Array,
) -> tuple[float, float]:
    """Soft-threshold E (eq. 27), move Z (line 7), and set the next target, Y - E - Z / mu."""
    misfit = violation = 0.0
    for e in range(len(values)):
        residual = values[e] - fitted[e]
        shift = multipliers[e] / penalty
        limit = weights[e] / penalty
        gap = -shift - min(max(residual - shift, -limit), limit)  # E + X - Y
        multipliers[e] += penalty * gap
        target[e] = fitted[e] - gap - multipliers[e] / next_penalty
        misfit += weights[e] * abs(residual)
        violation += gap * gap
    return misfit, violation
