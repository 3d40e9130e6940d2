"""The status bar: what to do next, or what is being done, how long it has left, and Stop."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QProgressBar, QStatusBar

from rankmend_app.qt.worker import Update
from rankmend_app.widgets.controls import named, text_button
from rankmend_app.widgets.labels import ElidedLabel, plain_label

_BAR_STEPS = 1000
_FIRST_ESTIMATE = 0.05  # of the job, before which its pace says little
_MINUTES_FROM = 90  # seconds


class Status(QStatusBar):
    def __init__(self, stop: QAction) -> None:
        super().__init__(sizeGripEnabled=False)
        self.text = ElidedLabel()
        self.preparation = plain_label(quiet=True)
        self.stop = text_button(stop)
        self.stop.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._left = plain_label(quiet=True)
        self._bar = named(QProgressBar(textVisible=False), "Progress")
        self._bar.setFixedWidth(180)
        self.setContentsMargins(8, 0, 6, 0)
        self.addWidget(self.text, 1)
        for widget in (self.preparation, self._left, self._bar, self.stop):
            self.addPermanentWidget(widget)

    def show_activity(self, text: str, busy: bool, update: Update | None) -> None:
        self.text.setText(text)
        self._bar.setVisible(busy)
        self._bar.setRange(0, _BAR_STEPS if update else 0)
        self._bar.setValue(int(_BAR_STEPS * update.fraction) if update else 0)
        self._left.setText(_time_left(update) if update else "")

    def show_preparation(self, text: str, done: int, total: int) -> None:
        self.preparation.setText(
            f"{text} for this computer ({done + 1} of {total})" if text else ""
        )


def _time_left(update: Update) -> str:
    if update.fraction < _FIRST_ESTIMATE or update.seconds < 1:
        return ""
    seconds = update.seconds * (1 - update.fraction) / update.fraction
    if seconds > _MINUTES_FROM:
        return f"about {seconds / 60:.0f} min left"
    return f"about {max(seconds, 1):.0f} s left"
