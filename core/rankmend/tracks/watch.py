"""Live figures and previews of the models of one scene."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Describe
from rankmend.tracks.holdout import Holdout, median_distance
from rankmend.tracks.model import ImageNormalization, Predictor
from rankmend.tracks.result import TrackPreview

_PREVIEW_POSITIONS = 200_000

Description = tuple[Mapping[str, float], Callable[[], TrackPreview]]


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Where a model's frames, tracks and coordinates lie in the input."""

    frames: Array
    tracks: Array
    frame_count: int  # of the input
    pixels: ImageNormalization

    def within(self, tracks: Array) -> "Placement":
        return replace(self, tracks=self.tracks[tracks])

    def predict(self, model: Predictor, frames: Array, tracks: Array) -> tuple[Array, Array]:
        """Pixels at frames x tracks, and the model's normalized sigma of their error."""
        places = np.repeat(frames, len(tracks)), np.tile(tracks, len(frames))
        positions, variances = model.predict(*places)
        sigmas = np.sqrt(variances @ np.ones(variances.shape[1]))
        shape = (len(frames), len(tracks))
        return self.pixels.undo(positions).reshape(*shape, -1), sigmas.reshape(shape)

    def describe(self, model: Predictor) -> Description:
        return {}, lambda: self._preview(model)

    def describing(self, holdout: Holdout) -> Describe:
        """For models of `holdout.train`, whose error can be shown too."""
        sample = self.within(holdout.sampled)

        def describe(model: Predictor) -> Description:
            error = median_distance(holdout.residuals(model)) * self.pixels.scale
            return {"held_back": error}, sample.describe(model)[1]

        return describe

    def _preview(self, model: Predictor) -> TrackPreview:
        count = len(self.tracks)
        shown = np.arange(0, count, 1 + count * self.frame_count // _PREVIEW_POSITIONS)
        tracks = np.full((self.frame_count, len(shown), len(self.pixels.centre)), np.nan)
        tracks[self.frames] = self.predict(model, np.arange(len(self.frames)), shown)[0]
        return TrackPreview(self.tracks[shown], tracks)
