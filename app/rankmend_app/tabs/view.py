"""The anatomy that every tab shares: choices on the left, views in the centre, figures below."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QHBoxLayout, QMenu, QSplitter, QStackedWidget, QWidget

from rankmend.errors import InputError, Stopped
from rankmend.io.files import check_output
from rankmend.progress import Callback
from rankmend_app.jobs.state import Export, Outcome, State
from rankmend_app.qt import file_dialogs, settings
from rankmend_app.qt.errors import ask, show_error
from rankmend_app.qt.worker import Update, Worker
from rankmend_app.tabs.side_panel import SidePanel
from rankmend_app.widgets.controls import action, column, row, tab_in_layout_order
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.labels import Banner, Figures, plain_label
from rankmend_app.widgets.picture_view import PictureView

Own = TypeVar("Own", bound=State)

_STOPPED = "The run was stopped early; this is its best result so far."


class JobTab(QWidget, Generic[Own]):
    """A subclass builds its views, passes them to `arrange`, and fills in the `show_` methods."""

    HINT: ClassVar[str]
    OPENS_SEVERAL: ClassVar[bool] = False
    OPENS_FOLDERS: ClassVar[bool] = False

    activity_changed = Signal()
    files_picked = Signal(object)  # the window opens them, here or where they belong
    save_wanted = Signal(object)  # with what to do once the project is saved

    def __init__(self, key: str, state: Own) -> None:
        super().__init__()
        self.key, self.state = key, state
        self.outcome: Outcome | None = None
        self.ran: Own | None = None  # the state that the outcome came from
        self.message, self.edit_actions = "", list[QAction]()
        self.update_shown: Update | None = None
        self.previews = 0  # of the latest run
        self.unsaved = False  # holds work that neither a project nor an export has
        self.loader, self.runner, self.saver, self.viewer = (Worker(self) for _ in range(4))
        self._tracked: list[Worker] = []
        for worker in (self.loader, self.runner, self.saver):
            self.track(worker)
        for worker in (self.loader, self.runner, self.saver, self.viewer):
            worker.failed.connect(self.show_failure)
        self.panel, self.banner, self.figures = SidePanel(self), Banner(), Figures()
        self.run_button, self.export_button = self.panel.run, self.panel.export
        self.plots: Sequence[Convergence] = ()
        self._pages, self._told = QStackedWidget(), tuple[str, ...]()

    def track(self, worker: Worker) -> None:
        """Show this worker's activity as the tab's."""
        self._tracked.append(worker)
        worker.updated.connect(self._show_update)
        worker.busy_changed.connect(self._show_busy)

    def arrange(self, views: QWidget, plots: Sequence[Convergence], *below: QWidget) -> None:
        self.plots = plots
        hint = plain_label(f"{self.HINT}\n\nOr press “Try a sample”.", wrap=True)
        hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        hint.setStyleSheet(
            "font-size: 13pt; border: 2px dashed #808890; border-radius: 10px; padding: "
            "40px; color: #808890"
        )
        split = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        split.addWidget(views)
        split.addWidget(row(*plots, *below, self.figures))
        split.setStretchFactor(0, 1)
        split.setSizes([600, 170])
        self._pages.addWidget(hint)
        self._pages.addWidget(split)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 2)
        layout.addWidget(self.panel)
        layout.addWidget(column(self.banner, self._pages, grow=self._pages), 1)
        tab_in_layout_order(self)
        self.refresh()

    def show_input(self) -> None:
        """Show `state.prepared`, with no result."""
        raise NotImplementedError

    def show_preview(self, display: Any) -> None:
        raise NotImplementedError

    def show_outcome(self, outcome: Outcome) -> None:
        self.show_preview(outcome.display)

    def show_settings(self) -> None:
        """Bring controls and views in line with a changed `state`."""

    def own_notes(self) -> list[str]:
        return []

    def fit_views(self) -> None:
        for view in self.findChildren(PictureView):
            view.fit()

    def exports(self) -> list[Export]:
        if not (self.ran and self.outcome):
            return []
        current = {name: getattr(self.state, name) for name in self.state.VIEW_ONLY}
        return replace(self.ran, **current).exports(self.outcome.result)

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self._tracked)

    @property
    def out_of_date(self) -> bool:
        return self.ran is not None and not self.state.equals(self.ran, but=self.state.VIEW_ONLY)

    def ask_files(self) -> None:
        if files := file_dialogs.ask_files(self, "Open", self.state.SUFFIXES, self.OPENS_SEVERAL):
            self.files_picked.emit(files)

    def ask_folder(self) -> None:
        if folder := file_dialogs.ask_folder(self, "Open a folder"):
            self.open_files(folder)

    def open_files(self, files: Sequence[Path]) -> None:
        if len(files) > 1 and not self.OPENS_SEVERAL:
            self.show_failure(InputError("This tab opens one file or folder at a time."))
        else:
            self.replace_document(
                self.state.opening(files).load, lambda: settings.add_recent(self.key, files)
            )

    def open_sample(self, name: str) -> None:
        self.replace_document(self.state.opening(sample=name).load)

    def replace_document(
        self, work: Callable[[Callback], Own], then: Callable[[], None] | None = None
    ) -> None:
        def loaded() -> None:
            self.unsaved = False
            if then:
                then()

        if self.unsaved:
            question = (
                f"Your work on {self.state.title} has been neither exported nor saved. Save it as "
                "a project first?"
            )
            go_on = partial(self.load, work, loaded)
            ask(self, question, {"Save": lambda: self.save_wanted.emit(go_on), "Discard": go_on})
        else:
            self.load(work, loaded)

    def tell(self, notes: Sequence[str]) -> None:
        self._told = tuple(notes)
        self.refresh()

    def load(self, work: Callable[[Callback], Own], then: Callable[[], None] | None = None) -> None:
        """Take the state that `work` returns. The open document stays until it has succeeded."""

        def done(state: Own) -> None:
            self.runner.cancel()
            self.adopt(state)
            if then:
                then()

        self.loader.cancel()
        self.message = "Opening…"
        self.loader.start(work, done)

    def adopt(self, state: Own, ran: Own | None = None, outcome: Outcome | None = None) -> None:
        self.viewer.cancel()
        self.state, self.ran, self.outcome = state, ran, outcome
        self.message, self._told = "Ready. Press Run." if state.title and not outcome else "", ()
        self._pages.setCurrentIndex(int(state.prepared is not None))
        for plot in self.plots:
            plot.restart()
            for name, points in outcome.curves.items() if outcome else ():
                plot.replace(name, points)
        self.figures.show_figures(outcome.figures if outcome else {})
        if state.prepared is not None:
            self.show_input()
            self.fit_views()
        if outcome:
            self.show_outcome(outcome)
        self.change()

    def change(self, **fields: Any) -> None:
        self.state = replace(self.state, **fields)
        self.unsaved |= bool(fields.keys() - {"options", "methods", "chosen"})
        self.panel.show_options(self.state.options)
        if self.state.prepared is not None:
            self.show_settings()
        self.refresh()

    def run(self) -> None:
        state, began = self.state, time.perf_counter()

        def done(outcome: Outcome) -> None:
            for plot in self.plots:
                plot.add(time.perf_counter() - began, outcome.last_points)
            curves = {name: tuple(own) for plot in self.plots for name, own in plot.points.items()}
            self.ran, self.outcome, self._told = state, replace(outcome, curves=curves), ()
            self.unsaved |= not state.sample
            ending = "Stopped" if outcome.stopped else "Done"
            self.message = f"{ending} after {time.perf_counter() - began:.1f} s."
            self.figures.show_figures(outcome.figures)
            self.show_outcome(outcome)

        for plot in self.plots:
            plot.restart()
        self.previews = 0
        self.message = "Starting… The first run after installing takes longer."
        self.runner.start(lambda report: state.finish(state.run(report)), done, state.watch)

    def stop(self) -> None:
        self.message = "Stopped."
        self.loader.cancel()
        self.runner.stop()
        self.saver.stop()

    def shut_down(self) -> None:
        for worker in (self.loader, self.runner, self.viewer):
            worker.cancel()
        self.saver.stop()

    def fill_samples(self, menu: QMenu) -> None:
        menu.clear()
        for name in (*self.state.SAMPLES, *self.state.DOWNLOADS):
            text = name + " (download)" * (name in self.state.DOWNLOADS)
            menu.addAction(action(menu, text, lambda name=name: self.open_sample(name)))

    def fill_exports(self, menu: QMenu) -> None:
        menu.clear()
        for export in self.exports():
            menu.addAction(action(menu, f"{export.label}…", lambda own=export: self.export(own)))

    def export(self, export: Export) -> None:
        stem = self.state.files[0].stem if self.state.files else self.state.sample
        path = file_dialogs.ask_target(self, export.label, f"{stem}-{export.name}", export.suffixes)
        if path:
            self.export_to(export, path)

    def export_to(self, export: Export, path: Path) -> None:
        inputs, write = self.state.inputs, export.capture(path) if export.capture else export.write

        def work(report: Callback) -> Any:
            check_output(path, inputs, export.suffixes)
            return write(path, report)

        def done(notes: Any) -> None:
            self.message, self._told = f"Saved {path}", tuple(notes or ())
            self.unsaved &= export.capture is not None or self.out_of_date

        self.message = "Saving…"
        self.saver.start(work, done)

    def show_failure(self, error: BaseException) -> None:
        self.message = ""
        self.refresh()
        if not isinstance(error, Stopped):
            show_error(self, error)

    def refresh(self) -> None:
        loaded = self.state.prepared is not None
        self.panel.show_document(self.state.title, self.state.describe() if loaded else "")
        self.run_button.setEnabled(loaded and not (self.loader.busy or self.runner.busy))
        self.export_button.setEnabled(loaded and not self.saver.busy and bool(self.exports()))
        self.panel.out_of_date.setVisible(self.out_of_date and not self.runner.busy)
        notes = [*self._told, *self.own_notes(), *(self.state.notes if loaded else ())]
        if self.outcome:
            notes += [*[_STOPPED] * self.outcome.stopped, *self.outcome.notes]
        self.banner.show_notes(notes)
        self.activity_changed.emit()

    def _show_busy(self) -> None:
        self.update_shown = None
        self.refresh()

    def _show_update(self, update: Update) -> None:
        self.update_shown = replace(update, display=None)
        for plot in self.plots:
            plot.add(update.seconds, update.figures)
        if update.display is not None:
            self.previews += 1
            self.show_preview(update.display)
        self.activity_changed.emit()
