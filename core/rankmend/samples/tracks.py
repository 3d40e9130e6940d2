"""Tracks as a tracker would give them: a teapot on a turntable, and a walking figure."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from rankmend.arrays import Array


@dataclass(frozen=True)
class TrackSample:
    positions: Array
    truth: Array
    points: Array | None = None  # the rigid shape


def turntable(frames: int = 48, count: int = 1500, seed: int = 0) -> TrackSample:
    """Points are lost as they turn away from the camera, and a few jump."""
    rng = np.random.default_rng(seed)
    points, normals = _teapot(count, rng)
    angles = np.linspace(0, 2 * np.pi, frames, endpoint=False)
    turns = Rotation.from_euler("yx", np.c_[angles, np.full(frames, 0.4)]).as_matrix()
    placed = points @ turns.transpose(0, 2, 1) + [0, 0, 7.0]
    truth = 1300 * placed[..., :2] / placed[..., 2:] + [400, 300]
    facing = np.sum(normals @ turns.transpose(0, 2, 1) * placed, axis=2) < -0.35 * placed[..., 2]
    best = np.argmin(normals @ turns[:, 2].T, axis=1) + rng.integers(-3, 4, count)
    apart = np.abs((np.arange(frames)[:, None] - best + frames / 2) % frames - frames / 2)
    seen = facing & (apart <= rng.uniform(0.07, 0.18, count) * frames)
    kept = np.flatnonzero(seen.sum(0) >= 5)
    kept = kept[np.argsort(best[kept] % frames, kind="stable")]
    return TrackSample(_tracked(truth[:, kept], seen[:, kept], rng), truth[:, kept], points[kept])


def walker(frames: int = 200, seed: int = 0) -> TrackSample:
    """Markers on a figure that walks on the spot while the camera circles it."""
    rng = np.random.default_rng(seed)
    time = np.arange(frames)
    phase = 2 * np.pi * time / 37 + 0.4 * np.sin(time / 29)

    def limb(top: Array, angle: Array, length: float) -> list[Array]:
        along = length * np.c_[np.sin(angle), np.cos(angle), 0 * angle]
        return [top + share * along for share in np.linspace(0.2, 1, 5)]

    pelvis = np.c_[0 * phase, 0.025 * np.cos(2 * phase), 0.02 * np.sin(phase)]
    markers = limb(pelvis, np.pi - 0.06 + 0.02 * np.sin(2 * phase), 0.55)
    neck = markers[-1]
    ring = np.linspace(0, 2 * np.pi, 10, endpoint=False)
    markers += [neck + [0.1 * np.sin(a), -0.17 + 0.11 * np.cos(a), 0.07 * np.sin(a)] for a in ring]
    for side in (-1, 1):
        swing = phase + np.pi * (side > 0)
        hip = pelvis + [0, 0, 0.1 * side]
        shoulder = neck + [0, 0.04, 0.2 * side]
        thigh = 0.1 + 0.42 * np.sin(swing)
        arm = -0.45 * np.sin(swing)
        shin = thigh - 0.1 - 0.22 * (1 + np.cos(swing + 0.5)) ** 2
        markers += [hip, *limb(hip, thigh, 0.45)]
        markers += limb(markers[-1], shin, 0.43)
        markers += limb(markers[-1], shin + 1.45, 0.17)[2::2]
        markers += [shoulder, *limb(shoulder, arm, 0.3)]
        markers += limb(markers[-1], arm + 0.55 - 0.3 * np.sin(swing), 0.28)
    body = np.stack(markers, axis=1)
    turns = Rotation.from_euler("y", np.linspace(-0.7, 0.7, frames)[:, None]).as_matrix()
    truth = 290 * (body @ turns.transpose(0, 2, 1))[..., :2] + [400, 300]
    starts = rng.integers(frames, size=(3, 1, body.shape[1]))
    hidden = np.abs(time[:, None] - starts) < rng.integers(4, 16, starts.shape)
    return TrackSample(_tracked(truth, ~hidden.any(0), rng), truth)


def _tracked(truth: Array, seen: Array, rng: np.random.Generator) -> Array:
    jumps = (rng.random((*seen.shape, 1)) < 0.01) * rng.uniform(-40, 40, truth.shape)
    return np.where(seen[..., None], truth + rng.normal(0, 0.3, truth.shape) + jumps, np.nan)


def _teapot(count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points and normals on tubes swept along curves: body and lid, spout, handle. y is down."""
    part = rng.choice(3, count, p=[0.7, 0.15, 0.15])
    t = rng.random(count)
    around = rng.uniform(0, 2 * np.pi, count)
    arc = np.pi * (t - 0.5) * 1.15
    outline = [0.62, 0.92, 1.0, 0.95, 0.74, 0.55, 0.1, 0.16, 0.05]
    heights = [0, 0.12, 0.28, 0.45, 0.64, 0.76, 0.86, 0.94, 1]
    radius = np.choose(part, [np.interp(t, heights, outline), 0.24 - 0.15 * t, 0.07 + 0 * t])
    x = np.choose(part, [0 * t, 0.95 + 0.7 * t, -0.98 - 0.55 * np.cos(arc)])
    y = np.choose(part, [0.75 - 1.7 * t, 0.35 - 0.3 * t - 0.6 * t**2, 0.08 + 0.42 * np.sin(arc)])
    lean = np.choose(part, [0 * t, np.arctan2(0.7, 0.3 + 1.2 * t), -arc])
    normals = np.c_[np.cos(around) * np.cos(lean), np.cos(around) * np.sin(lean), np.sin(around)]
    points = np.c_[x, y, 0 * x] + radius[:, None] * normals
    facing = normals * [1, 0.3, 1]
    return points, facing / np.linalg.norm(facing, axis=1, keepdims=True)
