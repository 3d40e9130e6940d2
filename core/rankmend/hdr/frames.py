"""The reduced, aligned frames on which every decision is made."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.hdr.filters import pixel_grid, reduced, remapped
from rankmend.hdr.response import GAMMA, Response
from rankmend.picture import full_scale, to_depth
from rankmend.randomness import stream

WORK_PIXELS = 900_000
DEEP_UNIT = 257  # 16-bit values in one of 8 bits
_NEARLY_WHITE = 0.965  # of white
_SMOOTHEST = 0.8  # the share of the pixels from which the curve is found


@dataclass(frozen=True, kw_only=True)
class DownsampledFrame:
    values: Array  # (height, width, 3) uint16
    clipped: Array  # the same shape, bool: some pixel under this one was white
    inside: Array  # (height, width) bool
    flow: Array | None = None  # (height, width, 2): where each pixel came from, after the warp

    @classmethod
    def of(cls, frame: Array, white: float = 255.0) -> "DownsampledFrame":
        values = to_depth(reduced(frame, WORK_PIXELS), np.uint16)
        limit = int(_NEARLY_WHITE * white / 255 * full_scale(frame.dtype))
        clipped = reduced(cv2.threshold(frame, limit, 255, cv2.THRESH_BINARY)[1], WORK_PIXELS) > 0
        return cls(values=values, clipped=clipped, inside=np.ones(values.shape[:2], bool))

    @property
    def any_clipped(self) -> Array:
        return np.asarray(self.clipped[..., 0] | self.clipped[..., 1] | self.clipped[..., 2])

    def warped(self, warp: Array, full_shape: tuple[int, ...]) -> "DownsampledFrame":
        """`warp` is in pixels of the full frame."""
        if np.array_equal(warp, np.eye(3)):
            return self
        shape = self.values.shape
        warp = warps.rescaled(warp, full_shape, shape)
        return DownsampledFrame(
            values=warps.warp_image(self.values, warp, shape),
            clipped=warps.warp_image(self.clipped * np.uint8(255), warp, shape) > 0,
            inside=warps.valid_mask(warp, shape, shape),
        )

    def flowed(self, flow: Array) -> "DownsampledFrame":
        places = pixel_grid(flow.shape) + flow
        return replace(
            self,
            values=remapped(self.values, places, cv2.INTER_CUBIC),
            clipped=remapped(self.clipped * np.uint8(255), places) > 64,
            inside=self.inside & (remapped(self.inside * np.uint8(255), places) == 255),
            flow=flow,
        )

    def cropped(self, place: tuple[slice, slice]) -> "DownsampledFrame":
        return DownsampledFrame(
            values=self.values[place], clipped=self.clipped[place], inside=self.inside[place]
        )

    def reduced(self, most_pixels: float) -> "DownsampledFrame":
        return DownsampledFrame(
            values=reduced(self.values, most_pixels),
            clipped=reduced(self.clipped * np.uint8(255), most_pixels) > 127,
            inside=reduced(self.inside * np.uint8(255), most_pixels) == 255,
        )

    def codes(self, response: Response) -> Array:
        """8-bit values. Linear frames get a gamma, or they would lose their shadows."""
        if not response.linear:
            return cv2.convertScaleAbs(self.values, alpha=1 / DEEP_UNIT)
        table = to_depth(np.linspace(0, 1, 65536) ** (1 / GAMMA), np.uint8)
        return np.asarray(table[self.values])

    def light(self, response: Response, index: int) -> Array:
        """Float32 radiance, as the frame of this index records it."""
        table = response.light(np.arange(65536) / DEEP_UNIT) / 2 ** response.stops[index]
        table = table.astype(np.float32)
        return np.dstack([table[c][self.values[..., c]] for c in range(3)])


def code_light(response: Response, codes: Array) -> Array:
    """(3, len(codes)): the light that `DownsampledFrame.codes` stand for."""
    codes = np.clip(codes, 0, 255)
    return response.light(255 * (codes / 255) ** GAMMA if response.linear else codes)


def curve_samples(frames: list[DownsampledFrame], seed: int, count: int) -> list[Array]:
    """Values away from edges, where blur and misalignment would bend the curve."""
    rng = stream(seed)
    middle = frames[len(frames) // 2].values[..., 1]
    edges = cv2.morphologyEx(middle, cv2.MORPH_GRADIENT, np.ones((3, 3))).ravel()
    smooth = np.flatnonzero(edges <= np.quantile(edges[::7], _SMOOTHEST))
    places = rng.permutation(smooth)[:count]
    samples = []
    for frame in frames:
        sample = frame.values.reshape(-1, 3)[places] / DEEP_UNIT
        if (sample % 1 == 0).all():  # a little dither undoes the steps of 8 bits in the ranks
            sample += rng.uniform(-0.5, 0.5, sample.shape)
        sample[~frame.inside.ravel()[places]] = np.nan
        samples.append(sample)
    return samples
