"""The lowest L2 or L1 fit: Wiberg down a ridge path, from random starts until the best repeats."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.growth import grown_start, is_banded
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.start import first_u, random_start
from rankmend.solvers.wiberg import Iterate, Wiberg, l1_weights

NO_RIDGE = 1e-12  # keeps columns with too few entries solvable
_PATHS = ((2.0, 0.2, 0.02, 2e-3, 2e-4), (1.0, 0.1, 0.01, 1e-3))  # ridges, taken in turn
_SHORT_PATH = (1e-4,)
_L1_PATH_END = (3e-5, 3e-6)
_GROWN_RIDGES = (3e-4, 1e-2)  # the first keeps weak components, the second withstands noise
_STAGE_STEPS = 30  # at each ridge
_REWEIGHTED_STAGE_STEPS = 6

# Most matrices end a few steps from the ridge path. Where they don't, the path may lead every
# start to one false minimum, so later starts mostly do without it and must agree more often.
_QUICK_STARTS = 4
_QUICK_STEPS = 22
_THOROUGH_STARTS = 10
_THOROUGH_STEPS = 200
_MAX_STARTS = 16
_L2_TOLERANCE = 1e-6
_SAME_L2 = 2e-5  # relative difference in error between starts that found one minimum

_L1_STEPS = 400
_L1_TOLERANCE = 2e-6
_SAME_L1 = 1e-5
_NEAR_L1 = 2e-3  # is enough after `_PATIENT_STARTS`
_PATIENT_STARTS = 6
_RUGGED = 1.01  # the median start's error over the lowest, where there are many minima
_RUGGED_STARTS = 48
_RUGGED_WORK = 400_000  # starts times entries
_CORNER_SHRINK = 0.9  # of Huber's corner, at each step
_SHARP_CORNER = 2e-3  # over the first median residual
_PARALLEL_ENTRIES = 100_000  # from here on, kernels use many cores better than starts do


def fit_l2(problem: Problem[Observed], monitor: Monitor) -> Fit:
    def settled(fits: list[Fit]) -> bool:
        if len(fits) <= _QUICK_STARTS:
            both_ended = all(fit.stop_reason == "converged" for fit in fits[:2])
            return both_ended and repeats(fits, _SAME_L2)
        return len(fits) >= _THOROUGH_STARTS and repeats(fits, _SAME_L2)

    return best_of_starts(_l2_start, settled, problem, monitor, _MAX_STARTS)


def fit_l1(problem: Problem[Observed], monitor: Monitor) -> Fit:
    def settled(fits: list[Fit]) -> bool:
        if fits[len(fits) // 2].cost > _RUGGED * fits[0].cost + 1e-8:
            return len(fits) * len(problem.data) > _RUGGED_WORK
        return repeats(fits, _NEAR_L1 if len(fits) >= _PATIENT_STARTS else _SAME_L1)

    return best_of_starts(_l1_start, settled, problem, monitor, _RUGGED_STARTS)


def reweighted_path(
    solver: Wiberg, u: Array, ridges: tuple[float, ...], monitor: Monitor, rounds: int = 2
) -> Iterate:
    """Lower the ridge while weighting large residuals down, as L1 does."""
    entry_weights = solver.weights
    for ridge in ridges:
        for _ in range(rounds):
            current = solver.lower_ridge(u, ridge, _REWEIGHTED_STAGE_STEPS, monitor)
            u = solver.balanced(current)
            solver.weights = entry_weights * l1_weights(current.residuals)
    return current


def grown_path(problem: Problem[Observed], backwards: bool, monitor: Monitor) -> Iterate:
    """The counterpart of `reweighted_path` for a banded matrix."""
    ridge = _GROWN_RIDGES[backwards]
    u = grown_start(
        problem, random_start(problem, 0), ridge, monitor, backwards=backwards, robust=True
    )
    solver = Wiberg(problem.data, problem.rank, problem.weights)
    solver.reweigh(u, problem.weights, ridge, rounds=8)
    return solver.lower_ridge(u, ridge, _REWEIGHTED_STAGE_STEPS, monitor)


def least_squares_fit(solver: Wiberg, last: Iterate, monitor: Monitor) -> Fit:
    error = float(np.sqrt(np.average(last.residuals**2, weights=solver.weights)))
    return Fit(
        u=last.u,
        v=last.v,
        history=[*solver.history[:-1], error],
        stop_reason=stop_reason(monitor.stopped, solver.converged),
        inlier_weights=np.ones(len(solver.data)),
    )


def repeats(fits: list[Fit], within: float) -> bool:
    """Whether the best two of these sorted fits found one minimum."""
    return bool(fits[1].cost <= fits[0].cost * (1 + within) + 1e-8)


def best_of_starts(
    run: Callable[[Problem[Observed], Monitor], Fit],
    settled: Callable[[list[Fit]], bool],
    problem: Problem[Observed],
    monitor: Monitor,
    most: int,
) -> Fit:
    """The best of as many starts as the controls ask for, or else as it takes to be `settled`."""
    asked = problem.controls.starts

    def attempt(number: int) -> Fit:
        done = number / asked if asked else 1 - 0.7 ** (number // 2)
        return run(replace(problem, attempt=number), monitor.part(done, 1.0))

    fits: list[Fit] = []
    for first in range(0, asked or most, 2):  # in pairs, whatever the thread count
        pair = range(first, min(first + 2, asked or most))
        if threads.count() > 2 and len(problem.data) > _PARALLEL_ENTRIES:
            fits += map(attempt, pair)
        else:
            fits += threads.each(attempt, pair)
        fits.sort(key=lambda fit: fit.cost)
        if asked:
            del fits[1:]
        if monitor.stopped or (not asked and settled(fits)):
            break
    return replace(fits[0], stop_reason="stopped") if monitor.stopped else fits[0]


def _l2_start(problem: Problem[Observed], monitor: Monitor) -> Fit:
    number = problem.attempt
    solver = Wiberg(problem.data, problem.rank, problem.weights)
    u = first_u(problem)
    quick = number < _QUICK_STARTS
    path = _PATHS[number % 2] if quick or number % 4 == 0 else _SHORT_PATH
    if not quick and number % 4 < 2 and is_banded(problem.data):
        path = (max(10.0 ** -(2 + number // 4), NO_RIDGE),)
        u = grown_start(problem, u, path[0], monitor, backwards=bool(number % 2), robust=False)
    for ridge in path:
        steps = min(problem.iterations(_STAGE_STEPS), _STAGE_STEPS)
        u = solver.balanced(solver.lower_ridge(u, ridge, steps, monitor))
    if not monitor.stopped:
        solver.ridge = NO_RIDGE
    # A quick start may be cut short only because others can follow it.
    steps = _QUICK_STEPS if quick and not problem.controls.starts else _THOROUGH_STEPS
    last = solver.descend(u, problem.iterations(steps), problem.tolerance(_L2_TOLERANCE), monitor)
    return least_squares_fit(solver, last, monitor)


def _l1_start(problem: Problem[Observed], monitor: Monitor) -> Fit:
    number = problem.attempt
    solver = Wiberg(problem.data, problem.rank, problem.weights)
    path = (*_PATHS[number % 2], *_L1_PATH_END)
    if number in (2, 3) and is_banded(problem.data):
        current = grown_path(problem, bool(number % 2), monitor)
    else:
        current = reweighted_path(solver, first_u(problem), path, monitor)
    solver.ridge = path[-1]
    sizes = np.abs(current.residuals)
    typical = corner = float(np.median(sizes)) + 1e-12
    history = [float(np.average(sizes, weights=problem.weights))]
    converged = False
    while not (monitor.stopped or converged) and len(history) < problem.iterations(_L1_STEPS):
        # Huber's weights with a shrinking corner: a sharp corner at once would freeze the fit.
        solver.weights = problem.weights * typical / np.maximum(sizes, corner)
        solver.ridge = max(solver.ridge / 3, NO_RIDGE)
        current = solver.descend(current.u, 1, 0.0, monitor)
        solver.damping = min(solver.damping, 1e-2)
        sizes = np.abs(current.residuals)
        history.append(float(np.average(sizes, weights=problem.weights)))
        corner = max(_CORNER_SHRINK * corner, 1e-10)
        least_gain = problem.tolerance(_L1_TOLERANCE) * history[-1] + 1e-11
        converged = corner < _SHARP_CORNER * typical and history[-2] - history[-1] < least_gain
    reason = stop_reason(monitor.stopped, converged)
    return Fit(u=current.u, v=current.v, history=history, stop_reason=reason)
