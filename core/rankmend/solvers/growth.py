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

_BANDED_REACH = 0.7  # of the rows
_STAGES_A_REACH = 7
_MAX_STAGES = 60
_STAGE_STEPS = 8
_FIRST_RIDGES = (3.0, 1.0, 0.3, 0.1, 0.01)
_PLACED_SHARE = 0.55  # of a column's entries, that must be in before it is fitted
# Thinning leaves a line this many entries, and this many more for each component.
_THIN_ENTRIES = 36
_THIN_ENTRIES_A_RANK = 5


def is_banded(data: Observed) -> bool:
    return _reach(data) < _BANDED_REACH * data.shape[0]


def grown_start(
    problem: Problem[Observed],
    u: Array,
    ridge: float,
    monitor: Monitor,
    *,
    backwards: bool,
    robust: bool,
) -> Array:
    """A U that follows the band. Of a wide one, some rows and columns are enough to find its way."""
    data = problem.data
    rng = stream(problem.seed)
    enough = _THIN_ENTRIES + _THIN_ENTRIES_A_RANK * problem.rank
    rows = rng.random(data.shape[0]) * np.median(data.by_column.counts) < enough
    columns = rng.random(data.shape[1]) * np.median(data.by_row.counts) < enough
    columns &= np.bincount(data.columns, rows[data.rows]) > 0
    rows &= np.bincount(data.rows, columns[data.columns]) > 0
    kept = rows[data.rows] & columns[data.columns]
    if not kept.any():
        return u
    thin = replace(problem, data=data.within(rows, columns), weights=problem.weights[kept])
    u = u.copy()
    v = np.zeros((data.shape[1], problem.rank))
    u[rows], v[columns] = _grown(thin, u[rows], ridge, backwards, robust, monitor)
    if rows.all():
        return u
    inlier_weights = np.ones(len(data))
    used = columns[data.columns]
    for _ in range(9 if robust else 1):
        u[~rows] = _placed_rows(data, problem.weights * inlier_weights, v, ridge)[~rows]
        inlier_weights[used] = l1_weights(data.residuals(u, v)[used])
    return u


def _grown(
    problem: Problem[Observed],
    u: Array,
    ridge: float,
    backwards: bool,
    robust: bool,
    monitor: Monitor,
) -> tuple[Array, Array]:
    """`u`, which is changed, starts the first rows; the columns known so far place the later ones."""
    data = problem.data
    rank = problem.rank
    reach = _reach(data)
    places = np.arange(len(u))[:: -1 if backwards else 1]
    weights = problem.weights.copy()
    ridges = [*_FIRST_RIDGES, ridge]
    quiet = monitor.part(0, 0, state=False)
    v = np.zeros((data.shape[1], rank))
    # With barely as many entries as components, a column would follow its outliers.
    needed = np.clip(_PLACED_SHARE * data.by_column.counts, rank, 3 * rank if robust else rank)
    stages = min(_STAGES_A_REACH * len(u) // reach, _MAX_STAGES)
    for end in np.unique(np.linspace(reach, len(u), stages).astype(int)):
        rows = places < end
        columns = np.bincount(data.columns, rows[data.rows]) > needed
        rows &= np.bincount(data.rows, columns[data.columns]) > 0
        if monitor.stopped or min(rows.sum(), columns.sum()) <= rank:
            continue
        inside = rows[data.rows] & columns[data.columns]
        solver = Wiberg(data.within(rows, columns), rank, weights[inside])
        for stage in np.repeat(ridges, 2 if robust else 1):
            if robust:
                solver.reweigh(u[rows], problem.weights[inside], stage, rounds=2)
            u[rows] = solver.balanced(solver.lower_ridge(u[rows], stage, _STAGE_STEPS, quiet))
        ridges = [ridge]
        weights[inside] = solver.weights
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
    pulls = data.row_sums(weights * data.values, v)[..., None]
    return np.linalg.solve(grams + ridge * np.eye(v.shape[1]), pulls)[..., 0]
