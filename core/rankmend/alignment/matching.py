"""Warps from points: matched features for a start, then tracked corners for subpixel accuracy."""

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array

_FEATURE_PIXELS = 500_000  # points are sought at this size
_MAX_FEATURES = 2500
_MIN_POINTS = 8
_MIN_MATCHES = 10
_LOWE_RATIO = 0.8  # of the best descriptor distance to the second best
_MATCH_TOLERANCE = 2.5  # pixels, at the size at which features were sought
_TRACK_TOLERANCE = 0.7  # pixels
_LENS_TOLERANCE = 2500  # one more pixel is allowed for each this many of the picture's length
_LIGHT_WINDOW = (25, 25)  # pixels
_LIKENESS_PIXELS = 4000


class Features:
    """SIFT features of an 8-bit grey picture."""

    def __init__(self, grey: Array) -> None:
        small = warps.shrunk(grey, _FEATURE_PIXELS)
        sift = cv2.SIFT_create(_MAX_FEATURES, contrastThreshold=0.02)
        keypoints, self.descriptors = sift.detectAndCompute(small, None)
        points = np.array([point.pt for point in keypoints]).reshape(-1, 2)
        self.points = warps.mapped(warps.scaling(small.shape, grey.shape), points)
        self.pixel = len(grey) / len(small)


def match(fixed: Features, moving: Features, kind: str) -> Array | None:
    if min(len(fixed.points), len(moving.points)) < _MIN_POINTS:
        return None
    pairs = cv2.BFMatcher().knnMatch(fixed.descriptors, moving.descriptors, k=2)
    best = {a.trainIdx: a.queryIdx for a, b in pairs if a.distance < _LOWE_RATIO * b.distance}
    tolerance = _MATCH_TOLERANCE * fixed.pixel
    fitted = warps.fit_warp(
        fixed.points[list(best.values())], moving.points[list(best)], kind, tolerance
    )
    if fitted is None:
        return None
    warp, inliers = fitted
    return warp if inliers.sum() >= _MIN_MATCHES else None


class Corners:
    """Corners spread over an 8-bit grey picture, so that no one object outvotes the scene."""

    def __init__(self, grey: Array, count: int = 1200) -> None:
        self.grey = grey
        small = warps.shrunk(grey, _FEATURE_PIXELS)
        apart = max(np.sqrt(small.size / count) / 1.6, 3)
        corners = cv2.goodFeaturesToTrack(
            small, count, qualityLevel=0.002, minDistance=apart, blockSize=5
        )
        points = np.empty((0, 2)) if corners is None else corners.reshape(-1, 2)
        points = warps.mapped(warps.scaling(small.shape, grey.shape), points)
        self.points = points.round().astype(np.float32)

    def follow(
        self, moving: Array, start: Array, kind: str, rounds: int = 2, window: int = 21
    ) -> tuple[Array, float] | None:
        """The refined warp, and the share of the corners that agree with it."""
        if len(self.points) < _MIN_POINTS:
            return None
        warp = start
        share = 0.0
        tolerance = _TRACK_TOLERANCE + max(self.grey.shape) / _LENS_TOLERANCE
        for turn in range(rounds):
            near = moving
            if not np.array_equal(warp, np.eye(3)):
                near = warps.warp_image(moving, warp, self.grey.shape)
            tracked, status, _ = cv2.calcOpticalFlowPyrLK(
                self.grey,
                near,
                self.points,
                None,
                winSize=(window, window),
                maxLevel=0 if turn else 3,
            )
            kept = status.ravel() == 1
            fitted = warps.fit_warp(
                self.points[kept].astype(float), tracked[kept].astype(float), kind, tolerance
            )
            if fitted is None:
                return None
            increment, inliers = fitted
            warp = warp @ increment
            share = inliers.sum() / len(self.points)
        return (warp / warp[2, 2], float(share)) if share else None


def detail(grey: Array) -> Array:
    """An 8-bit picture without its slow changes of light, which would mislead a tracker."""
    result: Array = cv2.addWeighted(grey, 1.5, cv2.blur(grey, _LIGHT_WINDOW), -1.5, 128)
    return result


def likeness(a: Array, b: Array) -> float:
    """The correlation of two pictures' coarse shapes; NaN if either is blank."""
    first, second = (
        warps.shrunk(picture.astype(np.float32), _LIKENESS_PIXELS).ravel() for picture in (a, b)
    )
    return float(np.corrcoef(first, second)[0, 1]) if min(first.std(), second.std()) > 1 else np.nan
