"""Warps between night skies. Stars all look alike, so they are matched by the triangles they make."""

from itertools import combinations

import cv2
import numpy as np
from scipy.spatial import KDTree

from rankmend.alignment import warps
from rankmend.arrays import Array

MIN_STARS = 10
_STAR_SIGMA = 1.2  # pixels
_SKY_SIGMA = 4.0  # pixels: what is smoother than this is sky
_SURROUND = (31, 31)  # pixels, in which the noise around a star is measured
_DETECTION_SIGMAS = 4.5
_MIN_NOISE = 0.15  # grey levels: what rounding to 8 bits leaves in the filtered picture
_MIN_ROUNDNESS = (
    0.15  # determinant over squared trace of the Hessian: 0.25 for a disc, 0 for a line
)
_MAX_SKY = 128  # the median grey level of a night sky
_MAX_RELIEF = 0.12  # the spread of the sky around a star, over the star's height
_MAX_STARS = 600
_GUIDE_STARS = 60  # the brightest, of which triangles are made
_NEIGHBOURS = 5
_SIDE_TOLERANCE = 0.03  # relative, between the sides of matching triangles
_MAX_TRIALS = 600
_STILL = 0.7  # pixels: a point that moves less is a hot pixel, or on the ground
_TOLERANCES = (4.0, 3.0, 3.0, 2.0, 1.5)  # pixels, in each round of pairing and fitting
_OVER_CHANCE = 5  # how many times more stars must pair up than chance gives
_MIN_PAIRS = 8
_STARS_FOR_PERSPECTIVE = 25
_STIFF_TOLERANCE = 10.0  # pixels


def find_stars(grey: Array) -> Array:
    """(stars, 2) positions in an 8-bit picture, brightest first. Empty if it is no sky."""
    if np.median(grey[::4, ::4]) > _MAX_SKY:
        return np.empty((0, 2))
    picture = grey.astype(np.float32)
    contrast = cv2.GaussianBlur(picture, (0, 0), _STAR_SIGMA)
    contrast -= cv2.GaussianBlur(picture, (0, 0), _SKY_SIGMA)
    # Noise and texture go both ways, and stars only up: so the dips say what is ordinary.
    dips = np.minimum(contrast, 0)
    noise = np.sqrt(np.maximum(2 * cv2.blur(dips * dips, _SURROUND), _MIN_NOISE**2))
    peaks = (contrast == cv2.dilate(contrast, np.ones((5, 5), np.uint8))) & (
        contrast > _DETECTION_SIGMAS * noise
    )
    y, x = np.argwhere(peaks[2:-2, 2:-2]).T + 2
    centre = contrast[y, x]
    xx = contrast[y, x + 1] + contrast[y, x - 1] - 2 * centre
    yy = contrast[y + 1, x] + contrast[y - 1, x] - 2 * centre
    xy = contrast[y + 1, x + 1] + contrast[y - 1, x - 1]
    xy = (xy - contrast[y + 1, x - 1] - contrast[y - 1, x + 1]) / 4
    round_ones = np.flatnonzero(xx * yy - xy * xy > _MIN_ROUNDNESS * (xx + yy) ** 2)
    alone = round_ones[_on_plain_sky(grey, y[round_ones], x[round_ones])]
    if 2 * len(alone) < len(round_ones):  # glints in a scene
        return np.empty((0, 2))
    kept = alone[np.argsort(-centre[alone])[:_MAX_STARS]]
    y = y[kept]
    x = x[kept]
    across = (contrast[y, x - 1] - contrast[y, x + 1]) / (2 * xx[kept])  # the parabola's top
    down = (contrast[y - 1, x] - contrast[y + 1, x]) / (2 * yy[kept])
    return np.c_[x + across, y + down]


def match_stars(fixed: Array, moving: Array, kind: str) -> Array | None:
    """The warp between two lists of stars, at about one scale and any rotation.

    Points that stand still are tried last, since hot pixels and lamps would hold the sky in place.
    """
    if min(len(fixed), len(moving)) < MIN_STARS:
        return None
    fixed_moved = KDTree(moving).query(fixed)[0] > _STILL
    moving_moved = KDTree(fixed).query(moving)[0] > _STILL
    warp = _match(fixed[fixed_moved], moving[moving_moved], kind)
    if warp is None or warps.largest_shift(warp, tuple(fixed.max(0)[::-1])) < 2 * _STILL:
        return _match(fixed, moving, kind)
    return warp


