"""A frame slider with play."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QHBoxLayout, QSlider, QToolButton, QWidget

from rankmend_app.qt.theme import icon
from rankmend_app.widgets.controls import tipped
from rankmend_app.widgets.labels import plain_label


class Timeline(QWidget):
    moved = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.play = tipped(QToolButton(autoRaise=True), "Play or pause")
        self.play.setAccessibleName("Play")
        self.play.setCheckable(True)
        self.play.toggled.connect(self._set_playing)
        self.slider = tipped(QSlider(Qt.Orientation.Horizontal), "The frame shown")
        self.slider.valueChanged.connect(self._announce)
        self._label, self._timer = plain_label(), QTimer(self)
        self._timer.timeout.connect(
            lambda: self.seek((self.frame + 1) % (self.slider.maximum() + 1))
        )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.play, self.slider, self._label):
            layout.addWidget(part)
        self._set_playing(False)

    @property
    def frame(self) -> int:
        return self.slider.value()

    def set_length(self, frames: int, rate: float = 25.0) -> None:
        self._timer.setInterval(int(1000 / min(rate, 60)))
        self.slider.setMaximum(frames - 1)
        self._label.setMinimumWidth(
            self.fontMetrics().horizontalAdvance(f"Frame {frames:,} of {frames:,} ")
        )
        self._show_number()

    def seek(self, frame: int) -> None:
        self.slider.setValue(frame)

    def hideEvent(self, _: object) -> None:
        self.play.setChecked(False)

    def _set_playing(self, playing: bool) -> None:
        self.play.setIcon(icon("pause" if playing else "play"))
        if playing:
            self._timer.start()
        else:
            self._timer.stop()

    def _announce(self, frame: int) -> None:
        self._show_number()
        self.moved.emit(frame)

    def _show_number(self) -> None:
        self._label.setText(f"Frame {self.frame + 1:,} of {self.slider.maximum() + 1:,}")
