"""The 3D result of a rigid scene."""

from dataclasses import dataclass

from rankmend.arrays import Array


@dataclass(frozen=True)
class Structure:
    """Shape and cameras, true up to size. With distant cameras, depth may come out mirrored."""

    points: Array  # (tracks, 3) in the first camera's axes; NaN where not placed
    cameras: Array  # (frames, 3, 4) matrices from homogeneous points to pixels
    rotations: Array  # (frames, 3, 3) from the points' axes to each camera's
    focal_length: float  # in pixels; infinite for distant cameras
