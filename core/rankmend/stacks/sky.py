"""Align night skies by their stars. Their edges are only noise, and would pull the stars apart."""

from collections.abc import Sequence

import cv2
import numpy as np

from rankmend.alignment import stars, warps
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.stacks.align import Registration
from rankmend.stacks.stopping import checkpoint, each_until_stopped

_ANCHORS = 3  # earlier frames that a frame is matched with, once the first has drifted out of view
_GROUND_PIXELS = 250_000  # the size at which the ground is sought
_GROUND_PICTURES = 8
_GROUND_SIGMA = 4.0  # pixels at that size, over which evidence is pooled
_GROUND_RATIO = 2.0  # of the error when turned with the sky, to that when left still
_MIN_GROUND_ERROR = 0.5  # grey levels
_MIN_GROUND_SHARE = 0.01  # of the picture; smaller patches are hot pixels or dust
_GROUND_NOTE = "The ground does not turn with the stars, so it is taken from the first picture."


def align_sky(greys: Sequence[Array], kind: str, monitor: Monitor) -> Registration | None:
    """None unless the pictures show stars, and most of them the same ones."""
    first = stars.find_stars(greys[0])
    if len(first) < stars.MIN_STARS:
        return None
    kind = "homography" if kind == "auto" else kind
    fields = [first, *each_until_stopped(stars.find_stars, greys[1:], monitor)]
    transforms = np.array([warps.scaling(greys[0].shape, grey.shape) for grey in greys])
    placed = [0]
    for k in range(1, len(greys)):
        for anchor in (0, *placed[1:][::-1][:_ANCHORS]):
            checkpoint(monitor)
            warp = stars.match_stars(fields[anchor], fields[k], kind)
            if warp is not None:
                transforms[k] = warp @ transforms[anchor]
                placed.append(k)
                break
    if 2 * (len(placed) - 1) < len(greys) - 1:
        return None
    some = placed[1 :: 1 + len(placed) // _GROUND_PICTURES]
    ground = _ground(greys[0], [greys[k] for k in some], transforms[some], monitor)
    return Registration(
        kind=kind,
        warps=transforms / transforms[:, 2:, 2:],
        aligned=np.isin(np.arange(len(greys)), placed),
        ground=ground,
        notes=() if ground is None else (_GROUND_NOTE,),
    )


def _ground(
    first: Array, others: Sequence[Array], transforms: Array, monitor: Monitor
) -> Array | None:
    """A small mask of where the frames agree better as they are than when turned with the sky."""
    if any(other.shape != first.shape for other in others):
        return None

    def detail(grey: Array) -> Array:
        """Without stars, hot pixels and the sky's glow."""
        small = cv2.medianBlur(warps.shrunk(grey, _GROUND_PIXELS), 3).astype(np.float32)
        smooth = cv2.GaussianBlur(small, (0, 0), 1)
        return np.asarray(smooth - cv2.GaussianBlur(small, (0, 0), 3 * _GROUND_SIGMA))

    fixed = detail(first)
    still_error, turned_error = np.zeros((2, *fixed.shape), np.float32)
    for moving, transform in zip(
        each_until_stopped(detail, others, monitor), transforms, strict=True
    ):
        warp = warps.rescaled(transform, first.shape, fixed.shape)
        still_error += np.abs(moving - fixed)
        turned_error += np.abs(warps.warp_image(moving, warp, fixed.shape) - fixed)
    evidence = (turned_error - _GROUND_RATIO * still_error) / len(others)
    likely = cv2.GaussianBlur(evidence, (0, 0), _GROUND_SIGMA) > _MIN_GROUND_ERROR
    reach = np.ones((int(4 * _GROUND_SIGMA) + 1,) * 2, np.uint8)
    _, labels, statistics, _ = cv2.connectedComponentsWithStats(
        cv2.dilate(likely.astype(np.uint8), reach)
    )
    large = statistics[:, cv2.CC_STAT_AREA] >= _MIN_GROUND_SHARE * likely.size
    large[0] = False
    return large[labels] if large.any() else None
