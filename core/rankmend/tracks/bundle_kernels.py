"""The hot loops of bundle adjustment.

A camera is 12 numbers: its rotation R by rows, then (tx, ty, d). The lens is (k, aspect, skew, cx,
cy), k being the inverse focal length. With p = R X and (a, b) = (p_xy + t) / (d + k p_z), a point
is seen at (a + skew b + cx, aspect b + cy). At k = 0 this is a distant camera.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import LANES, fma, inline, kernel, load, splat, store
from rankmend.solvers import small_linalg
from rankmend.solvers.noise import inlier_density, outlier_density

NEAREST = 0.02  # a smaller depth is taken as this, so points behind a camera stay finite


@inline
def _observe(camera: Array, lens: Array, point: Array, seen: Array, slopes: Array) -> None:
    """Where a point is seen. `slopes[axis]` is by camera (0-5), lens (8-12) and point (16-18)."""
    x, y, z = point[0], point[1], point[2]
    px = camera[0] * x + camera[1] * y + camera[2] * z
    py = camera[3] * x + camera[4] * y + camera[5] * z
    pz = camera[6] * x + camera[7] * y + camera[8] * z
    near = 1.0 / max(camera[11] + lens[0] * pz, NEAREST)
    a, b = (px + camera[9]) * near, (py + camera[10]) * near
    for axis in range(2):
        by_a, by_b = (1.0, lens[2]) if axis == 0 else (0.0, lens[1])
        flat = by_a * a + by_b * b
        seen[axis] = flat + lens[3 + axis]
        jx, jy, by_depth = by_a * near, by_b * near, -flat * near
        jz, row = by_depth * lens[0], slopes[axis]
        row[0], row[1], row[2] = py * jz - pz * jy, pz * jx - px * jz, px * jy - py * jx
        row[3], row[4], row[5] = jx, jy, by_depth
        row[8], row[9], row[10] = by_depth * pz, b * axis, b * (1 - axis)
        row[11], row[12] = 1 - axis, axis
        for c in range(3):
            row[16 + c] = jx * camera[c] + jy * camera[3 + c] + jz * camera[6 + c]


@inline
def _add_prior(tightness: Array, centre: Array, point: Array, normal: Array, right: Array) -> float:
    cost = 0.0
    for a in range(3):
        right[a] = 0.0
        for b in range(3):
            normal[a, b] = tightness[a, b]
            right[a] += tightness[a, b] * (centre[b] - point[b])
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
    first: int, last: int, start: Array, frames: Array, values: Array, weights: Array,
    cameras: Array, lens: Array, tightness: Array, anchors: Array, points: Array, factors: Array,
    costs: Array,
) -> None:  # fmt: skip
    """Move each point to its best place by Gauss-Newton, keeping its normal matrix's factor."""
    seen, slopes = np.empty(2), np.zeros((2, 3 * LANES))
    normal, right, trial = np.empty((3, 3)), np.empty(3), np.empty(3)
    for track in range(first, last):
        point, best = points[track], np.inf
        for a in range(3):
            trial[a] = point[a]
        for _ in range(6):
            cost = _add_prior(tightness, anchors[track], trial, normal, right)
            for view in range(start[track], start[track + 1]):
                _observe(cameras[frames[view]], lens, trial, seen, slopes)
                for axis in range(2):
                    weight, residual = (
                        weights[2 * view + axis],
                        values[2 * view + axis] - seen[axis],
                    )
                    cost += weight * residual * residual
                    _add_row(slopes[axis], 16, weight, residual, normal, right)
            if cost > best:
                for a in range(3):
                    trial[a] = 0.7 * point[a] + 0.3 * trial[a]
                continue
            best = cost
            small_linalg.cholesky(normal, 3)
            small_linalg.forward(normal, right, 3)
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


