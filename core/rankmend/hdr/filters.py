"""Filters that the steps of a merge and the looks share."""

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array


def reduced(image: Array, most_pixels: float) -> Array:
    """As `warps.shrunk`, and several times faster: OpenCV halves a picture with vector code."""
    while len(image) * image.shape[1] > 3.5 * most_pixels and min(image.shape[:2]) > 1:
        rows, columns = len(image) // 2, image.shape[1] // 2
        image = warps.resized(image[: 2 * rows, : 2 * columns], (rows, columns))
    return warps.shrunk(image, most_pixels)


def pixel_grid(shape: tuple[int, ...]) -> Array:
    """(height, width, 2) float32: each pixel's own x and y."""
    grid = np.empty((*shape[:2], 2), np.float32)
    grid[..., 0] = np.arange(shape[1])
    grid[..., 1] = np.arange(shape[0])[:, None]
    return grid


def remapped(image: Array, places: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    result: Array = cv2.remap(image, places, None, interpolation, borderMode=cv2.BORDER_REPLICATE)
    return result


def length_unit(shape: tuple[int, ...]) -> float:
    """Pixels in the unit that all radii are given in: a 700th of the picture's mean side."""
    return max(float(np.sqrt(shape[0] * shape[1])) / 700, 0.6)


def blurred(image: Array, sigma: float) -> Array:
    """A Gaussian blur that costs no more for being wide."""
    step = int(sigma / 2)
    if step < 2:
        return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma))
    small = warps.resized(image, tuple(max(side // step, 1) for side in image.shape[:2]))
    return warps.resized(cv2.GaussianBlur(small, (0, 0), sigma / step), image.shape)


def dilated(mask: Array, radius: float) -> Array:
    """A boolean mask, grown by a disc."""
    return np.asarray(cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 3) <= radius)


def guided_fit(guide: Array, target: Array, sigma: float, softness: float) -> tuple[Array, Array]:
    """Slope and offset of the guided filter (He, Sun and Tang, 2010), with Gaussian windows."""

    def mean(values: Array) -> Array:
        return np.asarray(cv2.GaussianBlur(values, (0, 0), sigma, borderType=cv2.BORDER_REFLECT))

    guide_mean = mean(guide)
    target_mean = mean(target)
    variance = np.maximum(mean(guide**2) - guide_mean**2, 0)
    slope = (mean(guide * target) - guide_mean * target_mean) / (variance + softness)
    return mean(slope), mean(target_mean - slope * guide_mean)
