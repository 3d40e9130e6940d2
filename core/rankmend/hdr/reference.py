"""Choose the frame whose geometry, and perhaps whose movers, are kept."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.conflicts import Exposure, excess, regions
from rankmend.hdr.frames import DownsampledFrame
from rankmend.hdr.response import Response
from rankmend.picture import full_scale

_PIXELS = 100_000
_WELL_LIT = 0.25  # share of white from which noise no longer shows
_CLIPPED = 0.97
_CLIPPED_MERIT = -1.0  # shadows are only noisy, but clipped highlights are gone
_STILL_WEIGHT = 0.03  # where nothing moves, the other frames make up for the reference


def best_exposed(frames: Sequence[Array]) -> int:
    """A first choice, before anything is known about motion."""
    shares = (frame[::7, ::7].max(2) / full_scale(frame.dtype) for frame in frames)
    return int(np.argmax([_merit(share, share > _CLIPPED).mean() for share in shares]))


def best_exposed_where_moving(frames: Sequence[DownsampledFrame], response: Response) -> int:
    """Where things move, the reference may be the only frame that can be used."""
    small = [frame.reduced(_PIXELS) for frame in frames]
    exposures = [Exposure(frame, response, k) for k, frame in enumerate(small)]
    moved = np.any([regions(excess(*pair, 0.5), 5.0) for pair in pairwise(exposures)], axis=0)
    weights = np.where(moved, 1.0, _STILL_WEIGHT)
    merits = [
        _merit((exposure.codes.max(2) - response.black.max()) / 255, frame.any_clipped)
        for frame, exposure in zip(small, exposures, strict=True)
    ]
    return int(np.argmax([np.sum(weights * merit) for merit in merits]))


def _merit(shares: Array, clipped: Array) -> Array:
    return np.where(clipped, _CLIPPED_MERIT, np.clip(shares / _WELL_LIT, 0, 1))
