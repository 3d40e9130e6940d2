"""How much moves in each frame. A click seeks."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal

from rankmend.arrays import Array
from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Canvas


class ActivityPlot(Canvas):
    sought = Signal(int)

    def __init__(self) -> None:
        super().__init__("Activity, % of each frame. Click to seek.", axes=True)
        self.setMouseEnabled(False, False)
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
        step = 1 + len(activity) // 1500
        peaks = np.maximum.reduceat(np.nan_to_num(activity), np.arange(0, len(activity), step))
        self.curve.setData(1 + step * np.arange(len(peaks)), 100 * peaks)
        self.setRange(
            xRange=(1, len(activity)), yRange=(0, max(100 * float(peaks.max()), 1)), padding=0.02
        )

    def mark(self, frame: int, span: tuple[int, int]) -> None:
        self._now.setPos(frame + 1)
        self._span.setRegion((span[0] + 1, span[1]))

    def _seek(self, event: Any) -> None:
        self.sought.emit(round(self.view.mapSceneToView(event.scenePos()).x()) - 1)
