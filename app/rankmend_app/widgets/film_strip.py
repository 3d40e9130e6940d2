"""A slim row of thumbnails, of which one is chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPalette, QPen, QPixmap
from PySide6.QtWidgets import QFrame, QListWidget, QListWidgetItem, QStyle, QStyledItemDelegate

from rankmend.arrays import Array
from rankmend_app.widgets.controls import named, styled
from rankmend_app.widgets.picture_view import as_qimage

_HEIGHT = 60
_WIDTHS = (64, 110)
_GAP = 3


@dataclass(frozen=True)
class Marking:
    caption: str
    left_out: bool = False
    paint: tuple[int, int, int] | None = None  # the colour of the brush that stands for it


class FilmStrip(QListWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        styled(named(self, name), "clear")
        self.pictures: list[QPixmap] = []
        self.markings: Sequence[Marking] = ()
        self.setFlow(QListWidget.Flow.LeftToRight)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setItemDelegate(_Thumbnail(self))
        self.setFixedHeight(_HEIGHT + 2 * _GAP + 9)

    def show_pictures(self, names: Sequence[str], thumbnails: Sequence[Array], chosen: int) -> None:
        self.blockSignals(True)
        self.clear()
        self.pictures = [QPixmap.fromImage(as_qimage(pixels)) for pixels in thumbnails]
        self.markings = [Marking(name) for name in names]
        for name, picture in zip(names, self.pictures, strict=True):
            width = min(max(_HEIGHT * picture.width() // picture.height(), _WIDTHS[0]), _WIDTHS[1])
            item = QListWidgetItem(name, self)
            item.setToolTip(f"<p>{escape(name)}</p>")
            item.setSizeHint(QSize(width + 2 * _GAP, _HEIGHT + 2 * _GAP))
        self.setCurrentRow(chosen)
        self.blockSignals(False)

    def show_markings(self, markings: Sequence[Marking]) -> None:
        self.markings = markings
        self.viewport().update()

    def keyboardSearch(self, search: str) -> None:
        """Letters are the tools' keys."""


class _Thumbnail(QStyledItemDelegate):
    def __init__(self, strip: FilmStrip) -> None:
        super().__init__(strip)
        self._strip = strip

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        picture = self._strip.pictures[index.row()]
        marking = self._strip.markings[index.row()]
        box = QRect(option.rect.x() + _GAP, _GAP, option.rect.width() - 2 * _GAP, _HEIGHT)
        target = QRect(box)
        target.setSize(picture.size().scaled(box.size(), Qt.AspectRatioMode.KeepAspectRatio))
        target.moveCenter(box.center())
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.fillRect(box, QColor("black"))
        painter.setOpacity(0.3 if marking.left_out else 1)
        painter.drawPixmap(target, picture)
        painter.setOpacity(1)
        font = painter.font()
        font.setPointSizeF(0.85 * font.pointSizeF())
        font.setStrikeOut(marking.left_out)
        painter.setFont(font)
        metrics = painter.fontMetrics()
        band = box.adjusted(0, box.height() - metrics.height(), 0, 0)
        painter.fillRect(band, QColor(0, 0, 0, 160))
        painter.setPen(QColor("white"))
        text = metrics.elidedText(marking.caption, Qt.TextElideMode.ElideMiddle, band.width() - 2)
        painter.drawText(band, Qt.AlignmentFlag.AlignCenter, text)
        if marking.paint:
            painter.fillRect(box.x(), box.y(), 12, 12, QColor(*marking.paint))
        if option.state & QStyle.StateFlag.State_Selected:
            accent = option.palette.color(QPalette.ColorRole.Highlight)
            painter.setPen(QPen(accent, 3, j=Qt.PenJoinStyle.MiterJoin))
            painter.drawRect(box.adjusted(-1, -1, 0, 0))
        painter.restore()
