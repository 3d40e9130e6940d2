"""The rim of a stain that its mask has missed: soft edges, JPEG bleed, or a brush too small.

Around the mask lie rings one pixel wide. Where the stain reaches a ring, the colour steps from
that ring to the next, along the stain's own colour, on all sides. The scene's edges step either
way, or on one side only. So each ring votes, over a window.
"""

from itertools import pairwise

import cv2
import numpy as np

from rankmend.arrays import Array

WIDEST = 5  # pixels that a rim may have
REACH = 32  # pixels that the vote depends on, to each side

_WINDOW = (45, 45)  # pixels
_STAIN_WINDOW = (15, 15)
_LEAST_STAIN = 25  # shades between the stain and its surroundings
_FULL_STEP = 6  # shades that give a whole vote
_MAJORITY = 0.52  # an edge along one side of the mask gives 0.5
_UNANIMITY = 0.75
_ABSTENTIONS = 12  # keep a few pixels from deciding
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def stained_rim(shades: Array, mask: Array) -> Array:
    """The unmasked pixels of (height, width, channels) `shades` that belong to the stain."""
    distance = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_C, 3)
    rings = [distance == radius for radius in range(1, WIDEST + 1)]
    stain = _mean_over(shades, mask, _STAIN_WINDOW)
    rim = np.zeros(mask.shape, bool)
    stained = np.ones(mask.shape, bool)
    for radius, (ring, outer) in enumerate(pairwise(rings), 1):
        voters = ring & cv2.dilate(outer.view(np.uint8), _NEIGHBOURS).view(bool)
        places = np.flatnonzero(voters)
        inside = _at(shades, places)
        outside = _at(_mean_over(shades, outer, (3, 3)), places)
        towards = _at(stain, places) - (inside + outside) / 2
        length = np.linalg.norm(towards, axis=1)
        step = np.sum((inside - outside) * towards, axis=1) / np.maximum(length, _LEAST_STAIN)
        unit = np.sqrt(shades.shape[2])
        votes = np.zeros(mask.shape, np.float32)
        votes.ravel()[places] = np.clip(step / unit / _FULL_STEP, -1, 1) * (
            length > _LEAST_STAIN * unit
        )
        turnout = _sum(voters.astype(np.float32), _WINDOW) + _ABSTENTIONS
        majority = _sum(votes, _WINDOW) / turnout
        # A stain reaches a ring through those within it, unless it covers them wholly.
        stained = (stained & (majority > _MAJORITY)) | (majority > _UNANIMITY)
        if stained.any():
            # A stain fades, so the ring beyond the last clear step is not clean either.
            stained = cv2.dilate(stained.view(np.uint8), np.ones(_STAIN_WINDOW, np.uint8)).view(
                bool
            )
            rim |= stained & (distance <= radius + 1)
    return rim & ~mask


def _at(shades: Array, places: Array) -> Array:
    return shades.reshape(-1, shades.shape[2]).take(places, axis=0)


def _sum(values: Array, window: tuple[int, int]) -> Array:
    total = cv2.boxFilter(values, -1, window, normalize=False, borderType=cv2.BORDER_CONSTANT)
    return total.reshape(values.shape)


def _mean_over(shades: Array, where: Array, window: tuple[int, int]) -> Array:
    weights = where.astype(np.float32)
    chosen = cv2.copyTo(shades, where.view(np.uint8)).reshape(shades.shape)
    mean: Array = _sum(chosen, window) / np.maximum(_sum(weights, window), 1)[..., None]
    return mean
