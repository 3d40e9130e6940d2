"""Compiled sums for the normal equations of bundle adjustment, with the points whitened."""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import LANES, fma, inline, kernel, load, splat, store
from rankmend.solvers import small_linalg
from rankmend.tracks.camera_kernels import (
    BY_LENS,
    BY_POINT,
    JACOBIAN_ROW,
    RESIDUAL,
    Arrays,
    observe,
)


@inline
def _add_scaled(scale: float, source: Array, origin: int, target: Array, at: int) -> None:
    store(target, at, fma(splat(scale), load(source, origin), load(target, at)))


@kernel
def couple(
    first: int, last: int, tracks: Arrays, scene: Arrays, factors: Array, outputs: Arrays
) -> None:
    """Each point's whitened coupling to its cameras and to the lens."""
    starts, frames, _, weights = tracks
    cameras, lens, points = scene
    by_camera, by_lens = outputs
    seen = np.empty(2)
    jacobian = np.zeros((2, JACOBIAN_ROW))
    right = np.empty(3)
    for track in range(first, last):
        for view in range(starts[track], starts[track + 1]):
            observe(cameras[frames[view]], lens, points[track], seen, jacobian)
            for axis in range(2):
                for c in range(3):
                    right[c] = weights[2 * view + axis] * jacobian[axis, BY_POINT + c]
                small_linalg.forward(factors[track], right, 3)
                row = JACOBIAN_ROW * axis
                for c in range(3):
                    _add_scaled(right[c], jacobian, row, by_camera, (3 * view + c) * LANES)
                    _add_scaled(right[c], jacobian, row + BY_LENS, by_lens, (3 * track + c) * LANES)


@kernel
def sum_frames(
    first: int, last: int, by_frame: Arrays, tracks: Arrays, scene: Arrays, sums: Array
) -> None:
    """Each frame's 16 x 16 normal matrix of camera, lens and residual."""
    starts, seen_tracks, views = by_frame
    _, _, positions, weights = tracks
    cameras, lens, points = scene
    seen = np.empty(2)
    jacobian = np.zeros((2, JACOBIAN_ROW))
    for frame in range(first, last):
        for place in range(starts[frame], starts[frame + 1]):
            observe(cameras[frame], lens, points[seen_tracks[place]], seen, jacobian)
            view = views[place]
            for axis in range(2):
                jacobian[axis, RESIDUAL] = positions[view, axis] - seen[axis]
                row = JACOBIAN_ROW * axis
                for a in range(RESIDUAL):
                    scale = weights[2 * view + axis] * jacobian[axis, a]
                    at = (frame * 2 * LANES + a) * 2 * LANES
                    if a < LANES:
                        _add_scaled(scale, jacobian, row, sums, at)
                    _add_scaled(scale, jacobian, row + LANES, sums, at + LANES)


@inline
def _add_block(left: Array, view: int, right: Array, other: int, sums: Array, block: int) -> None:
    x = load(right, 3 * LANES * other)
    y = load(right, 3 * LANES * other + LANES)
    z = load(right, 3 * LANES * other + 2 * LANES)
    for a in range(7):
        at = (7 * block + a) * LANES
        total = fma(splat(left[view, 0, a]), x, load(sums, at))
        store(sums, at, fma(splat(left[view, 2, a]), z, fma(splat(left[view, 1, a]), y, total)))


@kernel
def eliminate_points(
    first: int,
    last: int,
    by_frame: Arrays,
    tracks: Arrays,
    blocks: Arrays,
    border: Array,
    band: Array,
    stride: int,
) -> None:
    """Camera rows of the reduced system; with a `stride` of 0, only the border with the lens."""
    starts, seen_tracks, views = by_frame
    track_starts, frames, _, _ = tracks
    by_camera, by_lens, diagonal = blocks
    size = diagonal.shape[1]
    sums = np.zeros((stride // size + 2, 7, LANES))
    for frame in range(first, last):
        used = min(stride, 1)
        for place in range(starts[frame], starts[frame + 1]):
            track = seen_tracks[place]
            view = np.uint64(views[place])
            _add_block(by_camera, view, by_lens, track, border, frame)
            if stride:
                for other in range(views[place], track_starts[track + 1]):
                    _add_block(by_camera, view, by_camera, other, sums, frames[other] - frame)
                used = max(used, frames[track_starts[track + 1] - 1] - frame + 1)
        for k in range(used):
            for a in range(size):
                at = (size * frame + a) * stride + size * (frame + k)
                for b in range(a if k == 0 else 0, size):
                    band[at + b] = (diagonal[frame, a, b] if k == 0 else 0.0) - sums[k, a, b]
                store(sums, (7 * k + a) * LANES, splat(0.0))


@kernel
def through_points(
    starts: Array, frames: Array, by_camera: Array, step: Array, image: Array
) -> None:
    """The part of the reduced system's product with `step` that passes through the points."""
    sums = np.empty((3, LANES))
    for track in range(len(starts) - 1):
        for c in range(3):
            total = splat(0.0)
            for view in range(starts[track], starts[track + 1]):
                coupling = load(by_camera, (3 * view + c) * LANES)
                total = fma(coupling, load(step, LANES * frames[view]), total)
            store(sums, LANES * c, total)
            for a in range(1, 7):
                sums[c, 0] += sums[c, a]
        for view in range(starts[track], starts[track + 1]):
            total = load(image, LANES * frames[view])
            for c in range(3):
                total = fma(splat(sums[c, 0]), load(by_camera, (3 * view + c) * LANES), total)
            store(image, LANES * frames[view], total)
