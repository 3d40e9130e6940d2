"""Carry points between two pictures that are too far apart for Lucas-Kanade.

SIFT features (Lowe 2004) are matched, and kept if one fundamental matrix explains them. The matches
around a point predict where its patch went and how it was deformed. The deformed patch is looked for
there by correlation, refined under an affine warp, and kept if it lies on its epipolar line.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend.arrays import Array

_FEATURES = 4000
_CONTRAST = 0.02  # half of SIFT's usual threshold, for plain surfaces
_RATIO = 0.8  # of the nearest descriptor's distance to the next one's
_EPIPOLAR_PIXELS = 1.5
_FEWEST_MATCHES = 20  # seven fit any two pictures, and a few more agree by chance
_NEIGHBOURS = 8  # matches that predict a point's motion
_PATCH_RADIUS = 8  # pixels
_SEARCH_PIXELS = 10
_LEAST_CORRELATION = 0.85
_REFINEMENTS = 5
_SHAPE_DAMPING = (
    0.02  # of the gradients' energy; holds the predicted shape where the patch is plain
)
_MOST_REFINED_PIXELS = 2.0


@dataclass(frozen=True, kw_only=True)
class Features:
    points: Array  # (n, 2)
    descriptors: Array  # (n, 128), of unit length


@dataclass(frozen=True, kw_only=True)
class Matches:
    before: Array  # (n, 2)
    after: Array  # (n, 2)
    fundamental: Array  # (3, 3): after^T F before = 0


def detect_features(grey: Array) -> Features:
    """SIFT, with the square root of its descriptors (Arandjelović and Zisserman 2012)."""
    sift = cv2.SIFT_create(_FEATURES, contrastThreshold=_CONTRAST, enable_precise_upscale=True)
    keypoints, descriptors = sift.detectAndCompute(grey, None)
    if not keypoints:
        return Features(points=np.empty((0, 2)), descriptors=np.empty((0, 128)))
    totals = np.maximum(descriptors.sum(1, keepdims=True), 1)
    return Features(
        points=cv2.KeyPoint_convert(keypoints), descriptors=np.sqrt(descriptors / totals)
    )


def match_features(before: Features, after: Features) -> Matches | None:
    """None if the two pictures do not show one scene."""
    if min(len(before.points), len(after.points)) < _FEWEST_MATCHES:
        return None
    similarity = before.descriptors @ after.descriptors.T
    rows = np.arange(len(similarity))
    nearest = similarity.argmax(1)
    best = similarity[rows, nearest]
    is_mutual = best >= similarity.max(0)[nearest]
    similarity[rows, nearest] = -1
    is_distinct = 1 - best < _RATIO**2 * (1 - similarity.max(1))  # squared distances, halved
    pairs = np.c_[before.points, after.points[nearest]][is_mutual & is_distinct]
    pairs = np.unique(pairs, axis=0)  # a feature with two orientations is listed twice
    if len(pairs) < _FEWEST_MATCHES:
        return None
    fundamental = _fundamental(pairs[:, :2], pairs[:, 2:])
    if fundamental is None:
        return None
    pairs = pairs[_on_epipolar_line(fundamental, pairs[:, :2], pairs[:, 2:])]
    if len(pairs) < _FEWEST_MATCHES:
        return None
    return Matches(before=pairs[:, :2], after=pairs[:, 2:], fundamental=fundamental)


def transfer(before: Array, after: Array, points: Array, matches: Matches) -> tuple[Array, Array]:
    """Where `points` (n, 2) of the grey picture `before` lie in `after`, and which were found."""
    before = before.astype(np.float32)
    after = after.astype(np.float32)
    predicted, shapes = _local_warps(points, matches)
    templates = _patches(before, points, np.eye(2)[None], _PATCH_RADIUS)
    windows = _patches(after, predicted, shapes, _PATCH_RADIUS + _SEARCH_PIXELS)
    shifts = np.array(
        [
            cv2.minMaxLoc(cv2.matchTemplate(window, template, cv2.TM_CCOEFF_NORMED))[3]
            for window, template in zip(windows, templates, strict=True)
        ]
    )
    rough = predicted + np.einsum("nab,nb->na", shapes, shifts - _SEARCH_PIXELS)
    moved, correlation = _refine(templates, after, rough, shapes)
    is_found = (
        (correlation > _LEAST_CORRELATION)
        & (np.hypot(*(moved - rough).T) < _MOST_REFINED_PIXELS)
        & ((moved >= 0) & (moved <= np.array(after.shape[::-1]) - 1)).all(1)
        & _on_epipolar_line(matches.fundamental, points, moved)
    )
    return moved.astype(np.float32), is_found


def _fundamental(before: Array, after: Array) -> Array | None:
    try:
        matrix, _ = cv2.findFundamentalMat(before, after, cv2.USAC_MAGSAC, _EPIPOLAR_PIXELS, 0.999)
    except cv2.error:  # it asserts where every sample is degenerate
        matrix = None
    if matrix is not None and matrix.shape == (3, 3):
        return np.asarray(matrix)
    # An exact plane, or a camera that only turns, fits [e]x H for any epipole e.
    homography, _ = cv2.findHomography(before, after, cv2.RANSAC, _EPIPOLAR_PIXELS)
    return None if homography is None else np.cross([1.0, 0, 0], homography, axisb=0, axisc=0)


def _on_epipolar_line(fundamental: Array, before: Array, after: Array) -> Array:
    lines = before @ fundamental[:, :2].T + fundamental[:, 2]
    residuals = np.abs(np.sum(lines[:, :2] * after, axis=1) + lines[:, 2])
    return residuals < _EPIPOLAR_PIXELS * np.hypot(lines[:, 0], lines[:, 1])


def _local_warps(points: Array, matches: Matches) -> tuple[Array, Array]:
    """Each point's predicted place (n, 2), and the linear part (n, 2, 2) of the motion around it."""
    from scipy.spatial import KDTree

    neighbours = KDTree(matches.before).query(points, _NEIGHBOURS)[1]
    offsets = matches.before[neighbours] - points[:, None]
    design = np.concatenate([offsets, np.ones_like(offsets[..., :1])], axis=2).astype(float)
    targets = matches.after[neighbours].astype(float)
    weights = np.ones(neighbours.shape)
    for _ in range(_REFINEMENTS):  # least absolute errors: a neighbour may be on another surface
        weighted = (design * weights[..., None]).transpose(0, 2, 1)
        warps = np.linalg.solve(weighted @ design + 1e-9 * np.eye(3), weighted @ targets)
        weights = 1 / np.maximum(np.linalg.norm(design @ warps - targets, axis=2), 1)
    shapes = warps[:, :2].transpose(0, 2, 1)
    return targets[:, 0] - np.einsum("nab,nb->na", shapes, offsets[:, 0]), shapes


