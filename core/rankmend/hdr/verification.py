"""What must hold of any merge: it is finite, has contrast, and explains the frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.frames import DEEP_UNIT, DownsampledFrame
from rankmend.hdr.response import Response

_SAMPLED_PIXELS = 20_000
_WELL_EXPOSED = (0.15, 0.9)  # shares of the way from black to white
_MIN_SHARE = 0.02  # of the picture, for a frame to be judged
_MAX_RESIDUAL = 0.5  # stops, in the median
_MIN_CONTRAST = 0.5  # of the range, in stops, that the values would span if they were linear


@dataclass(frozen=True, kw_only=True)
class Verdict:
    residual: float  # of the worst explained frame, in stops; infinite if the merge is ruined
    worst_frame: int

    @property
    def ruined(self) -> bool:
        return self.residual == np.inf

    @property
    def holds(self) -> bool:
        return self.residual < _MAX_RESIDUAL


def verify(
    radiance: Array, frames: Sequence[DownsampledFrame], response: Response, weights: Array
) -> Verdict:
    """Each frame is judged where it is well exposed and has weight."""
    if not np.isfinite(radiance).all():
        return Verdict(residual=np.inf, worst_frame=0)
    step = 1 + int(np.sqrt(weights[0].size / _SAMPLED_PIXELS))
    merged = np.log2(np.maximum(radiance[::step, ::step, 1], 1e-20))
    residuals = np.zeros(len(frames))
    for k, frame in enumerate(frames):
        values = frame.values[::step, ::step, 1].ravel() / DEEP_UNIT
        shares = response.shares(values)[1]
        judged = (shares > _WELL_EXPOSED[0]) & (shares < _WELL_EXPOSED[1])
        judged &= weights[k, ::step, ::step].ravel() > 0.5
        if judged.mean() < _MIN_SHARE:
            continue
        logs = merged.ravel()[judged]
        recorded = np.log2(response.light(values[judged])[1]) - response.stops[k]
        residuals[k] = np.median(np.abs(logs - recorded))
        if _spread(logs) < _MIN_CONTRAST * _spread(np.log2(shares[judged])) - 0.1:
            residuals[k] = np.inf
    return Verdict(residual=float(residuals.max()), worst_frame=int(residuals.argmax()))


def _spread(logs: Array) -> float:
    low, high = np.quantile(logs, [0.1, 0.9])
    return float(high - low)
