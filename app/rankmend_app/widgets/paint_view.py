"""A picture view on which a mask can be painted."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPolygonF

from rankmend.arrays import Array
from rankmend_app.support import colours
from rankmend_app.widgets.editable_mask import EditableMask
from rankmend_app.widgets.picture_view import PictureView, as_qimage

_OPACITY = 130
_TINTS = [0] + [QColor(*colours.of_label(label), _OPACITY).rgba() for label in range(1, 256)]
_BRUSH_REACH = 500  # pixels beyond the picture, in which the brush's outline is still drawn
_ROUND_TOOLS = ("brush", "eraser")
_LEFT = Qt.MouseButton.LeftButton


class _PaintLayer(pg.GraphicsObject):
    """The mask, the brush's outline and the shape being drawn."""

    def __init__(self) -> None:
        super().__init__()
        self.editable: EditableMask | None = None
        self.outline: list[QPointF] = []
        self.pointer: QPointF | None = None
        self.brush_size = 20
        self.shows_mask = True  # or else the latest strokes only
        self.has_strokes = False

    def boundingRect(self) -> QRectF:
        if self.editable is None:
            return QRectF()
        whole = QRectF(0, 0, *self.editable.labels.shape[::-1])
        return whole.adjusted(-_BRUSH_REACH, -_BRUSH_REACH, _BRUSH_REACH, _BRUSH_REACH)

    def paint(self, painter: QPainter, *_: Any) -> None:
        if self.editable is None:
            return
        if self.shows_mask or self.has_strokes:
            image = as_qimage(self.editable.labels if self.shows_mask else self.editable.fresh)
            image.setColorTable(_TINTS)
            painter.drawImage(0, 0, image)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour, thickness in (("k", 3), ("w", 1)):
            painter.setPen(pg.mkPen(colour, width=thickness))
            painter.drawPolygon(QPolygonF(self.outline))
            if self.pointer is not None:
                painter.drawEllipse(self.pointer, self.brush_size / 2, self.brush_size / 2)


class PaintView(PictureView):
    """The left button uses `tool`, and with Shift takes paint away."""

    began = Signal()
    painted = Signal()
    hovered = Signal(QPointF)
    colour_picked = Signal(int, int, bool)  # x, y, whether to take away

    def __init__(self, name: str = "") -> None:
        super().__init__(name)
        self.tool = "move"
        self.label = 1
        self.layer = _PaintLayer()
        self._points: list[tuple[float, float]] = []
        self._erasing = False
        self.addItem(self.layer)

    @property
    def editable(self) -> EditableMask | None:
        return self.layer.editable

    def edit(self, labels: Array) -> None:
        self._points = []
        self.layer.prepareGeometryChange()
        if self.editable and self.editable.labels.shape == labels.shape:
            self.editable.reset(labels)
        else:
            self.layer.editable = EditableMask(labels)
        self.layer.has_strokes = False
        self.layer.update()

    def forget_strokes(self) -> None:
        if self.editable and self.layer.has_strokes and not self._points:
            self.editable.forget_strokes()
            self.layer.has_strokes = False
            self.layer.update()

    def tool_cursor(self) -> Qt.CursorShape:
        return Qt.CursorShape.OpenHandCursor if self.tool == "move" else Qt.CursorShape.CrossCursor

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.pans(event) or event.button() != _LEFT or self.tool == "move" or not self.editable:
            super().mousePressEvent(event)
            return
        place = self.place(event.position())
        shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        self._erasing = self.tool == "eraser" or shifted
        self._points = [(place.x(), place.y())]
        self.layer.has_strokes = True
        self.began.emit()
        self._extend(place)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = self.place(event.position())
        self.hovered.emit(place)
        self.layer.pointer = place if self.tool in _ROUND_TOOLS and not self.space_held else None
        if self._points:
            self._extend(place)
        else:
            super().mouseMoveEvent(event)
        if self.tool != "move":
            self.layer.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if not (self._points and self.editable and event.button() == _LEFT):
            super().mouseReleaseEvent(event)
            return
        x, y = self._points[0]
        corners = [(corner.x(), corner.y()) for corner in self.layer.outline]
        self._points = []
        self.layer.outline = []
        height, width = self.editable.labels.shape
        if self.tool == "colour" and 0 <= x < width and 0 <= y < height:
            self.colour_picked.emit(int(x), int(y), self._erasing)
        elif len(set(corners)) > 2:
            self.editable.polygon(corners, self._paint)
        self.layer.update()
        if self.editable.commit():
            self.painted.emit()
        else:
            self.forget_strokes()

    def leaveEvent(self, event: Any) -> None:
        self.layer.pointer = None
        self.layer.update()
        super().leaveEvent(event)

    @property
    def _paint(self) -> int:
        return 0 if self._erasing else self.label

    def _extend(self, place: QPointF) -> None:
        left, top = self._points[0]
        x, y = place.x(), place.y()
        if self.tool in _ROUND_TOOLS and self.editable:
            self.editable.line(self._points[-1], (x, y), self.layer.brush_size, self._paint)
        self._points.append((x, y))
        corners = {"lasso": self._points, "rectangle": [(left, top), (x, top), (x, y), (left, y)]}
        self.layer.outline = [QPointF(*corner) for corner in corners.get(self.tool, [])]
        self.layer.update()
