"""Robust starts for a rigid scene under affine cameras: rank 4, the last column of V being ones."""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.lowest_fit import reweighted_path
from rankmend.solvers.observed import Observed
from rankmend.solvers.wiberg import Iterate, Wiberg
from rankmend.tracks.lowrank import LowRank
from rankmend.tracks.observations import Observations
from rankmend.tracks.windows import windows

_RIDGES = (0.03, 0.01, 0.01, 3e-3, 3e-3, 1e-3)
_OFFSET = 4.0  # scene sizes
_MOST_FRAMES = 60  # of a window; the cameras between them follow from the points
_FRAMES_PER_TRACK = 8  # that thinning a window leaves to its shorter tracks


def affine(observations: Observations, rng: np.random.Generator, monitor: Monitor) -> LowRank:
    """A long sequence is fitted in windows, each joined to the one before."""
    plan = windows(observations, advance=2.0, history=2.0)
    matrix = observations.matrix
    u = np.zeros((matrix.shape[0], 4))
    for number, window in enumerate(plan):
        rows = u[2 * window.first : 2 * window.end]
        shared = 2 * (window.fresh - window.first)
        part = window.cut(observations)[0]
        stopped = monitor.report(0.6 * number / len(plan))
        if number and (stopped or not len(part)):
            rows[shared:] = np.tile(rows[shared - 2 : shared], (window.end - window.fresh, 1))
            continue
        cameras = _cameras(part, rng, monitor.part(0, 0.6, state=False))
        rows[shared:] = _joined(cameras, rows[:shared])[shared:]
    return LowRank("affine", observations, u, _points(matrix, u)).refine(25, monitor.part(0.6, 1))


def affine_in_one_piece(
    observations: Observations, rng: np.random.Generator, monitor: Monitor
) -> LowRank:
    u = _cameras(observations, rng, monitor)
    return LowRank("affine", observations, u, _points(observations.matrix, u)).refine(15, monitor)


def _points(matrix: Observed, u: Array) -> Array:
    """V for these cameras, by reweighting towards L1."""
    solver = Wiberg(matrix, 4, np.ones(len(matrix)), offsets=True)
    solver.ridge = _RIDGES[-1]
    for _ in range(6):
        current = solver.evaluate(u)
        sizes = np.abs(current.residuals)
        typical = np.median(sizes) + 1e-9
        solver.weights = typical / np.maximum(sizes, typical)
    return current.v


def _cameras(observations: Observations, rng: np.random.Generator, monitor: Monitor) -> Array:
    """U of the better of two robust fits. From a plain random start, depth flips along the way."""
    frames = np.arange(observations.shape[0])
    short = int(np.quantile(observations.per_track, 0.25))
    stride = max(min(len(frames) // _MOST_FRAMES, short // _FRAMES_PER_TRACK), 1)
    kept = frames % stride == 0
    tracks = observations.seen_twice_in(kept)
    thinned = stride > 1 and observations.per_frame[kept].min() >= 4
    matrix = (observations.within(frames=kept, tracks=tracks) if thinned else observations).matrix
    seeds = rng.spawn(2)

    def attempt(number: int) -> Iterate:
        solver = Wiberg(matrix, 4, np.ones(len(matrix)), offsets=True)
        start = _turning_start if number == 0 else _unordered_start
        return reweighted_path(solver, start(solver, seeds[number], monitor), _RIDGES, monitor)

    fits = threads.each(attempt, [0, 1])
    best = min(fits, key=lambda fit: np.log(np.abs(fit.residuals) + 1e-3).mean())
    if not thinned:
        return best.u
    between = [np.interp(frames, frames[kept], part) for part in best.u.reshape(-1, 8).T]
    return _resected(observations.within(tracks=tracks).matrix, np.transpose(between), best.v)


def _resected(matrix: Observed, guess: Array, v: Array) -> Array:
    """U for these points, by reweighting towards L1 from a guess."""
    u = guess.reshape(-1, 4)
    for _ in range(5):
        residuals = matrix.residuals(u, v)
        typical = np.median(np.abs(residuals)) + 1e-9
        weights = typical / np.maximum(np.abs(residuals), typical)
        grams = matrix.by_row.grams(weights, v) + _RIDGES[-1] * np.eye(4)
        u = (
            u
            + np.linalg.solve(grams, matrix.by_row.sums(weights * residuals, v)[..., None])[..., 0]
        )
    return u


def _turning_start(solver: Wiberg, rng: np.random.Generator, monitor: Monitor) -> Array:
    """Cameras that turn steadily one way."""
    u = np.tile(np.eye(2, 4), (solver.data.shape[0] // 2, 1, 1))
    u[:, :, 2] = np.linspace(-1, 1, len(u))[:, None] * rng.normal(size=2)
    return u.reshape(-1, 4)


def _unordered_start(solver: Wiberg, rng: np.random.Generator, monitor: Monitor) -> Array:
    """A plain rank-4 fit, of data shifted so far that its first component is the offset."""
    matrix = solver.data
    free = Wiberg(matrix.with_values(matrix.values / _OFFSET + 1), 4, solver.weights)
    start = rng.normal(size=(matrix.shape[0], 4))
    fit = reweighted_path(free, start, (1.0, 0.1, 0.01, 1e-3), monitor, rounds=1)
    middle = fit.v.mean(0)
    _, sizes, axes = np.linalg.svd(fit.v - middle, full_matrices=len(fit.v) < 4)
    sizes = np.pad(sizes, (0, 3))[:3] / np.sqrt(len(fit.v))
    solver.weights = free.weights
    return _OFFSET * np.c_[fit.u @ axes[:3].T * sizes, fit.u @ middle - 1]


def _joined(cameras: Array, settled: Array) -> Array:
    """`cameras`, moved into the coordinates in which their first rows are `settled`."""
    if not len(settled):
        return cameras
    offsets = cameras * [0, 0, 0, 1]
    shared = len(settled)
    change = np.linalg.lstsq(cameras[:shared, :3], settled - offsets[:shared], rcond=1e-6)[0]
    return cameras[:, :3] @ change + offsets
