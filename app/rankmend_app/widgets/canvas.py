"""The bases of every pyqtgraph view: a scene on the dark surround, and a chart in the theme."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QEvent, QPointF, QRect, Qt, Signal
from PySide6.QtGui import QMouseEvent, QNativeGestureEvent, QPainter, QPalette
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication, QPinchGesture

from rankmend_app.qt.theme import SURROUND
from rankmend_app.widgets.controls import styled
from rankmend_app.widgets.labels import plain_label

pg.setConfigOptions(imageAxisOrder="row-major")

_SURROUND_INK = "#b4b4b4"
_CAPTION_MARGIN = 8
_PANNING_BUTTONS = (Qt.MouseButton.RightButton, Qt.MouseButton.MiddleButton)


class _Plot(pg.PlotWidget):
    def __init__(self, name: str, view: Any = None) -> None:
        super().__init__(viewBox=view, enableMenu=False)
        self.view = self.getViewBox()
        self.setMinimumSize(120, 70)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)  # files dropped here are for the window
        self.hideButtons()

    def _ink_axes(self, ink: Any) -> None:
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(ink)
            self.getAxis(side).setTextPen(ink)
            self.getAxis(side).enableAutoSIPrefix(False)


class Chart(_Plot):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.setMouseEnabled(False, False)
        self._recolour()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and "view" in vars(self):
            self._recolour()
        super().changeEvent(event)

    def _recolour(self) -> None:
        palette = QApplication.palette()
        self.setBackground(palette.color(QPalette.ColorRole.Base))
        self._ink_axes(palette.color(QPalette.ColorRole.PlaceholderText))


class Canvas(_Plot):
    """A scene whose y runs down. The wheel and a pinch zoom; the other buttons, or Space, pan."""

    moved = Signal()  # by the user

    def __init__(self, name: str = "", axes: bool = False, view: Any = None) -> None:
        super().__init__(name, view)
        self.fitted = True
        self.space_held = False
        self._grip: QPointF | None = None
        self._caption = styled(plain_label(), "caption")
        self._caption.setParent(self)
        self._caption.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._caption.move(_CAPTION_MARGIN, _CAPTION_MARGIN)
        self._caption.hide()
        self.setBackground(SURROUND)
        self._ink_axes(_SURROUND_INK)
        self.view.invertY()
        self.view.disableAutoRange()
        if not axes:
            self.hideAxis("left")
            self.hideAxis("bottom")
            self.getPlotItem().layout.setContentsMargins(0, 0, 0, 0)
            self.view.setAspectLocked()
        self.view.sigRangeChangedManually.connect(self._leave_fit)
        self.view.sigResized.connect(self.keep_fit)
        self.viewport().grabGesture(Qt.GestureType.PinchGesture)

    @property
    def zoom(self) -> float | None:
        """Screen pixels to one of the scene's; None where the scene has no pixels."""
        return None

    def show_caption(self, text: str) -> None:
        self._caption.setText(text)
        self._caption.adjustSize()
        self._caption.setVisible(bool(text))

    def fit(self) -> None:
        self.fitted = True
        self.keep_fit()

    def keep_fit(self) -> None:
        if self.fitted:
            self.view.autoRange(padding=0)

    def zoom_by(self, factor: float, centre: QPointF | None = None) -> None:
        self.view.scaleBy((1 / factor, 1 / factor), centre)
        self._leave_fit()

    def pan_by(self, across: float, down: float) -> None:
        """In shares of the view's size."""
        shown = self.view.viewRect()
        self.view.translateBy((across * shown.width(), down * shown.height()))
        self._leave_fit()

    def follow(self, leader: "Canvas") -> None:
        self.fitted = leader.fitted
        if self.fitted:
            self.keep_fit()
        else:
            self.view.setRange(leader.view.viewRect(), padding=0)

    def hold_space(self, held: bool) -> None:
        self.space_held = held
        self.viewport().setCursor(Qt.CursorShape.OpenHandCursor if held else self.tool_cursor())

    def tool_cursor(self) -> Qt.CursorShape:
        return Qt.CursorShape.ArrowCursor

    def pans(self, event: QMouseEvent) -> bool:
        return self.space_held or event.button() in _PANNING_BUTTONS

    def place(self, position: QPointF) -> QPointF:
        """The point of the scene that is at this point of the viewport."""
        place: QPointF = self.view.mapSceneToView(self.mapToScene(position.toPoint()))
        return place

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.pans(event):
            self._grip = self.place(event.position())
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip is None:
            super().mouseMoveEvent(event)
        else:
            self.view.translateBy(self._grip - self.place(event.position()))
            self._leave_fit()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._grip is None:
            super().mouseReleaseEvent(event)
        self._grip = None

    def viewportEvent(self, event: Any) -> bool:
        """A touchpad sends native gestures, and a touch screen Qt's own."""
        if isinstance(event, QNativeGestureEvent):
            if event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
                self.zoom_by(1 + event.value(), self.place(event.position()))
                return True
        elif event.type() == QEvent.Type.Gesture:
            pinch = event.gesture(Qt.GestureType.PinchGesture)
            if isinstance(pinch, QPinchGesture):
                centre = self.viewport().mapFromGlobal(pinch.centerPoint())
                self.zoom_by(pinch.scaleFactor(), self.place(centre))
                return True
        return bool(super().viewportEvent(event))

    def _leave_fit(self) -> None:
        self.fitted = False
        self.moved.emit()


def link(*views: Canvas) -> None:
    """Zooming or panning one view does the same to the others."""

    def lead(leader: Canvas) -> None:
        for view in views:
            if view is not leader:
                view.follow(leader)

    for view in views:
        view.moved.connect(lambda leader=view: lead(leader))


def as_svg(*canvases: Canvas) -> bytes:
    """The canvases side by side."""
    buffer = QBuffer()
    whole = QRect(0, 0, sum(canvas.width() for canvas in canvases), canvases[0].height())
    generator = QSvgGenerator()
    generator.setOutputDevice(buffer)
    generator.setSize(whole.size())
    generator.setViewBox(whole)
    generator.setResolution(canvases[0].logicalDpiX())
    generator.setTitle("Rankmend")
    painter = QPainter(generator)
    left = 0
    for canvas in canvases:
        scatters = [item for item in canvas.scene().items() if isinstance(item, pg.ScatterPlotItem)]
        for item in scatters:
            item.setExportMode(True, {"antialias": True})
        target = QRect(left, 0, canvas.width(), canvas.height())
        pg.QtWidgets.QGraphicsView.render(canvas, painter, target)
        for item in scatters:
            item.setExportMode(False)
        left += canvas.width()
    painter.end()
    return bytes(buffer.data().data())
