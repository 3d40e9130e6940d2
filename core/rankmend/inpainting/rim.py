"""The rim of a stain that its mask has missed: soft edges, JPEG bleed, or a brush too small.

Around the mask lie rings one pixel wide. Where the stain reaches a ring, the colour steps from
that ring to the next, along the stain's own colour, on all sides. The scene's edges step either
way, or on one side only. So each ring votes, over a window.
"""

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.inpainting.shades import brightness

WIDEST = 5  # pixels that a rim may have
REACH = 44  # pixels that the vote depends on, to each side

_WINDOW = (45, 45)  # pixels
_STAIN_WINDOW = (15, 15)
_VERDICT_WINDOW = (21, 21)  # to which a majority extends
_LEAST_STAIN = 25  # shades between the stain and its surroundings
_FULL_STEP = 6  # shades that give a whole vote
_MAJORITY = 0.52  # an edge along one side of the mask gives 0.5
_UNANIMITY = 0.75
_CLEAN_RING = WIDEST + 1
_CHANCE = 0.2  # the majority that a clean ring may have
_ABSTENTIONS = 12  # keep a few pixels from deciding
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def stained_rim(shades: Array, mask: Array) -> Array:
    """The unmasked pixels of (height, width, channels) `shades` that belong to the stain."""
    distance = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_C, 3)
    stain = _mean_over(shades, mask, _STAIN_WINDOW)
    rim = np.zeros(mask.shape, bool)
    stained = np.ones(mask.shape, bool)
    slope = None
    for radius in range(1, WIDEST):
        majority = _vote(shades, stain, distance == radius, distance == radius + 1) * mask
        if majority.max() <= _MAJORITY:
            stained[:] = False
            continue
        if slope is None:  # a stain ends, but a slope of the scene goes on
            slope = _vote(shades, stain, distance == _CLEAN_RING, distance == _CLEAN_RING + 1)
        majority -= np.maximum(slope - _CHANCE, 0)
        # A stain reaches a ring through those within it, unless it covers them wholly.
        stained = (stained & (majority > _MAJORITY)) | (majority > _UNANIMITY)
        near = cv2.dilate(stained.view(np.uint8), np.ones(_VERDICT_WINDOW, np.uint8)).view(bool)
        # It fades, so the ring beyond the last clear step is not clean either.
        rim |= near & (distance <= radius + 1)
    return rim & ~mask


def _vote(shades: Array, stain: Array, ring: Array, outer: Array) -> Array:
    """From -1 to 1, how far `ring` is nearer to the stain's colour than `outer`, over a window."""
    voters = ring & cv2.dilate(outer.view(np.uint8), _NEIGHBOURS).view(bool)
    places = np.flatnonzero(voters)
    inside = _at(shades, places)
    outside = _at(_mean_over(shades, outer, (3, 3)), places)
    towards = _at(stain, places) - (inside + outside) / 2
    contrast = np.sqrt(brightness(towards**2))
    step = brightness((inside - outside) * towards) / np.maximum(contrast, _LEAST_STAIN)
    votes = np.zeros(ring.shape, np.float32)
    votes.ravel()[places] = np.clip(step / _FULL_STEP, -1, 1) * (contrast > _LEAST_STAIN)
    turnout = _sum(voters.astype(np.float32), _WINDOW)
    # Voters around one outer pixel say the same thing.
    independent = np.minimum(turnout, _sum(outer.astype(np.float32), _WINDOW))
    mean: Array = _sum(votes, _WINDOW) / np.maximum(turnout, 1)
    return mean * (independent / (independent + _ABSTENTIONS))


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
