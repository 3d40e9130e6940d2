"""Warps from points: matched features for a start, then tracked corners for subpixel accuracy."""

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array

_FEATURE_PIXELS = 500_000


class Features:
    """Of an 8-bit grey picture."""

    def __init__(self, grey: Array) -> None:
        small = warps.shrunk(grey, _FEATURE_PIXELS)
        found, self.descriptors = cv2.SIFT_create(2500, contrastThreshold=0.02).detectAndCompute(
            small, None
        )
        points = np.array([point.pt for point in found]).reshape(-1, 2)
        self.points = warps.mapped(warps.scaling(small.shape, grey.shape), points)
        self.pixel = len(grey) / len(small)


def match(fixed: Features, moving: Features, kind: str) -> Array | None:
    if min(len(fixed.points), len(moving.points)) < 8:
        return None
    pairs = cv2.BFMatcher().knnMatch(fixed.descriptors, moving.descriptors, k=2)
    best = {a.trainIdx: a.queryIdx for a, b in pairs if a.distance < 0.8 * b.distance}
    found = warps.fit_warp(
        fixed.points[list(best.values())], moving.points[list(best)], kind, 2.5 * fixed.pixel
    )
    return found[0] if found and found[1].sum() >= 10 else None


class Corners:
    """Corners spread over an 8-bit grey picture, so that no one object outvotes the scene."""

    def __init__(self, grey: Array, count: int = 1200) -> None:
        self.grey, small = grey, warps.shrunk(grey, _FEATURE_PIXELS)
        apart = max(np.sqrt(small.size / count) / 1.6, 3)
        found = cv2.goodFeaturesToTrack(small, count, 0.002, apart, blockSize=5)
        points = np.empty((0, 2)) if found is None else found.reshape(-1, 2)
        self.points = (
            warps.mapped(warps.scaling(small.shape, grey.shape), points).round().astype(np.float32)
        )

    def follow(
        self, moving: Array, start: Array, kind: str, rounds: int = 2, window: int = 21
    ) -> tuple[Array, float] | None:
        """The refined warp, and the share of the corners that agree with it."""
        warp, share = start, 0.0
        for turn in range(rounds if len(self.points) >= 8 else 0):
            near = (
                moving
                if np.array_equal(warp, np.eye(3))
                else warps.warp_image(moving, warp, self.grey.shape)
            )
            there, found, _ = cv2.calcOpticalFlowPyrLK(
                self.grey,
                near,
                self.points,
                None,
                winSize=(window, window),
                maxLevel=0 if turn else 3,
            )
            kept = found.ravel() == 1
            tolerance = 0.7 + max(self.grey.shape) / 2500
            fitted = warps.fit_warp(
                self.points[kept].astype(float), there[kept].astype(float), kind, tolerance
            )
            if fitted is None:
                return None
            warp, share = warp @ fitted[0], fitted[1].sum() / len(self.points)
        return (warp / warp[2, 2], float(share)) if share else None


def detail(grey: Array) -> Array:
    """An 8-bit picture without its slow changes of light, which would mislead a tracker."""
    result: Array = cv2.addWeighted(grey, 1.5, cv2.blur(grey, (25, 25)), -1.5, 128)
    return result


def likeness(a: Array, b: Array) -> float:
    """The correlation of two pictures' coarse shapes; NaN if either is blank."""
    first, second = (warps.shrunk(picture.astype(np.float32), 4000).ravel() for picture in (a, b))
    return float(np.corrcoef(first, second)[0, 1]) if min(first.std(), second.std()) > 1 else np.nan
