"""Frames at the working size, and their warps where the camera shakes."""

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.background.model import work_shape

NEUTRAL = np.array([0, 128, 128], np.float32)
PANNING = "The camera seems to pan or zoom, so masks may be poor: this job needs a fixed camera."


def working(pixels: Array) -> Array:
    """8-bit luma and chroma."""
    small: Array = cv2.cvtColor(
        warps.resized(pixels, work_shape(pixels.shape)), cv2.COLOR_RGB2YCrCb
    )
    return small


def signed(small: Array) -> Array:
    """Floats in which black is 0, so that a change of light is a factor."""
    values: Array = cv2.subtract(small, (0.0, 128.0, 128.0, 0.0), dtype=cv2.CV_32F)
    return values


def as_rgb(values: Array) -> Array:
    pixels: Array = cv2.cvtColor(
        np.clip(values + NEUTRAL + 0.5, 0, 255).astype(np.uint8), cv2.COLOR_YCrCb2RGB
    )
    return pixels


class Stabilizer:
    def __init__(self, luma: Array) -> None:
        self._corners = matching.Corners(
            matching.detail(np.clip(luma, 0, 255).astype(np.uint8)), 110
        )

    @property
    def able(self) -> bool:
        return len(self._corners.points) >= 20

    def warp(self, small: Array) -> Array | None:
        found = self._corners.follow(
            matching.detail(cv2.extractChannel(small, 0)), np.eye(3), "affine", rounds=1, window=15
        )
        return found[0] if found and found[1] > 0.2 else None


def steady_warps(smalls: list[Array]) -> tuple[list[Array] | None, tuple[str, ...]]:
    """A warp from the scene to each frame, or None for a still camera; and any warning."""
    shape, probes = smalls[0].shape, smalls[:: 1 + len(smalls) // 16]
    steadier = Stabilizer(smalls[len(smalls) // 2][..., 0])
    if not steadier.able:
        return None, ()
    found = [warp for warp in threads.each(steadier.warp, probes) if warp is not None]
    centre = np.array([shape[1::-1]]) / 2
    shifts = [np.linalg.norm(warps.mapped(warp, centre) - centre) for warp in found]
    # Corners on water or leaves are lost too, but then the frames still look alike.
    alike = np.median(
        [matching.likeness(small[..., 0], smalls[len(smalls) // 2][..., 0]) for small in probes]
    )
    lost = len(found) < 0.6 * len(probes) and alike < 0.75
    notes = (PANNING,) * bool(
        lost or (len(found) > 3 and np.quantile(shifts, 0.8) > 0.1 * shape[1])
    )
    if len(shifts) < 2 or np.quantile(shifts, 0.8) < 0.5:
        return None, notes
    usual = np.linalg.inv(np.median(found, axis=0))
    rough = [
        warps.warp_image(s[..., 0], w @ usual, shape)
        for s in smalls[::4]
        if (w := steadier.warp(s)) is not None
    ]
    steadier = Stabilizer(np.median(rough, axis=0)) if rough else steadier
    return [
        np.eye(3) if warp is None else warp for warp in threads.each(steadier.warp, smalls)
    ], notes
