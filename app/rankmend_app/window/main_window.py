"""The main window: the start page, the tabs, menus and the status bar."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QDialog, QMainWindow, QStackedWidget, QTabBar

from rankmend_app.jobs import TABS, state_class
from rankmend_app.jobs.routing import suited_tab
from rankmend_app.project.archive import SUFFIX
from rankmend_app.qt import file_dialogs, settings
from rankmend_app.qt.errors import show_error
from rankmend_app.qt.theme import icon
from rankmend_app.qt.worker import Worker
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.controls import column, named, padded, row, styled, tool_button
from rankmend_app.window.menus import Menus
from rankmend_app.window.projects import Projects
from rankmend_app.window.start_page import StartPage
from rankmend_app.window.status import Status

_SIZE = QSize(1360, 860)
_FRAME = QSize(8, 56)  # the real one is not known until the window shows
_ICONS = {
    "tracks": "vector-polyline",
    "inpaint": "bandage",
    "hdr": "contrast-circle",
    "background": "motion-play-outline",
    "stacks": "layers-outline",
    "matrix": "table",
}


class MainWindow(QMainWindow):
    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self.built: dict[str, JobTab[Any]] = {}  # a tab is built when it is first shown
        self.current_key = next(iter(TABS))  # the job in front, or that last was
        self.waiting_for = ""  # what a run that has not begun is waiting for
        self._seed = seed
        self._leaving = False
        self.projects = Projects(self)
        self.router = Worker(self)
        self.router.failed.connect(lambda error: show_error(self, error))
        self.start = StartPage(self)
        self.menus = Menus(self)
        self.status = Status(self.menus.stop)
        self.setStatusBar(self.status)
        self._lay_out()
        self.setAcceptDrops(True)
        self.resize(_SIZE.boundedTo(self.screen().availableSize() - _FRAME))
        self.restoreGeometry(QByteArray.fromHex(settings.recall("geometry", "").encode()))
        for worker in (self.projects.worker, self.router):
            worker.busy_changed.connect(self.refresh)
        self.refresh()

    @property
    def tab(self) -> JobTab[Any]:
        return self.tab_for(self.current_key)

    @property
    def front(self) -> JobTab[Any] | None:
        """None on the start page."""
        return self.tab if self.jobs.currentIndex() > 0 else None

    @property
    def busy(self) -> bool:
        opening_or_saving = self.projects.worker.busy or self.router.busy
        return opening_or_saving or any(tab.busy for tab in self.built.values())

    def tab_for(self, key: str) -> JobTab[Any]:
        if key not in self.built:
            kind = getattr(import_module(f"rankmend_app.tabs.{key}.view"), f"{key.title()}Tab")
            tab = self.built[key] = kind(key, state_class(key)().seeded(self._seed))
            self._pages.addWidget(tab)
            tab.activity_changed.connect(self.refresh)
            tab.files_picked.connect(lambda files: self.open_files(files, key))
            tab.save_wanted.connect(self.projects.save)
            tab.input_located.connect(self.projects.relocate)
        return self.built[key]

    def show_tab(self, key: str) -> JobTab[Any]:
        self.jobs.setCurrentIndex(1 + list(TABS).index(key))
        return self.tab

    def show_start(self) -> None:
        self.jobs.setCurrentIndex(0)

    def ask_files(self) -> None:
        if self.front:
            self.front.documents.ask_files()
            return
        endings = {SUFFIX, *(suffix for key in TABS for suffix in state_class(key).SUFFIXES)}
        if files := file_dialogs.ask_files(self, "Open", sorted(endings), several=True):
            self.open_files(files)

    def ask_folder(self) -> None:
        if folder := file_dialogs.ask_folder(self, "Open a folder"):
            self.open_files(folder, self.current_key if self.front else "")

    def open_files(self, files: Sequence[Path], preferred: str = "") -> None:
        """Open in the `preferred` tab if it takes such files, or else in the one that suits them."""
        if files[0].suffix.lower() == SUFFIX:
            self.projects.open(files[0])
        else:
            self.router.start(
                lambda _: suited_tab(files, preferred),
                lambda key: self.show_tab(key).open_files(files),
            )

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        files = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        self.open_files(files, self.current_key if self.front else "")

    def leave(self) -> None:
        """Close without asking."""
        self._leaving = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.projects.modified and not self._leaving:
            event.ignore()
            running = [TABS[key] for key, tab in self.built.items() if tab.busy]
            warning = f"Closing stops the work in {', '.join(running)}. " if running else ""
            self.projects.after_asking(self.leave, warning)
            return
        self.projects.end()
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        settings.remember("geometry", bytes(self.saveGeometry().toHex().data()).decode())
        for tab in self.built.values():
            tab.shut_down()
        super().closeEvent(event)

    def refresh(self) -> None:
        tab = self.front
        self.menus.refresh()
        self._show_status(tab)
        name = self.projects.path.stem if self.projects.path else tab.state.title if tab else ""
        self.setWindowTitle(f"{name}[*] – Rankmend" if name else "Rankmend[*]")
        self.setWindowModified(self.projects.modified)
        for key, built in self.built.items():
            index = 1 + list(TABS).index(key)
            text = f"{TABS[key]} …" if built.busy and built is not tab else TABS[key]
            if self.jobs.tabText(index) != text:  # setting it repaints the whole window
                self.jobs.setTabText(index, text)

    def _show_status(self, tab: JobTab[Any] | None) -> None:
        if self.router.busy or self.projects.worker.busy:
            self.status.show_activity(tab.message if tab else "Opening…", True, None)
        elif tab is None:
            self.status.show_activity("Click a card, or open your own files.", False, None)
        elif tab.busy:
            update = tab.update_shown
            doing = f"{update.stage}…" if update and update.stage else tab.message
            self.status.show_activity(self.waiting_for or doing, True, update)
        else:
            saved = tab.message.startswith("Saved ")
            text = tab.message if saved else f"{tab.message} {tab.next_step()}".strip()
            self.status.show_activity(text, False, None)

    def _lay_out(self) -> None:
        self.jobs = styled(named(QTabBar(drawBase=False, expanding=False), "Jobs"), "jobs")
        self.jobs.setToolTip("")
        self.jobs.addTab(icon("home-outline"), "Start")
        for key, title in TABS.items():
            self.jobs.addTab(icon(_ICONS[key]), title)
        self.jobs.currentChanged.connect(self._turn_page)
        self.undo = tool_button(self.menus.undo, "undo")
        self.redo = tool_button(self.menus.redo, "redo")
        navigation = styled(padded(row(self.jobs, None, self.undo, self.redo), 6, 0), "navigation")
        self._pages = QStackedWidget()
        self._pages.addWidget(self.start)
        self.setCentralWidget(column(navigation, self._pages, grow=self._pages, spacing=0))
        self.setFocus(Qt.FocusReason.OtherFocusReason)

    def _turn_page(self, index: int) -> None:
        if index > 0:
            self.current_key = list(TABS)[index - 1]
        self._pages.setCurrentWidget(self.front or self.start)
        if self.front and not self.jobs.hasFocus():
            self.front.setFocus()
        self.refresh()
