"""Forms made from an options class."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QSlider,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)  # fmt: skip

from rankmend.options import Options, Spec, specs
from rankmend_app.widgets.labels import plain_label

_AUTOMATIC = "Automatic"
_SLIDER_STEPS = 100


class OptionsForm(QWidget):
    """Shows the options called `names`. `edited` carries the name and the new value."""

    edited = Signal(str, object)

    def __init__(self, options: Options, names: Collection[str] | None = None) -> None:
        super().__init__()
        self.options: Any = options
        self.fields: dict[str, QWidget] = {}
        self._setters: dict[str, Callable[[Any], None]] = {}
        self._showing = False
        form = QFormLayout(self, verticalSpacing=5)
        form.setContentsMargins(0, 0, 0, 0)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        for name, spec in specs(type(options)).items():
            if names is None or name in names:
                self.fields[name] = field = self._field(name, spec)
                field.setToolTip(f"<p>{spec.help}</p>")
                field.setAccessibleName(spec.label)
                if isinstance(field, QCheckBox):
                    form.addRow(field)
                else:
                    form.addRow(spec.label, field)
        self.show_options(options)

    def show_options(self, options: Options) -> None:
        self.options, self._showing = options, True
        for name, setter in self._setters.items():
            setter(getattr(options, name))
        self._showing = False

    def _field(self, name: str, spec: Spec) -> QWidget:
        def edit(value: Any) -> None:
            if not self._showing:
                self.options = replace(self.options, **{name: value})
                self.edited.emit(name, value)

        make = (
            _combo if spec.choices else _slider if spec.slider else _spin if spec.limits else _text
        )
        field, self._setters[name] = (
            _check if isinstance(getattr(self.options, name), bool) else make
        )(spec, edit)
        return field


class OptionsDialog(QDialog):
    """Asks for options, and hands them to `accept` if the user agrees."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        text: str,
        options: Options,
        accept: Callable[[Any], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.form = OptionsForm(options)
        self.buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.accepted.connect(lambda: accept(self.form.options))
        self.parts = QVBoxLayout(self)
        for part in (plain_label(text, wrap=True), self.form, self.buttons):
            self.parts.addWidget(part)
        self.setMinimumWidth(380)


_Made = tuple[QWidget, Callable[[Any], None]]


def _check(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    box = QCheckBox(spec.label)
    box.toggled.connect(edit)
    return box, box.setChecked


def _text(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    line = QLineEdit(placeholderText=_AUTOMATIC)
    line.textChanged.connect(lambda text: edit(text.strip() or None))
    return line, lambda value: line.setText(value or "")


def _combo(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    words = {**({None: _AUTOMATIC} if spec.automatic else {}), **(spec.choices or {})}
    box, values = QComboBox(), list(words)
    box.addItems(list(words.values()))
    box.currentIndexChanged.connect(lambda index: edit(values[index]))
    return box, lambda value: box.setCurrentIndex(values.index(value))


def _spin(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    low, high = spec.limits or (0, 1)
    box: Any = QSpinBox() if spec.whole else QDoubleSpinBox(singleStep=0.05 if high <= 10 else 1)
    box.setRange(low - spec.automatic * box.singleStep(), high)
    box.setSpecialValueText(_AUTOMATIC if spec.automatic else spec.lowest)
    box.setSuffix(spec.unit and f" {spec.unit}")
    box.setMinimumWidth(90)
    box.valueChanged.connect(lambda value: edit(value if value >= low else None))

    def show(value: Any) -> None:
        wanted = box.minimum() if value is None else value
        if wanted != box.value():  # setting it anew would disturb typing
            box.setValue(wanted)

    return box, show


def _slider(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    low, high = spec.limits or (0, 1)
    slider = QSlider(Qt.Orientation.Horizontal, tickInterval=_SLIDER_STEPS // 2)
    slider.setMaximum(_SLIDER_STEPS)
    slider.setTickPosition(QSlider.TickPosition.TicksBelow)
    slider.valueChanged.connect(lambda step: edit(low + (high - low) * step / _SLIDER_STEPS))
    return slider, lambda value: slider.setValue(
        round(_SLIDER_STEPS * (value - low) / (high - low))
    )
