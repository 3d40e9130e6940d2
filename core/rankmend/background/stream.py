"""Find the foreground of every frame, a few at a time, so that memory does not grow with length."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array
from rankmend.background.constants import Light
from rankmend.background.detector import Detector, Foreground
from rankmend.background.identities import IdentityTracker
from rankmend.background.model import BackgroundModel
from rankmend.background.options import MaskOptions
from rankmend.background.residuals import FrameResidual
from rankmend.clip import Clip, Frame, as_clip
from rankmend.errors import InputError
from rankmend.options import or_default

__all__ = ["Foreground", "find_foreground"]

_BATCH_PIXELS = 12_000_000  # few enough for Stop to act soon
_FRAME_PIXELS = 420_000  # what the work at the working size costs, in pixels at full size


def find_foreground(
    model: BackgroundModel,
    frames: Clip | Sequence[ArrayLike] | Array,
    options: MaskOptions | None = None,
    *,
    span: tuple[int, int] | None = None,
    ignore: ArrayLike | None = None,
) -> Iterator[Foreground]:
    """Find what moves in each frame.

    Parameters
    ----------
    model : BackgroundModel
        From `fit_background` or `load_background`.
    frames : Clip or sequence of arrays
        From the camera that the model is for.
    options : MaskOptions, optional
    span : (int, int), optional
        The first frame to use, and the one after the last.
    ignore : (height, width) array, optional
        Nothing is found where this is not 0.

    Returns
    -------
    iterator of Foreground
        Each frame's `mask`, `boxes`, `identities` and `background`, worked out as they are taken.

    Examples
    --------
    >>> import numpy as np, rankmend
    >>> clip = np.full((12, 40, 60), 80, np.uint8)
    >>> clip[5, 10:20, 30:40] = 220
    >>> model = rankmend.fit_background(clip)
    >>> [frame.index for frame in find_foreground(model, clip) if frame.mask.any()]
    [5]
    """
    clip = as_clip(frames)
    ignored = None if ignore is None else np.asarray(ignore) != 0
    height, width = model.plate.shape[:2]
    if clip.shape != (height, width):
        raise InputError(
            f"The frames are {clip.shape[1]}×{clip.shape[0]}, but the model is for {width}×{height}."
        )
    if ignored is not None and ignored.shape != clip.shape:
        raise InputError("The regions to ignore must have the size of the frames.")
    detector = Detector(model, or_default(options, MaskOptions), ignored)
    return _stream(model, detector, clip.frames(*span or ()))


def _stream(
    model: BackgroundModel, detector: Detector, frames: Iterable[Frame]
) -> Iterator[Foreground]:
    tracker = IdentityTracker()
    waiting = iter(frames)
    drift = None
    size = max(_BATCH_PIXELS // (model.plate[..., 0].size + _FRAME_PIXELS), 2)
    while batch := list(islice(waiting, size)):
        with threads.single_blas():
            results = threads.each(partial(detector.detect, drift=drift), batch)
        for result in results:
            identities = tracker.update(result.index, result.centres, result.boxes[:, 4])
            yield replace(result, identities=identities)
        if model.method == "auto":
            drift = _followed(drift, [result._scored for result in results[::4]], len(batch))


def _followed(drift: Array | None, samples: list[FrameResidual], frames: int) -> Array:
    """Move the background towards the frames wherever they show only the scene."""
    change = np.zeros_like(samples[0].residual)
    for sample in samples:
        calm = (sample.coarse_score < Light.CALM_SIGMAS).view(np.uint8)
        cv2.accumulate(sample.residual, change, cv2.erode(calm, np.ones((9, 9), np.uint8)))
    change *= Light.DRIFT_RATE * frames / len(samples)
    return change if drift is None else drift + change
