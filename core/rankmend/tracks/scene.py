"""The unknowns of a rigid scene: cameras, the lens that they share, and points.

With p = R X, a point's ray is (a, b) = (p_xy + t) / (d + k p_z), k being the inverse focal length.
At k = 0 this is a distant camera, so a fit can pass smoothly from there to perspective. The ray is
scaled by zoom * (1 + k1 r^2 + k2 r^4), r = |(a, b)|, and seen at (a + skew b + cx, aspect b + cy).
"""

from dataclasses import dataclass, replace

import numpy as np

from rankmend.arrays import Array
from rankmend.tracks.observations import Observations

# A camera is its rotation R by rows, and then:
SHIFT_X, SHIFT_Y, DISTANCE, ZOOM = range(9, 13)
CAMERA_SIZE = 13
# A lens. Distortion is known only within the picture, so r^2 is capped at its last element.
INVERSE_FOCAL, ASPECT, SKEW, CENTRE_X, CENTRE_Y, K1, K2, MAX_SQUARE = range(8)
LENS_UNKNOWNS = 7

PIXEL_SHAPE = frozenset({ASPECT, SKEW})
PRINCIPAL_POINT = frozenset({CENTRE_X, CENTRE_Y})
# Many motions leave the lens open; these say what lenses are like (scales of Cauchy priors).
_USUAL_SPREAD = np.array([0.5, 0.01, 0.003, 0.3, 0.3, 0.02, 0.002])
_EXIF_PRECISION = 0.03  # of a focal length that a file gives
_PICTURE_MARGIN = 1.3  # times the largest observed r^2


@dataclass(frozen=True, kw_only=True)
class LensModel:
    """What a lens is expected to be, and which of its numbers a fit may move."""

    usual: Array
    spread: Array
    free: frozenset[int] = frozenset({INVERSE_FOCAL}) | PIXEL_SHAPE | PRINCIPAL_POINT
    zooms: bool = False  # each frame has a focal length of its own

    @classmethod
    def centred(cls, centre: Array, positions: Array) -> "LensModel":
        """An unknown lens whose principal point is probably `centre`."""
        largest = np.quantile(np.sum((positions - centre) ** 2, axis=1), 0.999)
        usual = np.array([0, 1, 0, *centre, 0, 0, _PICTURE_MARGIN * largest])
        return cls(usual=usual, spread=_USUAL_SPREAD)

    def near(self, focal_length: float, precision: float = _EXIF_PRECISION) -> "LensModel":
        """With a prior on the focal length; `precision` is relative."""
        usual = self.usual.copy()
        usual[INVERSE_FOCAL] = 1 / focal_length
        spread = self.spread.copy()
        spread[INVERSE_FOCAL] = precision / focal_length
        return replace(self, usual=usual, spread=spread)

    def freeing(self, *unknowns: int) -> "LensModel":
        return replace(self, free=self.free.union(unknowns))

    def fixing(self, *unknowns: int) -> "LensModel":
        return replace(self, free=self.free.difference(unknowns))

    @property
    def fixed(self) -> Array:
        return np.array([unknown not in self.free for unknown in range(LENS_UNKNOWNS)])

    def cost(self, lens: Array) -> float:
        return 4 * float(np.log1p(((lens - self.usual)[:LENS_UNKNOWNS] / self.spread) ** 2).sum())

    def precision(self, lens: Array) -> Array:
        """Of the Gaussian that touches the prior at `lens`."""
        return 4 / (self.spread**2 + (lens - self.usual)[:LENS_UNKNOWNS] ** 2)


@dataclass(frozen=True, kw_only=True)
class Scene:
    cameras: Array  # (frames, CAMERA_SIZE)
    lens: Array
    points: Array  # (tracks, 3)
    lens_model: LensModel

    @property
    def rotations(self) -> Array:
        return self.cameras[:, :9].reshape(-1, 3, 3)

    def under(self, lens_model: LensModel) -> "Scene":
        """With what this lens model does not let move put back to its usual value."""
        lens = np.where(np.append(lens_model.fixed, True), lens_model.usual, self.lens)
        cameras = self.cameras.copy()
        if not lens_model.zooms:
            cameras[:, ZOOM] = 1.0
        return replace(self, cameras=cameras, lens=lens, lens_model=lens_model)

    def facing_forward(self) -> "Scene":
        """A negative focal length means the mirror image of the scene, seen from behind."""
        if self.lens[INVERSE_FOCAL] >= 0:
            return self
        flip = np.array([1.0, 1.0, -1.0])
        cameras = self.cameras.copy()
        cameras[:, :9] *= np.outer(flip, flip).ravel()
        lens = self.lens.copy()
        lens[INVERSE_FOCAL] *= -1
        return replace(self, cameras=cameras, lens=lens, points=self.points * flip)

    def rays(self, observations: Observations) -> Array:
        """The (a, b) of each observation: its position with the lens undone."""
        lens = self.lens
        b = (observations.positions[:, 1] - lens[CENTRE_Y]) / lens[ASPECT]
        a = observations.positions[:, 0] - lens[CENTRE_X] - lens[SKEW] * b
        distorted = np.c_[a, b] / self.cameras[observations.frames, ZOOM, None]
        rays = distorted
        for _ in range(5 if lens[K1] else 0):
            squares = np.minimum(np.sum(rays**2, axis=1, keepdims=True), lens[MAX_SQUARE])
            rays = distorted / np.maximum(1 + lens[K1] * squares + lens[K2] * squares**2, 0.2)
        return rays


def cameras_of(rotations: Array, shifts: Array | float, distances: Array | float) -> Array:
    cameras = np.ones((len(rotations), CAMERA_SIZE))
    cameras[:, :9] = rotations.reshape(-1, 9)
    cameras[:, SHIFT_X : SHIFT_Y + 1] = shifts
    cameras[:, DISTANCE] = distances
    return cameras


def interpolate_cameras(cameras: Array, lost: Array) -> None:
    """Give the frames marked `lost` a camera between those of their neighbours."""
    placed = np.flatnonzero(~lost)
    wanted = np.flatnonzero(lost)
    cameras[lost] = np.stack(
        [np.interp(wanted, placed, part) for part in cameras[placed].T], axis=1
    )
    left, _, right = np.linalg.svd(cameras[lost, :9].reshape(-1, 3, 3))
    left[..., 2] *= np.linalg.det(left @ right)[:, None]
    cameras[lost, :9] = (left @ right).reshape(-1, 9)
