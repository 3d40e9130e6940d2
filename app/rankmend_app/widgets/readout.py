"""The small readout over a view: a few figures, and the trace of the first."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from rankmend_app.support import colours

_PADDING = 8
_MARGIN = 8  # to the corner of the view
_TRACE_HEIGHT = 24
_WIDTHS = (150, 330)


class Readout(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.figures: Mapping[str, str] = {}
        self.trace: Sequence[Sequence[float]] = ()
        self.hide()

    def show_figures(self, figures: Mapping[str, str], trace: Sequence[Sequence[float]]) -> None:
        """`trace` holds pairs of seconds and value."""
        self.figures = figures
        self.trace = trace if len(trace) > 2 else ()
        lines = [f"{name}    {text}" for name, text in figures.items()]
        self.setAccessibleName("; ".join(lines))
        metrics = self.fontMetrics()
        width = max(map(metrics.horizontalAdvance, lines), default=0) + 2 * _PADDING
        height = len(lines) * metrics.lineSpacing() + 2 * _PADDING
        self.resize(int(np.clip(width, *_WIDTHS)), height + (_TRACE_HEIGHT if self.trace else 0))
        self.keep_in_corner()
        self.setVisible(bool(figures))
        self.raise_()
        self.update()

    def keep_in_corner(self) -> None:
        if parent := self.parentWidget():
            self.move(parent.width() - self.width() - _MARGIN, _MARGIN)

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(16, 16, 16, 200))
        painter.drawRoundedRect(self.rect(), 6, 6)
        metrics = self.fontMetrics()
        line = QRectF(_PADDING, _PADDING, self.width() - 2 * _PADDING, metrics.lineSpacing())
        for name, text in self.figures.items():
            room = int(line.width()) - metrics.horizontalAdvance(f"{name}  ")
            painter.setPen(QColor("#b4b4b4"))
            painter.drawText(line, name)
            painter.setPen(QColor("white"))
            shown = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room)
            painter.drawText(line, Qt.AlignmentFlag.AlignRight, shown)
            line.translate(0, line.height())
        if self.trace:
            points = np.array(self.trace)
            shares = (points - points.min(0)) / np.maximum(np.ptp(points, axis=0), 1e-12)
            across = line.left() + shares[:, 0] * line.width()
            down = line.top() + _TRACE_HEIGHT - shares[:, 1] * (_TRACE_HEIGHT - 4)
            painter.setPen(QPen(QColor(*colours.TEAL), 1.5))
            painter.drawPolyline(QPolygonF(list(map(QPointF, across, down))))
