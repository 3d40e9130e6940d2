"""The sRGB curve (IEC 61966-2-1) and luminance."""

import numpy as np

from rankmend.arrays import Array

LUMA = np.array([0.2126, 0.7152, 0.0722], np.float32)
MID_GREY = 0.18


def srgb_to_linear(shares: Array) -> Array:
    return np.where(shares < 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)


def linear_to_srgb(light: Array) -> Array:
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