def _on_plain_sky(grey: Array, y: Array, x: Array) -> Array:
    sky = cv2.medianBlur(grey, 7).astype(np.float32)
    mean = cv2.blur(sky, _SURROUND)[y, x]
    variance = cv2.blur(sky * sky, _SURROUND)[y, x] - mean**2
    return np.sqrt(np.maximum(variance, 0)) < _MAX_RELIEF * (grey[y, x] - mean)


def _match(fixed: Array, moving: Array, kind: str) -> Array | None:
    if min(len(fixed), len(moving)) < MIN_STARS:
        return None
    warp = _best_triangle(fixed[:_GUIDE_STARS], moving[:_GUIDE_STARS])
    if warp is None:
        return None
    tree = KDTree(moving)
    for tolerance in _TOLERANCES:
        distances, nearest = tree.query(warps.mapped(warp, fixed))
        paired = distances < tolerance
        pairs = fixed[paired], moving[nearest[paired]]
        loosest = "homography" if paired.sum() >= _STARS_FOR_PERSPECTIVE else "similarity"
        fitted = warps.fit_warp(*pairs, loosest, tolerance)
        if fitted is None:
            return None
        warp, inliers = fitted
    area = np.prod(np.ptp(moving, axis=0)) + 1
    by_chance = len(fixed) * len(moving) * np.pi * _TOLERANCES[-1] ** 2 / area
    if inliers.sum() < max(_MIN_PAIRS, _OVER_CHANCE * by_chance):
        return None
    if len(warps.GENERATORS[kind]) >= len(warps.GENERATORS[loosest]):
        return warp
    # Stars pair up under the warp that a wide lens needs, even if a stiffer one was asked for.
    stiffer = warps.fit_warp(pairs[0][inliers], pairs[1][inliers], kind, _STIFF_TOLERANCE)
    return None if stiffer is None else stiffer[0]


def _best_triangle(fixed: Array, moving: Array) -> Array | None:
    """Each pair of like triangles proposes a similarity; the one that pairs most stars wins."""
    fixed_corners, fixed_sides = _triangles(fixed)
    moving_corners, moving_sides = _triangles(moving)
    distances, nearest = KDTree(moving_sides).query(fixed_sides)
    alike = np.argsort(distances)[:_MAX_TRIALS]
    alike = alike[distances[alike] < 2 * _SIDE_TOLERANCE]
    if not len(alike):
        return None
    # With points as complex numbers, a similarity is z -> a z + b.
    source = fixed_corners[alike]
    target = moving_corners[nearest[alike]]
    centred = source - source.mean(1, keepdims=True)
    a = np.sum(target * centred.conj(), axis=1) / np.sum(np.abs(centred) ** 2, axis=1)
    b = target.mean(1) - a * source.mean(1)
    moved = a[:, None] * (fixed @ [1, 1j]) + b[:, None]
    gaps = KDTree(moving).query(np.dstack([moved.real, moved.imag]))[0]
    best = np.argmax(np.sum(gaps < _TOLERANCES[0], axis=1))
    return np.array(
        [
            [a[best].real, -a[best].imag, b[best].real],
            [a[best].imag, a[best].real, b[best].imag],
            [0, 0, 1],
        ]
    )


def _triangles(stars: Array) -> tuple[Array, Array]:
    """Among near neighbours: complex corners, and the logs of the sides that face them, rising."""
    groups = KDTree(stars).query(stars, _NEIGHBOURS + 1)[1]
    triples = groups[:, list(combinations(range(_NEIGHBOURS + 1), 3))].reshape(-1, 3)
    corners = (stars @ [1, 1j])[np.unique(np.sort(triples), axis=0)]
    sides = np.abs(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1))
    order = np.argsort(sides)
    return np.take_along_axis(corners, order, 1), np.log(np.take_along_axis(sides, order, 1) + 1)
