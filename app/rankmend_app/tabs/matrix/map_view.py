"""A heat map with the names of its rows and columns, and its colour scale."""

import numpy as np
from PySide6.QtCore import QPointF, QRect, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rankmend.arrays import Array
from rankmend_app.jobs.matrix.display import ColourScale, Shown
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.widgets.controls import column
from rankmend_app.widgets.name_axis import name_ticks
from rankmend_app.widgets.picture_view import PictureView, as_qimage

_INK = "#c8c8c8"
_RAMP = (180, 10)  # pixels


class _Map(PictureView):
    hovered = Signal(QPointF)

    @property
    def zoom(self) -> None:
        return None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.hovered.emit(self.place(event.position()))
        super().mouseMoveEvent(event)


class _Scale(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scale: ColourScale | None = None
        self.setFixedHeight(self.fontMetrics().height() + 12)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.scale is None:
            return
        painter = QPainter(self)
        painter.setPen(QColor(_INK))
        middle = Qt.AlignmentFlag.AlignVCenter
        ramp = QRect(0, 0, min(_RAMP[0], self.width() // 4), _RAMP[1])
        ramp.moveCenter(self.rect().center())
        ramp.moveLeft(70)
        colours = np.ascontiguousarray(self.scale.colours[None])
        painter.drawImage(ramp, as_qimage(colours))
        left = QRect(0, 0, ramp.left() - 6, self.height())
        painter.drawText(left, Qt.AlignmentFlag.AlignRight | middle, f"{self.scale.low:.3g}")
        high = f"{self.scale.high:.3g} {self.scale.unit}"
        painter.drawText(self.rect().adjusted(ramp.right() + 8, 0, 0, 0), middle, high)
        start = ramp.right() + 30 + self.fontMetrics().horizontalAdvance(high)
        gap = QRect(start, ramp.top(), ramp.height(), ramp.height())
        painter.setBrush(QColor(*[self.scale.gap_colour] * 3))
        painter.drawRect(gap)
        painter.drawText(self.rect().adjusted(gap.right() + 8, 0, 0, 0), middle, "missing")


class MapView(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.canvas = _Map(name, axes=True)
        self.canvas.getPlotItem().layout.setContentsMargins(4, 8, 12, 0)
        self.legend = _Scale()
        column(self.canvas, self.legend, grow=self.canvas, spacing=0, holder=self)

    def show_table(self, shown: Shown, scale: ColourScale) -> None:
        self.legend.scale = scale
        self.legend.update()
        for axis, side in enumerate(("left", "bottom")):
            name_ticks(
                self.canvas.getAxis(side),
                shown.shape[axis],
                lambda line, axis=axis: line_name(shown, axis, line),  # type: ignore[misc]
                shown.steps[axis],
            )

    def show_map(self, pixels: Array | None) -> None:
        self.canvas.show_picture(None if pixels is None else Pyramid((pixels,), pixels.shape[:2]))


def line_name(shown: Shown, axis: int, line: int) -> str:
    names = (shown.row_names, shown.column_names)[axis]
    return names[line] if names else str(line + 1)
