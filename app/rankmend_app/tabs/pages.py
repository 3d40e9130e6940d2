"""What stands right of the side panel: the stage, or why there is nothing on it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QSplitter, QStackedWidget, QWidget

from rankmend_app.jobs.work import Trouble
from rankmend_app.qt.theme import icon
from rankmend_app.widgets.controls import action, button, column, padded, row, styled, tool_button
from rankmend_app.widgets.labels import Figures, plain_label
from rankmend_app.widgets.picture_view import PictureView
from rankmend_app.widgets.stage import Stage

if TYPE_CHECKING:
    from rankmend_app.tabs.view import JobTab

_DRAWER_HEIGHT = 190
_KEPT = "Its paint, settings and result are kept, but are out of date."


class Pages(QStackedWidget):
    def __init__(self, tab: "JobTab[Any]") -> None:
        super().__init__()
        self.stage = Stage()
        self.figures = Figures()
        self.trouble = TroublePage(tab)
        self._empty = _empty_page(tab)
        self._split = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=1)
        self.details = action(self, "Details", self._toggle_drawer, "D", "Plots and all figures")
        self.details.setCheckable(True)
        self.details_button = tool_button(self.details, "chart-line")
        self.details_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.stage.bar.layout().addWidget(self.details_button)  # type: ignore[union-attr]
        for page in (self._empty, self._split, self.trouble):
            self.addWidget(page)

    def arrange(
        self, rail: QWidget | None, below: QWidget | None, plots: Sequence[QWidget]
    ) -> None:
        beside = [styled(rail, "bar")] if rail else []
        middle = row(*beside, self.stage, grow=self.stage, spacing=0)
        under = [styled(padded(below, 8, 3), "bar")] if below else []
        self.drawer = styled(padded(row(*plots, self.figures, spacing=14), 10, 6), "bar")
        for number in range(len(plots) + 1):
            self.drawer.layout().setStretch(number, 1)  # type: ignore[union-attr]
        self._split.addWidget(column(self.stage.bar, middle, *under, grow=middle, spacing=0))
        self._split.addWidget(self.drawer)
        self._split.setStretchFactor(0, 1)
        self.drawer.hide()

    def show_page(self, loaded: bool, trouble: Trouble | None) -> None:
        if trouble:
            self.trouble.explain(trouble)
        self.setCurrentWidget(self.trouble if trouble else self._split if loaded else self._empty)

    def _toggle_drawer(self) -> None:
        self.drawer.setVisible(self.details.isChecked())
        self._split.setSizes([self.height() - _DRAWER_HEIGHT, _DRAWER_HEIGHT])


class TroublePage(QWidget):
    """For work whose input is not loaded: why, the ways out, and the stored result."""

    def __init__(self, tab: "JobTab[Any]") -> None:
        super().__init__()
        self.sentence = plain_label(wrap=True)
        self.locate = button(
            "Locate…", "Show where the input is", tab.documents.locate_input, "magnify"
        )
        self.retry = button("Try again", "Look at the input once more", tab.documents.reconnect)
        self.use_changed = button(
            "Use it as it is",
            "Go on with the input as it is today",
            tab.documents.use_changed_input,
        )
        self.view = PictureView("Stored result")
        bar = row(self.sentence, self.locate, self.retry, self.use_changed, grow=self.sentence)
        bar = styled(padded(bar, 12, 10), "bar")
        column(bar, self.view, grow=self.view, spacing=0, holder=self)

    def explain(self, trouble: Trouble) -> None:
        self.sentence.setText(f"{trouble.sentence} {_KEPT}")
        self.locate.setVisible(trouble.path is not None)
        self.use_changed.setVisible(trouble.kind != "missing")


def _empty_page(tab: "JobTab[Any]") -> QWidget:
    symbol = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
    symbol.setPixmap(icon("tray-arrow-down").pixmap(48, 48))
    hint = styled(plain_label(tab.HINT, wrap=True), "lead")
    hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
    opening = styled(button("Open…", "Open your own data", tab.documents.ask_files), "primary")
    sample = button("Try the sample", "Open an example, and run it", tab.documents.try_sample)
    buttons = row(None, opening, sample, None)
    zone = styled(column(None, symbol, hint, buttons, None, spacing=14), "drop")
    return padded(column(zone), 28, 28)
