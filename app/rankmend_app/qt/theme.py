"""Light and dark, and icons that suit both."""

from functools import cache
from string import Template

import qtawesome
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from rankmend_app.support.bundled import ICON_FONT, bundled

THEMES = {"system": "Follow the &System", "light": "&Light", "dark": "&Dark"}
SURROUND = "#1b1b1b"  # of pictures, in both themes: neutral, so that it tints no colour

_COLOURS = {  # light, dark
    "window": ("#f1f2f5", "#222326"),
    "panel": ("#fbfbfc", "#2a2b2f"),
    "field": ("#ffffff", "#1f2023"),
    "control": ("#ffffff", "#35373c"),
    "hover": ("#e9ebef", "#3d4046"),
    "selected": ("#d9e5f7", "#36465f"),
    "line": ("#d5d8de", "#42454c"),
    "text": ("#1c1f24", "#e8e9ec"),
    "quiet": ("#5d646f", "#a3a8b1"),
    "faint": ("#a4aab3", "#6a6f78"),
    "accent": ("#1f66cc", "#2f74d8"),
    "accent_hover": ("#3179df", "#4587e6"),
    "link": ("#1a5dbd", "#7db4ff"),
    "note": ("#fff2cf", "#463c22"),
    "note_text": ("#4a3800", "#f6e5b4"),
    "white": ("#ffffff", "#ffffff"),
    "surround": (SURROUND, SURROUND),
}
_Role = QPalette.ColorRole
_INKS = (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText)
_ROLES = {
    "window": (_Role.Window,),
    "panel": (_Role.Base, _Role.ToolTipBase),
    "control": (_Role.Button, _Role.AlternateBase),
    "text": _INKS,
    "quiet": (_Role.PlaceholderText,),
    "accent": (_Role.Highlight, _Role.Accent),
    "link": (_Role.Link,),
    "white": (_Role.HighlightedText,),
}
_ICON_PIXELS = 64

# qtawesome would load all its fonts, of which the installer ships one.
qtawesome._BUNDLED_FONTS = tuple(font for font in qtawesome._BUNDLED_FONTS if font[0] == ICON_FONT)


def apply_theme(theme: str) -> None:
    system_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    dark = theme == "dark" or (theme == "system" and system_dark)
    colours = {name: pair[dark] for name, pair in _COLOURS.items()}
    palette = QPalette(QColor(colours["window"]))
    for name, roles in _ROLES.items():
        for role in roles:
            palette.setColor(role, QColor(colours[name]))
    for role in _INKS:
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(colours["faint"]))
    QApplication.setPalette(palette)
    folder = bundled("resources") / "theme"
    sheet = Template((folder / "style.qss").read_text("utf-8"))
    app = QApplication.instance()
    if isinstance(app, QApplication):
        app.setStyleSheet(sheet.safe_substitute(colours, folder=folder.as_posix()))


@cache
def icon(name: str, colour: str = "#7f8792") -> QIcon:
    """A Material Design icon, by default in a grey that shows on light and on dark."""
    # qtawesome's own icons are drawn anew in Python at every repaint.
    return QIcon(
        qtawesome.icon(f"{ICON_FONT}.{name}", color=colour).pixmap(_ICON_PIXELS, _ICON_PIXELS)
    )
