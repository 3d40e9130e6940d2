"""Tracks as trails and points, over a frame of their clip if there is one."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Signal

from rankmend.arrays import Array
from rankmend.tracks.result import FILLED, MISSING, OBSERVED, OUTLIER
from rankmend_app.jobs.tracks.display import STATUS_COLOURS, TRAIL_POSITIONS, TrackDisplay
from rankmend_app.support import colours
from rankmend_app.widgets.picture_view import PictureView

_SYMBOLS = {FILLED: ("s", 4), OBSERVED: ("o", 5), OUTLIER: ("x", 10)}  # and their sizes
LEGEND = (
    ("●", STATUS_COLOURS[OBSERVED], "seen"),
    ("■", STATUS_COLOURS[FILLED], "filled in"),
    ("✕", STATUS_COLOURS[OUTLIER], "wrong"),
)
_MOST_POINTS = 900
_REACH = 12  # screen pixels within which a click picks a track


class TrackView(PictureView):
    picked = Signal(int)  # a track's number, or -1

    def __init__(self, name: str) -> None:
        self._bounds = QRectF(0, 0, 1, 1)
        super().__init__(name)
        self.display: TrackDisplay | None = None
        self.omission = ""  # says so, if some trails are not drawn
        self._frame = 0
        self._wanted = np.zeros(0, bool)
        self._shown: tuple[Any, ...] = ()
        self._drawn: tuple[Any, ...] = ()
        self.picture.setPos(-0.5, -0.5)  # a position names a pixel's centre
        ink = round(self.devicePixelRatioF())  # wider lines are slow, so thin ones get more ink
        self.trails = {
            state: pg.PlotCurveItem(pen=pg.mkPen((*STATUS_COLOURS[state], min(opacity * ink, 255))))
            for state, opacity in ((FILLED, 90), (OBSERVED, 190))
        }
        self.points = {
            state: pg.ScatterPlotItem(
                symbol=symbol, size=size, pen=None, brush=STATUS_COLOURS[state]
            )
            for state, (symbol, size) in _SYMBOLS.items()
        }
        self.chosen = pg.PlotDataItem(pen=pg.mkPen(colours.GREEN, width=2), connect="finite")
        self._ring = pg.ScatterPlotItem(size=16, brush=None, pen=pg.mkPen(colours.GREEN, width=2))
        for item in (*self.trails.values(), *self.points.values(), self.chosen, self._ring):
            self.addItem(item)
        self.scene().sigMouseClicked.connect(self._pick)

    def set_bounds(self, corners: Array) -> None:
        self._bounds = QRectF(*corners[0], *(corners[1] - corners[0]))

    def draw(
        self, display: TrackDisplay, frame: int, trail: int, wanted: Array, chosen: int
    ) -> None:
        """`trail` frames either side of `frame`; `wanted` masks all of the document's tracks."""
        everything = (display, frame, trail, wanted.tobytes(), chosen)
        if everything == self._shown:
            return
        self.display = display
        self._frame = frame
        self._shown = everything
        self._wanted = wanted[display.numbers]
        frames = slice(max(frame - trail, 0), min(frame + trail + 1, len(display.status)))
        drawing = (display, frames, self._wanted.tobytes())
        if drawing != self._drawn:
            self._drawn = drawing
            lines, count = display.trails(frames, self._wanted)
            for state, (points, joins) in lines.items():
                self.trails[state].setData(*points.T, connect=joins, skipFiniteCheck=True)
            partial = (
                count * (frames.stop - frames.start) >= TRAIL_POSITIONS
                or len(display.numbers) < wanted.sum() / 2
            )
            self.omission = f"The trails of {count:,} tracks are drawn." if partial else ""
        for state, item in self.points.items():
            points = display.positions[frame, self._wanted & (display.status[frame] == state)]
            some = np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS)).round()
            item.setData(*points[some.astype(int)].T)
        path = display.positions[:, display.numbers == chosen]
        self.chosen.setData(*path[max(frame - 300, 0) : frame + 300].reshape(-1, 2).T)
        self._ring.setData(*path[frame][~np.isnan(path[frame, :, 0])].T)

    def keep_fit(self) -> None:
        if self.fitted:
            self.view.setRange(self._bounds.united(self.picture.boundingRect()), padding=0.01)

    def _pick(self, event: Any) -> None:
        """The nearest point of this frame, or else the nearest trail."""
        if self.display is None:
            return
        place = self.view.mapSceneToView(event.scenePos())
        reach = _REACH * self.view.viewPixelSize()[0]
        span = self._drawn[1]
        step = 1 + (span.stop - span.start) * len(self._wanted) // 300_000
        for frames in (slice(self._frame, self._frame + 1), slice(span.start, span.stop, step)):
            offsets = self.display.positions[frames] - [place.x(), place.y()]
            shown = self._wanted & (self.display.status[frames] != MISSING)
            distances = np.where(shown, np.hypot(offsets[..., 0], offsets[..., 1]), np.inf).min(0)
            if distances.min() < reach:
                self.picked.emit(int(self.display.numbers[distances.argmin()]))
                return
        self.picked.emit(-1)
