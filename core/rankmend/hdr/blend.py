"""The weighted mean of the frames in use, strip by strip at any size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.hdr.filters import pixel_grid, remapped
from rankmend.hdr.frames import DownsampledFrame
from rankmend.hdr.response import Response
from rankmend.jit import inline, kernel
from rankmend.picture import full_scale
from rankmend.progress import Monitor

Box = tuple[int, int, int, int]  # top, left, bottom, right
# One channel's weighted sum, total weight, lower limit, and brightest trusted measurement.
_Sums = tuple[Any, Any, Any, Any]

_STRIP_PIXELS = 300_000
_CLIPPED = 0.985  # of the way from black to white
_FADE = 0.15  # the part of that way over which a value loses its weight
_EXPOSURE_POWER = 1.5  # photon noise alone would ask for 1, and read noise for 2
_PARTLY_CLIPPED_WEIGHT = np.float32(0.02)
_TRUSTED_LIGHT = np.float32(0.1)  # of white: from here a frame can tell that a lighter one clipped
_SURELY_CLIPPED = np.float32(1.25)  # of white
_LIGHT, _WEIGHT, _UNCLIPPED = range(3)


@dataclass(frozen=True, kw_only=True)
class AlignedBracket:
    """The full-size frames, darkest first, and how each maps to the reference."""

    frames: Sequence[Array]
    warps: Array
    flows: Sequence[Array | None]  # at low resolution, in its pixels

    @classmethod
    def of_small(cls, frames: Sequence[DownsampledFrame]) -> "AlignedBracket":
        return cls(
            frames=[frame.values for frame in frames],
            warps=np.tile(np.eye(3), (len(frames), 1, 1)),
            flows=[None] * len(frames),
        )

    @property
    def whole(self) -> Box:
        return 0, 0, self.frames[0].shape[0], self.frames[0].shape[1]

    def values(self, box: Box) -> Array:
        """(frames, rows, columns, 3), in the reference's geometry."""
        return np.stack([self._frame_values(k, box) for k in range(len(self.frames))])

    def enlarged(self, small: Array, box: Box) -> Array:
        """This part of a low-resolution map that covers the reference."""
        top, left, bottom, right = box
        warp = warps.scaling(self.frames[0].shape, small.shape) @ _shift(box)
        large: Array = cv2.warpAffine(
            small,
            warp[:2],
            (right - left, bottom - top),
            flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR,
            borderMode=cv2.BORDER_REPLICATE,
        )
        return large

    def _frame_values(self, k: int, box: Box) -> Array:
        top, left, bottom, right = box
        frame = self.frames[k]
        flow = self.flows[k]
        shape = (bottom - top, right - left)
        if flow is not None:
            moves = self.enlarged(flow, box) * np.float32(len(frame) / len(flow))
            places = cv2.perspectiveTransform(
                pixel_grid(shape) + moves, self.warps[k] @ _shift(box)
            )
            return remapped(frame, places, cv2.INTER_CUBIC)
        if np.array_equal(self.warps[k], np.eye(3)):
            return frame[top:bottom, left:right]
        return warps.warp_image(frame, self.warps[k] @ _shift(box), shape, sharp=True)


def _shift(box: Box) -> Array:
    return np.array([[1, 0, box[1]], [0, 1, box[0]], [0, 0, 1.0]])


