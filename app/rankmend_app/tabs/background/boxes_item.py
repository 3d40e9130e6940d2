"""Boxes around what moves, drawn sharp at any zoom."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from rankmend.arrays import Array
from rankmend_app.support import colours

_OUTLINE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


class BoxesItem(pg.PlotCurveItem):
    def __init__(self) -> None:
        super().__init__(pen=pg.mkPen(colours.YELLOW, width=1.5))
        self.count = 0

    def show_boxes(self, boxes: Array | Any) -> None:
        """Each row begins with x, y, width and height."""
        boxes = np.asarray(boxes, float).reshape(len(boxes), -1) if len(boxes) else np.zeros((0, 4))
        corners = boxes[:, None, :2] + _OUTLINE * boxes[:, None, 2:4]
        joins = np.tile(np.arange(len(_OUTLINE)) < len(_OUTLINE) - 1, len(boxes))
        self.count = len(boxes)
        self.setData(*corners.reshape(-1, 2).T, connect=joins)
