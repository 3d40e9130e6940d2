"""Short ways to make the usual controls, each with its tooltip."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)  # fmt: skip

from rankmend_app.qt.theme import icon

Handler = Callable[..., Any]
Control = TypeVar("Control", bound=QWidget)


def tipped(control: Control, tip: str) -> Control:
    control.setToolTip(f"<p>{tip}</p>" if len(tip) > 60 else tip)  # only rich text wraps
    return control


def action(
    parent: QObject,
    text: str,
    handler: Handler,
    keys: str | QKeySequence.StandardKey = "",
    tip: str = "",
) -> QAction:
    made = QAction(text, parent)
    made.setShortcut(QKeySequence(keys))
    made.setToolTip(
        (tip or text.replace("&", "")) + (f" ({made.shortcut().toString()})" if keys else "")
    )
    made.triggered.connect(lambda: handler())
    return made


def button(text: str, tip: str, handler: Handler, picture: str = "") -> QPushButton:
    made = tipped(QPushButton(text), tip)
    if picture:
        made.setIcon(icon(picture))
    made.clicked.connect(lambda: handler())
    return made


def menu_button(text: str, tip: str, fill: Callable[[QMenu], None], picture: str) -> QPushButton:
    made = tipped(QPushButton(icon(picture), text), tip)
    menu = QMenu(made)
    menu.aboutToShow.connect(lambda: fill(menu))
    made.setMenu(menu)
    return made


def tool_button(shown: QAction, picture: str) -> QToolButton:
    shown.setIcon(icon(picture))
    made = QToolButton(autoRaise=True)
    made.setDefaultAction(shown)
    return made


def check_box(text: str, tip: str, handler: Handler, checked: bool = False) -> QCheckBox:
    made = tipped(QCheckBox(text), tip)
    made.setChecked(checked)
    made.toggled.connect(lambda: handler())
    return made


def row(*parts: QWidget | None, grow: QWidget | None = None) -> QWidget:
    """Widgets side by side. None is empty room; `grow` is the part that takes what is left."""
    return _box(QHBoxLayout, parts, grow)


def column(*parts: QWidget | None, grow: QWidget | None = None) -> QWidget:
    return _box(QVBoxLayout, parts, grow)


def _box(
    kind: Callable[[QWidget], QBoxLayout], parts: tuple[QWidget | None, ...], grow: QWidget | None
) -> QWidget:
    holder = QWidget()
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(5)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        else:
            layout.addWidget(part, int(part is grow))
    return holder


def tab_in_layout_order(root: QWidget) -> None:
    """Qt's own order for the Tab key is that in which the controls were made."""

    def controls(widget: QWidget) -> Iterator[QWidget]:
        if isinstance(widget, QScrollArea):
            parts = [widget.widget()]
        elif isinstance(widget, QSplitter):
            parts = [widget.widget(k) for k in range(widget.count())]
        else:
            layout = widget.layout()
            items = [layout.itemAt(k) for k in range(layout.count())] if layout else []
            parts = [item.widget() for item in items if item]
        if widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield widget
        for part in filter(None, parts):
            yield from controls(part)

    for first, second in pairwise(controls(root)):
        QWidget.setTabOrder(first, second)


def collapsed(title: str, content: QWidget) -> QWidget:
    toggle = QToolButton(autoRaise=True, arrowType=Qt.ArrowType.RightArrow)
    toggle.setText(title)
    toggle.setCheckable(True)
    toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    toggle.toggled.connect(content.setVisible)
    toggle.toggled.connect(
        lambda on: toggle.setArrowType(Qt.ArrowType.DownArrow if on else Qt.ArrowType.RightArrow)
    )
    content.hide()
    return column(toggle, content)
