"""Scratches along the film, from the camera or the scanner: thin, straight and all parallel.

Knowing the direction, only what runs the same way is clutter. So these are found over detail
that would hide a speck. The score is like that of `dust`.
"""

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.inpainting.dust import Level, Regions, local_mean

_LENGTH = 9  # pixels; the shortest scratch
_EDGES = 1.1  # the weights of edges and of other lines in the clutter
_LINES = 4.5
_FLOOR = 1.1  # shades
_SUPPORT = 3.0  # times the mean of the lines nearby


def tramline_scores(level: Level, *, sign: int) -> tuple[Array]:
    """The float32 score of scratches along the rows: light ones for a `sign` of 1, dark for -1."""
    background = _median_of_five(level.grey)
    residual = sign * cv2.subtract(level.grey, background, dtype=cv2.CV_32F)
    line = cv2.blur(residual, (_LENGTH, 1))
    slope = np.abs(cv2.blur(cv2.Sobel(background, cv2.CV_32F, 0, 1, scale=1 / 8), (_LENGTH, 1)))
    usual = local_mean(np.abs(line), 21)
    clutter = _EDGES * (local_mean(slope, 3) + local_mean(slope, 11)) + _LINES * usual + _FLOOR
    support = ((line > _SUPPORT * usual + 0.5) & (residual > np.maximum(usual, 0))).view(np.uint8)
    support = cv2.morphologyEx(support, cv2.MORPH_OPEN, np.ones((1, _LENGTH - 2), np.uint8))
    regions = Regions(support.view(bool), residual)
    peak = regions.at(cv2.dilate(line, np.ones((3, 1), np.uint8)))
    return (regions.spread(np.exp(regions.mean(np.log(peak / regions.at(clutter))))),)


def _median_of_five(grey: Array) -> Array:
    """Down each column."""
    padded = np.pad(grey, ((2, 2), (0, 0)), "edge")
    a, b, c, d, e = (padded[top : top + len(grey)] for top in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    median: Array = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))
    return median
