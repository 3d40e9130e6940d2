"""Low-rank motion: a rigid scene under affine cameras (rank 4), or a deforming one (any rank)."""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.bayes import Bayes, SharedGaussian, predict
from rankmend.solvers.lowest_fit import reweighted_path
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import Observed
from rankmend.solvers.start import widened
from rankmend.solvers.wiberg import Iterate, Wiberg
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.model import NOISE_FLOOR
from rankmend.tracks.sightings import rows_of
from rankmend.tracks.smooth_prior import SmoothPrior
from rankmend.tracks.windows import Window, windows

_RIDGES = (0.03, 0.01, 0.01, 3e-3, 3e-3, 1e-3)


class LowRank:
    def __init__(self, kind: str, data: Observed, u: Array, v: Array) -> None:
        self.kind, self.data, self.rank = kind, data, u.shape[1]
        noise = Noise(data.residuals(u, v), paired=True, floor=NOISE_FLOOR, wider=10.0)
        frames = data.shape[0] // 2
        in_time = (
            SmoothPrior(frames, self.rank) if frames > 3 * self.rank // 2 + 2 else SharedGaussian()
        )
        self.bayes = Bayes(data, u, v, noise, in_time, SharedGaussian(offsets=kind == "affine"))

    @property
    def trust(self) -> Array:
        return self.bayes.noise.trust

    @property
    def level(self) -> float:
        return self.bayes.noise.level

    @property
    def converged(self) -> bool:
        return self.bayes.converged

    def refine(self, sweeps: int, monitor: Monitor) -> "LowRank":
        self.bayes.refine(sweeps, 0.015, monitor.about(self))
        return self

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        means, variances = predict(
            self.bayes.u, self.bayes.v, rows_of(frames), np.repeat(tracks, 2)
        )
        return means.reshape(-1, 2), variances.reshape(-1, 2)

    def refit(self, data: Observed, known: Array, monitor: Monitor) -> "LowRank":
        v = np.empty((data.shape[1], self.rank))
        v[known] = self.bayes.v.mean
        if not known.all():
            rest = data.within(np.ones(data.shape[0], bool), ~known)
            v[~known] = self.bayes.place_columns(rest)
        return LowRank(self.kind, data, self.bayes.u.mean, v).refine(40, monitor)

    def widened(self, rank: int, rng: np.random.Generator) -> "LowRank":
        """A non-rigid model that starts from this one and the strongest patterns it leaves."""
        weights = 1.0 - ResidualSmoother(self).wrong.ravel()
        return nonrigid(self.data, rank, rng, self.bayes.u.mean, self.bayes.v.mean, weights)


def nonrigid(
    data: Observed, rank: int, rng: np.random.Generator, u: Array | None = None,
    v: Array | None = None, weights: Array | None = None,
) -> LowRank:  # fmt: skip
    if u is None or v is None or weights is None:
        u, v, weights = (
            np.zeros((data.shape[0], 0)),
            np.zeros((data.shape[1], 0)),
            np.ones(len(data)),
        )
    return LowRank("nonrigid", data, *widened(data, weights, u, v, rank, rng))


def affine(data: Observed, rng: np.random.Generator, monitor: Monitor) -> LowRank:
    """A robust affine fit. A long sequence is fitted in windows, each joined to the one before."""
    plan = windows(data, advance=2.0, history=2.0)
    u = np.zeros((data.shape[0], 4))
    for number, window in enumerate(plan):
        part = window.cut(data)[0]
        rows, shared = u[2 * window.first : 2 * window.end], 2 * (window.fresh - window.first)
        if monitor.report(0.6 * number / len(plan)) and number:
            rows[shared:] = np.tile(rows[shared - 2 : shared], (window.end - window.fresh, 1))
            continue
        found = affine_factors(part, rng, monitor.part(0, 0.6, state=False))[0]
        rows[shared:] = _joined(found, rows[:shared], window)[shared:]
    solver = Wiberg(data, 4, np.ones(len(data)), offsets=True)
    solver.ridge = _RIDGES[-1]
    for _ in range(6):
        current = solver.evaluate(u)
        solver.weights = 1 / np.maximum(
            np.abs(current.residuals), np.median(np.abs(current.residuals)) + 1e-9
        )
        solver.weights /= solver.weights.max()
    return LowRank("affine", data, u, current.v).refine(25, monitor.part(0.6, 1))


def affine_factors(
    data: Observed, rng: np.random.Generator, monitor: Monitor
) -> tuple[Array, Array]:
    """The better of two robust fits. From a plain random start, depth flips along the sequence."""
    seeds = rng.spawn(2)

    def attempt(number: int) -> Iterate:
        solver = Wiberg(data, 4, np.ones(len(data)), offsets=True)
        start = _turning_start if number == 0 else _unordered_start
        return reweighted_path(solver, start(solver, seeds[number], monitor), _RIDGES, monitor)

    fits = threads.each(attempt, [0, 1])
    best = min(fits, key=lambda fit: np.log(np.abs(fit.residuals) + 1e-3).mean())
    return best.u, best.v


def _turning_start(solver: Wiberg, rng: np.random.Generator, monitor: Monitor) -> Array:
    """Cameras that turn steadily one way."""
    u = np.tile(np.eye(2, 4), (solver.data.shape[0] // 2, 1, 1))
    u[:, :, 2] = np.linspace(-1, 1, len(u))[:, None] * rng.normal(size=2)
    return u.reshape(-1, 4)


def _unordered_start(solver: Wiberg, rng: np.random.Generator, monitor: Monitor) -> Array:
    """A plain rank-4 fit, of data shifted so far that its first component is the offset."""
    data, shift = solver.data, 4.0
    free = Wiberg(data.with_values(data.values / shift + 1), 4, solver.weights)
    start = rng.normal(size=(data.shape[0], 4))
    fit = reweighted_path(free, start, (1.0, 0.1, 0.01, 1e-3), monitor, rounds=1)
    middle = fit.v.mean(0)
    _, sizes, axes = np.linalg.svd(fit.v - middle, full_matrices=False)
    solver.weights = free.weights
    return shift * np.c_[fit.u @ axes[:3].T * sizes[:3] / np.sqrt(len(fit.v)), fit.u @ middle - 1]


def _joined(found: Array, settled: Array, window: Window) -> Array:
    """`found`, moved into the coordinates of the rows that the windows share."""
    if window.fresh == window.first:
        return found
    settled_change = settled - found[: len(settled)] * [0, 0, 0, 1]
    change = np.linalg.lstsq(found[: len(settled), :3], settled_change, rcond=1e-6)[0]
    return found[:, :3] @ change + found * [0, 0, 0, 1]
