"""The lowest L2 or L1 fit: Wiberg down a ridge path, from random starts until the best repeats."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers.growth import grown_start, is_banded
from rankmend.solvers.result import Fit, Problem, l1_inlier_weights, stop_reason
from rankmend.solvers.wiberg import Iterate, Wiberg, l1_weights

_NO_RIDGE = 1e-12  # keeps columns with too few entries solvable
_PATHS = ((2.0, 0.2, 0.02, 2e-3, 2e-4), (1.0, 0.1, 0.01, 1e-3))
_SHORT_PATH = (1e-4,)
_GROWN = (3e-4, 1e-2)  # ridges: the first keeps weak components, the second withstands noise
# Most matrices end a few steps from the ridge path. Where they don't, the path may lead every
# start to one false minimum, so later starts mostly do without it and must agree more often.
_QUICK_STARTS, _QUICK_STEPS = 4, 22
_THOROUGH_STARTS, _MAX_STARTS = 10, 16
_RUGGED_STARTS, _RUGGED_WORK = 48, 400_000  # for L1; the work is starts times entries


def fit_l2(problem: Problem, monitor: Monitor) -> Fit:
    def settled(fits: list[Fit]) -> bool:
        if len(fits) <= _QUICK_STARTS:
            return _repeats(fits, 2e-5) and fits[0].stop_reason == "converged"
        return len(fits) >= _THOROUGH_STARTS and _repeats(fits, 2e-5)

    return _best_of_starts(_l2_from, settled, problem, monitor)


def fit_l1(problem: Problem, monitor: Monitor) -> Fit:
    def settled(fits: list[Fit]) -> bool:
        # Starts that end far apart mean many minima, and then the lowest is found only rarely.
        rugged = fits[len(fits) // 2].history[-1] > 1.01 * fits[0].history[-1] + 1e-8
        if rugged:
            return len(fits) * len(problem.data) > _RUGGED_WORK
        return _repeats(fits, 1e-5) or (len(fits) >= 6 and _repeats(fits, 2e-3))

    return _best_of_starts(_l1_from, settled, problem, monitor, _RUGGED_STARTS)


def reweighted_path(
    solver: Wiberg, u: Array, ridges: tuple[float, ...], monitor: Monitor, rounds: int = 2
) -> Iterate:
    """Lower the ridge while weighting large residuals down, as L1 does."""
    given = solver.weights
    for ridge in ridges:
        for _ in range(rounds):
            current = solver.lower_ridge(u, ridge, 6, monitor)
            u = solver.balanced(current)
            solver.weights = given * l1_weights(current.residuals)
    return current


def grown_path(problem: Problem, backwards: bool, monitor: Monitor) -> Iterate:
    """The counterpart of `reweighted_path` for a banded matrix."""
    ridge = _GROWN[backwards]
    u = grown_start(problem, random_start(problem, 0), ridge, backwards, True, monitor)
    solver = Wiberg(problem.data, problem.rank, problem.weights)
    solver.reweigh(u, problem.weights, ridge, 8)
    return solver.lower_ridge(u, ridge, 6, monitor)


def random_start(problem: Problem, start: int) -> Array:
    rng = stream(problem.seed, start)
    return rng.normal(size=(problem.data.shape[0], problem.rank))


def _l2_from(problem: Problem, monitor: Monitor, start: int) -> Fit:
    solver, u = Wiberg(problem.data, problem.rank, problem.weights), random_start(problem, start)
    quick = start < _QUICK_STARTS
    path = _PATHS[start % 2] if quick or start % 4 == 0 else _SHORT_PATH
    if not quick and start % 4 < 2 and is_banded(problem.data):
        path = (10.0 ** -(2 + start // 4),)
        u = grown_start(problem, u, path[0], bool(start % 2), False, monitor)
    for ridge in path:
        u = solver.balanced(solver.lower_ridge(u, ridge, 30, monitor))
    if not monitor.stopped:
        solver.ridge = _NO_RIDGE
    last = solver.descend(u, _QUICK_STEPS if quick else 200, 1e-6, monitor)
    error = np.sqrt(np.average(last.residuals**2, weights=problem.weights))
    reason = stop_reason(monitor.stopped, solver.converged)
    return Fit(last.u, last.v, np.ones(len(problem.data)), [*solver.history, error], reason)


def _l1_from(problem: Problem, monitor: Monitor, start: int) -> Fit:
    solver = Wiberg(problem.data, problem.rank, problem.weights)
    path = (*_PATHS[start % 2], 3e-5, 3e-6)
    if start in (2, 3) and is_banded(problem.data):
        current = grown_path(problem, bool(start % 2), monitor)
    else:
        current = reweighted_path(solver, random_start(problem, start), path, monitor)
    solver.ridge = path[-1]
    sizes = np.abs(current.residuals)
    typical = corner = float(np.median(sizes)) + 1e-12
    history, converged = [float(np.average(sizes, weights=problem.weights))], False
    while not (monitor.stopped or converged) and len(history) < 400:
        # Huber's weights with a shrinking corner: a sharp corner at once would freeze the fit.
        solver.weights = problem.weights * typical / np.maximum(sizes, corner)
        solver.ridge = max(solver.ridge / 3, _NO_RIDGE)
        current = solver.descend(current.u, 1, 0.0, monitor)
        solver.damping = min(solver.damping, 1e-2)
        sizes = np.abs(current.residuals)
        history.append(float(np.average(sizes, weights=problem.weights)))
        corner = max(0.9 * corner, 1e-10)
        converged = (
            corner < 2e-3 * typical and history[-2] - history[-1] < 2e-6 * history[-1] + 1e-11
        )
    return Fit(
        current.u,
        current.v,
        l1_inlier_weights(sizes),
        history,
        stop_reason(monitor.stopped, converged),
    )


def _repeats(fits: list[Fit], within: float) -> bool:
    return bool(fits[1].history[-1] <= fits[0].history[-1] * (1 + within) + 1e-8)


def _best_of_starts(
    run: Callable[[Problem, Monitor, int], Fit],
    settled: Callable[[list[Fit]], bool],
    problem: Problem,
    monitor: Monitor,
    most: int = _MAX_STARTS,
) -> Fit:
    fits: list[Fit] = []
    for first in range(0, most, 2):  # in pairs, whatever the thread count
        attempt = partial(run, problem, monitor.part(1 - 0.7 ** (first // 2), 1.0))
        if threads.count() > 2 and len(problem.data) > 100_000:  # kernels use many cores better
            fits += [attempt(first), attempt(first + 1)]
        else:
            fits += threads.each(attempt, [first, first + 1])
        fits.sort(key=lambda fit: fit.history[-1])
        if monitor.stopped or settled(fits):
            break
    return replace(fits[0], stop_reason="stopped") if monitor.stopped else fits[0]