def strips(box: Box, pixels: int = _STRIP_PIXELS) -> list[Box]:
    top, left, bottom, right = box
    step = max(pixels // (right - left), 1)
    return [(row, left, min(row + step, bottom), right) for row in range(top, bottom, step)]


def blend(
    bracket: AlignedBracket,
    response: Response,
    weights: Array,
    *,
    highlights: Array | None = None,
    box: Box | None = None,
    into: Array | None = None,
    monitor: Monitor | None = None,
) -> Array:
    """The radiance in `box`. After Stop, what was not reached stays as it is in `into`.

    `weights` and `highlights` cover the reference frame at a low resolution.
    """
    top, left, bottom, right = box = box or bracket.whole
    radiance = np.empty((bottom - top, right - left, 3), np.float32) if into is None else into
    tables = _tables(response, bracket.frames[0].dtype)
    gains = (2.0**response.stops).astype(np.float32)

    merits = gains**_EXPOSURE_POWER
    # A light frame outweighs the rest many times, so a fade in weight would end in a sudden step.
    odds = np.maximum(merits, 1)[:, None, None]
    weights = weights / (weights + (1 - weights) * odds)

    def blend_strip(strip: Box) -> None:
        if monitor and monitor.report((strip[0] - top) / len(radiance)):
            return
        part = radiance[strip[0] - top : strip[2] - top]
        part[:] = 0 if highlights is None else bracket.enlarged(highlights, strip)
        large = np.stack([bracket.enlarged(weight, strip) for weight in weights])
        _blend(bracket.values(strip), large, tables, gains, merits, part)

    threads.each(blend_strip, strips(box))
    return radiance


def _tables(response: Response, dtype: np.dtype) -> Array:
    """(channel, value, 3): the light, its weight, and how far it is from being clipped."""
    values = np.linspace(0, 255, int(full_scale(dtype)) + 1)
    shares = response.shares(values)
    # Near white the curve is steep and unsure; near black, noise is all there is.
    headroom = np.clip((_CLIPPED - shares) / _FADE, 0, 1)
    unclipped = headroom**2 * (3 - 2 * headroom)
    lit = 1 / (1 + (3.0 * response.noise / 255 / np.maximum(shares, 1e-3)) ** 2)
    weight = unclipped * np.maximum(lit, 1 if response.linear else 0.05)
    return np.stack([response.light(values), weight, unclipped], axis=2).astype(np.float32)


@inline
def _added(
    channel: _Sums, tables: Array, c: int, value: int, gain: Any, frame_weight: Any
) -> _Sums:
    weighted, total, floor, measured = channel
    light = tables[c, value, _LIGHT]
    radiance = light / gain
    if measured * gain < _SURELY_CLIPPED:
        weight = frame_weight * tables[c, value, _WEIGHT]
        weighted += weight * radiance
        total += weight
    if light > _TRUSTED_LIGHT:
        measured = max(measured, radiance)
    return weighted, total, max(floor, radiance), measured


@inline
def _mean(channel: _Sums, guess: Any) -> Any:
    weighted, total, floor, _ = channel
    return weighted / total if total > 0 else max(floor, guess)


@kernel
def _blend(
    values: Array, weights: Array, tables: Array, gains: Array, merits: Array, radiance: Array
) -> None:
    """`radiance` brings a guess at lost highlights."""
    zero = np.float32(0)
    one = np.float32(1)
    for y in range(radiance.shape[0]):
        for x in range(radiance.shape[1]):
            red = green = blue = (zero, zero, zero, zero)
            for k in range(len(values)):
                if weights[k, y, x] <= 0:
                    continue
                r, g, b = values[k, y, x, 0], values[k, y, x, 1], values[k, y, x, 2]
                # Cameras mix channels, so one that is clipped spoils the others. Compression
                # leaves a clipped area speckled, and then a darker frame knows better.
                whole = min(
                    tables[0, r, _UNCLIPPED], tables[1, g, _UNCLIPPED], tables[2, b, _UNCLIPPED]
                )
                expected = max(red[3], green[3], blue[3]) * gains[k]
                whole *= min(max((_SURELY_CLIPPED - expected) * np.float32(4), zero), one)
                if zero < whole < one:
                    whole /= whole + (one - whole) * merits[k] / merits[max(k - 1, 0)]
                weight = weights[k, y, x] * (whole * merits[k] + _PARTLY_CLIPPED_WEIGHT * merits[0])
                red = _added(red, tables, 0, r, gains[k], weight)
                green = _added(green, tables, 1, g, gains[k], weight)
                blue = _added(blue, tables, 2, b, gains[k], weight)
            radiance[y, x, 0] = _mean(red, radiance[y, x, 0])
            radiance[y, x, 1] = _mean(green, radiance[y, x, 1])
            radiance[y, x, 2] = _mean(blue, radiance[y, x, 2])
