"""The play bar: play, single steps, and a slider that jumps to a click."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QHBoxLayout, QWidget

from rankmend_app.qt.theme import icon
from rankmend_app.widgets.controls import action, named, styled, tool_button
from rankmend_app.widgets.labels import plain_label
from rankmend_app.widgets.slider import JumpSlider

_FASTEST = 60  # frames a second


class Timeline(QWidget):
    moved = Signal(int)
    touched = Signal()  # by the user

    def __init__(self) -> None:
        super().__init__()
        self._number: Callable[[int], int] = int
        self._rate: float | None = None
        playing = action(self, "Play or pause", self.touched.emit, "P")
        playing.setCheckable(True)
        playing.toggled.connect(self._set_playing)
        self.play = tool_button(playing, "play")
        back = tool_button(
            action(self, "Previous frame", lambda: self._step(-1), ","), "skip-previous"
        )
        on = tool_button(action(self, "Next frame", lambda: self._step(1), "."), "skip-next")
        self.slider = styled(named(JumpSlider(), "Frame", "The frame shown"), "played")
        self.slider.valueChanged.connect(self._announce)
        self.slider.actionTriggered.connect(self.touched)
        self.slider.sliderPressed.connect(self.touched)
        self.label = plain_label()
        self.label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for part in (back, self.play, on):
            layout.addWidget(part)
        layout.addSpacing(6)
        layout.addWidget(self.slider, 1)
        layout.addSpacing(6)
        layout.addWidget(self.label)

    @property
    def frame(self) -> int:
        return self.slider.value()

    def set_length(
        self, frames: int, rate: float, timed: bool = False, number: Callable[[int], int] = int
    ) -> None:
        """`number` gives what files call the frame at an index. If `timed`, the rate is real."""
        self._number = number
        self._rate = rate if timed else None
        self._timer.setInterval(int(1000 / min(rate, _FASTEST)))
        self.slider.blockSignals(True)
        self.slider.setMaximum(frames - 1)
        self.slider.setValue(0)
        self.slider.blockSignals(False)
        self.label.setMinimumWidth(
            self.fontMetrics().horizontalAdvance(self._words(frames - 1)) + 4
        )
        self.label.setText(self._words(0))

    def seek(self, frame: int) -> None:
        self.slider.setValue(frame)

    def hideEvent(self, _: object) -> None:
        self.play.defaultAction().setChecked(False)

    def _set_playing(self, playing: bool) -> None:
        self.play.defaultAction().setIcon(icon("pause" if playing else "play"))
        if playing:
            self._timer.start()
        else:
            self._timer.stop()

    def _advance(self) -> None:
        self.seek((self.frame + 1) % (self.slider.maximum() + 1))

    def _step(self, frames: int) -> None:
        self.touched.emit()
        self.seek(self.frame + frames)

    def _announce(self, frame: int) -> None:
        self.label.setText(self._words(frame))
        self.moved.emit(frame)

    def _words(self, frame: int) -> str:
        words = f"Frame {self._number(frame):,} / {self._number(self.slider.maximum()):,}"
        if self._rate:
            minutes, seconds = divmod(frame / self._rate, 60)
            words += f"   {minutes:.0f}:{seconds:04.1f}"
        return words
