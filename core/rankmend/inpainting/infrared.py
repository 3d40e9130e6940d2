"""Defects from a scan's infrared channel: film dyes let that light through, and dust does not."""

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.inpainting.shades import as_bytes

_COARSE_LENGTH = 600  # pixels; the clear film's level is a median on a picture this long,
_COARSE_WINDOW = 25  # over so many pixels
_CLEAR_SHADE = 240
_LEAST_SHADOW = 0.06  # the share of the light that a defect takes at least,
_SHADOW_SIGMAS = 5.0  # and how far that is above the noise
_MOST_LEAK = 0.5  # of the red channel's contrast; dyes leak about a tenth
_MOST_DAMAGE = 0.25  # of the picture
_SAMPLE_PIXELS = 200_000


def infrared_scores(infrared: Array, *, red: Array) -> Array | None:
    """Float32 scores that pass 1 on defects; None if the channel holds the picture itself."""
    shadow = _shadow(infrared)
    picture = _shadow(red)
    stride = 1 + shadow.size // _SAMPLE_PIXELS
    sample = shadow.ravel()[::stride]
    picture_sample = picture.ravel()[::stride]
    # The cyan dye takes some infrared too. A median of ratios is not misled by the defects.
    telling = np.abs(picture_sample) >= max(np.quantile(np.abs(picture_sample), 0.7), 0.02)
    leak = (
        float(np.median(sample[telling] / picture_sample[telling])) if telling.mean() > 0.1 else 0
    )
    if leak > _MOST_LEAK:
        return None
    picture *= max(leak, 0)
    shadow -= picture
    sample = shadow.ravel()[::stride]
    sigma = 1.48 * float(np.median(np.abs(sample - np.median(sample))))
    shadow /= max(_SHADOW_SIGMAS * sigma, _LEAST_SHADOW)
    return shadow if np.mean(shadow.ravel()[::stride] > 1) < _MOST_DAMAGE else None


def _shadow(channel: Array) -> Array:
    """The share of its surroundings' light that each pixel lacks."""
    light = np.nan_to_num(channel.astype(np.float32), copy=False, posinf=0, neginf=0)
    height, width = light.shape
    reduction = max(height, width, _COARSE_LENGTH) / _COARSE_LENGTH
    size = (max(round(width / reduction), 1), max(round(height / reduction), 1))
    coarse = cv2.resize(light, size, interpolation=cv2.INTER_AREA)
    gain = _CLEAR_SHADE / (float(np.quantile(coarse, 0.99)) or 1)
    level = cv2.medianBlur(as_bytes(coarse * gain), _COARSE_WINDOW)
    # Beside the black film holder, the darker level is the safe one.
    level = cv2.erode(level, np.ones((3, 3), np.uint8)).astype(np.float32)
    clear = cv2.resize(level, (width, height))
    light *= -gain
    light += clear
    light /= np.maximum(clear, _CLEAR_SHADE / 4, out=clear)
    return light
