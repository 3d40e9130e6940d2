"""Grain for a repair, borrowed from quiet places nearby so that its size and colour match."""

import cv2
import numpy as np

from rankmend.arrays import Array

REACH = 40  # pixels from which grain is borrowed

_GRAIN_SIZE = 1.6  # pixels; the Gaussian that parts grain from picture
_WINDOW = 7  # pixels over which the grain's power is measured
_CELL = 16  # pixels; the level is that of the quietest cell
_CELLS = 5  # among so many to a side
_QUIET = 2.0  # times the level: a place with more power holds detail, and lends nothing
_SPECK = 8.0  # times the level: nor does a single pixel with so much
_MOST_SIGMA = 12.0  # shades; more is texture
_RINGING = 4  # pixels around a repair, where JPEG may have left echoes of the damage
_ATTEMPTS = 24
_NARROWEST = 4  # pixels; a thinner repair does not show as a patch


def missing_grain(shades: Array, repaired: Array, rng: np.random.Generator) -> Array:
    """What to add to `shades`, so that its `repaired` pixels are as grainy as the others."""
    grain = np.zeros_like(shades)
    square = np.ones((_NARROWEST,) * 2, np.uint8)
    centres = cv2.erode(repaired.view(np.uint8), square)
    patches = repaired & cv2.dilate(centres, np.ones((_NARROWEST + 1,) * 2, np.uint8)).view(bool)
    if not patches.any() or min(repaired.shape) < _CELL:
        return grain
    detail = shades - cv2.GaussianBlur(shades, (0, 0), _GRAIN_SIZE).reshape(shades.shape)
    power = np.einsum("yxc,yxc->yx", detail, detail) / shades.shape[2]
    level = _grain_power(power, ~repaired)
    far = cv2.dilate(repaired.view(np.uint8), np.ones((2 * _RINGING + 1,) * 2, np.uint8)) == 0
    quiet = cv2.blur(power, (_WINDOW, _WINDOW)) < _QUIET * level
    lenders = far & quiet & (power < _SPECK * level)
    weights = patches.astype(np.float32)
    y, x = np.nonzero(patches)
    present = (
        cv2.blur(power * weights, (_WINDOW,) * 2)[y, x] / cv2.blur(weights, (_WINDOW,) * 2)[y, x]
    )
    gain = np.sqrt(np.clip(1 - present / np.maximum(level[y, x], 1e-6), 0, 1))
    # Neighbours try the same shifts in the same order, and so borrow grain in whole pieces.
    for down, across in rng.integers(-REACH, REACH + 1, (_ATTEMPTS, 2)):
        rows = (y + down) % len(shades)
        columns = (x + across) % shades.shape[1]
        lent = lenders[rows, columns]
        grain[y[lent], x[lent]] = gain[lent, None] * detail[rows[lent], columns[lent]]
        y, x, gain = (values[~lent] for values in (y, x, gain))
    return grain


def _grain_power(power: Array, known: Array) -> Array:
    height, width = known.shape
    cells = (width // _CELL, height // _CELL)
    weights = known.astype(np.float32)
    cover = cv2.resize(weights, cells, interpolation=cv2.INTER_AREA)
    total = cv2.resize(power * weights, cells, interpolation=cv2.INTER_AREA)
    means = np.where(cover > 0.4, total / np.maximum(cover, 0.4), np.float32(1e9))
    level = cv2.erode(means, np.ones((_CELLS, _CELLS), np.uint8))
    level[level > _MOST_SIGMA**2] = 0
    return cv2.resize(
        1.2 * level, (width, height)
    )  # the least of several cells lies below their mean
