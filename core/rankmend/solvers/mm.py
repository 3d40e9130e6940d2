"""L1 factorization by majorization-minimization.

Each step minimises a convex surrogate: the product linearised about (U, V), plus proximal terms
that stand in for dU dV'. The methods differ in how they weigh those terms.

- RMF-MM (Lin, Xu and Zha, 2018, eq. 15): by the entries in each row, approached from below.
- RMF-GMMM (Xu et al., 2016, eq. 17): by the largest such count, so that it is always above.
- RMF-LMMM (the same): just enough for the surrogate to be above at the step taken.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers.ladmpsap import Ladmpsap, Penalty
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import Block, suits_block, weighted_l1
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.start import first_factors, starts_at_random

_RIDGE_TIMES_LINES = 20  # the papers' lambda is this over rows plus columns
_TOLERANCE = 1e-4  # the papers' relative change at which to stop
_CALM_STEPS = 2  # in a row, that must change so little
_STEPS = 500
_FIRST_SHARE = 0.03
_BATCH = 10  # inner iterations between checks
_BATCH_WORK = 1e8  # entries times rank, at most: Stop must not wait
_MAX_INNER = 500  # iterations on one surrogate
_SETTLED = 0.1  # change of the surrogate in a batch, over its whole fall


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The proximal weights, as a share of those that make the surrogate a global bound."""

    by_row: bool
    least: float  # a line search raises the share from here
    growth: float  # of that floor, from one step to the next


MM = Schedule(by_row=True, least=1e-4, growth=1.03)
LOCAL = Schedule(by_row=False, least=1e-4, growth=1.0)
GLOBAL = Schedule(by_row=False, least=1.0, growth=1.0)


@dataclass(frozen=True, kw_only=True)
class Step:
    u: Array
    v: Array
    objective: float
    surrogate: float  # at the same point
    proximal: float  # the part of the surrogate that its proximal terms make
    share: float


def fit_mm(problem: Problem[Any], monitor: Monitor) -> Fit:
    return _recover(problem, MM, monitor)


def fit_lmmm(problem: Problem[Any], monitor: Monitor) -> Fit:
    return _recover(problem, LOCAL, monitor)


def fit_gmmm(problem: Problem[Any], monitor: Monitor) -> Fit:
    return _recover(problem, GLOBAL, monitor)


def fit_nmf(problem: Problem[Any], monitor: Monitor) -> Fit:
    """Equation 19 of Xu et al., by RMF-LMMM: non-negative factors and a sparse V."""
    data = problem.data
    weight = _RIDGE_TIMES_LINES / sum(data.shape)
    if problem.start or not starts_at_random(problem, "random"):
        u, v = map(np.abs, first_factors(problem))
    else:
        rng = stream(problem.seed, problem.attempt)
        size = 2 * np.sqrt(data.sampled(data.values).mean(dtype=float) / problem.rank)
        u, v = (size * rng.random((count, problem.rank)) for count in data.shape)
    dense = Penalty(problem.ridge(weight), nonnegative=True)
    sparse = Penalty(0.0, sparsity=weight, nonnegative=True)
    penalties = (sparse, dense) if problem.flipped else (dense, sparse)
    return minimise(problem, penalties, LOCAL, u, v, monitor)


def _recover(problem: Problem[Any], schedule: Schedule, monitor: Monitor) -> Fit:
    """Lin et al., eq. 8; Xu et al., eq. 18."""
    ridge = Penalty(problem.ridge(_RIDGE_TIMES_LINES / sum(problem.data.shape)))
    return minimise(problem, (ridge, ridge), schedule, *first_factors(problem), monitor)


def minimise(
    problem: Problem[Any],
    penalties: tuple[Penalty, Penalty],
    schedule: Schedule,
    u: Array,
    v: Array,
    monitor: Monitor,
    most_steps: int = _STEPS,
) -> Fit:
    data = problem.data
    if isinstance(data, Observed) and suits_block(data.shape, len(data)):
        weights = Block.of(data, problem.weights).values
        problem = replace(problem, data=Block.of(data, data.values), weights=weights)
    history: list[float] = []
    calm = 0
    converged = True
    for step in steps(problem, penalties, schedule, u, v, monitor):
        objective = step.objective / len(data)
        small = history and history[-1] - objective < problem.tolerance(_TOLERANCE) * objective
        calm = calm + 1 if small else 0
        history.append(objective)
        monitor.report(1 - 0.95 ** len(history), (step.u, step.v), objective=objective)
        if calm == _CALM_STEPS or len(history) > problem.iterations(most_steps):
            converged = calm == _CALM_STEPS
            break
    reason = stop_reason(monitor.stopped, converged)
    return Fit(u=step.u, v=step.v, history=history, stop_reason=reason)


