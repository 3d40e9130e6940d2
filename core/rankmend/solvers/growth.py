"""A start for a banded matrix, fitted from one end to the other.

From a random start, distant parts of a narrow band settle apart and leave a twist between them.
"""

from dataclasses import replace

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Problem
from rankmend.solvers.wiberg import Wiberg, l1_weights

_STAGES_A_REACH, _MOST_STAGES = 7, 60


def is_banded(data: Observed) -> bool:
    return _reach(data) < 0.7 * data.shape[0]


def grown_start(
    problem: Problem, u: Array, ridge: float, backwards: bool, robust: bool, monitor: Monitor
) -> Array:
    """A U that follows the band. Of a wide one, some rows and columns are enough to find its way."""
    data, rng = problem.data, stream(problem.seed)
    rows, columns = (
        rng.random(size) * np.median(across.counts) < 36 + 5 * problem.rank
        for size, across in zip(data.shape, (data.by_column, data.by_row), strict=True)
    )
    columns &= np.bincount(data.columns, rows[data.rows]) > 0
    rows &= np.bincount(data.rows, columns[data.columns]) > 0
    kept = rows[data.rows] & columns[data.columns]
    if not kept.any():
        return u
    thin = replace(problem, data=data.within(rows, columns), weights=problem.weights[kept])
    u, v = u.copy(), np.zeros((data.shape[1], problem.rank))
    u[rows], v[columns] = _grown(thin, u[rows], ridge, backwards, robust, monitor)
    trust, used = np.ones(len(data)), columns[data.columns]
    for _ in range(0 if rows.all() else 1 + 8 * robust):
        u[~rows] = _placed_rows(data, problem.weights * trust, v, ridge)[~rows]
        trust[used] = l1_weights(data.residuals(u, v)[used])
    return u


def _grown(
    problem: Problem, u: Array, ridge: float, backwards: bool, robust: bool, monitor: Monitor
) -> tuple[Array, Array]:
    """`u`, which is changed, starts the first rows; the columns known so far place the later ones."""
    data, rank, count, reach = problem.data, problem.rank, len(u), _reach(problem.data)
    places, weights = np.arange(count)[:: -1 if backwards else 1], problem.weights.copy()
    ridges, quiet = [3.0, 1.0, 0.3, 0.1, 0.01, ridge], monitor.part(0, 0, state=False)
    v = np.zeros((data.shape[1], rank))
    # With barely as many entries as components, a column would follow its outliers.
    needed = np.clip(0.55 * data.by_column.counts, rank, (1 + 2 * robust) * rank)
    stages = min(_STAGES_A_REACH * count // reach, _MOST_STAGES)
    for end in np.unique(np.linspace(reach, count, stages).astype(int)):
        rows = places < end
        columns = np.bincount(data.columns, rows[data.rows]) > needed
        rows &= np.bincount(data.rows, columns[data.columns]) > 0
        if monitor.stopped or min(rows.sum(), columns.sum()) <= rank:
            continue
        inside = rows[data.rows] & columns[data.columns]
        solver = Wiberg(data.within(rows, columns), rank, weights[inside])
        for stage in np.repeat(ridges, 1 + robust):
            solver.reweigh(u[rows], problem.weights[inside], stage, 2 * robust)
            u[rows] = solver.balanced(solver.lower_ridge(u[rows], stage, 8, quiet))
        ridges, weights[inside] = [ridge], solver.weights
        v[columns] = solver.evaluate(u[rows]).v
        placed = _placed_rows(data, problem.weights, v, ridge)
        fresh = ~rows & placed.any(1)
        u[fresh] = placed[fresh]
    return u, v


def _reach(data: Observed) -> int:
    """The number of rows from the first entry of a long column to its last."""
    start = data.by_column.start
    return int(np.quantile(data.rows[start[1:] - 1] - data.rows[start[:-1]], 0.9)) + 1


def _placed_rows(data: Observed, weights: Array, v: Array, ridge: float) -> Array:
    grams = data.by_row.grams(weights, v)
    pulls = data.by_row.sums(weights * data.values, v)[..., None]
    return np.linalg.solve(grams + ridge * np.eye(v.shape[1]), pulls)[..., 0]
