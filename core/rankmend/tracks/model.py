"""What every motion model offers, and the coordinates that the models work in."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.observations import Observations

NOISE_FLOOR = 2e-5  # of the scene's size: no tracker is better, and below it all looks an outlier


@dataclass(frozen=True, kw_only=True)
class ImageNormalization:
    """Maps the input's pixels to coordinates centred on the scene and of size 1."""

    centre: Array
    scale: float

    @classmethod
    def of(cls, positions: Array) -> "ImageNormalization":
        centre = np.median(positions, axis=0)
        offsets = np.abs(positions - centre)
        scale = float(np.quantile(offsets, 0.7)) or float(offsets.max()) or 1.0
        return cls(centre=centre, scale=scale)

    def apply(self, pixels: Array) -> Array:
        return (pixels - self.centre) / self.scale

    def undo(self, positions: Array) -> Array:
        return positions * self.scale + self.centre


class Predictor(Protocol):
    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        """Positions and their variances, each (n, axes)."""


class Model(Predictor, Protocol):
    """A fit to `observations`, in normalized coordinates."""

    @property
    def kind(self) -> str: ...
    @property
    def rank(self) -> int | None: ...
    @property
    def observations(self) -> Observations: ...
    @property
    def inlier_probability(self) -> Array:
        """(observations, axes)"""

    @property
    def sigma(self) -> float: ...
    @property
    def converged(self) -> bool: ...

    def refit(self, observations: Observations, known: Array, monitor: Monitor) -> "Model":
        """The model of more data, starting from this one, whose tracks are `known` among them."""


def residuals_of(model: Predictor, observations: Observations) -> Array:
    return observations.positions - model.predict(observations.frames, observations.tracks)[0]
