"""Several methods on one input: their results side by side, and a figure of each against time."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QGridLayout, QWidget

from rankmend.options import specs
from rankmend.progress import Callback
from rankmend_app.jobs.work import Work
from rankmend_app.qt.worker import Update, Worker
from rankmend_app.support.log import explain
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.widgets.canvas import link
from rankmend_app.widgets.controls import button, check_box, column, padded, row, styled
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.labels import ElidedLabel, plain_label
from rankmend_app.widgets.picture_view import PictureView

if TYPE_CHECKING:
    from rankmend_app.tabs.view import JobTab

_NO_FIGURE = "To score the methods, add test damage or load a reference first."
_UNSCORED = "; a score needs test damage or a reference"
_TICKED_AT_FIRST = 2


class _Entry(QWidget):
    def __init__(self, words: str, use: Any) -> None:
        super().__init__()
        self.work: Work | None = None
        self.view = PictureView(words)
        self.view.show_caption(words)
        self.verdict = ElidedLabel()
        self.verdict.setText("Waiting")
        self.use = button("Use this", "Make this the tab's result", lambda: use(self.work))
        self.use.setEnabled(False)
        under = row(self.verdict, self.use, grow=self.verdict)
        column(self.view, under, grow=self.view, holder=self)


class CompareDialog(QDialog):
    def __init__(self, tab: "JobTab[Any]") -> None:
        super().__init__(tab)
        self.setWindowTitle("Compare methods")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.worker = Worker(self)
        self.entries: dict[str, _Entry] = {}
        self._tab = tab
        self._waiting: list[str] = []
        self._method = ""
        self._figure = ""  # that the plot shows
        self._words = dict(specs(type(tab.state.options))["method"].choices or {})
        self.methods = {
            method: check_box(words, "Run this method", self._refresh, number < _TICKED_AT_FIRST)
            for number, (method, words) in enumerate(self._words.items())
        }
        self.start = styled(button("Compare", "Run each ticked method", self._start), "primary")
        self.stop = button("Stop", "Stop, and keep what is done", self._stop, "stop")
        self.plot = Convergence("", self._words, log=False)
        self.plot.setFixedHeight(170)
        self._sheet = QWidget()
        self._grid = QGridLayout(self._sheet)
        self._grid.setContentsMargins(0, 0, 0, 0)
        heading = styled(plain_label("Methods"), "heading")
        close = button("Close", "Leave the tab as it is", self.reject)
        left = column(heading, *self.methods.values(), None, self.start, self.stop, close)
        right = column(self._sheet, self.plot, grow=self._sheet)
        padded(row(left, right, grow=right, spacing=14, holder=self), 12, 12)
        self.worker.updated.connect(self._show_update)
        self.worker.failed.connect(self._show_failure)
        self.worker.busy_changed.connect(self._refresh)
        self.finished.connect(self.worker.cancel)
        self.resize(tab.window().size() * 0.92)
        self._refresh()

    def _refresh(self) -> None:
        ticked = any(box.isChecked() for box in self.methods.values())
        self.start.setEnabled(ticked and not self.worker.busy)
        self.stop.setEnabled(self.worker.busy)

    def _start(self) -> None:
        for entry in self.entries.values():
            self._grid.removeWidget(entry)
            entry.deleteLater()
        self._waiting = [method for method, box in self.methods.items() if box.isChecked()]
        self.entries = {method: _Entry(self._words[method], self._use) for method in self._waiting}
        count = len(self.entries)
        columns = count if count <= 3 else (count + 1) // 2
        for number, entry in enumerate(self.entries.values()):
            self._grid.addWidget(entry, *divmod(number, columns))
        link(*(entry.view for entry in self.entries.values()))
        self._figure = ""
        self.plot.title = _NO_FIGURE
        self.plot.restart()
        self._next()

    def _stop(self) -> None:
        for method in self._waiting:
            self.entries[method].verdict.setText("Not run")
        self._waiting = []
        self.worker.stop()

    def _next(self) -> None:
        if not self._waiting:
            return
        self._method = self._waiting.pop(0)
        present = self._tab.work
        options = replace(present.state.options, method=self._method)
        state = replace(present.state, options=options)
        draw = self._tab.picture_maker()

        def run(report: Callback) -> tuple[Work, Pyramid | None, float]:
            began = time.perf_counter()
            result = state.run(report)
            seconds = time.perf_counter() - began
            work = replace(present, state=state, ran=state, outcome=state.finish(result))
            return work, draw(work), seconds

        self.entries[self._method].verdict.setText("Starting…")
        self.worker.start(run, lambda answer: self._show_result(*answer), state.watch)

    def _plot(self, seconds: float, figures: Any) -> str:
        """Add the most telling figure to the method's curve, and put it in words."""
        ranked = list(self._tab.LIVE)
        best = next((name for name in ranked if name in figures or name == self._figure), "")
        if best != self._figure:
            self._figure = best
            self.plot.title = self._tab.LIVE[best][0]
            self.plot.restart()
        if best not in figures:
            return ""
        self.plot.add(seconds, {self._method: figures[best]})
        words, form = self._tab.LIVE[best]
        return f"{words} {form.format(figures[best])}, "

    def _show_update(self, update: Update) -> None:
        self._plot(update.seconds, update.figures)
        self.entries[self._method].verdict.setText(f"{update.stage}… {update.fraction:.0%}")

    def _show_result(self, work: Work, picture: Pyramid | None, seconds: float) -> None:
        entry = self.entries[self._method]
        entry.work = work
        entry.view.show_picture(picture)
        entry.use.setEnabled(True)
        if work.outcome:
            score = self._plot(seconds, work.outcome.last_points)
            ending = ", stopped" if work.outcome.stopped else ""
            remedy = "" if score else _UNSCORED
            entry.verdict.setText(f"{score}{seconds:.1f} s{ending}{remedy}")
        self._next()

    def _show_failure(self, error: Exception) -> None:
        self.entries[self._method].verdict.setText(explain(error))
        self._next()

    def _use(self, work: Work) -> None:
        self._tab.commit(work)
        self.accept()
