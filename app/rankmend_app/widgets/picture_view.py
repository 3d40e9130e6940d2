"""Pictures in a zoomable view. Drawing costs by the screen's pixels, not the picture's."""

from functools import cache
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QBrush, QColor, QImage, QPainter, QTransform

from rankmend.arrays import Array
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.widgets.canvas import Canvas

_SMOOTH_BELOW = 3  # zoom; past it, pixels show as squares
_FIT_PADDING = 0.012
_SQUARE = 8  # of the checkerboard, in screen pixels
_FORMATS = {
    (): QImage.Format.Format_Indexed8,
    (3,): QImage.Format.Format_RGB888,
    (4,): QImage.Format.Format_RGBA8888,
}


def as_qimage(pixels: Array) -> QImage:
    """A view of 8-bit pixels, which must outlive it."""
    height, width = pixels.shape[:2]
    return QImage(pixels.data, width, height, pixels.strides[0], _FORMATS[pixels.shape[2:]])


@cache
def _checkerboard() -> QImage:
    squares = QImage(2, 2, QImage.Format.Format_RGB32)
    squares.fill(QColor("#707070"))
    for corner in (0, 1):
        squares.setPixelColor(corner, corner, QColor("#999999"))
    return squares.scaled(2 * _SQUARE, 2 * _SQUARE)


class PictureItem(pg.GraphicsObject):
    """If `checkered`, transparency shows as a checkerboard, and not as what lies below."""

    def __init__(self, checkered: bool = False) -> None:
        super().__init__()
        self.pyramid: Pyramid | None = None
        self._checkered = checkered

    def show_picture(self, pyramid: Pyramid | None) -> None:
        if pyramid is not self.pyramid:
            self.prepareGeometryChange()
            self.pyramid = pyramid
            self.update()

    def boundingRect(self) -> QRectF:
        return QRectF(0, 0, *self.pyramid.shape[::-1]) if self.pyramid else QRectF()

    def paint(self, painter: QPainter, *_: Any) -> None:
        if self.pyramid is None:
            return
        whole = self.boundingRect()
        needed = whole.width() * abs(painter.deviceTransform().m11())
        levels = self.pyramid.levels
        level = next((level for level in levels[::-1] if level.shape[1] >= needed), levels[0])
        if self._checkered and level.shape[2] == 4:
            brush = QBrush(_checkerboard())
            placed = painter.transform()
            brush.setTransform(QTransform.fromScale(1 / placed.m11(), 1 / placed.m22()))
            painter.fillRect(whole, brush)
        smooth = needed < _SMOOTH_BELOW * whole.width()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        painter.drawImage(whole, as_qimage(level))


class PictureView(Canvas):
    """A picture, with one layer over it."""

    def __init__(self, name: str = "", axes: bool = False) -> None:
        self.picture = PictureItem(checkered=True)
        self.overlay = PictureItem()
        super().__init__(name, axes)
        for depth, item in ((-20, self.picture), (-5, self.overlay)):
            item.setZValue(depth)
            self.addItem(item)

    @property
    def zoom(self) -> float | None:
        width = self.view.viewRect().width()
        return float(self.view.width() * self.devicePixelRatioF() / width) if width else None

    def show_picture(self, pyramid: Pyramid | None, overlay: Pyramid | None = None) -> None:
        before = self.picture.boundingRect()
        self.picture.show_picture(pyramid)
        self.overlay.show_picture(overlay)
        if self.picture.boundingRect() != before:
            self.keep_fit()

    def keep_fit(self) -> None:
        if self.fitted and self.picture.pyramid:
            whole = self.picture.mapRectToParent(self.picture.boundingRect())
            self.view.setRange(whole, padding=_FIT_PADDING)
