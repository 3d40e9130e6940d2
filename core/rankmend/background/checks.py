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

_MOST_OF_FRAME = 0.5
_LONG_SHARE = 0.2  # of the clip
_RESTLESS_SIGMA = 10.0  # grey levels: more is not a camera's noise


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
