"""Does a rigid fit explain the tracks, and how well do they fix its depth?"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.bundle import Bundle
from rankmend.tracks.model import NOISE_FLOOR, Model, residuals_of
from rankmend.tracks.observations import Observations, typical_span
from rankmend.tracks.perspective import Perspective
from rankmend.tracks.running import median_by

# As shares of the subject's size:
_TRACKER_NOISE = 0.004  # a larger sigma may still be noise, but is no proof of rigidity
_TRACKER_DRIFT = 0.008
_HOPELESS = 0.03
_LEAST_TRAVEL = 0.025
_DRIFT_SIGMAS = 2.0  # of the white noise: a lasting residual below this is chance
_LASTING_SHARE = 0.85
_MAX_NOISE_INFLATION = 5.0
_ALIKE = 0.5  # two residuals that differ by less than this share of their size
_COMPANIONS = 3
_SAMPLES = 3
_SAMPLE_WORK = 150_000  # observations times samples


@dataclass(frozen=True, kw_only=True)
class Rigidity:
    """Sizes are shares of the subject's."""

    white_noise: float
    lasting: float  # the residual that stays from frame to frame, where the points move most

    @classmethod
    def of(cls, model: Model) -> "Rigidity":
        seen = model.observations
        later = np.flatnonzero(seen.previous < np.arange(len(seen)))
        if not len(later) or not seen.spread:
            return cls(white_noise=np.inf, lasting=np.inf)
        residuals = residuals_of(model, seen) / seen.spread
        changes = np.abs(residuals[later] - residuals[later - 1])
        smaller = np.minimum(np.abs(residuals[later]), np.abs(residuals[later - 1]))
        lasting = np.max(np.where(changes < smaller, smaller, 0), axis=1)
        weights = frame_speeds(seen)[seen.frames[later]] + 1e-12
        order = np.argsort(lasting)
        reached = np.searchsorted(np.cumsum(weights[order]), _LASTING_SHARE * weights.sum())
        return cls(white_noise=float(np.median(changes)), lasting=float(lasting[order[reached]]))

    @property
    def certain(self) -> bool:
        """Nothing is left but what a tracker gets wrong."""
        return self.white_noise < _TRACKER_NOISE and self.lasting < _TRACKER_DRIFT

    @property
    def possible(self) -> bool:
        return self.lasting < max(_TRACKER_DRIFT, _DRIFT_SIGMAS * self.white_noise)

    @property
    def hopeless(self) -> bool:
        """No lens would mend it."""
        return not self.possible and self.lasting > _HOPELESS


def frame_speeds(observations: Observations) -> Array:
    """The median step of the points to each frame."""
    steps = observations.positions - observations.positions[observations.previous]
    return median_by(observations.frames, np.linalg.norm(steps, axis=1), observations.shape[0])


def mostly_still(observations: Observations) -> bool:
    """Most points never go far from their usual place, so the camera does not move."""
    count = observations.shape[1]
    usual = np.transpose(
        [median_by(observations.tracks, x, count) for x in observations.positions.T]
    )
    away = np.linalg.norm(observations.positions - usual[observations.tracks], axis=1)
    by_frame = median_by(observations.frames, away, observations.shape[0])
    relays = observations.shape[0] / typical_span(observations)  # short tracks add up
    return bool(relays * np.quantile(by_frame, 0.9) <= _LEAST_TRAVEL * observations.spread)


def moving_tracks(model: Model, outliers: Array) -> Array:
    """A mask of tracks that leave the rigid scene in company: a tracker errs one point at a time."""
    seen = model.observations
    residuals = residuals_of(model, seen)
    sizes = np.linalg.norm(residuals, axis=1)
    changes = np.linalg.norm(residuals - residuals[seen.previous], axis=1)
    suspects = np.flatnonzero(outliers.any(1) & (changes > 0) & (changes < _ALIKE * sizes))
    if len(suspects) <= _COMPANIONS:
        return np.zeros(seen.shape[1], bool)
    places = np.c_[seen.positions, 1e3 * seen.frames][suspects]
    distances, nearest = KDTree(places).query(places, k=_COMPANIONS + 1)
    differences = np.linalg.norm(residuals[suspects[nearest]] - residuals[suspects, None], axis=2)
    alike = (differences < _ALIKE * sizes[suspects, None]) & (distances < seen.spread / 2)
    return np.bincount(seen.tracks[suspects[alike.all(1)]], minlength=seen.shape[1]) >= 2


def shape_uncertainty(model: Perspective, rng: np.random.Generator, monitor: Monitor) -> float:
    """How far a typical point may be off, as a share of the scene's radius.

    Scenes are drawn from the linearised posterior. Errors that last along a track average out
    more slowly than white noise, and count for more.
    """
    seen = model.observations
    residuals = residuals_of(model, seen)
    signs = np.sign(residuals)
    later = seen.previous < np.arange(len(seen))
    correlation = max(np.sin(np.pi / 2 * np.mean((signs * signs[seen.previous])[later])), 0)
    inflation = min(np.sqrt((1 + correlation) / (1.001 - correlation)), _MAX_NOISE_INFLATION)
    sigma = inflation * max(1.5 * float(np.median(np.abs(residuals))), NOISE_FLOOR)
    weights = np.maximum(model.noise.inlier_probability, np.abs(residuals).ravel() < sigma)
    exact = seen.with_positions(seen.positions - residuals)
    scene = replace(model.scene, points=model.scene.points.copy())
    bundle = Bundle(exact, scene, (weights + 1e-6) / sigma**2)
    count = int(np.clip(_SAMPLE_WORK // len(seen), 1, _SAMPLES))
    points = scene.points - np.median(scene.points, axis=0)
    radius = float(np.median(np.linalg.norm(points, axis=1))) + 1e-300
    errors = [
        _beyond_similarity(points, move) for move in bundle.posterior_moves(count, rng, monitor)
    ]
    return float(np.sqrt(np.mean(np.square(errors)))) / radius if errors else np.inf


def _beyond_similarity(points: Array, moves: Array) -> float:
    """The median size of the small `moves`, less the best shift, turn and change of size."""
    turns = np.cross(np.eye(3), points[:, None]).transpose(0, 2, 1)
    shifts = np.broadcast_to(np.eye(3), turns.shape)
    basis = np.concatenate([shifts, turns, points[..., None]], axis=2)
    near = np.ones(len(points), bool)
    for _ in range(4):
        best = np.linalg.lstsq(basis[near].reshape(-1, 7), moves[near].ravel(), rcond=None)[0]
        sizes = np.linalg.norm(moves - basis @ best, axis=1)
        near = sizes <= np.quantile(sizes, 0.8)
    return float(np.median(sizes))
