"""Labels that show text as text, whatever a file's name holds."""

import html
from collections.abc import Mapping, Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QFormLayout, QFrame, QLabel, QScrollArea, QSizePolicy, QWidget

from rankmend_app.widgets.controls import styled

_NOTE_LINES = 9  # more scroll
_NOTE_MARGIN = 8


def plain_label(text: str = "", wrap: bool = False, quiet: bool = False) -> QLabel:
    label = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    if quiet:
        label.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    return label


def scrolling(content: QWidget) -> QScrollArea:
    """`content` with no frame or colour of its own, and a scroll bar when it is too tall."""
    area = styled(QScrollArea(widgetResizable=True), "clear")
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area


class ElidedLabel(QLabel):
    """One line that never widens its layout."""

    def __init__(self, quiet: bool = False) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._role = QPalette.ColorRole.PlaceholderText if quiet else QPalette.ColorRole.WindowText
        self._elision = Qt.TextElideMode.ElideRight if quiet else Qt.TextElideMode.ElideMiddle

    def setText(self, text: str) -> None:
        super().setText(text)
        self.setToolTip(f"<p>{html.escape(text)}</p>" if text else "")

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), self._elision, self.width())
        painter = QPainter(self)
        painter.setPen(self.palette().color(self._role))
        painter.drawText(self.rect(), self.alignment(), text)


class Legend(QLabel):
    """What colours stand for. It has room of its own, so it never covers data."""

    def __init__(self, wrap: bool = False) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText, wordWrap=wrap)

    def show_entries(
        self, entries: Sequence[tuple[str, tuple[int, int, int], str]], title: str = ""
    ) -> None:
        """Each entry is a symbol, its colour, and words."""
        parts = [f"<b>{html.escape(title)}</b>"] if title else []
        for symbol, colour, words in entries:
            unbroken = html.escape(words).replace(" ", "&nbsp;")
            parts.append(f'<span style="color: rgb{colour}">{symbol}</span>&nbsp;{unbroken}')
        self.setText(" &nbsp; ".join(parts))


class Notes(QScrollArea):
    """Sentences that should catch the eye. They take no room when there are none."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        styled(self, "notes")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        self.setAccessibleName("Notes")
        self._label = plain_label(wrap=True)
        self._label.setMargin(_NOTE_MARGIN)
        self._label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWidget(self._label)
        self._label.setAutoFillBackground(False)
        self.viewport().setAutoFillBackground(False)
        self.hide()

    def text(self) -> str:
        return self._label.text()

    def show_notes(self, notes: Sequence[str]) -> None:
        text = "\n\n".join(dict.fromkeys(notes))
        if text != self.text():
            self._label.setText(text)
            self.setVisible(bool(notes))
            self.updateGeometry()

    def sizeHint(self) -> QSize:
        most = _NOTE_LINES * self.fontMetrics().lineSpacing()
        # A scroll bar that shows for a moment wraps the text into one more line, and then stays.
        narrowed = self.width() - self.verticalScrollBar().sizeHint().width()
        return QSize(self.width(), min(self._label.heightForWidth(narrowed), most))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, min(self.sizeHint().height(), 3 * self.fontMetrics().lineSpacing()))

    def resizeEvent(self, event: object) -> None:
        super().resizeEvent(event)  # type: ignore[arg-type]
        self.updateGeometry()


class Figures(QScrollArea):
    """A result's figures, each under the name of what it is."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        styled(self, "clear")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName("Figures")
        self.setMinimumWidth(240)
        self.shown: Mapping[str, str] = {}

    def show_figures(self, figures: Mapping[str, str]) -> None:
        self.shown = figures
        sheet = QWidget()
        form = QFormLayout(sheet, verticalSpacing=2)
        form.setContentsMargins(8, 2, 2, 2)
        form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        for name, text in figures.items():
            value = plain_label(text, wrap=True)
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            form.addRow(plain_label(name, quiet=True), value)
        self.setWidget(sheet)
