"""Save, open and autosave the window's project, and ask before work is lost."""

import secrets
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs
from PySide6.QtCore import QLockFile, QObject, QTimer

from rankmend_app.jobs import state_class
from rankmend_app.project.archive import SUFFIX, Project, SavedTab, load_project, save_project
from rankmend_app.project.inputs import MissingInput
from rankmend_app.qt import file_dialogs, settings
from rankmend_app.qt.errors import ask
from rankmend_app.qt.worker import Worker
from rankmend_app.support.log import explain, logger

if TYPE_CHECKING:
    from rankmend_app.window.main_window import MainWindow

AUTOSAVE_SECONDS = 20


class Projects(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self.worker, self.autosaver = window, Worker(self), Worker(self)
        self.path: Path | None = None
        self._saved = self._autosaved = self._snapshot()
        self._retry: Callable[[Path, Path], None] | None = None
        self.worker.failed.connect(self._fail)
        self.autosaver.failed.connect(
            lambda error: logger().warning("Autosave: %s", explain(error))
        )
        self._folder = platformdirs.user_data_path("rankmend") / "recovery"
        self._recovery = self._folder / f"{secrets.token_hex(6)}{SUFFIX}"
        self._lock, self._ended = _lock_of(self._recovery), False
        self.timer = QTimer(self, interval=1000 * AUTOSAVE_SECONDS)
        self.timer.timeout.connect(self._autosave)
        self.timer.start()

    @property
    def modified(self) -> bool:
        if self.path is None:
            return any(tab.unsaved for tab in self._window.built.values())
        return not _same(self._snapshot(), self._saved)

    def after_asking(self, then: Callable[[], None], warning: str = "") -> None:
        """Do `then` once unsaved work has been saved or given up."""
        if self.modified:
            ask(
                self._window,
                f"{warning}There is unsaved work. Save it as a project?",
                {"Save": lambda: self.save(then), "Discard": then},
            )
        else:
            then()

    def new(self) -> None:
        self.after_asking(lambda: self._show(Project({}, self._window.tab.key), None))

    def ask_open(self) -> None:
        if paths := file_dialogs.ask_files(self._window, "Open a project", [SUFFIX]):
            self.open(paths[0])

    def open(self, path: Path) -> None:
        def opened(project: Project) -> None:
            self._show(project, path)
            settings.add_recent("", [path])

        self.after_asking(lambda: self._load(path, {}, opened))

    def save(self, then: Callable[[], None] | None = None, elsewhere: bool = False) -> None:
        path = (
            self.path
            if self.path and not elsewhere
            else file_dialogs.ask_target(self._window, "Save the project", "project", [SUFFIX])
        )
        project = self._snapshot()

        def saved(_: None) -> None:
            self.path, self._saved, self._window.tab.message = path, project, f"Saved {path}"
            self._mark(unsaved=())
            settings.add_recent("", [path] if path else [])
            if then:
                QTimer.singleShot(0, self, then)

        if path:
            self._window.tab.message = "Saving the project…"
            self.worker.start(lambda _: save_project(path, project), saved)

    def offer_recovery(self) -> None:
        """A recovery file whose lock nobody holds is from a Rankmend that was killed."""
        for path in sorted(self._folder.glob(f"[!.]*{SUFFIX}"), key=lambda p: -p.stat().st_mtime):
            if path != self._recovery and (lock := _lock_of(path)).tryLock(0):
                lock.unlock()
                break
        else:
            return

        def recovered(project: Project) -> None:
            self._show(project, project.copy_of)
            self._saved = Project({}, project.current)
            self._mark(unsaved=[key for key, tab in project.tabs.items() if tab.unsaved])
            self._lock.tryLock(0)
            path.replace(self._recovery)

        question = "Rankmend did not close properly last time. Recover the unsaved work?"
        ask(
            self._window,
            question,
            {"Recover": lambda: self._load(path, {}, recovered), "Discard": path.unlink},
        )

    def end(self) -> None:
        self.timer.stop()
        self._ended = True
        self._recovery.unlink(missing_ok=True)
        self._lock.unlock()

    def _snapshot(self) -> Project:
        window = self._window
        tabs = {
            key: SavedTab(tab.state, tab.ran, tab.outcome, tab.unsaved)
            for key, tab in window.built.items()
        }
        return Project(tabs, window.current_key)

    def _mark(self, unsaved: Collection[str]) -> None:
        for key, tab in self._window.built.items():
            tab.unsaved = key in unsaved
            tab.refresh()

    def _load(self, path: Path, moved: dict[Path, Path], done: Callable[[Project], None]) -> None:
        self._retry = lambda old, new: self._load(path, moved | {old: new}, done)
        self._window.tab.message = "Opening the project…"
        self.worker.start(lambda report: load_project(path, moved, report), done)

    def _show(self, project: Project, path: Path | None) -> None:
        for key in {*self._window.built, *project.tabs}:
            tab, saved = (
                self._window.tab_for(key),
                project.tabs.get(key) or SavedTab(state_class(key)()),
            )
            tab.shut_down()
            tab.adopt(saved.state, saved.ran, saved.outcome)
        self._window.show_tab(project.current).tell(project.notes)
        self.path, self._saved = path, self._snapshot()
        self._mark(unsaved=())

    def _fail(self, error: Exception) -> None:
        def locate(missing: MissingInput) -> None:
            old = Path(missing.path)
            title = f"Locate {old.name}"
            found = (
                file_dialogs.ask_folder(self._window, title)
                if missing.is_folder
                else file_dialogs.ask_files(self._window, title, [old.suffix])
            )
            if found and self._retry:
                self._retry(old, found[0])

        self._window.tab.message = ""
        if isinstance(error, MissingInput):
            ask(self._window, str(error), {"Locate…": lambda: locate(error)})
        else:
            self._window.tab.show_failure(error)

    def _autosave(self) -> None:
        project = replace(self._snapshot(), copy_of=self.path)
        if self.autosaver.busy or _same(project, self._autosaved):
            return
        self._autosaved, modified = project, self.modified

        def save(_: object) -> None:
            if modified:
                self._folder.mkdir(parents=True, exist_ok=True)
                self._lock.tryLock(0)
                save_project(self._recovery, project, autosave=True)
            if self._ended or not modified:
                self._recovery.unlink(missing_ok=True)

        self.autosaver.start(save, lambda _: None)


def _lock_of(path: Path) -> QLockFile:
    lock = QLockFile(str(path.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # it is stale only once its process has gone
    return lock


def _same(a: Project, b: Project) -> bool:
    """Tabs that hold no document do not count."""
    ours, theirs = ({key: tab for key, tab in p.tabs.items() if tab.state.title} for p in (a, b))
    return ours.keys() == theirs.keys() and all(
        tab.outcome is theirs[key].outcome and tab.state.equals(theirs[key].state)
        for key, tab in ours.items()
    )
