"""Find the foreground of every frame, a few at a time, so that memory does not grow with length."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import outline
from rankmend.background.evidence import FrameResidual, ResidualScorer
from rankmend.background.model import BackgroundModel
from rankmend.background.options import MaskOptions
from rankmend.clip import Clip, Frame, as_clip
from rankmend.errors import InputError
from rankmend.options import or_default

_FOLLOW = 0.02  # the share of a lasting change that the background takes on in each frame


@dataclass(frozen=True)
class Foreground:
    index: int
    time: float
    pixels: Array
    mask: Array
    boxes: Array  # a row (x, y, width, height, area) for each object
    _model: BackgroundModel
    _evidence: FrameResidual
    drift: Array | None  # the slow change that the background had taken on by then

    @property
    def background(self) -> Array:
        return outline.full_background(self._model, self._evidence)

    @property
    def without_movers(self) -> Array:
        """The frame, with the background wherever something or its shadow was."""
        evidence, disc = self._evidence, np.ones((7, 7), np.uint8)
        objects = warps.resized(self.mask * np.uint8(255), evidence.shadow.shape) > 0
        count, labels = cv2.connectedComponents(
            (objects | (evidence.strength[1] > 2)).view(np.uint8)
        )
        touched = np.bincount(labels[objects], minlength=count)[labels] > 0
        share = warps.resized(
            cv2.blur(cv2.dilate(touched.astype(np.float32), disc), (5, 5)), self.mask.shape
        )
        mixed: Array = cv2.blendLinear(self.background, self.pixels, share, 1 - share)
        return mixed


def find_foreground(
    model: BackgroundModel,
    frames: Clip | Sequence[ArrayLike] | Array,
    options: MaskOptions | None = None,
    *,
    span: tuple[int, int] | None = None,
    ignore: ArrayLike | None = None,
) -> Iterator[Foreground]:
    """Each frame's `mask`, `boxes` and `background`. Nothing is found where `ignore` is True.

    >>> import numpy as np, rankmend
    >>> clip = np.full((12, 40, 60), 80, np.uint8)
    >>> clip[5, 10:20, 30:40] = 220
    >>> model = rankmend.fit_background(clip)
    >>> [found.index for found in find_foreground(model, clip) if found.mask.any()]
    [5]
    """
    clip, ignored = as_clip(frames), None if ignore is None else np.asarray(ignore) != 0
    height, width = model.plate.shape[:2]
    if clip.shape != (height, width):
        raise InputError(
            f"The frames are {clip.shape[1]}×{clip.shape[0]}, but the model is for {width}×{height}."
        )
    if ignored is not None and ignored.shape != clip.shape:
        raise InputError("The regions to ignore must have the size of the frames.")
    return _stream(model, clip.frames(*span or ()), or_default(options, MaskOptions), ignored)


def decide(
    model: BackgroundModel, options: MaskOptions, ignore: Array | None, drift: Array | None,
    evidences: Sequence[FrameResidual], place: int,
) -> Foreground:  # fmt: skip
    """The foreground of `evidences[place]`, which its neighbours there help to find."""
    now, neighbours = (
        evidences[place],
        [evidences[k] for k in (place - 1, place + 1) if 0 <= k < len(evidences)],
    )
    mask, boxes = outline.full_mask(
        model, now, outline.small_mask(now, neighbours, options), options, ignore
    )
    return Foreground(
        now.frame.index, now.frame.time, now.frame.pixels, mask, boxes, model, now, drift
    )


def _stream(
    model: BackgroundModel, frames: Iterable[Frame], options: MaskOptions, ignore: Array | None
) -> Iterator[Foreground]:
    witness, waiting, drift = ResidualScorer(model), iter(frames), None
    size = int(np.clip(4e7 // model.plate[..., 0].size, 2, 12))
    evidences: list[FrameResidual] = []
    begin = 0
    while True:
        batch = list(islice(waiting, size))
        with threads.single_blas():
            evidences += threads.each(partial(witness.weigh, drift=drift), batch)
            end = len(evidences) - bool(batch)  # the last frame waits for its successor
            found = threads.each(
                partial(decide, model, options, ignore, drift, evidences), range(begin, end)
            )
        yield from found
        if not batch:
            return
        drift = _followed(drift, evidences[begin:end:4] or evidences, len(batch))
        evidences = evidences[max(end - 1, 0) :]
        begin = len(evidences) - 1


def _followed(drift: Array | None, evidences: list[FrameResidual], frames: int) -> Array:
    """Move the background towards the frames wherever they show only the scene."""
    change = np.zeros_like(evidences[0].miss)
    for evidence in evidences:
        calm = cv2.erode((evidence.strength[1] < 3.0).view(np.uint8), np.ones((9, 9), np.uint8))
        calm = calm if evidence.warp is None else warps.warp_image(calm, evidence.warp, calm.shape)
        cv2.accumulate(evidence.miss, change, calm)
    change *= _FOLLOW * frames / len(evidences)
    return change if drift is None else drift + change
