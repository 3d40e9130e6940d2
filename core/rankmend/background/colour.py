"""Frames as the model sees them: at the working size, in luma and two chromas."""

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background.model import COLOUR_BINS
from rankmend.jit import kernel

_LUMA_STEP = 16.0  # grey levels, of a bin
_CHROMA_STEP = 6.0
_NEUTRAL = np.array([0, 128, 128], np.float32)
_TO_RGB = np.array([[1, 1.403, 0], [1, -0.714, -0.344], [1, 0, 1.773]])  # ITU-R BT.601


def working(pixels: Array, shape: tuple[int, ...]) -> Array:
    """8-bit RGB as 8-bit luma and chroma of this shape."""
    # Whole factors have a fast path, and leave little for the slow one.
    while len(pixels) >= 2 * shape[0] and not (pixels.shape[0] % 2 or pixels.shape[1] % 2):
        pixels = warps.resized(pixels, (pixels.shape[0] // 2, pixels.shape[1] // 2))
    small: Array = cv2.cvtColor(warps.resized(pixels, shape), cv2.COLOR_RGB2YCrCb)
    return small


def signed(small: Array) -> Array:
    """Floats in which black is 0, so that a change of light is a factor."""
    values: Array = cv2.subtract(small, (0.0, 128.0, 128.0, 0.0), dtype=cv2.CV_32F)
    return values


def as_rgb(values: Array) -> Array:
    """What `signed` gives, as 8-bit RGB."""
    small = cv2.add(values, (*map(float, _NEUTRAL), 0.0), dtype=cv2.CV_8U)
    pixels: Array = cv2.cvtColor(small, cv2.COLOR_YCrCb2RGB)
    return pixels


def rgb_change(change: Array) -> Array:
    """A difference in luma and chroma, as one in RGB."""
    channels: Array = cv2.transform(change, _TO_RGB)
    return channels


def bins(values: Array) -> Array:
    """The flat index of each signed colour into a table of `COLOUR_BINS`."""
    indices = np.empty(values.shape[:-1], np.int32)
    _classify(values.ravel(), indices.ravel())
    return indices


@kernel
def _classify(values: Array, indices: Array) -> None:
    for k in range(len(indices)):
        index = min(max(int(values[3 * k] / _LUMA_STEP), 0), COLOUR_BINS[0] - 1)
        for chroma in range(1, 3):
            step = int(values[3 * k + chroma] / _CHROMA_STEP + COLOUR_BINS[1] / 2)
            index = index * COLOUR_BINS[1] + min(max(step, 0), COLOUR_BINS[1] - 1)
        indices[k] = index
