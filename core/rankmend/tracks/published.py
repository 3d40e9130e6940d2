"""The papers' own treatment of tracks: one factorization of the measurement matrix, as it is."""

from dataclasses import replace

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor, Progress
from rankmend.solvers.factorize import factorize
from rankmend.solvers.options import FactorOptions
from rankmend.tracks.model import NOISE_FLOOR, residuals_of
from rankmend.tracks.observations import Observations
from rankmend.tracks.options import TrackOptions
from rankmend.tracks.outliers import SMALLEST_OUTLIER
from rankmend.tracks.result import Trial
from rankmend.tracks.solution import Part, Solution
from rankmend.tracks.uncertainty import Calibration
from rankmend.tracks.watch import Placement

_RIGID_RANK = 4
_OUTLIER_SIGMAS = 5.0
_BATCH = 10_000  # positions


class _Factors:
    """u @ v.T, in pixels, as a model in normalized coordinates."""

    def __init__(self, factors: tuple[Array, Array], placement: Placement) -> None:
        u, v = factors
        self._pixels = placement.pixels
        self._u = u.reshape(len(placement.frames), -1, u.shape[1])
        self._v = v
        self._covariances = np.zeros((len(v), u.shape[1], u.shape[1]))
        self._variance = 0.0

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        rows = self._u[frames]
        pixels = np.einsum("nar,nr->na", rows, self._v[tracks])
        leverages = np.empty(pixels.shape)
        for first in range(0, len(frames), _BATCH):
            batch = slice(first, first + _BATCH)
            leverages[batch] = np.sum(
                rows[batch] @ self._covariances[tracks[batch]] * rows[batch], 2
            )
        return self._pixels.apply(pixels), self._variance * (1 + np.maximum(leverages, 0))

    def learn_variance(self, observations: Observations, sigma: float, inliers: Array) -> None:
        """That of least squares for each track, with U taken as known."""
        u = np.nan_to_num(self._u.reshape(-1, self._v.shape[1]))
        grams = observations.matrix.by_column.grams(inliers.ravel().astype(float), u)
        ridge = 1e-6 * (u.T @ u) / len(u) + 1e-12 * (np.mean(u**2) + 1e-12) * np.eye(u.shape[1])
        self._covariances = np.linalg.inv(grams + ridge)
        self._variance = sigma**2


def fit_published(
    observations: Observations, placement: Placement, options: TrackOptions, monitor: Monitor
) -> Solution:
    """Nothing is held back, centred or smoothed, so that the figures are the papers'."""
    matrix = np.full(observations.matrix.shape, np.nan)
    entries = observations.matrix
    matrix[entries.rows, entries.columns] = placement.pixels.undo(observations.positions).ravel()
    rank = options.rank or min(_RIGID_RANK, *matrix.shape)

    def relay(progress: Progress) -> bool:
        factors = progress.preview
        if factors is not None:
            progress = replace(
                progress, preview=lambda: placement.describe(_Factors(factors(), placement))[1]()
            )
        return monitor.relay(progress)

    settings = FactorOptions(method=options.method, seed=options.seed)
    fit = factorize(matrix, rank, settings, on_progress=relay)
    model = _Factors((fit.u, fit.v), placement)
    sizes = np.abs(residuals_of(model, observations))
    sigma = max(1.5 * float(np.median(sizes)), NOISE_FLOOR)
    outliers = sizes > max(_OUTLIER_SIGMAS * sigma, SMALLEST_OUTLIER)
    notes = []
    if options.method == "wiberg":
        outliers[:] = False  # least squares takes every observation as good
    model.learn_variance(observations, sigma, ~outliers)
    if len(fit.weak_columns):
        notes.append(
            "Tracks too short to fix a fit of this rank, whose fill is a guess: "
            f"{len(fit.weak_columns):,}."
        )
    trial = Trial(options.method, rank, np.nan)
    return Solution(
        parts=(
            Part(
                tracks=np.ones(observations.shape[1], bool), model=model, calibration=Calibration()
            ),
        ),
        outliers=outliers,
        chosen=trial,
        trials=(trial,),
        converged=fit.stop_reason == "converged",
        why_no_structure="A published method fills the tracks only. Choose the automatic one for 3D.",
        notes=tuple(notes),
    )
