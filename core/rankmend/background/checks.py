"""What the job says when its own result looks wrong."""

import numpy as np

from rankmend.arrays import Array
from rankmend.background.model import BackgroundModel

CAMERA_MOVES = (
    "The camera seems to pan or zoom, so masks may be poor: this job needs a fixed camera."
)
NOTHING_FOUND = (
    "The frames differ, but no object was found. If there is one, raise Sensitivity or lower "
    "Smallest object, and check that the camera is fixed."
)
GHOST_REMAINS = (
    "Part of an object seems to have stayed in the plate, so masks may be partial. Use a clip in "
    "which it moves away."
)
PLATE_GUESSED = (
    "An object never clears its place, so the plate there is a guess. A clip in which it moves away "
    "avoids that."
)
NO_STABLE_SCENE = (
    "Much of the picture never looks the same twice, so objects may be missed. Use more frames."
)

_MOST_OF_FRAME = 0.5
_LONG_SHARE = 0.2  # of the clip
_RESTLESS_SIGMA = 10.0  # grey levels: more is not a camera's noise
_UNSTABLE_SIGMA = 18.0  # at the coarse scale, where rough water has 10
_UNSTABLE_SHARE = 0.25  # of the picture


def coverage_notes(shares: Array) -> tuple[str, ...]:
    """From the share of each frame that is marked."""
    long_share = float(np.mean(shares > _MOST_OF_FRAME))
    if long_share < _LONG_SHARE:
        return ()
    return (
        f"Most of the picture is marked in {long_share:.0%} of the frames. Unless something really "
        "covers it, the camera or the scene has changed: choose a range of frames in which they "
        "stay the same.",
    )


def noise_notes(model: BackgroundModel) -> tuple[str, ...]:
    """Where nothing is stable, objects are learned as noise, and then few are found."""
    unstable = model.precisions[1, ..., 0] < _UNSTABLE_SIGMA**-2
    return (NO_STABLE_SCENE,) if unstable.mean() > _UNSTABLE_SHARE else ()


def pass_notes(model: BackgroundModel, activity: Array) -> tuple[str, ...]:
    """The model's notes, or else what a whole pass shows. `activity` is NaN for unseen frames."""
    shares = activity[~np.isnan(activity)]
    if model.notes or not len(shares):
        return model.notes
    if shares.any():
        return coverage_notes(shares)
    precision = np.median(model.precisions[0, ..., 0])
    is_restless = 0 < precision < _RESTLESS_SIGMA**-2
    return (NOTHING_FOUND,) if model.contrast or is_restless else ()
