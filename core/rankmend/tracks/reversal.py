"""Undo depth reversals along a sequence.

A distant camera cannot tell a turn from the opposite turn of the mirrored shape. Where few points
link two stretches of frames, a fit may mirror one of them, and the camera then seems to turn back
abruptly.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from rankmend.arrays import Array

_MIRROR = np.array([-1.0, -1.0, 1.0])


def steadied(rotations: Array) -> Array | None:
    """Rotations (frames, 3, 3) that keep turning the same way; None if these already do."""
    if len(rotations) < 6:
        return None
    turns = Rotation.from_matrix(rotations[1:] @ rotations[:-1].transpose(0, 2, 1)).as_rotvec()
    sizes = np.hypot(turns[:, 0], turns[:, 1])
    brisk = sizes > 0.5 * np.median(sizes)
    heading = turns[0, :2].copy()
    reversals = 0
    for frame, turn in enumerate(turns):
        if turn[:2] @ heading < 0 and brisk[max(frame - 3, 0) : frame + 3].mean() > 0.6:
            turns[frame:] *= _MIRROR
            reversals += 1
        heading = 0.6 * heading + turn[:2]
    if not 0 < reversals <= 2 + len(turns) // 8:  # more are not a path, but unordered views
        return None
    steps = Rotation.from_rotvec(median_filter(turns, (5, 1), mode="mirror")).as_matrix()
    steady = rotations.copy()
    for frame, step in enumerate(steps):
        steady[frame + 1] = step @ steady[frame]
    return steady
