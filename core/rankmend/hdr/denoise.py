"""Calm the noise where only a darker frame could be used, so that the patch does not stand out."""

from collections.abc import Sequence

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.hdr.blend import AlignedBracket, Box
from rankmend.hdr.frames import DownsampledFrame, code_light
from rankmend.hdr.response import Response
from rankmend.progress import Monitor

_TILE = 256  # pixels
_MARGIN = 16
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# For brightness and two colour axes: the multiple of the noise to take out, and the blur in pixels.
_FILTERS = ((1.5, 1.0), (6.0, 2.0), (6.0, 2.0))
_LEAST_SHORTFALL = 0.1
_CRUSHED_CODES = 4.0
_FINEST_BAND = np.outer([1, -2, 1], [1, -2, 1]) / 6  # white noise passes it with its variance


def exposure_shortfall(
    frames: Sequence[DownsampledFrame], response: Response, weights: Array
) -> Array:
    """(rows, columns, 2): how much to calm, and the darkest step of the lightest frame in use.

    The first goes by the share of the light that was recorded unclipped, but could not be used.
    The second is in the root of radiance: cameras crush whatever is darker into speckles.
    """
    recorded = np.full(weights.shape[1:], 1e-20, np.float32)
    unused = np.zeros_like(recorded)
    longest = np.full_like(recorded, 2 ** response.stops.min())
    for frame, stop, weight in zip(frames, response.stops, weights, strict=True):
        light = np.float32(2**stop) * ~frame.clipped[..., 1]
        recorded += light
        unused += light * (1 - weight)
        longest = np.maximum(longest, np.float32(2**stop) * weight)
    crushed = code_light(response, response.black[[1]] + _CRUSHED_CODES)[1, 0]
    amount = np.clip(2 * unused / recorded - 1, 0, 1)
    return np.dstack([amount, np.sqrt(np.float32(crushed) / longest)]).astype(np.float32)


def calm(
    radiance: Array, shortfall: Array, bracket: AlignedBracket, box: Box, monitor: Monitor
) -> None:
    """Filter `radiance`, which covers `box`, in place, as far as `shortfall` asks."""
    if not shortfall[..., 0].any():
        return
    height, width = radiance.shape[:2]

    def calm_row(top: int) -> list[tuple[tuple[slice, slice], Array]]:
        changes = []
        for left in range(0, width, _TILE):
            if monitor.report(top / height):
                break
            bottom = min(top + _TILE, height)
            right = min(left + _TILE, width)
            above = min(top, _MARGIN)
            before = min(left, _MARGIN)
            tile = radiance[top - above : bottom + _MARGIN, left - before : right + _MARGIN]
            row = box[0] + top - above
            column = box[1] + left - before
            tile_box = (row, column, row + tile.shape[0], column + tile.shape[1])
            amount, darkest_step = cv2.split(bracket.enlarged(shortfall, tile_box))
            if amount.max() > _LEAST_SHORTFALL:
                change = (_denoised(tile, amount, darkest_step) - tile) * amount[..., None]
                inner = np.s_[above : above + bottom - top, before : before + right - left]
                changes.append((np.s_[top:bottom, left:right], change[inner]))
        return changes

    for changes in threads.each(calm_row, range(0, height, _TILE)):
        for place, change in changes:
            radiance[place] += change


def _denoised(tile: Array, amount: Array, darkest_step: Array) -> Array:
    """Wiener filters on the root of the light, in which photon noise is even."""
    layers = cv2.split(cv2.transform(np.sqrt(tile), _OPPONENT))
    noisy = amount > 0.5 * amount.max()
    near_black = np.exp(-cv2.GaussianBlur(layers[0], (0, 0), 2) / (4 * darkest_step + 1e-20))
    calmed = []
    for layer, (strength, sigma) in zip(layers, _FILTERS, strict=True):
        fine = cv2.filter2D(layer, -1, _FINEST_BAND)
        noise = np.maximum(1.48 * np.median(np.abs(fine[noisy])), darkest_step * near_black)
        mean = cv2.GaussianBlur(layer, (0, 0), sigma)
        detail = layer - mean
        energy = cv2.GaussianBlur(detail**2, (0, 0), 1.5 * sigma)
        calmed.append(
            mean + detail * np.maximum(1 - strength * noise**2 / np.maximum(energy, 1e-20), 0)
        )
    roots = cv2.transform(cv2.merge(calmed), _OPPONENT.T)
    return np.asarray(np.maximum(roots, 0) ** 2)
