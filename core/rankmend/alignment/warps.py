"""The kinds of warp, and fitting one to pairs of points."""

import cv2
import numpy as np

from rankmend.arrays import Array

_MIN_COVERAGE = 230  # of 255: how much of a pixel must come from inside the moving picture
_MIN_PAIRS = 6
_MAX_AREA_RATIO = 100
_REFITS = 5
_CAUCHY_MEDIANS = 1.5  # a residual of this many median residuals has half the weight

_UNIT = np.eye(9).reshape(9, 3, 3)
GENERATORS = {  # a small warp is the identity plus a mix of these
    "translation": _UNIT[[2, 5]],
    "similarity": np.array([_UNIT[2], _UNIT[5], _UNIT[0] + _UNIT[4], _UNIT[3] - _UNIT[1]]),
    "affine": _UNIT[:6],
    "homography": _UNIT[:8],
}


def mapped(warp: Array, points: Array) -> Array:
    image = points @ warp[:, :2].T + warp[:, 2]
    return image[:, :2] / image[:, 2:]


def corners_of(shape: tuple[int, ...]) -> Array:
    bottom = shape[0] - 1
    right = shape[1] - 1
    return np.array([[0, 0], [right, 0], [right, bottom], [0, bottom]], float)


def largest_shift(warp: Array, shape: tuple[int, ...]) -> float:
    return float(np.linalg.norm(mapped(warp, corners_of(shape)) - corners_of(shape), axis=1).max())


def scaling(source: tuple[int, ...], target: tuple[int, ...]) -> Array:
    """The warp from the pixels of a picture to those of the same picture resized."""
    down = target[0] / source[0]
    across = target[1] / source[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def rescaled(warp: Array, source: tuple[int, ...], target: tuple[int, ...]) -> Array:
    """The same warp, between two pictures that have both been resized."""
    return scaling(source, target) @ warp @ scaling(target, source)


def shrunk(image: Array, most_pixels: float) -> Array:
    height, width = image.shape[:2]
    factor = np.sqrt(most_pixels / (height * width))
    if factor >= 1:
        return image
    return resized(image, (max(round(height * factor), 1), max(round(width * factor), 1)))


def resized(image: Array, shape: tuple[int, ...]) -> Array:
    if image.shape[:2] == shape[:2]:
        return image
    way = cv2.INTER_AREA if shape[0] < len(image) else cv2.INTER_LINEAR
    scaled: Array = cv2.resize(image, (shape[1], shape[0]), interpolation=way)
    return scaled.reshape(*shape[:2], *image.shape[2:])


def warp_image(image: Array, warp: Array, shape: tuple[int, ...], sharp: bool = False) -> Array:
    """The moving `image` in the fixed picture's geometry, with its border repeated outwards."""
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_CUBIC if sharp else cv2.INTER_LINEAR)
    result: Array = cv2.warpPerspective(
        image, warp, (shape[1], shape[0]), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    return result.reshape(*shape[:2], *image.shape[2:])


def valid_mask(warp: Array, moving: tuple[int, ...], fixed: tuple[int, ...]) -> Array:
    """The fixed picture's pixels that the moving one shows."""
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    white = np.full(moving[:2], 255, np.uint8)
    coverage: Array = cv2.warpPerspective(white, warp, (fixed[1], fixed[0]), flags=flags)
    return coverage > _MIN_COVERAGE


def fit_warp(
    fixed: Array, moving: Array, kind: str, tolerance: float
) -> tuple[Array, Array] | None:
    """The warp that most pairs of points agree on to within `tolerance`, and which pairs do."""
    if len(fixed) < _MIN_PAIRS:
        return None
    if kind == "homography":
        warp = cv2.findHomography(fixed, moving, cv2.RANSAC, tolerance)[0]
    else:
        estimate = cv2.estimateAffine2D if kind == "affine" else cv2.estimateAffinePartial2D
        warp = estimate(fixed, moving, ransacReprojThreshold=tolerance)[0]
        warp = None if warp is None else np.vstack([warp, [0, 0, 1]])
    if warp is None or not np.isfinite(warp).all():
        return None
    if not 1 / _MAX_AREA_RATIO < np.linalg.det(warp) < _MAX_AREA_RATIO:
        return None
    if kind == "translation":
        agree = np.linalg.norm(mapped(warp, fixed) - moving, axis=1) <= tolerance
        warp = np.eye(3)
        warp[:2, 2] = np.median((moving - fixed)[agree] if agree.any() else moving - fixed, axis=0)
    centre = fixed.mean(0)
    size = float(fixed.std(0).max()) + 1e-9
    frame = np.array([[size, 0, centre[0]], [0, size, centre[1]], [0, 0, 1]])
    for _ in range(_REFITS):
        residuals = mapped(np.linalg.inv(warp), moving) - fixed
        lengths = np.linalg.norm(residuals, axis=1)
        agree = lengths <= tolerance
        if agree.sum() < _MIN_PAIRS:
            return None
        weights = agree / (
            1 + (lengths / (_CAUCHY_MEDIANS * np.median(lengths[agree]) + 1e-3)) ** 2
        )
        rows = warp_jacobian((fixed - centre) / size, kind) * np.sqrt(weights)[:, None, None]
        step = np.linalg.lstsq(
            rows.reshape(-1, rows.shape[2]), (residuals * np.sqrt(weights)[:, None]).ravel() / size
        )[0]
        increment = np.eye(3) + np.tensordot(step, GENERATORS[kind], 1)
        warp = warp @ frame @ increment @ np.linalg.inv(frame)
    return warp / warp[2, 2], agree


def warp_jacobian(points: Array, kind: str) -> Array:
    """(points, 2, parameters): how each point moves with each generator."""
    moved = np.einsum("kab,pb->pak", GENERATORS[kind], np.c_[points, np.ones(len(points))])
    return moved[:, :2] - points[:, :, None] * moved[:, 2:]
