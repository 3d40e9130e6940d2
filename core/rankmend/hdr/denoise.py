"""Calm the noise where only a darker frame could be used, so that the patch does not stand out."""

from collections.abc import Sequence

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.hdr.blend import AlignedBracket, Box
from rankmend.hdr.frames import DownsampledFrame
from rankmend.hdr.response import Response
from rankmend.progress import Monitor

_TILE = 256  # pixels
_MARGIN = 16
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# For brightness and the two colour axes: the noise's share that is taken out, and the blur, in pixels.
_FILTERS = ((1.5, 1.0), (6.0, 2.0), (6.0, 2.0))
_LEAST_SHORTFALL = 0.1
_FINEST_BAND = np.outer([1, -2, 1], [1, -2, 1]) / 6  # white noise passes it with its variance


def exposure_shortfall(
    frames: Sequence[DownsampledFrame], response: Response, weights: Array
) -> Array:
    """From 0 to 1: the share of the light that was recorded unclipped, but could not be used."""
    recorded = np.full(weights.shape[1:], 1e-20, np.float32)
    unused = np.zeros_like(recorded)
    for frame, stop, weight in zip(frames, response.stops, weights, strict=True):
        light = np.float32(2**stop) * ~frame.clipped[..., 1]
        recorded += light
        unused += light * (1 - weight)
    return np.clip(2 * unused / recorded - 1, 0, 1)


def calm(
    radiance: Array, shortfall: Array, bracket: AlignedBracket, box: Box, monitor: Monitor
) -> None:
    """Filter `radiance`, which covers `box`, in place, as far as `shortfall` asks."""
    if not shortfall.any():
        return
    height, width = radiance.shape[:2]

    def calm_row(top: int) -> list[tuple[tuple[slice, slice], Array]]:
        changes = []
        for left in range(0, width, _TILE):
            if monitor.report(top / height):
                break
            bottom = min(top + _TILE, height)
            right = min(left + _TILE, width)
            amount = bracket.enlarged(
                shortfall, (box[0] + top, box[1] + left, box[0] + bottom, box[1] + right)
            )
            if amount.max() > _LEAST_SHORTFALL:
                above = min(top, _MARGIN)
                before = min(left, _MARGIN)
                tile = radiance[top - above : bottom + _MARGIN, left - before : right + _MARGIN]
                inner = np.s_[above : above + bottom - top, before : before + right - left]
                change = (_denoised(tile, inner, amount) - tile[inner]) * amount[..., None]
                changes.append((np.s_[top:bottom, left:right], change))
        return changes

    for changes in threads.each(calm_row, range(0, height, _TILE)):
        for place, change in changes:
            radiance[place] += change


def _denoised(tile: Array, inner: tuple[slice, slice], amount: Array) -> Array:
    """Wiener filters on the root of the light, in which photon noise is even."""
    layers = cv2.split(cv2.transform(np.sqrt(tile), _OPPONENT))
    noisy = amount > 0.5 * amount.max()
    calmed = []
    for layer, (strength, sigma) in zip(layers, _FILTERS, strict=True):
        fine = cv2.filter2D(layer, -1, _FINEST_BAND)
        noise = 1.48 * np.median(np.abs(fine[inner][noisy]))
        mean = cv2.GaussianBlur(layer, (0, 0), sigma)
        detail = layer - mean
        energy = cv2.GaussianBlur(detail**2, (0, 0), 1.5 * sigma)
        calmed.append(
            mean + detail * np.maximum(1 - strength * noise**2 / np.maximum(energy, 1e-20), 0)
        )
    roots = cv2.transform(cv2.merge(calmed)[inner], _OPPONENT.T)
    return np.asarray(np.maximum(roots, 0) ** 2)
