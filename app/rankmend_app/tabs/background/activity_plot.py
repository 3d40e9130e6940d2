"""How much moves in each frame. A click seeks."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal

from rankmend.arrays import Array
from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Chart

_MOST_BARS = 1500


class ActivityPlot(Chart):
    sought = Signal(int)

    def __init__(self) -> None:
        super().__init__("Movement in each frame")
        self.getAxis("left").setWidth(34)
        self.curve = self.plot(pen=pg.mkPen(colours.BLUE), fillLevel=0, brush=(*colours.BLUE, 90))
        self._now = pg.InfiniteLine(pen=pg.mkPen(colours.ORANGE, width=2))
        self._span = pg.LinearRegionItem(
            movable=False, brush=(128, 128, 128, 30), pen=pg.mkPen(colours.GREY)
        )
        self.addItem(self._span)
        self.addItem(self._now)
        self.scene().sigMouseClicked.connect(self._seek)

    def show_activity(self, activity: Array) -> None:
        step = 1 + len(activity) // _MOST_BARS
        peaks = np.maximum.reduceat(np.nan_to_num(activity), np.arange(0, len(activity), step))
        self.curve.setData(step * np.arange(len(peaks)), 100 * peaks)
        highest = max(100 * float(peaks.max()), 1)
        self.setRange(xRange=(0, len(activity) - 1), yRange=(0, highest), padding=0.02)

    def mark(self, frame: int, span: tuple[int, int]) -> None:
        self._now.setPos(frame)
        self._span.setRegion((span[0], span[1] - 1))

    def _seek(self, event: Any) -> None:
        self.sought.emit(round(self.view.mapSceneToView(event.scenePos()).x()))
