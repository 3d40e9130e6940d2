"""What every tab does: open, change, run, undo. A subclass says how its work is shown."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, cast

from PySide6.QtCore import Signal
from PySide6.QtGui import QAction, QKeyEvent
from PySide6.QtWidgets import QWidget

from rankmend.errors import Stopped
from rankmend.progress import Callback
from rankmend_app.jobs.history import History
from rankmend_app.jobs.state import Export, Outcome, State
from rankmend_app.jobs.work import Trouble, Work
from rankmend_app.qt.errors import show_error
from rankmend_app.qt.worker import Update, Worker
from rankmend_app.support.log import explain
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.documents import Documents
from rankmend_app.tabs.exporter import Exporter
from rankmend_app.tabs.pages import Pages
from rankmend_app.tabs.side_panel import SidePanel
from rankmend_app.widgets.controls import button, row, tab_in_layout_order
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.stage import BEFORE_KEYS

JobState = TypeVar("JobState", bound=State)

_STOPPED = "The run was stopped early; this is its best result so far."
_OUT_OF_DATE = "The result is out of date. Run again to apply your changes."
_READOUT_LINES = 2


class JobTab(QWidget, Generic[JobState]):
    """A subclass adds its panes to `stage`, calls `arrange`, and fills in the `show_` methods."""

    HINT: ClassVar[str]
    OPENS_SEVERAL: ClassVar[bool] = False
    OPENS_FOLDERS: ClassVar[bool] = False
    LIVE: ClassVar[Mapping[str, tuple[str, str]]] = {}  # figure: its plain name and its format

    activity_changed = Signal()
    files_picked = Signal(object)  # the window opens them, here or where they belong
    save_wanted = Signal(object)  # with what to do once the project is saved
    input_located = Signal(object, object)  # where it was, and where it is

    def __init__(self, key: str, state: JobState) -> None:
        super().__init__()
        self.key = key
        self.work = Work(state)
        self.kept: Work | None = self.work  # as opened, or as last saved; None if never either
        self.history = History()
        self.message = ""
        self.edit_actions: list[QAction] = []
        self.update_shown: Update | None = None
        self.previews = 0  # of the latest run
        self.plots: Sequence[Convergence] = ()
        self._told: tuple[str, ...] = ()
        self.previewing = False
        self._tracked: list[Worker] = []
        self.loader, self.runner, self.saver, self.viewer = (Worker(self) for _ in range(4))
        self._compactor = Worker(self)
        for worker in (self.loader, self.runner, self.saver):
            self.track(worker)
        for worker in (self.loader, self.runner, self.saver, self.viewer):
            worker.failed.connect(self.show_failure)
        self.documents = Documents(self)
        self.exporter = Exporter(self)
        self.panel = SidePanel(self)
        self.pages = Pages(self)
        self.stage = self.pages.stage
        self.figures = self.pages.figures

    @property
    def state(self) -> JobState:
        return cast(JobState, self.work.state)

    @property
    def ran(self) -> JobState | None:
        return cast(JobState | None, self.work.ran)

    @property
    def outcome(self) -> Outcome | None:
        return self.work.outcome

    @property
    def loaded(self) -> bool:
        return self.state.prepared is not None

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self._tracked)

    @property
    def unsaved(self) -> bool:
        return self.kept is None or self.work.adds_to(self.kept)

    def track(self, worker: Worker) -> None:
        """Show this worker's activity as the tab's."""
        self._tracked.append(worker)
        worker.updated.connect(self._show_update)
        worker.busy_changed.connect(self._show_busy)

    def arrange(
        self,
        *,
        plots: Sequence[Convergence],
        more_plots: Sequence[QWidget] = (),
        rail: QWidget | None = None,
        below: QWidget | None = None,
    ) -> None:
        self.plots = plots
        if "method" in self.panel.forms[1].fields:
            tip = "Run several methods on this input, and see their results side by side"
            self.compare = button("Compare methods…", tip, self._compare_methods)
            self.panel.add_advanced(self.compare)
        self.pages.arrange(rail, below, [*plots, *more_plots])
        row(self.panel, self.pages, grow=self.pages, spacing=0, holder=self)
        tab_in_layout_order(self)
        self.refresh()

    def show_input(self) -> None:
        """Show a new `state.prepared`."""
        raise NotImplementedError

    def show_preview(self, display: Any) -> None:
        raise NotImplementedError

    def show_outcome(self, outcome: Outcome | None) -> None:
        raise NotImplementedError

    def show_settings(self) -> None:
        """Bring controls and views in line with a changed `state`."""

    def show_best_view(self) -> None:
        self.stage.show_pane(next(iter(self.stage.panes)))

    def live_curves(self) -> list[tuple[str, str, Sequence[Sequence[float]]]]:
        """For the readout, the most telling first: a plain name, a format, and the points."""
        curves = {name: points for plot in self.plots for name, points in plot.points.items()}
        return [(*shown, curves[name]) for name, shown in self.LIVE.items() if curves.get(name)]

    def own_notes(self) -> list[str]:
        return []

    def exports(self) -> list[Export]:
        return self.work.exports()

    def picture_maker(self) -> Callable[[Work], Pyramid | None]:
        """What draws a result as one picture. It is called on a worker."""
        return Work.picture

    def next_step(self) -> str:
        if self.work.trouble:
            return "Locate the input, or export the stored result."
        if not self.loaded:
            return "Open your own files, or try the sample."
        if self.outcome is None:
            return "Press Run."
        return "Press Run to apply your changes." if self.work.out_of_date else "Export saves it."

    def open_files(self, files: Sequence[Path]) -> None:
        self.documents.open_files(files)

    def open_sample(self, name: str, run: bool = False) -> None:
        def best_view() -> None:
            self.run(then=self.show_best_view)

        self.documents.open(self.state.opening(sample=name).load, best_view if run else None)

    def load(self, make: Callable[[Callback], JobState]) -> None:
        """Take another form of this document, such as with test damage. Undo goes back."""

        def done(state: State) -> None:
            self.commit(Work(state, document=self.work.document))

        self.documents.load(make, done)

    def measure_against(self, **references: Path | None) -> None:
        """Change what the result is scored against, which leaves the result itself as it is."""
        before = self.work

        def rescore(report: Callback) -> Work:
            return before.rescored(references, report)

        def done(after: Work) -> None:
            if self.work is before:
                self.commit(after)

        self.loader.start(rescore, done)

    def change(self, gesture: str = "", **fields: Any) -> None:
        """Changes in quick succession with the same `gesture` are one step for Undo."""
        self.message = ""
        self.commit(replace(self.work, state=replace(self.state, **fields)), gesture)

    def commit(self, work: Work, gesture: str = "") -> None:
        self.history.record(self.work, gesture)
        self.take(work)
        self._compactor.start(lambda _: self.history.compact(work), lambda _: None)

    def adopt(self, work: Work, unsaved: bool = False) -> None:
        """Start afresh from the work of a project."""
        self.shut_down()
        self.history = History()
        self.message = ""
        self.kept = None if unsaved else work
        self.take(work)

    def undo(self) -> None:
        self.message = ""
        self.take(self.history.undo(self.work))

    def redo(self) -> None:
        self.message = ""
        self.take(self.history.redo(self.work))

    def take(self, work: Work) -> None:
        """Show `work` in place of the present, with no step for Undo."""
        before = self.work
        self.work = work
        new_input = work.state.prepared is not before.state.prepared
        if new_input or work.trouble is not before.trouble:
            self._told = ()
            self.runner.cancel()
            self.viewer.cancel()
        self.panel.show_options(self.state.options)
        try:
            self._show_work(new_input, new_input or work.outcome is not before.outcome)
        except Exception as error:  # the work outlives a fault in showing it
            self.work = work.without_input(Trouble("unreadable", explain(error)))
        self.pages.show_page(self.loaded, self.work.trouble)
        if self.work.trouble:
            stored = self.work
            self.pages.trouble.view.show_picture(None)
            self.viewer.start(lambda _: stored.picture(), self.pages.trouble.view.show_picture)
        self.refresh()

    def run(self, then: Callable[[], None] | None = None) -> None:
        state = self.state
        began = time.perf_counter()

        def done(outcome: Outcome) -> None:
            self._finish_run(state, outcome, time.perf_counter() - began)
            if then:
                then()

        for plot in self.plots:
            plot.restart()
        self.previews = 0
        self.message = "Starting…"
        self.previewing = True
        self.runner.start(lambda report: state.finish(state.run(report)), done, state.watch)

    def stop(self) -> None:
        self.message = "Stopped."
        self.loader.cancel()
        for worker in self._tracked:
            worker.stop()

    def shut_down(self) -> None:
        for worker in (*self._tracked, self.viewer):
            if worker is not self.saver:  # an export under way is finished
                worker.cancel()

    def tell(self, notes: Sequence[str]) -> None:
        self._told = tuple(notes)
        self.refresh()

    def show_failure(self, error: BaseException) -> None:
        self.message = "Stopped." if isinstance(error, Stopped) else ""
        self.refresh()
        if not (isinstance(error, Stopped) or self.documents.offer_subfolders(error)):
            show_error(self, error)

    def refresh(self) -> None:
        self.panel.show_document(self.state.title, self.state.describe() if self.loaded else "")
        self.panel.run.setEnabled(self.loaded and not (self.loader.busy or self.runner.busy))
        self.panel.export.setEnabled(not self.saver.busy and self.can_export())
        notes = [*self._told]
        if self.loaded:
            notes = [*notes, *self.own_notes(), *self.state.notes]
        if self.loaded and self.outcome and not self.runner.busy:
            notes += [_OUT_OF_DATE] if self.work.out_of_date else []
            notes += [_STOPPED] if self.outcome.stopped else []
            notes += self.outcome.notes
        self.panel.notes.show_notes(notes)
        self.activity_changed.emit()

    def can_export(self) -> bool:
        return self.outcome is not None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in BEFORE_KEYS and self.loaded:
            self.stage.hold_before(True)
        else:
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() in BEFORE_KEYS and self.stage.showing_before and not event.isAutoRepeat():
            self.stage.hold_before(False)
        else:
            super().keyReleaseEvent(event)

    def _show_work(self, new_input: bool, new_outcome: bool) -> None:
        if not self.loaded:
            return
        if new_input:
            self.show_input()
        if new_outcome:
            self._show_result()
        if new_input:
            self.stage.fit()
        self.show_settings()

    def _show_result(self) -> None:
        self.previewing = False
        outcome = self.outcome
        for plot in self.plots:
            plot.restart()
            for name, points in outcome.curves.items() if outcome else ():
                plot.replace(name, points)
        self.figures.show_figures(outcome.figures if outcome else {})
        self._show_readout(outcome.figures if outcome else {})
        self.show_outcome(outcome)

    def _show_readout(self, otherwise: Mapping[str, str]) -> None:
        curves = self.live_curves()[:_READOUT_LINES]
        figures = {words: form.format(points[-1][1]) for words, form, points in curves}
        figures = figures or dict(list(otherwise.items())[:_READOUT_LINES])
        self.stage.readout.show_figures(figures, curves[0][2] if curves else ())

    def _finish_run(self, state: State, outcome: Outcome, seconds: float) -> None:
        for plot in self.plots:
            plot.add(seconds, outcome.last_points)
        curves = {name: tuple(line) for plot in self.plots for name, line in plot.points.items()}
        work = replace(
            self.work, ran=state, outcome=replace(outcome, curves=curves), result_due=False
        )
        self._told = ()
        if outcome.stopped and self.outcome and not self.outcome.stopped:
            self.history.offer(work)
            self.message = "Stopped. The last finished result is kept; Redo shows the new one."
        else:
            self.message = f"{'Stopped after' if outcome.stopped else 'Done in'} {seconds:.1f} s."
            self.commit(work)

    def _compare_methods(self) -> None:
        from rankmend_app.tabs.compare_dialog import CompareDialog

        CompareDialog(self).open()

    def _show_busy(self) -> None:
        self.update_shown = None
        if self.previewing and not self.runner.busy and self.loaded:  # it gave no new result
            self._show_result()
        self.refresh()

    def _show_update(self, update: Update) -> None:
        self.update_shown = replace(update, display=None)
        if self.previewing:
            for plot in self.plots:
                plot.add(update.seconds, update.figures)
            if update.display is not None:
                self.previews += 1
                self.show_preview(update.display)
            self._show_readout({update.stage or "Working": f"{update.fraction:.0%}"})
        self.activity_changed.emit()
