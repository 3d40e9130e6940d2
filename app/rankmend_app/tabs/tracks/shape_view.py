"""The 3D points and cameras of a rigid scene. They are projected here, so OpenGL is not needed."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor

from rankmend.arrays import Array
from rankmend.tracks.structure import Structure
from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Canvas

_MOST_POINTS = 6000
_MOST_CAMERAS = 40
_SHADES = 6  # from near to far
_FIRST_TILT = 0.3  # radians, from above
_RADIANS_A_PIXEL = 1 / 150
_REACH = 10  # screen pixels within which a click picks a point
# Lengths are in radii of the cloud of points.
_FARTHEST_CAMERA = 1.5  # farther ones are drawn at this distance, in their true direction
_CAMERA_SIZE = 0.07
_CORNERS = np.array([[-0.7, -0.5, 1], [0.7, -0.5, 1], [0.7, 0.5, 1], [-0.7, 0.5, 1], [0, 0, 0]])
_FRUSTUM = _CAMERA_SIZE * _CORNERS[[4, 0, 1, 4, 2, 3, 4, 1, 2, 3, 0]]  # in one stroke


class _Turning(pg.ViewBox):
    def __init__(self, turn: Any) -> None:
        super().__init__(enableMenu=False)
        self._turn = turn

    def mouseDragEvent(self, event: Any, axis: Any = None) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        moved = (event.pos() - event.lastPos()) * _RADIANS_A_PIXEL
        self._turn(moved.x(), moved.y())


class ShapeView(Canvas):
    """It turns about the scene's upright axis, and tilts."""

    picked = Signal(int)  # a track's number, or -1

    def __init__(self) -> None:
        super().__init__("3D shape", view=_Turning(lambda across, down: self.turn(across, down)))
        self.azimuth = 0.0
        self.tilt = _FIRST_TILT
        self.cameras_drawn_nearer = False
        self._points = np.empty((0, 3))  # upright: x right, y down, z away from the first camera
        self._frusta = np.empty((0, len(_FRUSTUM), 3))
        self._frame = 0
        self._chosen = -1
        self.layers = [_layer(shade / (_SHADES - 1)) for shade in range(_SHADES)]
        self.cameras = pg.PlotCurveItem(pen=pg.mkPen((*colours.ORANGE, 130)), antialias=True)
        self.camera = pg.PlotCurveItem(pen=pg.mkPen("w", width=2), antialias=True)
        self.ring = pg.ScatterPlotItem(size=16, brush=None, pen=pg.mkPen(colours.GREEN, width=3))
        for item in (self.cameras, *self.layers[::-1], self.camera, self.ring):
            self.addItem(item)
        self.scene().sigMouseClicked.connect(self._pick)

    def show_structure(self, structure: Structure) -> None:
        placed = structure.points[np.isfinite(structure.points).all(1)]
        middle = np.quantile(placed, [0.05, 0.95], axis=0).mean(0)
        radius = np.quantile(np.linalg.norm(placed - middle, axis=1), 0.95) or 1
        forward = structure.rotations[:, 2]
        centres = -2 * _FARTHEST_CAMERA * forward
        if structure.centres is not None:
            centres = (structure.centres - middle) / radius
        distance = np.nanmedian(np.linalg.norm(centres, axis=1))
        self.cameras_drawn_nearer = bool(distance > _FARTHEST_CAMERA)
        centres = centres * min(1, _FARTHEST_CAMERA / distance)
        axes = _upright_axes(structure)
        self._points = (structure.points - middle) / radius @ axes.T
        self._frusta = (centres[:, None] + _FRUSTUM @ structure.rotations) @ axes.T
        self.fit()

    def mark(self, frame: int, chosen: int) -> None:
        self._frame = frame
        self._chosen = chosen
        self._draw_marks()

    def fit(self) -> None:
        self.azimuth = 0.0
        self.tilt = _FIRST_TILT
        super().fit()
        self.turn(0, 0)

    def keep_fit(self) -> None:
        if self.fitted:
            self.view.setRange(QRectF(-1.7, -1.15, 3.4, 2.3), padding=0)

    def pan_by(self, across: float, down: float) -> None:
        self.turn(across, down)

    def turn(self, across: float, down: float) -> None:
        self.azimuth += across
        self.tilt = float(np.clip(self.tilt + down, -np.pi / 2, np.pi / 2))
        points = self._turned(self._points[:: 1 + len(self._points) // _MOST_POINTS])
        points = points[np.isfinite(points).all(1)]
        shades = np.clip((points[:, 2] + 0.7) / 1.4 * _SHADES, 0, _SHADES - 1).astype(int)
        for shade, layer in enumerate(self.layers):
            layer.setData(*points[shades == shade, :2].T)
        self._draw_frusta(self.cameras, self._frusta[:: 1 + len(self._frusta) // _MOST_CAMERAS])
        self._draw_marks()

    def _turned(self, points: Array) -> Array:
        turned: Array = points @ (_about(1, 2, self.tilt) @ _about(0, 2, self.azimuth)).T
        return turned

    def _draw_frusta(self, item: pg.PlotCurveItem, frusta: Array) -> None:
        frusta = frusta[np.isfinite(frusta).all((1, 2))]
        joins = np.tile(np.arange(len(_FRUSTUM)) < len(_FRUSTUM) - 1, len(frusta))
        item.setData(*self._turned(frusta.reshape(-1, 3))[:, :2].T, connect=joins)

    def _draw_marks(self) -> None:
        self._draw_frusta(self.camera, self._frusta[self._frame : self._frame + 1])
        chosen = self._points[[self._chosen] if 0 <= self._chosen < len(self._points) else []]
        self.ring.setData(*self._turned(chosen[np.isfinite(chosen).all(1)])[:, :2].T)

    def _pick(self, event: Any) -> None:
        place: QPointF = self.view.mapSceneToView(event.scenePos())
        offsets = self._turned(self._points)[:, :2] - [place.x(), place.y()]
        distances = np.nan_to_num(np.hypot(*offsets.T), nan=np.inf)
        near = len(distances) and distances.min() < _REACH * self.view.viewPixelSize()[0]
        self.picked.emit(int(distances.argmin()) if near else -1)


def _layer(depth: float) -> pg.ScatterPlotItem:
    """Far points are darker and smaller."""
    colour = QColor.fromHslF(0.53 + 0.08 * depth, 0.8, 0.72 - 0.42 * depth)
    return pg.ScatterPlotItem(size=5 - 2 * depth, pen=None, brush=colour)


def _upright_axes(structure: Structure) -> Array:
    down = -structure.up
    right = structure.rotations[np.isfinite(structure.rotations).all((1, 2))][0, 0]
    away = np.cross(right, down)
    away /= np.linalg.norm(away) or 1
    return np.stack([np.cross(down, away), down, away])


def _about(first: int, second: int, angle: float) -> Array:
    turn = np.eye(3)
    turn[first, first] = turn[second, second] = np.cos(angle)
    turn[first, second] = -np.sin(angle)
    turn[second, first] = np.sin(angle)
    return turn
