"""From affine factors to rotations and true shape, and from a scene to what users export."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.tracks.bundle import PLAIN_LENS, Scene
from rankmend.tracks.structure import Structure


@dataclass(frozen=True)
class ImageNormalization:
    """Maps the input's pixels to coordinates centred on the scene and of size 1."""

    centre: Array
    scale: float


def upgrade(u: Array, v: Array) -> Scene:
    """The distant cameras nearest to affine ones (Tomasi and Kanade, 1992, with a free scale)."""
    middle = np.median(v[:, :3], axis=0)
    points = v[:, :3] - middle
    values, vectors = np.linalg.eigh(points.T @ points / len(points))
    whiten = vectors * np.sqrt(np.maximum(values, 1e-12 * values[-1] + 1e-30))
    axes = (u[:, :3] @ whiten).reshape(-1, 2, 3)
    a, b = np.triu_indices(3)

    def products(left: Array, right: Array) -> Array:
        return (left[:, a] * right[:, b] + left[:, b] * right[:, a]) / (1 + (a == b))

    x, y = axes[:, 0], axes[:, 1]
    equations = np.concatenate([products(x, x) - products(y, y), 2 * products(x, y)])
    normal, size = equations.T @ equations, (products(x, x) + products(y, y)).mean(0)
    gram = np.zeros((3, 3))
    gram[a, b] = gram[b, a] = np.linalg.solve(
        normal + (1e-9 * np.trace(normal) + 1e-30) * np.eye(6), size
    )
    values, vectors = np.linalg.eigh(gram)
    # Little rotation leaves the depth open; then take the scene to be about as deep as wide.
    values = np.abs(values) + 1e-300
    change = vectors * np.sqrt(np.clip(values, values.max() * 1e-3, None))
    left, strengths, right = np.linalg.svd(axes @ change, full_matrices=False)
    rotations = left @ right
    rotations = np.concatenate([rotations, np.cross(rotations[:, :1], rotations[:, 1:])], axis=1)
    typical = float(np.median(strengths.mean(1))) + 1e-300
    depths = 1 / np.clip(strengths.mean(1, keepdims=True) / typical, 0.05, 20)
    shifts = (u[:, 3] + u[:, :3] @ middle).reshape(-1, 2) * depths
    points = np.linalg.solve(whiten @ change, points.T).T * typical
    cameras = np.hstack([rotations.reshape(-1, 9), shifts, depths])
    return Scene(cameras, PLAIN_LENS.copy(), np.ascontiguousarray(points))


def structure(scene: Scene, pixels: ImageNormalization) -> Structure:
    """Points and camera matrices in the first camera's axes: x right, y down, z away."""
    inverse_focal, aspect, skew, cx, cy = scene.lens
    rotations, points = scene.cameras[:, :9].reshape(-1, 3, 3), scene.points
    if inverse_focal < 0:  # the mirror image of the scene, seen from behind
        flip = np.array([1.0, 1.0, -1.0])
        rotations, points = rotations * flip * flip[:, None], points * flip
    middle = np.median(points, axis=0)
    poses = np.concatenate([rotations, (rotations @ middle)[..., None]], axis=2)
    poses[:, 2] *= abs(inverse_focal)
    poses[..., 3] += scene.cameras[:, 9:]
    poses[..., :3] = poses[..., :3] @ rotations[0].T / pixels.scale
    lens = np.array([[1, skew, cx], [0, aspect, cy], [0, 0, 1]])
    lens[:2] = pixels.scale * lens[:2] + np.outer(pixels.centre, lens[2])
    focal = pixels.scale / abs(inverse_focal) if abs(inverse_focal) > 1e-9 else np.inf
    rotations = rotations @ rotations[0].T, rotations[0]
    intrinsics = centres = None
    if np.isfinite(focal):
        intrinsics = np.tile(
            lens * [1 / abs(inverse_focal), 1 / abs(inverse_focal), 1], (len(poses), 1, 1)
        )
        centres = -np.linalg.solve(poses[..., :3], poses[..., 3:])[..., 0]
    return Structure(
        points=(points - middle) @ rotations[1].T * pixels.scale,
        cameras=lens @ poses,
        rotations=rotations[0],
        focal_length=float(focal),
        intrinsics=intrinsics,
        centres=centres,
    )
