"""The kinds of warp, and fitting one to pairs of points."""

import cv2
import numpy as np

from rankmend.arrays import Array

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
    height, width = shape[0] - 1, shape[1] - 1
    return np.array([[0, 0], [width, 0], [width, height], [0, height]], float)


def largest_shift(warp: Array, shape: tuple[int, ...]) -> float:
    return float(np.linalg.norm(mapped(warp, corners_of(shape)) - corners_of(shape), axis=1).max())


def scaling(source: tuple[int, ...], target: tuple[int, ...]) -> Array:
    """The warp from the pixels of a picture to those of the same picture resized."""
    down, across = target[0] / source[0], target[1] / source[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def rescaled(warp: Array, source: tuple[int, ...], target: tuple[int, ...]) -> Array:
    """The same warp, between two pictures that have both been resized."""
    return scaling(source, target) @ warp @ scaling(target, source)


def shrunk(image: Array, most_pixels: float) -> Array:
    height, width = image.shape[:2]
    factor = np.sqrt(most_pixels / (height * width))
    return (
        image
        if factor >= 1
        else resized(image, (max(round(height * factor), 1), max(round(width * factor), 1)))
    )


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
    inside: Array = (
        cv2.warpPerspective(
            np.full(moving[:2], 255, np.uint8), warp, (fixed[1], fixed[0]), flags=flags
        )
        > 230
    )
    return inside


def fit_warp(
    fixed: Array, moving: Array, kind: str, tolerance: float
) -> tuple[Array, Array] | None:
    """The warp that most pairs of points agree on to within `tolerance`, and which pairs do."""
    if len(fixed) < 6:
        return None
    if kind == "homography":
        warp = cv2.findHomography(fixed, moving, cv2.RANSAC, tolerance)[0]
    else:
        estimate = cv2.estimateAffine2D if kind == "affine" else cv2.estimateAffinePartial2D
        warp = estimate(fixed, moving, ransacReprojThreshold=tolerance)[0]
        warp = None if warp is None else np.vstack([warp, [0, 0, 1]])
    if warp is None or not np.isfinite(warp).all() or not 1e-2 < np.linalg.det(warp) < 1e2:
        return None
    if kind == "translation":
        agree = np.linalg.norm(mapped(warp, fixed) - moving, axis=1) <= tolerance
        warp = np.eye(3)
        warp[:2, 2] = np.median((moving - fixed)[agree] if agree.any() else moving - fixed, axis=0)
    centre, size = fixed.mean(0), float(fixed.std(0).max()) + 1e-9
    frame = np.array([[size, 0, centre[0]], [0, size, centre[1]], [0, 0, 1]])
    for _ in range(5):
        misses = mapped(np.linalg.inv(warp), moving) - fixed
        lengths = np.linalg.norm(misses, axis=1)
        agree = lengths <= tolerance
        if agree.sum() < 6:
            return None
        weights = agree / (1 + (lengths / (1.5 * np.median(lengths[agree]) + 1e-3)) ** 2)
        rows = warp_jacobian((fixed - centre) / size, kind) * np.sqrt(weights)[:, None, None]
        step = np.linalg.lstsq(
            rows.reshape(-1, rows.shape[2]), (misses * np.sqrt(weights)[:, None]).ravel() / size
        )[0]
        warp = (
            warp
            @ frame
            @ (np.eye(3) + np.tensordot(step, GENERATORS[kind], 1))
            @ np.linalg.inv(frame)
        )
    return warp / warp[2, 2], agree


def warp_jacobian(points: Array, kind: str) -> Array:
    """(points, 2, parameters): how each point moves with each generator."""
    moved = np.einsum("kab,pb->pak", GENERATORS[kind], np.c_[points, np.ones(len(points))])
    return moved[:, :2] - points[:, :, None] * moved[:, 2:]
