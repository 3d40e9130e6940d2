"""Forms made from an options class."""

from collections.abc import Callable, Collection
from dataclasses import replace
from html import escape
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
    QSizePolicy,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from rankmend.options import Options, Spec, specs
from rankmend_app.widgets.labels import plain_label
from rankmend_app.widgets.slider import NumberSlider

_AUTOMATIC = "Automatic"
_FIELD_LETTERS = 11  # a field asks for no more room than this


class OptionsForm(QWidget):
    """Shows the options called `names`. `edited` carries the name and the new value."""

    edited = Signal(str, object)

    def __init__(self, options: Options, names: Collection[str] | None = None) -> None:
        super().__init__()
        self.options: Any = options
        self.fields: dict[str, QWidget] = {}
        self._setters: dict[str, Callable[[Any], None]] = {}
        self._showing = False
        form = QFormLayout(self, verticalSpacing=6)
        form.setContentsMargins(0, 0, 0, 0)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        for name, spec in specs(type(options)).items():
            if names is None or name in names:
                self.fields[name] = field = self._field(name, spec)
                reset = " A double click resets it." if spec.slider else ""
                field.setToolTip(f"<p>{escape(spec.help)}{reset}</p>")
                field.setAccessibleName(spec.label)
                if isinstance(field, QCheckBox | NumberSlider):
                    form.addRow(field)
                else:
                    form.addRow(spec.label, field)
        self.show_options(options)

    def show_options(self, options: Options) -> None:
        self.options = options
        self._showing = True
        declared = specs(type(options))
        for name, setter in self._setters.items():
            setter(getattr(options, name))
            if condition := declared[name].when:
                other, values = condition
                self.fields[name].setEnabled(getattr(options, other) in values)
        self._showing = False

    def _field(self, name: str, spec: Spec) -> QWidget:
        def edit(value: Any) -> None:
            if not self._showing:
                self.show_options(replace(self.options, **{name: value}))
                self.edited.emit(name, value)

        default = getattr(type(self.options)(), name)
        if isinstance(default, bool):
            made = _check(spec, edit)
        elif spec.choices:
            made = _combo(spec, edit)
        elif spec.slider and not spec.automatic:
            made = _slider(spec, edit, default)
        elif spec.limits and spec.automatic and not spec.whole:
            made = _number(spec, edit)
        elif spec.limits:
            made = _spin(spec, edit)
        else:
            made = _text(spec, edit)
        field, self._setters[name] = made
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

    def show(value: str | None) -> None:
        if (value or "") != line.text().strip():  # setting it anew would disturb typing
            line.setText(value or "")

    return line, show


def _number(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    """Typed, since such a number may be as small as 1e-9. Empty means automatic."""
    low, high = spec.limits or (0, 1)
    line = QLineEdit(placeholderText=f"{_AUTOMATIC} ({spec.unit})" if spec.unit else _AUTOMATIC)
    shown: list[float | None] = [None]

    def show(value: float | None) -> None:
        shown[0] = value
        line.setText("" if value is None else f"{value:g}")

    def read() -> None:
        text = line.text().strip().replace(",", ".")
        try:
            value = min(max(float(text), low), high) if text else None
        except ValueError:
            value = shown[0]
        if value == shown[0] or value != value:
            show(shown[0])
        else:
            edit(value)

    line.editingFinished.connect(read)
    return line, show


def _combo(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    words = {**({None: _AUTOMATIC} if spec.automatic else {}), **(spec.choices or {})}
    values = list(words)
    box = QComboBox(minimumContentsLength=_FIELD_LETTERS)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.addItems(list(words.values()))
    box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 30)
    box.currentIndexChanged.connect(lambda index: edit(values[index]))
    return box, lambda value: box.setCurrentIndex(values.index(value))


def _spin(spec: Spec, edit: Callable[[Any], None]) -> _Made:
    low, high = spec.limits or (0, 1)
    box: Any = QSpinBox() if spec.whole else QDoubleSpinBox(singleStep=0.05 if high <= 10 else 1)
    box.setRange(low - spec.automatic * box.singleStep(), high)
    box.setSpecialValueText(_AUTOMATIC if spec.automatic else spec.lowest)
    box.setSuffix(spec.unit and f" {spec.unit}")
    box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    box.setMinimumWidth(box.fontMetrics().averageCharWidth() * (_FIELD_LETTERS + 4))
    box.valueChanged.connect(lambda value: edit(value if value >= low else None))

    def show(value: Any) -> None:
        wanted = box.minimum() if value is None else value
        if wanted != box.value():  # setting it anew would disturb typing
            box.setValue(wanted)

    return box, show


def _slider(spec: Spec, edit: Callable[[Any], None], default: float) -> _Made:
    slider = NumberSlider(spec.label, spec.limits or (0, 1), default, spec.unit)
    slider.edited.connect(lambda value: edit(round(value) if spec.whole else value))
    return slider, slider.show_value
