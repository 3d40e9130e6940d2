"""The pictures and objects of one frame, worked out when it is shown. Runs on a worker."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from rankmend.arrays import Array
from rankmend.background.model import ClipSummary
from rankmend.picture import Picture
from rankmend_app.jobs.background.state import BackgroundState
from rankmend_app.support.pyramid import Pyramid

if TYPE_CHECKING:
    from rankmend.background.detector import Detector


@dataclass(frozen=True, kw_only=True)
class FrameView:
    """Before a run there is only the frame; past the clip's end, not even that."""

    frame: Pyramid | None = None
    background: Pyramid | None = None
    cut_out: Pyramid | None = None
    mask: Pyramid | None = None
    boxes: Array = field(default_factory=lambda: np.empty((0, 5), int))  # x, y, width, height, area


class FrameViewer:
    """Keeps its detector while the model and settings stay, so that playing needs little work."""

    def __init__(self) -> None:
        self._made_for: tuple[object, ...] = (None, None, None)
        self._detector: Detector | None = None

    def view(self, state: BackgroundState, summary: ClipSummary | None, index: int) -> FrameView:
        frame = state.source.frame(index)
        if frame is None:
            return FrameView()
        if summary is None:
            return FrameView(frame=Pyramid.of(frame.pixels))
        foreground = self._detector_for(state, summary).detect(frame, summary.drift_at(index))
        mask = Picture.of_mask(foreground.mask)
        return FrameView(
            frame=Pyramid.of(frame.pixels),
            background=Pyramid.of(foreground.background),
            cut_out=Pyramid.of(Picture(frame.pixels, mask.pixels[..., 0]).for_screen()),
            mask=Pyramid.of(mask.rgb8()),
            boxes=foreground.boxes,
        )

    def _detector_for(self, state: BackgroundState, summary: ClipSummary) -> "Detector":
        from rankmend.background.detector import Detector

        wanted = (summary.model, state.masking, state.ignore)
        is_same = all(new is old for new, old in zip(wanted, self._made_for, strict=True))
        if self._detector is None or not is_same:
            ignore = None if state.ignore is None else state.ignore != 0
            self._detector = Detector(summary.model, state.masking, ignore)
            self._made_for = wanted
        return self._detector
