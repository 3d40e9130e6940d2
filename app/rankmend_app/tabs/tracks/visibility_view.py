"""The visibility matrix: which track was seen in which frame."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Signal

from rankmend_app.jobs.tracks.display import TrackDisplay
from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Canvas


class VisibilityView(Canvas):
    picked = Signal(int, int)  # frame, track

    def __init__(self) -> None:
        super().__init__("Blue: observed. Orange: filled. Pink: outlier.", axes=True)
        self.image, self._shape = pg.ImageItem(), (0, 0)
        self._line = pg.InfiniteLine(angle=0, pen=pg.mkPen(colours.GREEN, width=2))
        self.addItem(self.image)
        self.addItem(self._line)
        self.view.invertY()
        self.setLabels(left="Frame", bottom="Track")
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self.scene().sigMouseClicked.connect(self._pick)

    def show_tracks(self, display: TrackDisplay) -> None:
        self._shape = frames, tracks = display.status.shape
        self.image.setImage(display.visibility, autoLevels=False)
        self.image.setRect(QRectF(-0.5, 0.5, tracks, frames))

    def mark(self, frame: int) -> None:
        self._line.setPos(frame + 1)

    def _pick(self, event: Any) -> None:
        place = self.view.mapSceneToView(event.scenePos())
        frame, track = round(place.y()) - 1, round(place.x())
        if 0 <= frame < self._shape[0] and 0 <= track < self._shape[1]:
            self.picked.emit(frame, track)
