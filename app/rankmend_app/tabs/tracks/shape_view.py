"""The 3D points and cameras of a rigid scene. They are projected here, so OpenGL is not needed."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt

from rankmend.arrays import Array
from rankmend.tracks.structure import Structure
from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Canvas

_MOST_POINTS = 6000
_SHADES = 5


class _Turning(pg.ViewBox):
    def __init__(self, turn: Any) -> None:
        super().__init__(enableMenu=False)
        self._turn = turn

    def mouseDragEvent(self, event: Any, axis: Any = None) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        moved = event.pos() - event.lastPos()
        self._turn(moved.x() / 150, moved.y() / 150)


class ShapeView(Canvas):
    def __init__(self) -> None:
        super().__init__(view=_Turning(lambda across, down: self.turn(across, down)))
        self.rotation = np.eye(3)
        self._points = self._cameras = np.empty((0, 3))
        # Far points are paler and smaller.
        self.layers = [
            pg.ScatterPlotItem(
                size=5 - shade / 2, pen=None, brush=(*colours.BLUE, 255 - 42 * shade)
            )
            for shade in range(_SHADES)
        ]
        self._path = pg.ScatterPlotItem(size=8, symbol="t", pen=None, brush=colours.ORANGE)
        for item in (*self.layers[::-1], self._path):
            self.addItem(item)

    def show_structure(self, structure: Structure | None, ran: bool = False) -> None:
        self._points = self._cameras = np.empty((0, 3))
        self.show_title(
            "The scene was taken as non-rigid, so it has no one shape"
            if ran
            else "A rigid scene's shape appears here after Run"
        )
        if structure is not None:
            self.show_title(
                "Drag to turn, scroll to zoom. Triangles: the directions of the cameras."
            )
            points = structure.points[:: 1 + len(structure.points) // _MOST_POINTS]
            points = points[np.isfinite(points).all(1)]
            self._points = points / (np.quantile(np.linalg.norm(points, axis=1), 0.95) or 1)
            towards = structure.rotations[:: 1 + len(structure.rotations) // 200, 2]
            self._cameras = -1.5 * towards[np.isfinite(towards).all(1)]
        self.fit()

    def fit(self) -> None:
        self.rotation = np.eye(3)
        self.view.setRange(QRectF(-1.5, -1.3, 3, 2.6), padding=0)
        self.turn(0, 0)

    def turn(self, across: float, down: float) -> None:
        self.rotation = _about(1, 2, down) @ _about(0, 2, across) @ self.rotation
        placed = self._points @ self.rotation.T
        shades = np.clip((placed[:, 2] + 0.8) / 1.6 * _SHADES, 0, _SHADES - 1).astype(int)
        for shade, layer in enumerate(self.layers):
            layer.setData(*placed[shades == shade, :2].T)
        self._path.setData(*(self._cameras @ self.rotation.T)[:, :2].T)


def _about(first: int, second: int, angle: float) -> Array:
    turn = np.eye(3)
    turn[first, first] = turn[second, second] = np.cos(angle)
    turn[first, second], turn[second, first] = -np.sin(angle), np.sin(angle)
    return turn
