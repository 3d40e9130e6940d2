"""Compiled projection and triangulation, for the camera model of `scene`.

`tracks` is (starts, frames, positions, weights) of the observations, and `prior` is the points'
(precision, centres, prior_weights).
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import LANES, inline, kernel
from rankmend.solvers import small_linalg
from rankmend.solvers.noise import inlier_density, outlier_density
from rankmend.tracks.scene import (
    ASPECT,
    CENTRE_X,
    CENTRE_Y,
    DISTANCE,
    INVERSE_FOCAL,
    K1,
    K2,
    MAX_SQUARE,
    SHIFT_X,
    SHIFT_Y,
    SKEW,
    ZOOM,
)

Arrays = tuple[Array, ...]

NEAREST = 0.02  # a smaller depth is taken as this, so points behind a camera stay finite
PRIOR_DOF = 6.0  # the points' prior is Student's t: a backdrop may lie very far off
# A row of a Jacobian is three vectors: by camera, by lens (and the residual), and by point.
BY_LENS = LANES
RESIDUAL = 2 * LANES - 1
BY_POINT = 2 * LANES
JACOBIAN_ROW = 3 * LANES


@inline
def observe(camera: Array, lens: Array, point: Array, seen: Array, jacobian: Array) -> None:
    """Where a point is seen. A camera moves by a rotation vector, t, d and the log of its zoom."""
    px = camera[0] * point[0] + camera[1] * point[1] + camera[2] * point[2]
    py = camera[3] * point[0] + camera[4] * point[1] + camera[5] * point[2]
    pz = camera[6] * point[0] + camera[7] * point[1] + camera[8] * point[2]
    inverse_depth = 1.0 / max(camera[DISTANCE] + lens[INVERSE_FOCAL] * pz, NEAREST)
    a = (px + camera[SHIFT_X]) * inverse_depth
    b = (py + camera[SHIFT_Y]) * inverse_depth
    square = min(a * a + b * b, lens[MAX_SQUARE])
    gain = camera[ZOOM] * (1.0 + square * (lens[K1] + square * lens[K2]))
    bend = 0.0
    if square < lens[MAX_SQUARE]:
        bend = 2.0 * camera[ZOOM] * (lens[K1] + 2.0 * square * lens[K2])
    for axis in range(2):
        of_a = 1.0 if axis == 0 else 0.0
        of_b = lens[SKEW] if axis == 0 else lens[ASPECT]
        undistorted = of_a * a + of_b * b
        seen[axis] = gain * undistorted + lens[CENTRE_X + axis]
        by_x = (gain * of_a + bend * undistorted * a) * inverse_depth
        by_y = (gain * of_b + bend * undistorted * b) * inverse_depth
        by_depth = -by_x * a - by_y * b
        by_z = by_depth * lens[INVERSE_FOCAL]
        row = jacobian[axis]
        row[0] = py * by_z - pz * by_y
        row[1] = pz * by_x - px * by_z
        row[2] = px * by_y - py * by_x
        row[3] = by_x
        row[4] = by_y
        row[5] = by_depth
        row[6] = gain * undistorted
        row[BY_LENS + INVERSE_FOCAL] = by_depth * pz
        row[BY_LENS + ASPECT] = gain * b * axis
        row[BY_LENS + SKEW] = gain * b * (1 - axis)
        row[BY_LENS + CENTRE_X] = 1 - axis
        row[BY_LENS + CENTRE_Y] = axis
        row[BY_LENS + K1] = camera[ZOOM] * undistorted * square
        row[BY_LENS + K2] = camera[ZOOM] * undistorted * square * square
        for c in range(3):
            row[BY_POINT + c] = by_x * camera[c] + by_y * camera[3 + c] + by_z * camera[6 + c]


@inline
def _start_with_prior(
    precision: Array, strength: float, centre: Array, point: Array, normal: Array, right: Array
) -> float:
    cost = 0.0
    for a in range(3):
        right[a] = 0.0
        for b in range(3):
            normal[a, b] = strength * precision[a, b]
            right[a] += normal[a, b] * (centre[b] - point[b])
        cost += right[a] * (centre[a] - point[a])
    return cost


@inline
def _add_row(row: Array, at: int, weight: float, value: float, normal: Array, right: Array) -> None:
    for a in range(3):
        right[a] += weight * value * row[at + a]
        for b in range(a + 1):
            normal[a, b] += weight * row[at + a] * row[at + b]


@kernel
def triangulate(
    first: int, last: int, tracks: Arrays, scene: Arrays, prior: Arrays, outputs: Arrays
) -> None:
    """Move each point to its best place by Gauss-Newton.

    `outputs` are the Cholesky factor of its normal matrix, its whitened gradient, and its cost.
    """
    starts, frames, positions, weights = tracks
    cameras, lens, points = scene
    precision, centres, prior_weights = prior
    factors, gradients, costs = outputs
    seen = np.empty(2)
    jacobian = np.zeros((2, JACOBIAN_ROW))
    normal = np.empty((3, 3))
    right = np.empty(3)
    trial = np.empty(3)
    for track in range(first, last):
        point = points[track]
        best = np.inf
        for a in range(3):
            trial[a] = point[a]
        for _ in range(6):
            cost = _start_with_prior(
                precision, prior_weights[track], centres[track], trial, normal, right
            )
            for view in range(starts[track], starts[track + 1]):
                observe(cameras[frames[view]], lens, trial, seen, jacobian)
                for axis in range(2):
                    weight = weights[2 * view + axis]
                    residual = positions[view, axis] - seen[axis]
                    cost += weight * residual * residual
                    _add_row(jacobian[axis], BY_POINT, weight, residual, normal, right)
            if cost > best:
                for a in range(3):
                    trial[a] = 0.7 * point[a] + 0.3 * trial[a]
                continue
            best = cost
            small_linalg.cholesky(normal, 3)
            small_linalg.forward(normal, right, 3)
            for a in range(3):
                gradients[track, a] = right[a]
            gain = right[0] ** 2 + right[1] ** 2 + right[2] ** 2
            small_linalg.backward(normal, right, 3)
            for a in range(3):
                point[a] = trial[a]
                trial[a] += right[a]
                for b in range(a + 1):
                    factors[track, a, b] = normal[a, b]
            if gain < 1e-4 + 1e-6 * cost:
                break
        costs[track] = best


@inline
def _depth(row: Array, point: Array) -> float:
    return max(row[7] + row[4] * point[0] + row[5] * point[1] + row[6] * point[2], NEAREST)


@kernel
def retriangulate(
    first: int,
    last: int,
    tracks: Arrays,
    scene: Arrays,
    prior: Arrays,
    noise: tuple[float, float, float],
    chosen: Array,
    draws: Array,
) -> None:
    """Place the chosen points afresh, from the three coordinates that most others agree with.

    The positions in `tracks` are rays, and their weights are rewritten to match.
    """
    starts, frames, rays, weights = tracks
    cameras, lens, points = scene
    precision, centre = prior
    sigma, outlier_sigma, share = noise
    longest = 1
    for track in range(first, last):
        longest = max(longest, starts[track + 1] - starts[track])
    rows = np.empty((2 * longest, 8))
    kept = np.empty(2 * longest)
    normal = np.empty((3, 3))
    right = np.empty(3)
    trial = np.empty(3)
    origin = np.zeros(3)
    for track in range(first, last):
        count = 2 * (starts[track + 1] - starts[track])
        if not chosen[track] or count == 0:
            continue
        # Multiplied by the depth (columns 4 to 7), each coordinate is linear in the point.
        for e in range(count):
            view = starts[track] + e // 2
            axis = e % 2
            camera = cameras[frames[view]]
            for c in range(3):
                rows[e, 4 + c] = lens[INVERSE_FOCAL] * camera[6 + c]
                rows[e, c] = camera[3 * axis + c] - rays[view, axis] * rows[e, 4 + c]
            rows[e, 3] = rays[view, axis] * camera[DISTANCE] - camera[SHIFT_X + axis]
            rows[e, 7] = camera[DISTANCE]
        best = np.inf
        for attempt in range(min(len(draws), 1 + count * count)):
            for a in range(3):
                trial[a] = points[track, a]
            for e in range(count):
                kept[e] = 0.0
            for k in range(3):
                kept[int(draws[attempt, k] * count)] = sigma**-2
            cost = np.inf
            strength = 1.0
            for sweep in range(3):
                if attempt or sweep:
                    _start_with_prior(precision, strength, centre, origin, normal, trial)
                    for e in range(count):
                        _add_row(rows[e], 0, kept[e], rows[e, 3], normal, trial)
                    small_linalg.cholesky(normal, 3)
                    small_linalg.solve(normal, trial, 3)
                distance = _start_with_prior(precision, 1.0, centre, trial, normal, right)
                strength = 1.0 / (1.0 + distance / PRIOR_DOF)
                cost = -0.5 * PRIOR_DOF * np.log(strength)
                for e in range(count):
                    residual = rows[e, 3]
                    for c in range(3):
                        residual -= rows[e, c] * trial[c]
                    depth = _depth(rows[e], trial)
                    square = (residual / depth) ** 2
                    inlier = (1 - share) * inlier_density(square, sigma**2)
                    total = inlier + share * outlier_density(square, outlier_sigma**2) + 1e-300
                    kept[e] = inlier / total / (depth**2 * (sigma**2 + square / 6))
                    cost -= np.log(total)
                if sweep == 0 and cost > best + 4.0 + 0.5 * count:
                    break
            if cost < best - 1e-3:
                best = cost
                for a in range(3):
                    points[track, a] = trial[a]
                for e in range(count):
                    weight = kept[e] * _depth(rows[e], trial) ** 2
                    weights[2 * starts[track] + e] = weight + 1e-4 / outlier_sigma**2


@kernel
def project(
    first: int, last: int, places: Arrays, scene: Arrays, posterior: Arrays, outputs: Arrays
) -> None:
    """Positions at (frames, tracks), with the variance from the point and from the camera."""
    frames, tracks = places
    cameras, lens, points = scene
    factors, camera_covariance = posterior
    positions, variances = outputs
    jacobian = np.zeros((2, JACOBIAN_ROW))
    right = np.empty(3)
    for k in range(first, last):
        frame = frames[k]
        observe(cameras[frame], lens, points[tracks[k]], positions[k], jacobian)
        for axis in range(2):
            for c in range(3):
                right[c] = jacobian[axis, BY_POINT + c]
            small_linalg.forward(factors[tracks[k]], right, 3)
            total = right[0] ** 2 + right[1] ** 2 + right[2] ** 2
            for a in range(7):
                for b in range(LANES):
                    total += jacobian[axis, a] * camera_covariance[frame, a, b] * jacobian[axis, b]
            variances[k, axis] = abs(total)  # rounding can turn a huge one negative
