"""How far each pixel of a frame is from the background, given the noise that is usual there."""

from dataclasses import dataclass

import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import colour, noise
from rankmend.background.lighting import LookFitter
from rankmend.background.model import BackgroundModel
from rankmend.background.stabilizer import Stabilizer
from rankmend.clip import Frame


@dataclass(frozen=True, kw_only=True)
class FrameResidual:
    """At the working size, and where the scene lies: `warp` takes it to the frame."""

    frame: Frame
    look: int
    background: Array  # (height, width, 3), in this frame's light
    residual: Array  # the same shape, lightly smoothed
    fine_score: Array  # (height, width): the residual in sigmas
    coarse_score: Array
    warp: Array | None


class ResidualScorer:
    """Compares frames with one model."""

    def __init__(self, model: BackgroundModel) -> None:
        self._shape = model.basis.shape[1:3]
        self._stabilizer = Stabilizer(model.basis[0, ..., 0]) if model.shaky else None
        self._fitters = [LookFitter(model, look) for look in range(model.looks)]

    def score(self, frame: Frame, drift: Array | None) -> FrameResidual:
        """`drift` is the slow change that the background has taken on by this frame."""
        return self.score_small(frame, colour.working(frame.pixels, self._shape), drift)

    def score_small(self, frame: Frame, small: Array, drift: Array | None) -> FrameResidual:
        """The same, given the frame at the working size."""
        warp = self._stabilizer.warp(small) if self._stabilizer else None
        if self._stabilizer and warp is None:
            warp = self._stabilizer.rough_warp(small)
        values = colour.signed(
            small if warp is None else warps.warp_image(small, warp, small.shape)
        )
        if drift is not None:
            values -= drift
        lightings = [fitter.fit(values) for fitter in self._fitters]
        look = int(np.argmin([lighting.cost for lighting in lightings]))
        fitter = self._fitters[look]
        background = fitter.background(lightings[look])
        values -= background
        if drift is not None:
            background += drift
        if warp is not None:
            values[~warps.valid_mask(warp, self._shape, self._shape)] = 0
        scales = noise.two_scales(values)
        scores = np.empty((2, *self._shape), np.float32)
        for residual, precisions, score in zip(scales, fitter.precisions, scores, strict=True):
            noise.mahalanobis(residual.ravel(), precisions.ravel(), score.ravel())
        return FrameResidual(
            frame=frame,
            look=look,
            background=background,
            residual=scales[0],
            fine_score=scores[0],
            coarse_score=scores[1],
            warp=warp,
        )
