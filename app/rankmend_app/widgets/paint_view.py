"""A picture view on which a mask can be painted."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPolygonF

from rankmend.arrays import Array
from rankmend_app.support import colours
from rankmend_app.widgets.mask_history import EditableMask
from rankmend_app.widgets.picture_view import PictureView, as_qimage

_TINTS = [0] + [QColor(*colours.SERIES[(k + 3) % 7], 130).rgba() for k in range(255)]
_LEFT = Qt.MouseButton.LeftButton


class _OutputArrays(pg.GraphicsObject):
    """The mask, the brush's outline and the shape being drawn."""

    def __init__(self) -> None:
        super().__init__()
        self.labels: Array | None = None
        self.outline: list[QPointF] = []
        self.brush: tuple[QPointF, float] | None = None
        self.shows_mask = True

    def boundingRect(self) -> QRectF:
        return (
            QRectF()
            if self.labels is None
            else QRectF(0, 0, *self.labels.shape[::-1]).adjusted(-500, -500, 500, 500)
        )

    def paint(self, painter: QPainter, *_: Any) -> None:
        if self.labels is None:
            return
        image = as_qimage(self.labels)
        image.setColorTable(_TINTS)
        if self.shows_mask:
            painter.drawImage(0, 0, image)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour, thickness in (("k", 3), ("w", 1)):
            painter.setPen(pg.mkPen(colour, width=thickness))
            painter.drawPolygon(QPolygonF(self.outline))
            if self.brush:
                painter.drawEllipse(self.brush[0], self.brush[1], self.brush[1])


class PaintView(PictureView):
    """The left button uses `tool`, and with Shift takes paint away. The other buttons pan."""

    painted = Signal()
    hovered = Signal(QPointF)
    colour_picked = Signal(int, int, bool)  # x, y, whether to take away

    def __init__(self, title: str = "") -> None:
        super().__init__(title)
        self.editable: EditableMask | None = None
        self.tool, self.brush_size, self.label = "move", 20, 1
        self.sheet, self._points, self._erasing = (
            _OutputArrays(),
            list[tuple[float, float]](),
            False,
        )
        self.addItem(self.sheet)
        self._panning: QPointF | None = None
        # A number box that kept the focus would swallow Undo and the tools' keys.
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def edit(self, labels: Array) -> None:
        self.editable, self._points = EditableMask(labels), []
        self.sheet.prepareGeometryChange()
        self.sheet.labels = self.editable.labels
        self.sheet.update()

    def grabs(self, place: QPointF) -> bool:
        """Whether something other than the tool takes a press here."""
        return False

    def mousePressEvent(self, event: QMouseEvent) -> None:
        place = self._place(event)
        if event.button() == Qt.MouseButton.RightButton:
            self._panning = place
        elif (
            event.button() != _LEFT or self.tool == "move" or not self.editable or self.grabs(place)
        ):
            super().mousePressEvent(event)
        else:
            self._erasing = self.tool == "eraser" or bool(
                event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            )
            self.sheet.shows_mask = True
            self._points = [(place.x(), place.y())]
            self._extend(place)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = self._place(event)
        self.hovered.emit(place)
        round_tool = self.tool in ("brush", "eraser") and not self.grabs(place)
        self.sheet.brush = (place, self.brush_size / 2) if round_tool else None
        if self._panning is not None:
            self.view.translateBy(self._panning - place)
            self.view.sigRangeChangedManually.emit([True, True])
        elif self._points:
            self._extend(place)
        else:
            super().mouseMoveEvent(event)
        if self.tool != "move":
            self.sheet.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            self._panning = None
        elif not (self._points and self.editable and event.button() == _LEFT):
            super().mouseReleaseEvent(event)
        else:
            (x, y), corners = self._points[0], [(p.x(), p.y()) for p in self.sheet.outline]
            self._points, self.sheet.outline = [], []
            if self.tool == "colour" and self.picture.boundingRect().adjusted(
                0, 0, -1e-6, -1e-6
            ).contains(x, y):
                self.colour_picked.emit(int(x), int(y), self._erasing)
            elif len(set(corners)) > 2:
                self.editable.polygon(corners, 0 if self._erasing else self.label)
            self.sheet.update()
            if self.editable.commit():
                self.painted.emit()

    def leaveEvent(self, event: Any) -> None:
        self.sheet.brush = None
        self.sheet.update()
        super().leaveEvent(event)

    def _place(self, event: QMouseEvent) -> QPointF:
        place: QPointF = self.view.mapSceneToView(self.mapToScene(event.position().toPoint()))
        return place

    def _extend(self, place: QPointF) -> None:
        (left, top), (x, y) = self._points[0], (place.x(), place.y())
        if self.tool in ("brush", "eraser") and self.editable:
            self.editable.line(
                self._points[-1], (x, y), self.brush_size, 0 if self._erasing else self.label
            )
        self._points.append((x, y))
        corners = {"lasso": self._points, "rectangle": [(left, top), (x, top), (x, y), (left, y)]}
        self.sheet.outline = [QPointF(*corner) for corner in corners.get(self.tool, [])]
        self.sheet.update()
