"""The one canvas that every tab shares: its views, the ways to look at them, and the readout."""

import math
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QGridLayout,
    QLineEdit,
    QTabBar,
    QWidget,
)

from rankmend_app.widgets.canvas import Canvas
from rankmend_app.widgets.controls import (
    action,
    named,
    padded,
    row,
    styled,
    text_button,
    tool_button,
)
from rankmend_app.widgets.labels import ElidedLabel, plain_label
from rankmend_app.widgets.readout import Readout

BEFORE_KEYS = (Qt.Key.Key_Backslash, Qt.Key.Key_O)
_ZOOM_STEP = 1.25
_PAN_STEP = 0.15  # of the view
_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


class Stage(QWidget):
    """Shows one pane, or several side by side. `bar` holds its controls, and goes above it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        styled(self, "surround")
        self.setAccessibleName("Main view")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.panes: dict[str, QWidget] = {}
        self.shown: list[str] = []
        self.showing_before = False
        self._before = ""
        self._together: Sequence[str] = ()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self.readout = Readout(self)
        self.hint = ElidedLabel(quiet=True)
        self.bar = self._make_bar()

    @property
    def current(self) -> str:
        return list(self.panes)[self.switcher.currentIndex()]

    @property
    def canvases(self) -> list[Canvas]:
        """Those in sight."""
        return [canvas for name in self.shown for canvas in _canvases_of(self.panes[name])]

    def add_pane(self, name: str, pane: QWidget, tip: str) -> None:
        self.panes[name] = pane
        self._grid.addWidget(pane, 0, 0)
        pane.hide()
        number = len(self.panes)
        self._tips[name] = f"{tip} ({number})"
        self.switcher.setTabToolTip(self.switcher.addTab(name), self._tips[name])
        self.addAction(action(self, name, lambda: self.show_pane(name), str(number)))
        for canvas in _canvases_of(pane):
            canvas.view.sigRangeChanged.connect(self._show_zoom)
            canvas.view.sigResized.connect(self._show_zoom)

    def compare(self, before: str, together: Sequence[str]) -> None:
        """Name the pane that shows the input, and those that go side by side."""
        self._before = before
        self._together = together

    def add_tools(self, widget: QWidget) -> None:
        self._tools.layout().addWidget(widget)  # type: ignore[union-attr]

    def is_offered(self, name: str) -> bool:
        return self.switcher.isTabEnabled(list(self.panes).index(name))

    def offer(self, name: str, why_not: str = "", listed: bool = True) -> None:
        """Enable a pane; with `why_not`, disable it for that reason."""
        number = list(self.panes).index(name)
        enabled = listed and not why_not
        if not enabled and name == self.current:
            self.switcher.setCurrentIndex(0)
        self.switcher.setTabEnabled(number, enabled)
        self.switcher.setTabVisible(number, listed)
        self.switcher.updateGeometry()
        self.switcher.setTabToolTip(number, why_not or self._tips[name])
        self._arrange()

    def show_pane(self, name: str) -> None:
        if self.is_offered(name):
            self.switcher.setCurrentIndex(list(self.panes).index(name))

    def show_side_by_side(self, together: bool = True) -> None:
        self.side_by_side.setChecked(together)
        self._arrange()

    def hold_before(self, held: bool) -> None:
        self.showing_before = held
        self.before.setDown(held)
        self._arrange()

    def fit(self) -> None:
        for pane in self.panes.values():
            for canvas in _canvases_of(pane):
                canvas.fit()

    def zoom_by(self, factor: float) -> None:
        for canvas in self.canvases[:1]:
            canvas.zoom_by(factor)

    def show_actual_size(self) -> None:
        if self.canvases and (zoom := self.canvases[0].zoom):
            self.zoom_by(1 / zoom)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            self._hold_space(True)
        elif event.key() in _ARROWS and self.canvases:
            across, down = _ARROWS[event.key()]
            self.canvases[0].pan_by(_PAN_STEP * across, _PAN_STEP * down)
        else:
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and not event.isAutoRepeat():
            self._hold_space(False)
        else:
            super().keyReleaseEvent(event)

    def enterEvent(self, event: Any) -> None:
        """Space must pan here, and not press whichever button was clicked last."""
        typing = isinstance(QApplication.focusWidget(), QAbstractSpinBox | QLineEdit)
        if self.isActiveWindow() and not typing:
            self.setFocus(Qt.FocusReason.MouseFocusReason)

    def focusOutEvent(self, event: Any) -> None:
        self._hold_space(False)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and self.showing_before:
            self.hold_before(False)  # the key's release goes to another window

    def resizeEvent(self, event: Any) -> None:
        self.readout.keep_in_corner()

    def _make_bar(self) -> QWidget:
        self._tips: dict[str, str] = {}
        self.switcher = styled(named(QTabBar(drawBase=False, expanding=False), "Views"), "views")
        self.switcher.currentChanged.connect(self._switch)
        self.side_by_side = action(self, "Side by Side", self._arrange, "Y")
        self.side_by_side.setCheckable(True)
        self.before = text_button(action(self, "Before", lambda: None))
        self.before.setToolTip("Hold to see the input (hold O or \\)")
        self.before.pressed.connect(lambda: self.hold_before(True))
        self.before.released.connect(lambda: self.hold_before(False))
        self.fit_button = text_button(action(self, "Fit", self.fit, "Ctrl+0", "Show all of it"))
        self.actual_size = action(self, "100%", self.show_actual_size, "Z", "Pixel for pixel")
        self.actual_button = text_button(self.actual_size)
        self.zoom = named(plain_label(quiet=True), "Zoom")
        self.zoom.setFixedWidth(self.fontMetrics().horizontalAdvance("8888%"))
        self.zoom.setAlignment(Qt.AlignmentFlag.AlignCenter)
        zoom_in = action(self, "Zoom In", lambda: self.zoom_by(_ZOOM_STEP), "+")
        zoom_in.setShortcuts(["+", "=", "Ctrl++"])  # type: ignore[list-item]
        zoom_out = action(self, "Zoom Out", lambda: self.zoom_by(1 / _ZOOM_STEP), "-")
        self.view_actions = [
            self.side_by_side,
            self.fit_button.defaultAction(),
            self.actual_size,
            zoom_in,
            zoom_out,
        ]
        self.addActions([zoom_in, zoom_out])
        self._tools = row()
        bar = row(
            self.switcher,
            tool_button(self.side_by_side, "view-split-vertical"),
            self._tools,
            self.hint,
            self.before,
            self.fit_button,
            self.actual_button,
            self.zoom,
            grow=self.hint,
        )
        return styled(padded(bar, 6, 4), "bar")

    def _switch(self) -> None:
        self.show_side_by_side(False)

    def _wanted(self) -> list[str]:
        if self.side_by_side.isChecked():
            names = self._together
            if self.current not in names:
                names = [self._before, self.current]
            return [name for name in dict.fromkeys(names) if self.is_offered(name)]
        return [self._before if self.showing_before else self.current]

    def _arrange(self) -> None:
        wanted = self._wanted()
        columns = math.ceil(math.sqrt(len(wanted)))
        if wanted != self.shown:
            for name in self.shown:
                self.panes[name].hide()
            for number, name in enumerate(wanted):
                self._grid.addWidget(self.panes[name], *divmod(number, columns))
                self.panes[name].show()
            for line in range(2):
                self._grid.setColumnStretch(line, int(line < columns))
                self._grid.setRowStretch(line, int(line * columns < len(wanted)))
            self.shown = wanted
            self.readout.raise_()
            self.changed.emit()
        for name in wanted:
            caption = name if len(wanted) > 1 else "Before" if self.showing_before else ""
            for canvas in _canvases_of(self.panes[name]):
                canvas.show_caption(caption)
        self._show_zoom()

    def _hold_space(self, held: bool) -> None:
        for canvas in self.canvases:
            canvas.hold_space(held)

    def _show_zoom(self) -> None:
        zoom = self.canvases[0].zoom if self.canvases else None
        self.zoom.setText(f"{zoom:.0%}" if zoom and zoom < 100 else "")
        self.actual_size.setEnabled(zoom is not None)


def _canvases_of(pane: QWidget) -> list[Canvas]:
    return [pane] if isinstance(pane, Canvas) else pane.findChildren(Canvas)
