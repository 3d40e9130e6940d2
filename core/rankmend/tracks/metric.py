"""From affine factors to rotations and true shape, and from a scene to what users export."""

import numpy as np

from rankmend.arrays import Array
from rankmend.tracks.model import ImageNormalization
from rankmend.tracks.scene import (
    CENTRE_X,
    CENTRE_Y,
    DISTANCE,
    SHIFT_X,
    ZOOM,
    LensModel,
    Scene,
    cameras_of,
)
from rankmend.tracks.structure import Structure

_MIN_DEPTH_VARIANCE = 1e-3  # of the widest axis's
_DISTANCES = (0.05, 20)  # the limits of a camera's distance, over the typical one


def upgrade(u: Array, v: Array, lens_model: LensModel) -> Scene:
    """The distant cameras nearest to affine ones (Tomasi and Kanade, 1992, with a free scale)."""
    middle = np.median(v[:, :3], axis=0)
    points = v[:, :3] - middle
    values, vectors = np.linalg.eigh(points.T @ points / len(points))
    whiten = vectors * np.sqrt(np.maximum(values, 1e-12 * values[-1] + 1e-30))
    axes = (u[:, :3] @ whiten).reshape(-1, 2, 3)
    change = _metric_change(axes[:, 0], axes[:, 1])
    left, singular_values, right = np.linalg.svd(axes @ change, full_matrices=False)
    rotations = left @ right
    rotations = np.concatenate([rotations, np.cross(rotations[:, :1], rotations[:, 1:])], axis=1)
    typical = float(np.median(singular_values.mean(1))) + 1e-300
    distances = 1 / np.clip(singular_values.mean(1) / typical, *_DISTANCES)
    origins = (u[:, 3] + u[:, :3] @ middle).reshape(-1, 2) - lens_model.usual[[CENTRE_X, CENTRE_Y]]
    return Scene(
        cameras=cameras_of(rotations, origins * distances[:, None], distances),
        lens=lens_model.usual.copy(),
        points=np.ascontiguousarray(np.linalg.solve(whiten @ change, points.T).T * typical),
        lens_model=lens_model,
    )


def _metric_change(x: Array, y: Array) -> Array:
    """The basis in which each camera's x and y axes are most nearly square and of one length."""
    a, b = np.triu_indices(3)

    def products(left: Array, right: Array) -> Array:
        return (left[:, a] * right[:, b] + left[:, b] * right[:, a]) / (1 + (a == b))

    equations = np.concatenate([products(x, x) - products(y, y), 2 * products(x, y)])
    normal = equations.T @ equations
    normal += (1e-9 * np.trace(normal) + 1e-30) * np.eye(6)
    gram = np.zeros((3, 3))
    gram[a, b] = gram[b, a] = np.linalg.solve(normal, (products(x, x) + products(y, y)).mean(0))
    values, vectors = np.linalg.eigh(gram)
    # Little rotation leaves the depth open; then take the scene to be about as deep as wide.
    values = np.abs(values) + 1e-300
    return vectors * np.sqrt(np.maximum(values, values.max() * _MIN_DEPTH_VARIANCE))


def structure_of(scene: Scene, pixels: ImageNormalization) -> Structure:
    """Points and cameras in the first camera's axes, with the origin amid the points."""
    scene = scene.facing_forward()
    inverse_focal, aspect, skew, centre_x, centre_y, k1, k2, _ = scene.lens
    middle = np.median(scene.points, axis=0)
    rotations = scene.rotations @ scene.rotations[0].T
    poses = np.concatenate(
        [rotations / pixels.scale, (scene.rotations @ middle)[..., None]], axis=2
    )
    poses[:, 2] *= inverse_focal
    poses[..., 3] += scene.cameras[:, SHIFT_X : DISTANCE + 1]
    lenses = np.tile(np.eye(3), (len(poses), 1, 1))
    zooms = pixels.scale * scene.cameras[:, ZOOM, None, None]
    lenses[:, :2, :2] = zooms * [[1, skew], [0, aspect]]
    lenses[:, :2, 2] = pixels.undo(np.array([centre_x, centre_y]))
    points = (scene.points - middle) @ scene.rotations[0].T * pixels.scale
    if inverse_focal < 1e-9:
        return Structure(
            points=points, cameras=lenses @ poses, rotations=rotations, focal_length=np.inf
        )
    intrinsics = lenses / [inverse_focal, inverse_focal, 1]
    return Structure(
        points=points,
        cameras=lenses @ poses,
        rotations=rotations,
        focal_length=float(np.median(intrinsics[:, 0, 0])),
        intrinsics=intrinsics,
        centres=-np.linalg.solve(poses[..., :3], poses[..., 3:])[..., 0],
        distortion=(float(k1 / inverse_focal**2), float(k2 / inverse_focal**4)),
    )
