"""Short ways to make the usual controls, each with its tooltip."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QSize, Qt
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
)

from rankmend_app.qt.theme import icon

ICON_SIDE = 20
_SPACING = 6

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
    made.setIconSize(QSize(ICON_SIDE, ICON_SIDE))
    made.setAccessibleName(shown.text().replace("&", ""))
    return made


def text_button(shown: QAction) -> QToolButton:
    made = QToolButton(autoRaise=True)
    made.setDefaultAction(shown)
    return made


def named(control: Control, name: str, tip: str = "") -> Control:
    """For a control that has no words of its own, so that a screen reader can name it."""
    control.setAccessibleName(name)
    return tipped(control, tip or name)


def styled(control: Control, role: str) -> Control:
    """The theme's style sheet knows these roles."""
    control.setObjectName(role)
    control.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
    return control


def padded(holder: QWidget, across: int, down: int) -> QWidget:
    if layout := holder.layout():
        layout.setContentsMargins(across, down, across, down)
    return holder


def check_box(text: str, tip: str, handler: Handler, checked: bool = False) -> QCheckBox:
    made = tipped(QCheckBox(text), tip)
    made.setChecked(checked)
    made.toggled.connect(lambda: handler())
    return made


def row(
    *parts: QWidget | None,
    grow: QWidget | None = None,
    spacing: int = _SPACING,
    holder: QWidget | None = None,
) -> QWidget:
    """Widgets side by side. None is empty room; `grow` is the part that takes what is left."""
    return _fill(QHBoxLayout, holder or QWidget(), parts, grow, spacing)


def column(
    *parts: QWidget | None,
    grow: QWidget | None = None,
    spacing: int = _SPACING,
    holder: QWidget | None = None,
) -> QWidget:
    return _fill(QVBoxLayout, holder or QWidget(), parts, grow, spacing)


def _fill(
    kind: Callable[[QWidget], QBoxLayout],
    holder: QWidget,
    parts: tuple[QWidget | None, ...],
    grow: QWidget | None,
    spacing: int,
) -> QWidget:
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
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


def folding(title: str, content: QWidget) -> QToolButton:
    """The heading that shows and hides `content`, which starts hidden."""
    toggle = styled(QToolButton(autoRaise=True), "heading")
    toggle.setIcon(icon("chevron-right"))
    toggle.setText(title)
    toggle.setCheckable(True)
    toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    toggle.toggled.connect(content.setVisible)
    toggle.toggled.connect(
        lambda on: toggle.setIcon(icon("chevron-down" if on else "chevron-right"))
    )
    content.hide()
    return toggle
