"""The expected distance of a guessed position from the truth.

A model's own variance is scaled by how restless the point was around that frame, and then so
that it holds on the held-back observations, in the middle and in the tail.
"""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.lines import Interpolation
from rankmend.tracks.model import NOISE_FLOOR, Predictor
from rankmend.tracks.observations import Observations
from rankmend.tracks.running import running_mean

_GAUSSIAN_MEDIAN = 0.83  # of the distance, over its root mean square
_TAIL_SHARE = 0.985  # of the errors, which lie within
_TAIL_UNCERTAINTIES = 3.0
_FLOOR_QUANTILES = (0.5, 0.8, 0.9, 0.95, 0.99)  # of the errors
_FEWEST_HELD = 10
_REACH = 12  # observations on either side
_CALMEST = 0.02  # of the mean variance


class Restlessness:
    """A moving subject's model, with its variance following the size of the steps nearby."""

    def __init__(self, model: ResidualSmoother | Interpolation) -> None:
        self._model = model
        if isinstance(model, Interpolation):
            seen = model.observations
        else:
            seen = model.model.observations.with_positions(np.nan_to_num(model.residuals))
        self._seen = seen
        apart = np.maximum(seen.frames - seen.frames[seen.previous], 1)
        rates = np.sum((seen.positions - seen.positions[seen.previous]) ** 2, axis=1) / apart
        self._rates = rates / (rates.mean() + 1e-300)
        self._local = running_mean(seen, self._rates, _REACH)
        self._of_track = _mean_by(seen.tracks, self._rates, seen.shape[1])
        relative = running_mean(seen, self._rates, 2) / (self._of_track[seen.tracks] + _CALMEST)
        self._of_frame = _mean_by(seen.frames, relative, seen.shape[0])

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        positions, variances = self._model.predict(frames, tracks)
        before, after = self._seen.bracket(frames, tracks)
        # The point's own steps around the gap and across it, and the others' during it.
        around = (self._local[before] + self._local[after] + self._rates[after]) / 3
        during = self._of_track[tracks] * self._of_frame[frames]
        return positions, variances * ((around + during) / 2 + _CALMEST)[:, None]


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """From a model's own sigma of a distance to the uncertainty."""

    factor: float = _GAUSSIAN_MEDIAN
    floor: float = NOISE_FLOOR  # for errors that nothing foretells

    def __call__(self, sigmas: Array) -> Array:
        return np.maximum(self.factor * sigmas, self.floor)

    @classmethod
    def of(cls, model: Predictor, test: Observations) -> "Calibration":
        """The smallest that holds on these observations, which the model has not seen."""
        if len(test) < _FEWEST_HELD:
            return cls()
        positions, variances = model.predict(test.frames, test.tracks)
        errors = np.linalg.norm(positions - test.positions, axis=1)
        sigmas = np.sqrt(variances.sum(1) + 1e-300)
        least = float(np.median(errors / sigmas))

        def above(floor: float) -> Calibration:
            needed = errors / _TAIL_UNCERTAINTIES
            tail = np.quantile(np.where(needed > floor, needed / sigmas, 0), _TAIL_SHARE)
            return cls(factor=max(least, float(tail)), floor=max(floor, NOISE_FLOOR))

        floors = np.quantile(errors, _FLOOR_QUANTILES) / _TAIL_UNCERTAINTIES
        return min(map(above, floors.tolist()), key=lambda trial: float(trial(sigmas).mean()))


def _mean_by(labels: Array, values: Array, size: int) -> Array:
    """With one more value of 1, which is the mean of all."""
    return (np.bincount(labels, values, size) + 1) / (np.bincount(labels, minlength=size) + 1)
