"""What a model leaves unexplained changes slowly along a track; carry it into the gaps.

The residual of each coordinate is a first-order autoregression plus white noise, smoothed by a
Kalman filter run both ways. A filled stretch then meets the observations on either side of it.
"""

import itertools

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.tracks.model import Model, residuals_of

_MEMORIES = (0.5, 2.0, 5.0, 12.0, 30.0, 80.0)  # frames
_NOISE_RATIOS = (0.003, 0.03, 0.15, 0.6, 3.0, 100.0)  # white variance over that of the drift
_SAMPLE = 6000  # observations on which those two are chosen


class ResidualSmoother:
    """A model with its drift added. `outliers` marks the coordinates that are left out of that."""

    def __init__(self, model: Model, outliers: Array) -> None:
        self.model = model
        self.outliers = outliers
        seen = model.observations
        self._tracks = (seen.starts, seen.frames)
        self.residuals = np.where(outliers, np.nan, residuals_of(model, seen))
        self._states = np.empty((len(seen), seen.axes, 4))

        def filtered(tracks: int, process: tuple[float, float]) -> tuple[float, float]:
            return _filter(tracks, *self._tracks, self.residuals, *process, self._states)

        sample = max(int(np.searchsorted(seen.starts, _SAMPLE)) - 1, 1)
        processes = itertools.product(_MEMORIES, _NOISE_RATIOS)
        self._process = min(processes, key=lambda process: filtered(sample, process)[0])
        self._variance = filtered(seen.shape[1], self._process)[1] ** 2

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        positions, variances = self.model.predict(frames, tracks)
        threads.spread(
            _add_drift,
            len(frames),
            100 * len(frames),
            (frames, tracks),
            self._tracks,
            self._states,
            (*self._process, self._variance),
            (positions, variances),
        )
        return positions, variances


@kernel
def _filter(
    tracks: int,
    starts: Array,
    frames: Array,
    residuals: Array,
    memory: float,
    ratio: float,
    states: Array,
) -> tuple[float, float]:
    """Fill `states` with forward and backward (mean, variance). Returns misfit and drift size."""
    sizes = 1e-100
    logs = 0.0
    used = 0
    for track in range(tracks):
        for axis in range(residuals.shape[1]):
            for way in range(2):
                mean = 0.0
                variance = 1.0
                before = 0
                for k in range(starts[track + 1] - starts[track]):
                    view = starts[track + 1] - 1 - k if way else starts[track] + k
                    kept = np.exp(-abs(frames[view] - before) / memory)
                    mean *= kept
                    variance = 1.0 - kept * kept * (1.0 - variance)
                    before = frames[view]
                    innovation = residuals[view, axis] - mean
                    if not np.isnan(innovation):
                        total = variance + ratio
                        sizes += abs(innovation) / np.sqrt(total)
                        logs += 0.5 * np.log(total)
                        used += 1
                        mean += variance / total * innovation
                        variance *= ratio / total
                    states[view, axis, 2 * way] = mean
                    states[view, axis, 2 * way + 1] = variance
    used = max(used, 1)
    return np.log(sizes / used) + logs / used, 1.25 * sizes / used


@kernel
def _add_drift(
    first: int,
    last: int,
    places: tuple[Array, Array],
    observed: tuple[Array, Array],
    states: Array,
    process: tuple[float, float, float],
    outputs: tuple[Array, Array],
) -> None:
    frames, tracks = places
    starts, seen = observed
    memory, ratio, power = process
    positions, variances = outputs
    for k in range(first, last):
        begin = starts[tracks[k]]
        end = starts[tracks[k] + 1]
        low = begin
        high = end
        while low < high:
            middle = (low + high) // 2
            if seen[middle] <= frames[k]:
                low = middle + 1
            else:
                high = middle
        for axis in range(positions.shape[1]):
            precision = 1.0
            information = 0.0
            for way in range(2):
                view = low - 1 + way
                if begin <= view < end and abs(frames[k] - seen[view]) < 10 * memory:
                    kept = np.exp(-abs(frames[k] - seen[view]) / memory)
                    variance = 1.0 - kept * kept * (1.0 - states[view, axis, 2 * way + 1])
                    precision += 1.0 / variance - 1.0
                    information += kept * states[view, axis, 2 * way] / variance
            positions[k, axis] += information / precision
            variances[k, axis] += power * (1.0 / precision + ratio)
