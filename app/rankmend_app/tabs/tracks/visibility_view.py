"""The visibility matrix: which track was seen in which frame."""

from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Signal

from rankmend_app.jobs.tracks.display import TrackDisplay
from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Canvas
from rankmend_app.widgets.name_axis import name_ticks


class VisibilityView(Canvas):
    picked = Signal(int, int)  # frame, track

    def __init__(self) -> None:
        super().__init__("Gaps", axes=True)
        self.image = pg.ImageItem()
        self._shape = (0, 0)
        self._line = pg.InfiniteLine(angle=0, pen=pg.mkPen(colours.GREEN, width=2))
        self.addItem(self.image)
        self.addItem(self._line)
        self.setLabels(left="Frame", bottom="Track")
        self.scene().sigMouseClicked.connect(self._pick)

    def show_tracks(self, display: TrackDisplay, frame_number: Callable[[int], int]) -> None:
        frames, tracks = self._shape = display.status.shape
        self.image.setImage(display.visibility, autoLevels=False)
        self.image.setRect(QRectF(0, 0, tracks, frames))
        name_ticks(self.getAxis("left"), frames, lambda index: str(frame_number(index)))
        name_ticks(self.getAxis("bottom"), tracks, str)
        self.keep_fit()

    def mark(self, frame: int) -> None:
        self._line.setPos(frame + 0.5)

    def _pick(self, event: Any) -> None:
        place = self.view.mapSceneToView(event.scenePos())
        if 0 <= place.y() < self._shape[0] and 0 <= place.x() < self._shape[1]:
            self.picked.emit(int(place.y()), int(place.x()))