def _grid(radius: int) -> Array:
    """The offsets (side², 2) of a square patch's pixels, row by row."""
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    return np.c_[x.ravel(), y.ravel()].astype(float)


def _patches(grey: Array, centres: Array, shapes: Array, radius: int) -> Array:
    """(n, side, side): the picture at centre + shape @ offset."""
    places = (centres[:, None] + _grid(radius) @ shapes.transpose(0, 2, 1)).astype(np.float32)
    samples = cv2.remap(grey, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(samples).reshape(len(centres), 2 * radius + 1, 2 * radius + 1)


def _standardized(patches: Array) -> Array:
    """With mean 0 and length 1, so that a change of exposure does not count."""
    centred = patches - patches.mean((1, 2), keepdims=True)
    return centred / (np.linalg.norm(centred, axis=(1, 2), keepdims=True) + 1e-6)


def _refine(templates: Array, after: Array, centres: Array, shapes: Array) -> tuple[Array, Array]:
    """Gauss-Newton steps on each patch's affine warp. Returns the centres and the correlations."""
    count = len(templates)
    templates = _standardized(templates)
    derivatives = [np.gradient(templates, axis=axis) for axis in (2, 1)]  # along x, then y
    gradients = np.stack(derivatives, axis=-1).reshape(count, -1, 2)
    basis = np.c_[_grid(_PATCH_RADIUS) / _PATCH_RADIUS, np.ones(gradients.shape[1])]
    jacobians = (gradients[..., None] * basis[:, None]).reshape(count, -1, 6)
    energy = np.sum(gradients**2, axis=(1, 2))[:, None, None]
    damping = _SHAPE_DAMPING * energy * np.diag([1, 1, 0, 1, 1, 0]) + 1e-9 * np.eye(6)
    transposed = jacobians.transpose(0, 2, 1)
    solvers = np.linalg.solve(transposed @ jacobians + damping, transposed)
    for _ in range(_REFINEMENTS):
        residuals = templates - _standardized(_patches(after, centres, shapes, _PATCH_RADIUS))
        steps = (solvers @ residuals.reshape(count, -1, 1)).reshape(count, 2, 3)
        centres = centres + np.einsum("nab,nb->na", shapes, steps[..., 2])
        shapes = shapes @ (np.eye(2) + steps[..., :2] / _PATCH_RADIUS)
    patches = _standardized(_patches(after, centres, shapes, _PATCH_RADIUS))
    return centres, np.sum(templates * patches, axis=(1, 2))
