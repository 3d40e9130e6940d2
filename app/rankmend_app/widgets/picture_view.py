"""Pictures in a zoomable view. Drawing costs by the screen's pixels, not the picture's."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from rankmend.arrays import Array
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.widgets.canvas import Canvas


def as_qimage(pixels: Array) -> QImage:
    """A view of 8-bit pixels, which must outlive it."""
    kinds = QImage.Format
    kind = (
        kinds.Format_Indexed8
        if pixels.ndim == 2
        else (kinds.Format_RGB888, kinds.Format_RGBA8888)[pixels.shape[2] - 3]
    )
    return QImage(pixels.data, pixels.shape[1], pixels.shape[0], pixels.strides[0], kind)


class PictureItem(pg.GraphicsObject):
    def __init__(self) -> None:
        super().__init__()
        self.pyramid: Pyramid | None = None
        self._from_x = 0.0

    def show_picture(self, pyramid: Pyramid | None) -> None:
        self.prepareGeometryChange()
        self.pyramid = pyramid
        self.update()

    def hide_left_of(self, x: float) -> None:
        self._from_x = x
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
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, needed < 3 * whole.width())
        if self._from_x > 0:
            painter.setClipRect(
                whole.adjusted(min(self._from_x, whole.width()), 0, 0, 0),
                pg.QtCore.Qt.ClipOperation.IntersectClip,
            )
        painter.drawImage(whole, as_qimage(level))


class PictureView(Canvas):
    """A picture, with one layer over it."""

    def __init__(self, title: str = "", view: Any = None) -> None:
        super().__init__(title, view=view)
        self.picture, self.overlay = PictureItem(), PictureItem()
        for depth, item in ((-20, self.picture), (-5, self.overlay)):
            item.setZValue(depth)
            self.addItem(item)
        self.view.disableAutoRange()
        self._fitted = True
        self.view.sigRangeChangedManually.connect(self._leave_fit)
        self.view.sigResized.connect(self._keep_fit)

    def show_picture(self, pyramid: Pyramid | None, overlay: Pyramid | None = None) -> None:
        before = self.picture.boundingRect()
        self.picture.show_picture(pyramid)
        self.overlay.show_picture(overlay)
        if self.picture.boundingRect() != before:
            self._keep_fit()

    def fit(self) -> None:
        self._fitted = True
        self._keep_fit()

    def _leave_fit(self) -> None:
        self._fitted = False

    def _keep_fit(self) -> None:
        if self._fitted and self.picture.pyramid:
            self.view.setRange(
                self.picture.mapRectToParent(self.picture.boundingRect()), padding=0.01
            )


def link(*views: Canvas) -> None:
    """Zooming or panning one view does the same to the others."""

    def follow(leader: Canvas) -> None:
        for view in views:
            if view is not leader:
                view.view.setRange(leader.view.viewRect(), padding=0)
                if isinstance(view, PictureView):
                    view._leave_fit()

    for view in views:
        view.view.sigRangeChangedManually.connect(lambda _, leader=view: follow(leader))
