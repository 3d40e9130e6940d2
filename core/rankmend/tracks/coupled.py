"""The parts of a body, filled from how they move together.

Poses, steps and accelerations are each Gaussian across the parts, with a learned covariance that
all axes share. The fill is the most likely path under their product. Unlike a low-rank model it
passes through every observation, so it suits an animal that rests, and then runs.
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import splu

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.holdout import Holdout, mean_error
from rankmend.tracks.lines import Interpolation
from rankmend.tracks.observations import Observations

Mix = tuple[float, float]  # the weights of poses and of accelerations, where steps have 1

_POSE_WEIGHTS = (0.001, 0.01, 0.1)
_ACCELERATION_WEIGHTS = (0.0, 1.0, 10.0)
_TRACKS = (2, 80)
_LEAST_DENSITY = 0.4
_MOST_COUPLINGS = 2e6  # pairs of gaps in one frame
_SHRINKAGE = 0.01  # of each covariance towards its diagonal
_CALM_FRAMES = 7
_CALMEST = 0.003  # of the mean square step
_ROUNDS = 2


class Coupled(Interpolation):
    kind = "nonrigid"

    def __init__(self, observations: Observations, mix: Mix) -> None:
        super().__init__(observations)
        self.mix = mix
        frames, tracks = observations.shape
        self._seen = ~np.isnan(observations.dense()[..., 0])
        self._gaps = np.nonzero(~self._seen)
        self._filled = observations.dense()
        self._filled[self._gaps] = super().predict(*self._gaps)[0]
        for _ in range(_ROUNDS if len(observations) < frames * tracks else 0):
            self._improve()

    @staticmethod
    def suits(observations: Observations) -> bool:
        frames, tracks = observations.shape
        return bool(
            _TRACKS[0] <= tracks <= _TRACKS[1]
            and frames > max(tracks / 2, 10)
            and len(observations) >= _LEAST_DENSITY * frames * tracks
            and np.sum((tracks - observations.per_frame) ** 2) < _MOST_COUPLINGS
        )

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        return self._filled[frames, tracks], super().predict(frames, tracks)[1]

    def _improve(self) -> None:
        """Learn the covariances from the present fill, and solve for the gaps under them."""
        frames, tracks, axes = self._filled.shape
        gap_frames, gap_tracks = self._gaps
        in_frame = sparse.csr_array(
            (np.ones(len(gap_frames)), (gap_frames, np.arange(len(gap_frames)))),
            (frames, len(gap_frames)),
        )
        normal = 1e-9 * sparse.eye_array(len(gap_frames))
        gradient = np.zeros(self._filled.shape)
        difference = sparse.eye_array(frames, format="csr")
        known = self._seen
        for order, weight in enumerate((self.mix[0], 1.0, self.mix[1])):
            if order:
                difference = difference[1:] - difference[:-1]
                known = known[1:] & known[:-1]
            if not weight:
                continue
            values = (difference @ self._filled.reshape(frames, -1)).reshape(-1, tracks, axes)
            calm = _calmness(values, known) if order else np.ones(frames)
            scaled = values * np.sqrt(calm)[:, None, None]
            precision = weight * _precision(scaled, known, shifts_freely=order == 0)
            in_time = difference.T @ sparse.diags_array(calm) @ difference
            gradient += precision @ (in_time @ self._filled.reshape(frames, -1)).reshape(
                gradient.shape
            )
            pairs = (in_frame.T @ in_time @ in_frame).tocoo()
            pairs.data *= precision[gap_tracks[pairs.row], gap_tracks[pairs.col]]
            normal = normal + pairs
        factor = splu(sparse.csc_array(normal), permc_spec="NATURAL", diag_pivot_thresh=0.0)
        self._filled[self._gaps] -= factor.solve(gradient[self._gaps])


def best_coupled(holdout: Holdout, monitor: Monitor) -> Coupled:
    """The model of `holdout.train` whose mix, searched one weight at a time, predicts best."""

    def best_of(fits: list[Coupled], mixes: list[Mix]) -> Coupled:
        fits += [Coupled(holdout.train, mix) for mix in mixes if not monitor.report()]
        return min(fits, key=lambda fit: mean_error(holdout.residuals(fit)))

    pose = _POSE_WEIGHTS[1]
    best = Coupled(holdout.train, (pose, _ACCELERATION_WEIGHTS[0]))
    best = best_of([best], [(pose, weight) for weight in _ACCELERATION_WEIGHTS[1:]])
    return best_of([best], [(weight, best.mix[1]) for weight in _POSE_WEIGHTS[::2]])


def _calmness(values: Array, known: Array) -> Array:
    """For each frame, the mean size of the steps over that of those around it."""
    squares = np.sum(values**2, axis=2)
    relative = np.sqrt(squares / (squares.mean(0) + 1e-24))
    sums = uniform_filter1d(np.sum(relative * known, axis=1), _CALM_FRAMES)
    counts = uniform_filter1d(known.sum(1).astype(float), _CALM_FRAMES)
    return 1 / (((sums + 0.1) / (counts + 0.1)) ** 2 + _CALMEST)


def _precision(values: Array, known: Array, shifts_freely: bool) -> Array:
    """Across the tracks of (frames, tracks, axes) `values`, of which `known` rest on no guess."""
    tracks = values.shape[1]
    if shifts_freely:
        values = values - values.mean(1, keepdims=True)
    # A wild frame counts for no more than a lively one.
    sizes = np.sqrt(np.mean(values**2, axis=(1, 2)))
    cap = float(np.quantile(sizes, 0.9)) + 1e-12
    values = values * (cap / np.maximum(sizes, cap))[:, None, None]
    rows = values.transpose(1, 0, 2).reshape(tracks, -1)
    covariance = rows @ rows.T / rows.shape[1] + 1e-12 * np.eye(tracks)
    # A guess agrees with the other tracks too well, so a track with many is given more freedom.
    guessed = 1 - known.mean(0)
    alone = 1 / np.diag(np.linalg.inv(covariance + 1e-6 * np.diag(np.diag(covariance))))
    freedom = alone * (guessed / (1.05 - guessed) + 10 * tracks / rows.shape[1])
    covariance += np.diag(freedom + _SHRINKAGE * np.median(alone))
    precision = np.linalg.inv(covariance)
    if shifts_freely:
        sums = precision.sum(1)
        precision -= np.outer(sums, sums) / sums.sum()
    return precision
