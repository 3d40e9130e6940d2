"""What every motion model offers, and the simplest one."""

from typing import Protocol

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.observed import Observed
from rankmend.tracks.sightings import sightings

NOISE_FLOOR = 2e-5  # of the scene's size: no tracker is better, and below it all looks an outlier


class Model(Protocol):
    """A fit to `data`, in coordinates centred on the scene and of size 1."""

    @property
    def kind(self) -> str: ...
    @property
    def rank(self) -> int | None: ...
    @property
    def data(self) -> Observed: ...
    @property
    def trust(self) -> Array: ...
    @property
    def level(self) -> float: ...
    @property
    def converged(self) -> bool: ...

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        """Positions and their variances, each (n, 2)."""

    def refit(self, data: Observed, known: Array, monitor: Monitor) -> "Model":
        """The model of more data, starting from this one, whose tracks are `known` among them."""


class Interpolation:
    """Straight lines between sightings: the floor that other models have to beat."""

    kind, rank, level, converged = "interpolation", None, 0.0, True

    def __init__(self, data: Observed) -> None:
        self.data, self.trust = data, np.ones(len(data))
        self._views = views = sightings(data)
        self._keys = views.columns * views.shape[0] + views.rows
        self._xy = data.values.reshape(-1, 2)
        along = np.diff(views.columns) == 0
        rates = np.diff(self._xy, axis=0)[along] ** 2 / np.diff(views.rows)[along, None]
        self._wander = float(rates.mean()) if along.any() else 1.0

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        views = self._views
        first, last = views.by_column.start[tracks], views.by_column.start[tracks + 1] - 1
        place = np.searchsorted(self._keys, tracks * views.shape[0] + frames)
        before, after = np.clip(place - 1, first, last), np.clip(place, first, last)
        since, until = np.abs(frames - views.rows[before]), np.abs(views.rows[after] - frames)
        part = since / np.maximum(since + until, 1)
        xy = self._xy[before] + part[:, None] * (self._xy[after] - self._xy[before])
        variance = self._wander * np.where(before == after, since, part * until)
        return xy, np.repeat(variance[:, None], 2, axis=1)

    def refit(self, data: Observed, known: Array, monitor: Monitor) -> "Interpolation":
        return Interpolation(data)
