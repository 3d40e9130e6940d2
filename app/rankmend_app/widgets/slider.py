"""Sliders."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from rankmend_app.widgets.controls import row
from rankmend_app.widgets.labels import plain_label

_STEPS = 200
_NAME_LETTERS = 12  # so that sliders line up
_HANDLE = 14  # pixels, as in the style sheet


class JumpSlider(QSlider):
    """A click takes the handle there."""

    double_clicked = Signal()

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            place = int(event.position().x()) - _HANDLE // 2
            span = self.width() - _HANDLE
            handle = QStyle.sliderPositionFromValue(0, self.maximum(), self.value(), span)
            if abs(place - handle) > _HANDLE // 2:
                self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), place, span))
        super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.double_clicked.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling past a slider must not move it."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class NumberSlider(QWidget):
    """A slider between its name and its number. A double click resets it."""

    edited = Signal(float)

    def __init__(
        self, name: str, limits: tuple[float, float], default: float, unit: str = ""
    ) -> None:
        super().__init__()
        self._low, self._high = limits
        self._default = default
        self._unit = unit
        self.slider = JumpSlider()
        self.slider.setAccessibleName(name)
        self.slider.setMaximum(_STEPS)
        self.slider.setSingleStep(2)
        self.slider.setPageStep(_STEPS // 10)
        self.slider.valueChanged.connect(self._slide)
        self.slider.double_clicked.connect(self.reset)
        self.number = plain_label(quiet=True)
        self.setFocusProxy(self.slider)
        metrics = self.fontMetrics()
        self.number.setMinimumWidth(metrics.horizontalAdvance("+8.88 "))
        self.number.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        label = plain_label(name)
        label.setMinimumWidth(
            max(metrics.horizontalAdvance(name), _NAME_LETTERS * metrics.averageCharWidth())
        )
        row(label, self.slider, self.number, grow=self.slider, holder=self)
        self.show_value(default)

    def show_value(self, value: float) -> None:
        self.value = value
        self.slider.blockSignals(True)
        self.slider.setValue(round(_STEPS * (value - self._low) / (self._high - self._low)))
        self.slider.blockSignals(False)
        sign = "+" if self._low < 0 and value else ""
        decimals = 2 if self._high - self._low <= 20 else 0
        self.number.setText(f"{value:{sign}.{decimals}f} {self._unit}".strip())

    def reset(self) -> None:
        self._edit(self._default)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset()

    def _slide(self, step: int) -> None:
        self._edit(round(self._low + (self._high - self._low) * step / _STEPS, 6))

    def _edit(self, value: float) -> None:
        self.show_value(value)
        self.edited.emit(value)
