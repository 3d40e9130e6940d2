"""Straight lines between observations: the floor that other models have to beat."""

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.holdout import gap_lengths, score
from rankmend.tracks.observations import Observations

_COASTING_FRAMES = np.array([1e-9, 1.0, 3.0, 10.0, 30.0, 1e9])
_MOST_TRIALS = 4000


class Interpolation:
    """Past a track's end the line runs on, and slows down as fast as suits these tracks."""

    kind = "interpolation"
    rank = None
    sigma = 0.0
    converged = True

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.inlier_probability = np.ones(observations.positions.shape)
        previous = observations.previous
        apart = (observations.frames - observations.frames[previous])[:, None]
        steps = observations.positions - observations.positions[previous]
        self._velocities = steps / np.maximum(apart, 1)  # of the step that ends at each
        self._diffusion = float(np.mean(steps * self._velocities)) if apart.any() else 1.0
        self._coasting = self._best_coasting()

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        seen = self.observations
        before, after = seen.bracket(frames, tracks)
        since = frames - seen.frames[before]
        until = seen.frames[after] - frames
        inside = before != after
        outward = np.where(since < 0, np.minimum(after + 1, seen.starts[tracks + 1] - 1), after)
        travel = np.where(inside, since, _coasted(since, self._coasting))
        positions = seen.positions[before] + travel[:, None] * self._velocities[outward]
        frames_of_drift = np.where(inside, since * until / np.maximum(since + until, 1), abs(since))
        variances = self._diffusion * (frames_of_drift + 0.25)
        return positions, np.repeat(variances[:, None], seen.axes, axis=1)

    def refit(self, observations: Observations, known: Array, monitor: Monitor) -> "Interpolation":
        return Interpolation(observations)

    def _best_coasting(self) -> float:
        """Tried within the tracks, over distances like those of the gaps at their ends."""
        seen = self.observations
        gaps, at_end = gap_lengths(seen)
        gaps = gaps[at_end & (gaps > 0)]
        origins = np.flatnonzero(seen.previous < np.arange(len(seen)))
        origins = origins[:: 1 + len(origins) // _MOST_TRIALS]
        last = seen.starts[seen.tracks[origins] + 1] - 1
        targets = np.minimum(origins + np.resize((gaps + 1) // 2, len(origins)), last)
        ahead = seen.frames[targets] - seen.frames[origins]
        moves = seen.positions[targets] - seen.positions[origins]

        def error(coasting: float) -> float:
            travel = _coasted(ahead, coasting)[:, None]
            return score(np.abs(moves - travel * self._velocities[origins]))

        return float(min(_COASTING_FRAMES, key=error))


def _coasted(frames: Array, coasting: float) -> Array:
    """How far a unit speed carries in so many frames, if it dies away in `coasting` frames."""
    return -np.sign(frames) * coasting * np.expm1(-np.abs(frames) / coasting)