def steps(
    problem: Problem[Any],
    penalties: tuple[Penalty, Penalty],
    schedule: Schedule,
    u: Array,
    v: Array,
    monitor: Monitor,
) -> Iterator[Step]:
    """The start, then each accepted step, until no surrogate leads any lower."""
    surrogate = _Surrogate(problem, penalties, schedule.by_row)
    least = schedule.least
    share = max(least, _FIRST_SHARE)
    current = surrogate.at(u, v, np.zeros(u.shape), np.zeros(v.shape), share)
    yield current
    while current.objective > 1e-12 * len(problem.data):
        trial = surrogate.minimised(current, share, monitor)
        if monitor.stopped:
            return
        # Xu et al., eq. 7; and half the sufficient decrease of Lin et al., theorem 1.
        majorant = trial.objective <= trial.surrogate or trial.share == 1
        if not majorant or trial.objective > current.objective - trial.proximal / 2:
            if trial.share == 1:
                return
            least = share = min(10 * trial.share, 1.0)  # a stiffer surrogate is easier to minimise
            continue
        current = trial
        least = min(least * schedule.growth, 1.0)
        share = max(trial.share / 2, least)
        yield current


class _Surrogate:
    def __init__(
        self, problem: Problem[Any], penalties: tuple[Penalty, Penalty], by_row: bool
    ) -> None:
        data = self.data = problem.data
        self.weights = problem.weights
        self.penalties = penalties
        # Lin et al., eq. 13; Xu et al., proposition 2.
        row_counts = data.row_sums(self.weights, np.ones((data.shape[1], 1)))
        column_counts = data.column_sums(self.weights, np.ones((data.shape[0], 1)))
        self.bounds = [counts[:, 0].astype(float) + 1e-6 for counts in (row_counts, column_counts)]
        if not by_row:
            self.bounds = [np.full_like(bound, bound.max()) for bound in self.bounds]
        self._inner = Ladmpsap(data, self.weights, penalties)
        self._batch = int(np.clip(_BATCH_WORK // (len(data) * problem.rank), 1, _BATCH))

    def at(self, u: Array, v: Array, du: Array, dv: Array, share: float) -> Step:
        """The objective and the surrogate about (u, v), after the step (du, dv)."""
        u, v = u + du, v + dv
        penalty = self.penalties[0].of(u) + self.penalties[1].of(v)
        squares = self.bounds[0] @ (du**2).sum(1) + self.bounds[1] @ (dv**2).sum(1)
        proximal = share / 2 * float(squares)
        residuals = self.data.residuals(u, v)
        objective = weighted_l1(residuals, self.weights) + penalty
        residuals += self.data.products(du, dv)
        surrogate = weighted_l1(residuals, self.weights) + penalty + proximal
        return Step(
            u=u, v=v, objective=objective, surrogate=surrogate, proximal=proximal, share=share
        )

    def minimised(self, current: Step, share: float, monitor: Monitor) -> Step:
        """The step to the minimum. The share doubles until the surrogate is above it there."""
        self._inner.linearise(current.u, current.v, self.data.residuals(current.u, current.v))
        trial = current
        before = np.inf
        for _ in range(_MAX_INNER // self._batch):
            if monitor.report():
                break
            self._inner.iterate(self.bounds, share, self._batch)
            trial = self.at(current.u, current.v, *self._inner.increments, share)
            fall = current.objective - trial.surrogate
            settled = abs(before - trial.surrogate) < _SETTLED * fall
            before = trial.surrogate
            # The exact minimiser of a strongly convex surrogate gains at least `proximal`.
            if settled and fall >= trial.proximal / 2:
                if trial.objective <= trial.surrogate or share == 1:
                    break
                share = min(2 * share, 1.0)
                before = np.inf
        return trial
