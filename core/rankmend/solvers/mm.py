"""L1 factorization by majorization-minimization.

Each step minimises a convex surrogate: the product linearised about (U, V), plus proximal terms
that stand in for dU dV'. The methods differ in how they weigh those terms.

- RMF-MM (Lin, Xu and Zha, 2018): by the entries in each row, approached from below.
- RMF-GMMM (Xu et al., 2016): by the largest such count, so that the surrogate is always above.
- RMF-LMMM (the same): just enough for the surrogate to be above at the step taken.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import padded
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers.ladmpsap import Ladmpsap, Penalty
from rankmend.solvers.result import Fit, Problem, l1_inlier_weights, stop_reason
from rankmend.solvers.start import svd_start

_TOLERANCE = 1e-4  # the papers' relative change at which to stop
_BATCH, _MOST_BATCHES = 10, 50  # inner iterations between checks, and checks for each surrogate


@dataclass(frozen=True)
class Schedule:
    """The proximal weights, as a share of those that make the surrogate a global bound."""

    by_row: bool
    least: float  # a line search raises the share from here
    growth: float  # of that floor, from one step to the next


MM, LOCAL, GLOBAL = (
    Schedule(True, 1e-4, 1.03),
    Schedule(False, 1e-4, 1.0),
    Schedule(False, 1.0, 1.0),
)


@dataclass(frozen=True)
class Step:
    u: Array
    v: Array
    objective: float
    surrogate: float  # at the same point
    proximal: float  # the part of the surrogate that its proximal terms make


def fit_mm(problem: Problem, monitor: Monitor) -> Fit:
    return _recover(problem, MM, monitor)


def fit_lmmm(problem: Problem, monitor: Monitor) -> Fit:
    return _recover(problem, LOCAL, monitor)


def fit_gmmm(problem: Problem, monitor: Monitor) -> Fit:
    return _recover(problem, GLOBAL, monitor)


def fit_nmf(problem: Problem, monitor: Monitor) -> Fit:
    """Equation 19 of Xu et al., by RMF-LMMM: non-negative factors and a sparse V."""
    rng, weight = stream(problem.seed), 20 / sum(problem.data.shape)
    size = 2 * np.sqrt(problem.data.values.mean() / problem.rank)
    u, v = (size * rng.random((count, problem.rank)) for count in problem.data.shape)
    dense, sparse = Penalty(weight, 0.0, True), Penalty(0.0, weight, True)
    return minimise(
        problem, (sparse, dense) if problem.flipped else (dense, sparse), LOCAL, u, v, monitor
    )


def _recover(problem: Problem, schedule: Schedule, monitor: Monitor) -> Fit:
    ridge = Penalty(20 / sum(problem.data.shape))
    return minimise(
        problem,
        (ridge, ridge),
        schedule,
        *svd_start(problem.data, problem.rank, problem.seed),
        monitor,
    )


def minimise(
    problem: Problem, penalties: tuple[Penalty, Penalty], schedule: Schedule, u: Array, v: Array,
    monitor: Monitor, most_steps: int = 500,
) -> Fit:  # fmt: skip
    history: list[float] = []
    calm, converged = 0, True
    for step in steps(problem, penalties, schedule, u, v, monitor):
        u, v, objective = step.u, step.v, step.objective / len(problem.data)
        calm = calm + 1 if history and history[-1] - objective < _TOLERANCE * objective else 0
        history.append(objective)
        monitor.report(1 - 0.95 ** len(history), (u, v), objective=objective)
        if calm == 2 or len(history) > most_steps:
            converged = calm == 2
            break
    return Fit(
        u,
        v,
        l1_inlier_weights(problem.data.residuals(u, v)),
        history,
        stop_reason(monitor.stopped, converged),
    )


def steps(
    problem: Problem, penalties: tuple[Penalty, Penalty], schedule: Schedule, u: Array, v: Array,
    monitor: Monitor,
) -> Iterator[Step]:  # fmt: skip
    """The start, then each accepted step, until no surrogate leads any lower."""
    data, weights = problem.data, problem.weights
    bounds = [
        np.bincount(line, weights, size) + 1e-6
        for line, size in zip((data.rows, data.columns), data.shape, strict=True)
    ]
    bounds = bounds if schedule.by_row else [np.full_like(bound, bound.max()) for bound in bounds]
    inner, residuals = Ladmpsap(data, weights, penalties), data.residuals(u, v)
    least, share = schedule.least, max(schedule.least, 0.03)
    objective = float(weights @ np.abs(residuals)) + penalties[0].of(u) + penalties[1].of(v)
    yield Step(u, v, objective, objective, 0.0)
    batch = int(
        np.clip(3e8 // (len(data) * padded(problem.rank) * 4), 1, _BATCH)
    )  # Stop must not wait
    while objective > 1e-12 * len(data):
        inner.linearise(u, v, residuals)
        before = np.inf
        for _ in range(_MOST_BATCHES * _BATCH // batch):
            if monitor.report():
                return
            inner.iterate(bounds, share, batch)
            du, dv = inner.increments
            new_u, new_v = u + du, v + dv
            new_residuals = data.residuals(new_u, new_v)
            penalty = penalties[0].of(new_u) + penalties[1].of(new_v)
            proximal = share / 2 * float(bounds[0] @ (du**2).sum(1) + bounds[1] @ (dv**2).sum(1))
            surrogate = (
                float(weights @ np.abs(new_residuals + data.products(du, dv))) + penalty + proximal
            )
            reached = float(weights @ np.abs(new_residuals)) + penalty
            settled, before = abs(before - surrogate) < 0.1 * (objective - surrogate), surrogate
            # The exact minimiser of a strongly convex surrogate gains at least `proximal`.
            if settled and surrogate <= objective - proximal / 2:
                if reached <= surrogate or share == 1:
                    break
                share, before = min(2 * share, 1.0), np.inf
        else:
            if reached > min(surrogate, objective - proximal / 2):
                if share == 1:
                    return
                least = share = min(10 * share, 1.0)  # a stiffer surrogate is easier to minimise
                continue
        u, v, residuals, objective = new_u, new_v, new_residuals, reached
        least = min(least * schedule.growth, 1.0)
        share = max(share / 2, least)
        yield Step(u, v, objective, surrogate, proximal)
