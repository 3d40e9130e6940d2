"""The 3D result of a rigid scene."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array, short_repr


@dataclass(frozen=True)
class Structure:
    """Shape and cameras, true up to size. With distant cameras, depth may come out mirrored.

    Axes are those of the first camera: x right, y down, z away. Frame f sees a point X at
    ``p = rotations[f] @ (X - centres[f])``. With ``n = p[:2] / p[2]`` and ``r = |n|``, its pixel is
    ``intrinsics[f] @ (*(n * (1 + k1 r**2 + k2 r**4)), 1)``, as in COLMAP and OpenCV.

    Attributes
    ----------
    points : ndarray, shape (tracks, 3)
        NaN where not placed.
    cameras : ndarray, shape (frames, 3, 4)
        From homogeneous points to pixels, before any distortion.
    rotations : ndarray, shape (frames, 3, 3)
        From the points' axes to each camera's.
    focal_length : float
        In pixels; the median if it changes, and infinite for distant cameras.
    intrinsics : ndarray, shape (frames, 3, 3), or None for distant cameras
    centres : ndarray, shape (frames, 3), or None for distant cameras
    distortion : (float, float)
        k1 and k2.

    Examples
    --------
    >>> camera = np.eye(3, 4)[None]
    >>> shape = Structure(np.array([[2.0, 4, 2]]), camera, np.eye(3)[None], 1.0)
    >>> shape.project(np.array([0]), np.array([0]))
    array([[1., 2.]])
    """

    points: Array
    cameras: Array
    rotations: Array
    focal_length: float
    intrinsics: Array | None = None
    centres: Array | None = None
    distortion: tuple[float, float] = (0.0, 0.0)

    __repr__ = short_repr

    @property
    def up(self) -> Array:
        """The direction that is upright, if the cameras were mostly held level."""
        rotations = self.rotations[np.isfinite(self.rotations).all((1, 2))]
        sideways = rotations[:, 0]
        tops = -rotations[:, 1].mean(0)
        # Square to every camera's x axis; the tops of the pictures decide what that leaves open.
        up = np.linalg.solve(sideways.T @ sideways / len(sideways) + 0.01 * np.eye(3), tops)
        length = np.linalg.norm(up)
        return up / length if length > 1e-6 else np.array([0.0, -1.0, 0.0])

    def project(self, frames: Array, tracks: Array) -> Array:
        """The pixels (n, 2) at which these frames see these tracks, distortion included."""
        cameras = self.cameras[frames]
        image = np.einsum("nab,nb->na", cameras[..., :3], self.points[tracks]) + cameras[..., 3]
        pixels = image[:, :2] / image[:, 2:]
        if self.intrinsics is None:
            return pixels
        lenses = self.intrinsics[frames]
        offsets = pixels - lenses[:, :2, 2]
        y = offsets[:, 1] / lenses[:, 1, 1]
        x = (offsets[:, 0] - lenses[:, 0, 1] * y) / lenses[:, 0, 0]
        squares = (x**2 + y**2)[:, None]
        k1, k2 = self.distortion
        return pixels + offsets * (k1 * squares + k2 * squares**2)
