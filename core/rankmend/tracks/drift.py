"""What a model leaves unexplained changes slowly along a track; carry it into the gaps.

The residual of each coordinate is a first-order autoregression plus white noise, smoothed by a
Kalman filter run both ways. A filled stretch then meets the sightings on either side of it.
"""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.tracks.model import Model
from rankmend.tracks.sightings import sightings

_MEMORIES = (0.5, 2.0, 5.0, 12.0, 30.0, 80.0)  # frames
_NOISE_RATIOS = (0.003, 0.03, 0.15, 0.6, 3.0, 100.0)
_SMALLEST_OUTLIER = 0.008  # of the scene's size; a smaller miss is not worth a flag


class ResidualSmoother:
    """A model, with its outliers decided and its drift added."""

    def __init__(self, model: Model) -> None:
        self.model, views = model, sightings(model.data)
        self._lines = (views.by_column.start, views.rows)
        xy = model.predict(views.rows, views.columns)[0]
        residuals = model.data.values.reshape(-1, 2) - xy
        doubted = model.trust.reshape(-1, 2) < 0.5
        self.wrong = doubted & (np.abs(residuals) > _SMALLEST_OUTLIER)
        slack, of_speed = 3 * model.level + _SMALLEST_OUTLIER / 2, 0.5 * (model.kind == "nonrigid")
        _excuse_gradual(*self._lines, xy, residuals, slack, of_speed, self.wrong)
        residuals[self.wrong] = np.nan
        self._states = np.empty((len(views), 2, 4))
        sample = max(int(np.searchsorted(self._lines[0], 6000)) - 1, 1)
        fits = {
            (memory, ratio): _filter(sample, *self._lines, residuals, memory, ratio, self._states)
            for memory in _MEMORIES
            for ratio in _NOISE_RATIOS
        }
        self._memory, self._ratio = min(fits, key=lambda key: fits[key][0])
        self._size = _filter(
            views.shape[1], *self._lines, residuals, self._memory, self._ratio, self._states
        )[1]

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        xy, variances = self.model.predict(frames, tracks)
        threads.spread(
            _add_drift, len(frames), 100 * len(frames), frames, tracks, *self._lines, self._states,
            self._memory, self._ratio, self._size**2, xy, variances,
        )  # fmt: skip
        return xy, variances


@kernel
def _excuse_gradual(
    start: Array, frames: Array, xy: Array, residuals: Array, slack: float, of_speed: float,
    wrong: Array,
) -> None:  # fmt: skip
    """A point that leaves the model gradually is moving in its own way, not mistracked."""
    for track in range(len(start) - 1):
        for axis in range(2):
            for way in range(2):
                good, slope = -1, 0.0
                for k in range(start[track + 1] - start[track]):
                    view = start[track + 1] - 1 - k if way else start[track] + k
                    if wrong[view, axis] and good >= 0 and abs(frames[view] - frames[good]) <= 6:
                        apart = abs(frames[view] - frames[good])
                        speed = (
                            np.hypot(xy[view, 0] - xy[good, 0], xy[view, 1] - xy[good, 1]) / apart
                        )
                        change = residuals[view, axis] - residuals[good, axis]
                        change = min(abs(change), abs(change - slope * apart))
                        wrong[view, axis] = change > slack * np.sqrt(apart) + of_speed * speed
                    if not wrong[view, axis]:
                        if good >= 0:
                            change = residuals[view, axis] - residuals[good, axis]
                            slope = 0.5 * (slope + change / abs(frames[view] - frames[good]))
                        good = view


@kernel
def _filter(
    tracks: int, start: Array, frames: Array, residuals: Array, memory: float, ratio: float,
    states: Array,
) -> tuple[float, float]:  # fmt: skip
    """Fill `states` with forward and backward (mean, variance). Returns misfit and drift size."""
    sizes, logs, used = 1e-300, 0.0, 0
    for track in range(tracks):
        count = start[track + 1] - start[track]
        for axis in range(2):
            for way in range(2):
                mean, variance, before = 0.0, 1.0, 0
                for k in range(count):
                    view = start[track + 1] - 1 - k if way else start[track] + k
                    kept = np.exp(-abs(frames[view] - before) / memory)
                    mean, variance = kept * mean, 1.0 - kept * kept * (1.0 - variance)
                    before, surprise = frames[view], residuals[view, axis] - mean
                    if not np.isnan(surprise):
                        total = variance + ratio
                        sizes += abs(surprise) / np.sqrt(total)
                        logs, used = logs + 0.5 * np.log(total), used + 1
                        mean, variance = (
                            mean + variance / total * surprise,
                            variance * ratio / total,
                        )
                    states[view, axis, 2 * way], states[view, axis, 2 * way + 1] = mean, variance
    used = max(used, 1)
    return np.log(sizes / used) + logs / used, 1.25 * sizes / used


@kernel
def _add_drift(
    first: int, last: int, frames: Array, tracks: Array, start: Array, seen: Array, states: Array,
    memory: float, ratio: float, power: float, xy: Array, variances: Array,
) -> None:  # fmt: skip
    for k in range(first, last):
        begin, end = start[tracks[k]], start[tracks[k] + 1]
        low, high = begin, end
        while low < high:
            middle = (low + high) // 2
            if seen[middle] <= frames[k]:
                low = middle + 1
            else:
                high = middle
        for axis in range(2):
            precision, information = 1.0, 0.0
            for way in range(2):
                view = low - 1 + way
                if begin <= view < end and abs(frames[k] - seen[view]) < 10 * memory:
                    kept = np.exp(-abs(frames[k] - seen[view]) / memory)
                    variance = 1.0 - kept * kept * (1.0 - states[view, axis, 2 * way + 1])
                    precision += 1.0 / variance - 1.0
                    information += kept * states[view, axis, 2 * way] / variance
            xy[k, axis] += information / precision
            variances[k, axis] += power * (1.0 / precision + ratio)
