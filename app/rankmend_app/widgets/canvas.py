"""The base of every pyqtgraph view: it follows the theme, and can be saved as a picture."""

import html
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QEvent, QRect, Qt
from PySide6.QtGui import QPainter, QPalette
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication

pg.setConfigOptions(imageAxisOrder="row-major")


class Canvas(pg.PlotWidget):
    """With `axes`, a chart; without, a scene in pixels whose y runs down."""

    def __init__(self, title: str = "", axes: bool = False, view: Any = None) -> None:
        super().__init__(viewBox=view, enableMenu=False)
        self.view = self.getViewBox()
        self._title, self._legend = title, None
        self.setMinimumSize(120, 90)
        self.setAccessibleName(title)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)  # files dropped here are for the window
        self.hideButtons()
        if not axes:
            self.hideAxis("left")
            self.hideAxis("bottom")
            self.view.setAspectLocked()
            self.view.invertY()
        self._recolour()

    def show_title(self, title: str) -> None:
        if title != self._title:
            self._title = title
            self._draw_title()

    def legend(self, **settings: Any) -> Any:
        self._legend = self.addLegend(verSpacing=-6, labelTextSize="8pt", **settings)
        self._recolour()
        return self._legend

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and "_legend" in vars(self):
            self._recolour()
        super().changeEvent(event)

    def resizeEvent(self, event: Any) -> None:
        if "_legend" in vars(self):
            self._draw_title()
        super().resizeEvent(event)

    def _draw_title(self) -> None:
        # pyqtgraph makes a plot as wide as its title, which would push the view out of sight.
        room = self.width() - 20 - 55 * self.getAxis("left").isVisible()
        text = self.fontMetrics().elidedText(self._title, Qt.TextElideMode.ElideRight, room)
        ink = QApplication.palette().color(QPalette.ColorRole.Text)
        self.setTitle(html.escape(text) or None, color=ink, size=f"{self.font().pointSize()}pt")

    def _recolour(self) -> None:
        palette = QApplication.palette()
        ink, paper = palette.color(QPalette.ColorRole.Text), palette.color(QPalette.ColorRole.Base)
        self.setBackground(paper)
        self._draw_title()
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(palette.color(QPalette.ColorRole.PlaceholderText))
            self.getAxis(side).setTextPen(ink)
        if self._legend is not None:
            paper.setAlpha(200)
            self._legend.setBrush(paper)
            self._legend.setLabelTextColor(ink)
            for _, label in self._legend.items:
                label.setText(label.text, color=ink)


def as_svg(*canvases: Canvas) -> bytes:
    """The canvases side by side."""
    buffer, generator = QBuffer(), QSvgGenerator()
    whole = QRect(0, 0, sum(canvas.width() for canvas in canvases), canvases[0].height())
    generator.setOutputDevice(buffer)
    generator.setSize(whole.size())
    generator.setViewBox(whole)
    generator.setResolution(canvases[0].logicalDpiX())
    generator.setTitle("Rankmend")
    painter, left = QPainter(generator), 0
    for canvas in canvases:
        for item in canvas.scene().items():
            if isinstance(item, pg.ScatterPlotItem):
                item.setExportMode(True, {"antialias": True})
        pg.QtWidgets.QGraphicsView.render(
            canvas, painter, QRect(left, 0, canvas.width(), canvas.height())
        )
        for item in canvas.scene().items():
            if isinstance(item, pg.ScatterPlotItem):
                item.setExportMode(False)
        left += canvas.width()
    painter.end()
    return bytes(buffer.data().data())
