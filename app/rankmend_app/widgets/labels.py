"""Labels that show text as text, whatever a file's name holds."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QFormLayout, QFrame, QLabel, QScrollArea, QSizePolicy, QWidget


def plain_label(text: str = "", wrap: bool = False, quiet: bool = False) -> QLabel:
    label = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    if quiet:
        label.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    return label


class ElidedLabel(QLabel):
    """One line that never widens its layout."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideMiddle, self.width()
        )
        QPainter(self).drawText(self.rect(), self.alignment(), text)


class Banner(QLabel):
    """Notes that should catch the eye. It takes no room when there are none."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setStyleSheet(
            "background: #ffe9b8; color: #3d2e00; padding: 5px 8px; border-radius: 3px"
        )
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        self.hide()

    def show_notes(self, notes: Sequence[str]) -> None:
        more = [f"And {len(notes) - 4} more."] if len(notes) > 4 else []
        self.setText("  ".join([*notes[:4], *more]))
        self.setVisible(bool(notes))


class Figures(QScrollArea):
    """A result's figures, each under the name of what it is."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(400)
        self.shown: Mapping[str, str] = {}

    def show_figures(self, figures: Mapping[str, str]) -> None:
        self.shown, sheet = figures, QWidget()
        form = QFormLayout(sheet, verticalSpacing=2)
        form.setContentsMargins(8, 2, 2, 2)
        for name, text in figures.items():
            value = plain_label(text, wrap=True)
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            form.addRow(plain_label(name, quiet=True), value)
        self.setWidget(sheet)
