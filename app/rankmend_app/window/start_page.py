"""The page that the window opens on: a card for each job, and the recent files."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPaintEvent, QPalette
from PySide6.QtWidgets import QGridLayout, QPushButton, QSizePolicy, QWidget

from rankmend_app.jobs import TABS
from rankmend_app.qt import settings
from rankmend_app.qt.worker import Worker
from rankmend_app.support.bundled import bundled
from rankmend_app.widgets.controls import button, column, padded, row, styled, tipped
from rankmend_app.widgets.labels import plain_label, scrolling

if TYPE_CHECKING:
    from rankmend_app.window.main_window import MainWindow

_SENTENCES = {
    "inpaint": "Paint over scratches, dust or text, and they are gone.",
    "hdr": "Merge dark and light shots into one, without ghosts.",
    "background": "Find what moves in a video, and see the scene without it.",
    "tracks": "Fill the gaps in tracked points, and see the shape in 3D.",
    "stacks": "Combine many shots, keeping only what they share.",
    "matrix": "Fill in a table's missing values, and find the wrong ones.",
}
_DOWNLOADS = {"Dinosaur": "a turntable's tracks", "Giraffe": "a walking animal's tracks"}
_COLUMNS = 3
_PADDING = 12
_TEXT_LINES = 3
_WIDEST = 1560
_RECENT = 8


class Card(QPushButton):
    """Its picture holds Before and After side by side."""

    def __init__(self, key: str) -> None:
        super().__init__()
        styled(tipped(self, "Run the sample"), "card")
        self.picture = QImage()
        self._key = key
        self.setAccessibleName(f"{TABS[key]}: {_SENTENCES[key]}")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMaximumHeight(380)

    def minimumSizeHint(self) -> QSize:
        return QSize(200, 170)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        painter = QPainter(self)
        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        line = self.fontMetrics().lineSpacing()
        inside = self.rect().adjusted(_PADDING, _PADDING, -_PADDING, -_PADDING)
        frame = inside.adjusted(0, 0, 0, -_TEXT_LINES * line - 14)
        self._draw_halves(painter, frame)
        words = QRect(inside.left(), frame.bottom() + 9, inside.width(), 3 * line + 12)
        painter.setPen(self.palette().color(QPalette.ColorRole.PlaceholderText))
        sentence = words.adjusted(0, line + 8, 0, 0)
        painter.drawText(sentence, Qt.TextFlag.TextWordWrap, _SENTENCES[self._key])
        font = painter.font()
        font.setBold(True)
        font.setPointSizeF(1.3 * font.pointSizeF())
        painter.setFont(font)
        painter.setPen(self.palette().color(QPalette.ColorRole.WindowText))
        painter.drawText(words, TABS[self._key])

    def _draw_halves(self, painter: QPainter, frame: QRect) -> None:
        painter.save()
        outline = QPainterPath()
        outline.addRoundedRect(QRectF(frame), 6, 6)
        painter.setClipPath(outline)
        half = QSize(self.picture.width() // 2, self.picture.height())
        for side, word in enumerate(("Before", "After")):
            width = frame.width() // 2
            target = QRect(
                frame.left() + side * (width + 1), frame.top(), width - 1, frame.height()
            )
            source = QRect()
            source.setSize(target.size().scaled(half, Qt.AspectRatioMode.KeepAspectRatio))
            source.moveCenter(QRect(side * half.width(), 0, half.width(), half.height()).center())
            painter.drawImage(target, self.picture, source)
            tag = painter.fontMetrics().boundingRect(word).adjusted(-6, -2, 6, 2)
            tag.moveTo(target.left() + 6, target.bottom() - tag.height() - 5)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(0, 0, 0, 165))
            painter.drawRoundedRect(tag, 4, 4)
            painter.setPen(QColor("white"))
            painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, word)
        painter.restore()


class StartPage(QWidget):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__()
        self._window = window
        self.worker = Worker(self)
        self.cards = {key: Card(key) for key in _SENTENCES}
        grid = QWidget()
        cells = QGridLayout(grid)
        cells.setContentsMargins(0, 0, 0, 0)
        cells.setSpacing(14)
        for number, (key, card) in enumerate(self.cards.items()):
            card.clicked.connect(partial(self._try, key))
            cells.addWidget(card, *divmod(number, _COLUMNS))
        self.open = styled(button("Open your own…", "Ctrl+O", window.ask_files), "primary")
        self.downloads = {name: self._download(name, what) for name, what in _DOWNLOADS.items()}
        self.recent = column(spacing=0)
        side = column(
            self.open,
            plain_label("Or drop files anywhere here.", wrap=True, quiet=True),
            _heading("Classic test data"),
            *self.downloads.values(),
            _heading("Recent"),
            self.recent,
            None,
        )
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("n") * 29)
        headline = styled(plain_label("What would you like to mend?"), "headline")
        lead = styled(plain_label("Click a card to see it work on a sample.", quiet=True), "lead")
        body = row(grid, side, grow=grid, spacing=24)
        sheet = column(None, column(headline, lead, spacing=2), body, None, spacing=16)
        sheet.layout().setStretch(2, 100)  # type: ignore[union-attr]
        sheet.setMaximumWidth(_WIDEST)
        centred = row(None, padded(sheet, 28, 16), None)
        centred.layout().setStretch(1, 100)  # type: ignore[union-attr]
        column(scrolling(centred), holder=self)
        self.worker.start(_read_pictures, self._show_pictures)

    def showEvent(self, event: object) -> None:
        for old in self.recent.findChildren(QWidget):
            old.setParent(None)
        entries: list[QWidget] = []
        for key, files in settings.recent()[:_RECENT]:
            room = self.open.fontMetrics().horizontalAdvance("n") * 26
            name = self.fontMetrics().elidedText(
                settings.recent_name(files), Qt.TextElideMode.ElideMiddle, room
            )
            opening = partial(self._window.open_files, files, key)
            tip = f"Open it in {TABS[key]}" if key in TABS else "Open this project"
            entries.append(styled(button(name.replace("&", "&&"), tip, opening), "link"))
        for entry in entries or [plain_label("Nothing yet", quiet=True)]:
            self.recent.layout().addWidget(entry)  # type: ignore[union-attr]

    def _try(self, key: str) -> None:
        self._window.show_tab(key).documents.try_sample()

    def _download(self, name: str, what: str) -> QPushButton:
        def fetch() -> None:
            tab = self._window.show_tab("tracks")
            tab.open_sample(next(full for full in tab.state.DOWNLOADS if name in full), run=True)

        return styled(button(f"{name} (downloads)", f"Download {what}, and run", fetch), "link")

    def _show_pictures(self, pictures: dict[str, QImage]) -> None:
        for key, picture in pictures.items():
            self.cards[key].picture = picture
            self.cards[key].update()


def _heading(text: str) -> QWidget:
    label = styled(plain_label(text), "heading")
    label.setContentsMargins(0, 14, 0, 0)
    return label


def _read_pictures(_: object) -> dict[str, QImage]:
    folder = bundled("resources") / "cards"
    return {key: QImage(str(folder / f"{key}.jpg")) for key in _SENTENCES}