@kernel
def reseat(
    first: int, last: int, start: Array, frames: Array, values: Array, chosen: Array,
    cameras: Array, lens: Array, tightness: Array, centre: Array, level: float,
    outlier_level: float, share: float, draws: Array, points: Array, weights: Array,
) -> None:  # fmt: skip
    """Place the chosen points afresh, from the three coordinates that most others agree with."""
    longest = 1
    for track in range(first, last):
        longest = max(longest, start[track + 1] - start[track])
    rows, kept = np.empty((2 * longest, 8)), np.empty(2 * longest)
    normal, right, trial, origin = np.empty((3, 3)), np.empty(3), np.empty(3), np.zeros(3)
    for track in range(first, last):
        if not chosen[track]:
            continue
        count, offset = 2 * (start[track + 1] - start[track]), 2 * start[track]
        # Multiplied by the depth (columns 4 to 7), each coordinate is linear in the point.
        for view in range(count // 2):
            camera = cameras[frames[start[track] + view]]
            b = (values[offset + 2 * view + 1] - lens[4]) / lens[1]
            a = values[offset + 2 * view] - lens[3] - lens[2] * b
            for axis in range(2):
                row, flat = rows[2 * view + axis], a if axis == 0 else b
                for c in range(3):
                    row[4 + c] = lens[0] * camera[6 + c]
                    row[c] = camera[3 * axis + c] - flat * row[4 + c]
                row[3], row[7] = flat * camera[11] - camera[9 + axis], camera[11]
        best = np.inf
        for attempt in range(min(len(draws), 1 + count * count) if count else 0):
            for a in range(3):
                trial[a] = points[track, a]
            for e in range(count):
                kept[e] = 0.0
            for k in range(3):
                kept[int(draws[attempt, k] * count)] = level**-2
            cost = np.inf
            for sweep in range(3):
                if attempt or sweep:
                    _add_prior(tightness, centre, origin, normal, trial)
                    for e in range(count):
                        _add_row(rows[e], 0, kept[e], rows[e, 3], normal, trial)
                    small_linalg.cholesky(normal, 3)
                    small_linalg.solve(normal, trial, 3)
                cost = 0.5 * _add_prior(tightness, centre, trial, normal, right)
                for e in range(count):
                    miss, depth = rows[e, 3], rows[e, 7]
                    for c in range(3):
                        miss, depth = (
                            miss - rows[e, c] * trial[c],
                            depth + rows[e, 4 + c] * trial[c],
                        )
                    depth = max(depth, NEAREST)
                    square = (miss / depth) ** 2
                    good = (1 - share) * inlier_density(square, level**2)
                    total = good + share * outlier_density(square, outlier_level**2) + 1e-300
                    kept[e] = good / total / (depth**2 * (level**2 + square / 6))
                    cost -= np.log(total)
                if sweep == 0 and cost > best + 4.0 + 0.5 * count:
                    break
            if cost < best - 1e-3:
                best = cost
                for a in range(3):
                    points[track, a] = trial[a]
                for e in range(count):
                    depth = rows[e, 7]
                    for c in range(3):
                        depth += rows[e, 4 + c] * trial[c]
                    weights[offset + e] = (
                        kept[e] * max(depth, NEAREST) ** 2 + 1e-4 / outlier_level**2
                    )


@kernel
def couple(
    first: int, last: int, start: Array, frames: Array, values: Array, weights: Array,
    cameras: Array, lens: Array, tightness: Array, anchors: Array, points: Array, factors: Array,
    by_camera: Array, by_lens: Array,
) -> None:  # fmt: skip
    """Each point's whitened coupling to its cameras and the lens. Lens slot 5 is its gradient."""
    seen, slopes = np.empty(2), np.zeros((2, 3 * LANES))
    normal, right = np.empty((3, 3)), np.empty(3)
    for track in range(first, last):
        _add_prior(tightness, anchors[track], points[track], normal, right)
        small_linalg.forward(factors[track], right, 3)
        for c in range(3):
            by_lens[track, c, 5] = right[c]
        for view in range(start[track], start[track + 1]):
            _observe(cameras[frames[view]], lens, points[track], seen, slopes)
            for axis in range(2):
                slopes[axis, 13] = values[2 * view + axis] - seen[axis]
                for c in range(3):
                    right[c] = weights[2 * view + axis] * slopes[axis, 16 + c]
                small_linalg.forward(factors[track], right, 3)
                for c in range(3):
                    at, scale = (3 * view + c) * LANES, splat(right[c])
                    store(by_camera, at, fma(scale, load(slopes, 24 * axis), load(by_camera, at)))
                    at = (3 * track + c) * LANES
                    store(by_lens, at, fma(scale, load(slopes, 24 * axis + 8), load(by_lens, at)))


@kernel
def sum_frames(
    first: int, last: int, start: Array, tracks: Array, views: Array, values: Array,
    weights: Array, cameras: Array, lens: Array, points: Array, sums: Array,
) -> None:  # fmt: skip
    """Each frame's 16 x 16 normal matrix of camera (0-5), lens (8-12) and residual (13)."""
    seen, slopes = np.empty(2), np.zeros((2, 3 * LANES))
    for frame in range(first, last):
        for place in range(start[frame], start[frame + 1]):
            _observe(cameras[frame], lens, points[tracks[place]], seen, slopes)
            for axis in range(2):
                e = 2 * views[place] + axis
                slopes[axis, 13] = values[e] - seen[axis]
                for a in range(13):
                    scale = splat(weights[e] * slopes[axis, a])
                    for half in range(2):
                        at = frame * 256 + a * 16 + half * LANES
                        store(
                            sums,
                            at,
                            fma(scale, load(slopes, 24 * axis + half * LANES), load(sums, at)),
                        )


@inline
def _add_block(left: Array, view: int, right: Array, other: int, sums: Array, block: int) -> None:
    x, y, z = load(right, 24 * other), load(right, 24 * other + 8), load(right, 24 * other + 16)
    for a in range(6):
        at = 48 * block + a * LANES
        total = fma(splat(left[view, 0, a]), x, load(sums, at))
        store(sums, at, fma(splat(left[view, 2, a]), z, fma(splat(left[view, 1, a]), y, total)))


@kernel
def eliminate_points(
    first: int, last: int, start: Array, tracks: Array, views: Array, track_start: Array,
    frames: Array, by_camera: Array, by_lens: Array, own: Array, border: Array, reach: int,
    band: Array, stride: int,
) -> None:  # fmt: skip
    """Camera rows of the reduced system; with a `reach` of 0, only the border with the lens."""
    sums = np.zeros((reach + 1, 6, LANES))
    for frame in range(first, last):
        used = min(reach, 1)
        for place in range(start[frame], start[frame + 1]):
            track, view = tracks[place], np.uint64(views[place])
            _add_block(by_camera, view, by_lens, track, border, frame)
            if reach:
                for other in range(views[place], track_start[track + 1]):
                    _add_block(by_camera, view, by_camera, other, sums, frames[other] - frame)
                used = max(used, frames[track_start[track + 1] - 1] - frame + 1)
        for k in range(used):
            for a in range(6):
                at = (6 * frame + a) * stride + 6 * (frame + k)
                for b in range(a if k == 0 else 0, 6):
                    band[at + b] = (own[frame, a, b] if k == 0 else 0.0) - sums[k, a, b]
                store(sums, 48 * k + a * LANES, splat(0.0))


@kernel
def through_points(
    start: Array, frames: Array, by_camera: Array, step: Array, image: Array
) -> None:
    """The part of the reduced system's product with `step` that passes through the points."""
    sums = np.empty((3, LANES))
    for track in range(len(start) - 1):
        for c in range(3):
            total = splat(0.0)
            for view in range(start[track], start[track + 1]):
                total = fma(load(by_camera, 24 * view + 8 * c), load(step, 8 * frames[view]), total)
            store(sums, 8 * c, total)
            for a in range(1, 6):
                sums[c, 0] += sums[c, a]
        for view in range(start[track], start[track + 1]):
            total = load(image, 8 * frames[view])
            for c in range(3):
                total = fma(splat(sums[c, 0]), load(by_camera, 24 * view + 8 * c), total)
            store(image, 8 * frames[view], total)


@kernel
def project(
    first: int, last: int, frames: Array, tracks: Array, cameras: Array, lens: Array,
    points: Array, factors: Array, camera_doubt: Array, xy: Array, variances: Array,
) -> None:  # fmt: skip
    """Positions, with the variance that comes from the point and from the camera."""
    slopes, right = np.zeros((2, 3 * LANES)), np.empty(3)
    for k in range(first, last):
        frame, track = frames[k], tracks[k]
        _observe(cameras[frame], lens, points[track], xy[k], slopes)
        for axis in range(2):
            for c in range(3):
                right[c] = slopes[axis, 16 + c]
            small_linalg.forward(factors[track], right, 3)
            total = right[0] ** 2 + right[1] ** 2 + right[2] ** 2
            for a in range(6):
                for b in range(6):
                    total += slopes[axis, a] * camera_doubt[frame, a, b] * slopes[axis, b]
            variances[k, axis] = total
