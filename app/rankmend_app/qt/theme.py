"""Light and dark, and icons that follow them."""

import qtawesome
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

THEMES = {"system": "Follow the &System", "light": "&Light", "dark": "&Dark"}

_Role = QPalette.ColorRole
_COLOURS = {  # light, dark
    (_Role.Window,): ("#f2f3f5", "#2a2d32"),
    (_Role.Base, _Role.ToolTipBase): ("#ffffff", "#1c1e22"),
    (_Role.Button, _Role.AlternateBase): ("#f7f8fa", "#383c43"),
    (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText): ("#1c1f24", "#e6e8eb"),
    (_Role.PlaceholderText,): ("#656c76", "#9aa1ab"),
    (_Role.Highlight, _Role.Accent): ("#1b6fb5", "#2f7fc4"),
    (_Role.Link,): ("#1b6fb5", "#6db6f2"),
    (_Role.HighlightedText,): ("#ffffff", "#ffffff"),
}


def apply_theme(theme: str) -> None:
    dark = theme == "dark" or (
        theme == "system" and QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    )
    palette = QPalette(QColor(_COLOURS[(_Role.Window,)][dark]))
    for roles, colours in _COLOURS.items():
        for role in roles:
            palette.setColor(role, QColor(colours[dark]))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(
            QPalette.ColorGroup.Disabled, role, QColor("#7d838c" if dark else "#9aa0a8")
        )
    QApplication.setPalette(palette)
    if dark:  # the style outlines an empty box in a darker shade of the window, unseen on dark
        palette.setColor(_Role.Base, QColor("#5b626d"))
    for kind in ("QCheckBox", "QRadioButton"):
        QApplication.setPalette(palette, kind)  # type: ignore[arg-type]


def icon(name: str, colour: str = "#818a95") -> QIcon:
    """A Material Design icon, by default in a grey that shows on light and on dark."""
    # qtawesome's own icons are drawn anew in Python at every repaint.
    return QIcon(qtawesome.icon(f"mdi6.{name}", color=colour).pixmap(48, 48))
