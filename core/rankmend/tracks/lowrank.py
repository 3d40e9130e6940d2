"""Low-rank motion: a rigid scene under affine cameras (rank 4), or a deforming one (any rank)."""

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.bayes import Bayes, Prior, SharedGaussian, predict
from rankmend.solvers.noise import Noise
from rankmend.solvers.start import extend_factors
from rankmend.tracks.model import NOISE_FLOOR
from rankmend.tracks.observations import Observations
from rankmend.tracks.smooth_prior import SmoothPrior

_TOLERANCE = 0.015  # of sigma: the mean move of a fitted value in the last sweep
_SETTLED = 0.1  # of sigma: fitted values that creep by less than this in a sweep do no harm
_FINAL_SWEEPS = 40


class LowRank:
    def __init__(self, kind: str, observations: Observations, u: Array, v: Array) -> None:
        self.kind = kind
        self.observations = observations
        self.rank = u.shape[1]
        self.converged = False
        matrix = observations.matrix
        noise = Noise(
            matrix.residuals(u, v), paired=observations.axes == 2, floor=NOISE_FLOOR, min_ratio=10.0
        )
        frames = observations.shape[0]
        in_time: Prior = SharedGaussian()
        if frames > 3 * self.rank // 2 + 2:
            in_time = SmoothPrior(frames, observations.axes, self.rank)
        self.bayes = Bayes(matrix, u, v, noise, in_time, SharedGaussian(offsets=kind == "affine"))

    @property
    def inlier_probability(self) -> Array:
        return self.bayes.noise.inlier_probability.reshape(-1, self.observations.axes)

    @property
    def sigma(self) -> float:
        return self.bayes.noise.sigma

    def refine(self, sweeps: int, monitor: Monitor) -> "LowRank":
        self.bayes.refine(sweeps, _TOLERANCE, monitor.about(self))
        self.converged = self.bayes.converged
        return self

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        axes = self.observations.axes
        rows = self.observations.rows_of(frames)
        means, variances = predict(self.bayes.u, self.bayes.v, rows, np.repeat(tracks, axes))
        return means.reshape(-1, axes), variances.reshape(-1, axes)

    def refit(self, observations: Observations, known: Array, monitor: Monitor) -> "LowRank":
        v = np.empty((observations.shape[1], self.rank))
        v[known] = self.bayes.v.mean
        if not known.all():
            v[~known] = self.bayes.place_columns(observations.within(tracks=~known).matrix)
        model = LowRank(self.kind, observations, self.bayes.u.mean, v).refine(
            _FINAL_SWEEPS, monitor
        )
        if not model.converged:
            model.bayes.refine(_FINAL_SWEEPS, _SETTLED, monitor.part(1, 1).about(model))
            model.converged = model.bayes.converged
        return model


def nonrigid(
    observations: Observations,
    rank: int,
    rng: np.random.Generator,
    start: LowRank | None = None,
    outliers: Array | None = None,
) -> LowRank:
    """A model of lower rank, or none, extended by the strongest patterns that it leaves."""
    matrix = observations.matrix
    u = start.bayes.u.mean if start else np.zeros((matrix.shape[0], 0))
    v = start.bayes.v.mean if start else np.zeros((matrix.shape[1], 0))
    weights = np.ones(len(matrix)) if outliers is None else 1.0 - outliers.ravel()
    return LowRank("nonrigid", observations, *extend_factors(matrix, weights, u, v, rank, rng))
