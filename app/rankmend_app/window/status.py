"""The status bar: what the current tab is doing, how long it has left, and Stop."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QProgressBar, QStatusBar, QToolButton

from rankmend_app.qt.worker import Update
from rankmend_app.widgets.labels import ElidedLabel, plain_label


class Status(QStatusBar):
    def __init__(self, stop: QAction) -> None:
        super().__init__()
        self.text, self._left = ElidedLabel(), plain_label()
        self._bar, self.stop = QProgressBar(), QToolButton()
        self._bar.setFixedWidth(200)
        self._bar.setTextVisible(False)
        self.stop.setDefaultAction(stop)
        self.stop.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.addWidget(self.text, 1)
        for widget in (self._left, self._bar, self.stop):
            self.addPermanentWidget(widget)

    def show_activity(self, text: str, busy: bool, update: Update | None) -> None:
        self.text.setText(f"{update.stage}…" if busy and update and update.stage else text)
        self._bar.setVisible(busy)
        self._bar.setRange(0, 1000 if update else 0)
        self._bar.setValue(int(1000 * update.fraction) if update else 0)
        self._left.setText(_time_left(update) if busy and update else "")


def _time_left(update: Update) -> str:
    if update.fraction < 0.05 or update.seconds < 1:
        return ""
    seconds = update.seconds * (1 - update.fraction) / update.fraction
    return (
        f"about {seconds / 60:.0f} min left"
        if seconds > 90
        else f"about {max(seconds, 1):.0f} s left"
    )
