"""Save and open the window's project, and ask before work is lost."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer

from rankmend.errors import InputError, Stopped
from rankmend_app.jobs import TABS, state_class
from rankmend_app.jobs.work import Work
from rankmend_app.project.archive import (
    SUFFIX,
    Autosave,
    Project,
    documents_in,
    load_project,
    save_project,
)
from rankmend_app.qt import file_dialogs, settings
from rankmend_app.qt.errors import ask, show_error
from rankmend_app.qt.worker import Worker
from rankmend_app.window.recovery import Recovery

if TYPE_CHECKING:
    from rankmend_app.window.main_window import MainWindow

AUTOSAVE_SECONDS = 10

Then = Callable[[], None] | None
Stamp = tuple[int, int] | None  # a file's size and date


class Projects(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self.path: Path | None = None
        self.worker = Worker(self)
        self.worker.failed.connect(self._fail)
        self.recovery = Recovery(self)
        self._window = window
        self._saved: Mapping[str, Work] = {}  # what the file holds, while it has this stamp
        self._stamp: Stamp = None
        self._autosaved: Mapping[str, Work] | None = {}
        self.timer = QTimer(self, interval=1000 * AUTOSAVE_SECONDS)
        self.timer.timeout.connect(self._autosave)
        self.timer.start()

    @property
    def modified(self) -> bool:
        if self.path is None:
            return any(tab.unsaved for tab in self._window.built.values())
        return not _same(self._snapshot().tabs, self._saved)

    def after_asking(self, then: Callable[[], None], warning: str = "") -> None:
        """Do `then` once unsaved work has been saved or given up."""
        if not self.modified:
            then()
            return
        tabs = self._window.built.items()
        listed = _listed({key: tab.state.title for key, tab in tabs if tab.unsaved})
        what = f"Your work on {listed} is" if listed else "Changes to the project are"
        question = f"{warning}{what} not saved. Save the project?"
        ask(self._window, question, {"Save": lambda: self.save(then), "Discard": then})

    def new(self) -> None:
        self.after_asking(lambda: self._show(Project({}, self._window.current_key), None, None))

    def ask_open(self) -> None:
        if paths := file_dialogs.ask_files(self._window, "Open a project", [SUFFIX]):
            self.open(paths[0])

    def open(self, path: Path) -> None:
        def show(project: Project, stamp: Stamp) -> None:
            if _stamp(path) != stamp:  # the answer was to save, and to this very file
                self.open(path)
                return
            self._show(project, path, stamp)
            settings.add_recent("", [path])

        self._load(path, show)

    def save(self, then: Then = None, elsewhere: bool = False) -> None:
        path = self.path if self.path and not elsewhere else self._ask_name()
        if path is None:
            return
        project = self._snapshot()
        known = self._saved if path == self.path else None
        stamp = self._stamp

        def check(_: object) -> str:
            return _what_would_go(path, project, known if _stamp(path) == stamp else None)

        def checked(lost: str) -> None:
            if not lost:
                self._write(path, then)
                return
            answers = {
                "Save under a new name…": lambda: self.save(then, elsewhere=True),
                "Replace it": lambda: self._write(path, then),
            }
            question = f"{path.name} holds {lost}. Saving over it would lose that."
            ask(self._window, question, answers)

        self.worker.start(check, checked)

    def offer_recovery(self) -> None:
        def recovered(path: Path, project: Project, _: Stamp) -> None:
            self._show(project, project.autosave.of if project.autosave else None, None)
            self._saved = {}
            self._autosaved = None
            path.replace(self.recovery.path)

        def offer(path: Path) -> None:
            question = "Rankmend did not close properly last time. Recover the unsaved work?"
            recover = partial(self._load, path, partial(recovered, path))
            ask(self._window, question, {"Recover": recover, "Discard": path.unlink})

        self.recovery.look_back(offer)

    def relocate(self, old: Path, new: Path) -> None:
        """Others that were in the same folder are found with it."""
        for tab in self._window.built.values():
            tab.documents.reconnect({old: new})

    def end(self) -> None:
        self.timer.stop()
        self.recovery.end()

    def _snapshot(self) -> Project:
        tabs = {key: tab.work for key, tab in self._window.built.items()}
        return Project(tabs, self._window.current_key)

    def _ask_name(self) -> Path | None:
        """The name that is offered is never one that is taken."""
        works = [self._window.tab.work, *self._snapshot().tabs.values()]
        stem = next((work.state.files[0].stem for work in works if work.state.files), "project")
        folder = Path(settings.recall("folder", ""))
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        name = next(name + SUFFIX for name in names if not (folder / (name + SUFFIX)).exists())
        return file_dialogs.ask_target(self._window, "Save the project", name, [SUFFIX])

    def _write(self, path: Path, then: Then) -> None:
        project = self._snapshot()

        def write(_: object) -> Stamp:
            save_project(path, project)
            return _stamp(path)

        def saved(stamp: Stamp) -> None:
            self.path = path
            self._saved = project.tabs
            self._stamp = stamp
            for key, work in project.tabs.items():
                self._window.built[key].kept = work
            self._window.tab.message = f"Saved {path}"
            settings.add_recent("", [path])
            if then and not _same(self._snapshot().tabs, project.tabs):  # a run ended meanwhile
                self._write(path, then)
            elif then:
                QTimer.singleShot(0, self, then)

        self._window.tab.message = "Saving the project…"
        self.worker.start(write, saved)

    def _load(self, path: Path, show: Callable[[Project, Stamp], None]) -> None:
        """The open work stays until the project has loaded, and its owner has had a say."""

        def loaded(answer: tuple[Stamp, Project]) -> None:
            stamp, project = answer
            self._window.tab.message = ""
            self.after_asking(lambda: show(project, stamp))

        self._window.tab.message = "Opening the project…"
        self.worker.start(lambda report: (_stamp(path), load_project(path, report)), loaded)

    def _show(self, project: Project, path: Path | None, stamp: Stamp) -> None:
        window = self._window
        unsaved = project.autosave.unsaved if project.autosave else ()
        for key in TABS:
            if key in window.built or key in project.tabs or key in project.notes:
                tab = window.tab_for(key)
                tab.adopt(project.tabs.get(key) or Work(state_class(key)()), key in unsaved)
                tab.tell(project.notes.get(key, ()))
        self.path = path
        self._saved = self._snapshot().tabs
        self._stamp = None if project.damaged else stamp  # saving over that would lose something
        window.show_tab(project.damaged[0] if project.damaged else project.current).refresh()
        self._offer_to_locate()

    def _offer_to_locate(self) -> None:
        for key, tab in self._window.built.items():
            trouble = tab.work.trouble
            if trouble and trouble.kind == "missing":
                question = f"{trouble.sentence} The {TABS[key]} tab keeps its work without it."
                answers = {"Open without it": lambda: None, "Locate…": tab.documents.locate_input}
                ask(self._window, question, answers, cancel=False)
                return

    def _fail(self, error: Exception) -> None:
        self._window.tab.message = ""
        self._window.tab.refresh()
        if not isinstance(error, Stopped):
            show_error(self._window, error)

    def _autosave(self) -> None:
        project = self._snapshot()
        wanted = project.tabs if self.modified else {}
        if self.recovery.worker.busy or (
            self._autosaved is not None and _same(wanted, self._autosaved)
        ):
            return
        unsaved = tuple(key for key, tab in self._window.built.items() if tab.unsaved)

        def done() -> None:
            self._autosaved = wanted

        copy = replace(project, autosave=Autosave(self.path, unsaved))
        self.recovery.keep(copy if wanted else None, done)


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _what_would_go(path: Path, project: Project, known: Mapping[str, Work] | None) -> str:
    """The work in a file that `project` does not carry on. `known` is what the file holds."""
    if not path.is_file():
        return ""
    if known is None:
        try:
            titles = documents_in(path)
        except InputError:
            return "something that cannot be read"
    else:
        titles = {
            key: work.state.title
            for key, work in known.items()
            if work.state.title and not project.tabs[key].carries_on(work)
        }
    return f"other work, on {_listed(titles)}" if titles else ""


def _listed(titles: Mapping[str, str]) -> str:
    return ", ".join(f"{title} ({TABS.get(key, key)})" for key, title in titles.items())


def _same(ours: Mapping[str, Work], theirs: Mapping[str, Work]) -> bool:
    """Tabs that hold no document do not count."""
    keys = {key for tabs in (ours, theirs) for key, work in tabs.items() if work.state.title}
    return all(key in ours and key in theirs and ours[key].same_as(theirs[key]) for key in keys)
