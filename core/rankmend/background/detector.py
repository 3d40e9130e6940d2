"""The foreground of one frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array, short_repr
from rankmend.background import full_size
from rankmend.background.constants import Mask, Specks
from rankmend.background.model import BackgroundModel
from rankmend.background.options import MaskOptions
from rankmend.background.published import ProjectionScorer
from rankmend.background.residuals import FrameResidual, ResidualScorer
from rankmend.background.segmentation import Segmenter, threshold_factor
from rankmend.background.specks import SpeckFinder
from rankmend.clip import Frame

_TRACE_SIGMAS = 2.0  # what touches an object and differs this much is its shadow or its blur


@dataclass(frozen=True, kw_only=True)
class Foreground:
    """What `find_foreground` gives for one frame.

    Attributes
    ----------
    index : int
    time : float
        Seconds.
    pixels, background, without_movers : (height, width, 3) uint8
        The frame; the empty scene in its light; and the frame with that in place of its objects.
    deep, deep_without_movers : (height, width, 1 or 3) or None
        The first and last of those in the clip's own type, if it has more than 8 bits.
    mask : (height, width) bool
    boxes : (objects, 5) int
        x and y of the top left corner, width, height and area.
    centres : (objects, 2) float
        x and y of each object's centroid.
    identities : (objects,) int
        A number that an object keeps from frame to frame.
    look : int
        Which of the model's looks the frame has.

    Examples
    --------
    >>> import numpy as np, rankmend
    >>> clip = np.full((12, 40, 60), 80, np.uint8)
    >>> clip[0, 10:21, 30:41] = 220
    >>> next(rankmend.find_foreground(rankmend.fit_background(clip), clip)).centres.round()
    array([[35., 15.]])
    """

    index: int
    time: float
    pixels: Array
    mask: Array
    boxes: Array
    centres: Array
    identities: Array
    drift: Array | None  # the slow change that the background had taken on by then
    _model: BackgroundModel
    _scored: FrameResidual

    __repr__ = short_repr

    @property
    def look(self) -> int:
        return self._scored.look

    @property
    def deep(self) -> Array | None:
        return self._scored.frame.deep

    @property
    def background(self) -> Array:
        return full_size.full_background(self._model, self._scored)

    @property
    def without_movers(self) -> Array:
        share = self._mover_share()
        mixed: Array = cv2.blendLinear(self.background, self.pixels, share, 1 - share)
        return mixed

    @property
    def deep_without_movers(self) -> Array | None:
        scene = full_size.deep_background(self._model, self._scored)
        if self.deep is None or scene is None:
            return None
        share = self._mover_share()[..., None]
        mixed = share * scene + (1 - share) * self.deep
        if self.deep.dtype.kind != "f":
            mixed = np.rint(mixed)
        return np.where(share > 0, mixed.astype(self.deep.dtype), self.deep)

    def _mover_share(self) -> Array:
        """(height, width): 1 wherever something or its shadow is, fading to 0 around that."""
        traces = full_size.to_frame(self._scored.coarse_score, self._scored) > _TRACE_SIGMAS
        objects = warps.resized(self.mask * np.uint8(255), traces.shape) > 0
        count, labels = cv2.connectedComponents((objects | traces).view(np.uint8))
        touched = np.bincount(labels[objects], minlength=count)[labels] > 0
        wider = cv2.dilate(touched.astype(np.float32), np.ones((7, 7), np.uint8))
        return warps.resized(cv2.blur(wider, (5, 5)), self.mask.shape)


class Detector:
    """Applies one model with one set of options. Nothing is found where `ignore` is True."""

    def __init__(self, model: BackgroundModel, options: MaskOptions, ignore: Array | None) -> None:
        self._model = model
        self._options = options
        self._ignore = ignore
        is_published = model.method != "auto"
        self.scorer = ProjectionScorer(model) if is_published else ResidualScorer(model)
        self._segmenter = Segmenter(model, options)
        usual_smallest = Mask.SMALLEST_OBJECT * model.plate[..., 0].size
        self._smallest = options.smallest or (Specks.SMALLEST if model.specks else usual_smallest)
        self._specks = None
        if not is_published and (model.specks or self._smallest < usual_smallest):
            self._specks = SpeckFinder(model, threshold_factor(options))

    def detect(self, frame: Frame, drift: Array | None) -> Foreground:
        return self.decide(self.scorer.score(frame, drift), drift)

    def decide(self, scored: FrameResidual, drift: Array | None) -> Foreground:
        """Its objects are numbered from 0; `find_foreground` gives them lasting identities."""
        mask = self._mask(scored)
        if self._ignore is not None:
            mask[self._ignore] = 0
        boxes, centres = _objects(mask, self._smallest)
        return Foreground(
            index=scored.frame.index,
            time=scored.frame.time,
            pixels=scored.frame.pixels,
            mask=mask.view(bool),
            boxes=boxes,
            centres=centres,
            identities=np.arange(len(boxes)),
            drift=drift,
            _model=self._model,
            _scored=scored,
        )

    def _mask(self, scored: FrameResidual) -> Array:
        """0 or 1 at full size."""
        pixels = scored.frame.pixels
        if self._model.method != "auto":
            score = warps.resized(scored.fine_score, pixels.shape)
            marked: Array = score > threshold_factor(self._options)
            return marked.view(np.uint8)
        small = full_size.to_frame(self._segmenter.mask(scored), scored)
        needs_refining = small.shape != pixels.shape[:2] and small.any()
        mask = small if small.shape == pixels.shape[:2] else np.zeros(pixels.shape[:2], np.uint8)
        if not needs_refining and self._specks is None:
            return mask
        background = full_size.full_background(self._model, scored)
        if needs_refining:
            mask = full_size.refined_mask(small, pixels, background)
        if self._specks is not None:
            mask |= self._specks.find(scored, background, mask)
        return mask


def _objects(mask: Array, smallest: float) -> tuple[Array, Array]:
    """The boxes and centres of a mask's objects. Those that are too small are erased from it."""
    rows = []
    for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        part = mask[y : y + height, x : x + width]
        enclosed = np.zeros_like(part)
        cv2.drawContours(enclosed, [outline], -1, 1, cv2.FILLED, offset=(-x, -y))
        moments = cv2.moments(enclosed & part, binaryImage=True)
        area = moments["m00"]
        if area >= smallest:
            centre = x + moments["m10"] / area, y + moments["m01"] / area
            rows.append((x, y, width, height, area, *centre))
        else:
            part &= 1 - enclosed
    table = np.array(sorted(rows)).reshape(-1, 7)
    return table[:, :5].astype(int), table[:, 5:]
