"""The main window: tabs, menus and the status bar."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QDialog, QMainWindow, QTabWidget, QVBoxLayout, QWidget

from rankmend.io.suffixes import VIDEOS
from rankmend_app.jobs import TABS, state_class
from rankmend_app.project.archive import SUFFIX
from rankmend_app.qt import settings
from rankmend_app.tabs.view import JobTab
from rankmend_app.window.menus import Menus
from rankmend_app.window.projects import Projects
from rankmend_app.window.status import Status

_SIZE, _FRAME = QSize(1360, 860), QSize(8, 56)  # the frame is not known until the window shows


class MainWindow(QMainWindow):
    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self.built: dict[str, JobTab] = {}  # a tab is built when it is first shown
        self._seed, self.pages = seed, QTabWidget(documentMode=True)
        for title in TABS.values():
            page = QWidget()
            QVBoxLayout(page).setContentsMargins(0, 0, 0, 0)
            self.pages.addTab(page, title)
        self.setCentralWidget(self.pages)
        self.projects, self._leaving = Projects(self), False
        self.projects.worker.busy_changed.connect(self._refresh)
        self.menus = Menus(self)
        self.status = Status(self.menus.stop)
        self.setStatusBar(self.status)
        self.setAcceptDrops(True)
        self.resize(_SIZE.boundedTo(self.screen().availableSize() - _FRAME))
        self.restoreGeometry(QByteArray.fromHex(settings.recall("geometry", "").encode()))
        self.pages.currentChanged.connect(self._refresh)
        self._refresh()

    @property
    def current_key(self) -> str:
        return list(TABS)[self.pages.currentIndex()]

    @property
    def tab(self) -> JobTab:
        return self.tab_for(self.current_key)

    @property
    def busy(self) -> bool:
        return self.projects.worker.busy or any(tab.busy for tab in self.built.values())

    def tab_for(self, key: str) -> JobTab:
        if key not in self.built:
            kind = getattr(import_module(f"rankmend_app.tabs.{key}.view"), f"{key.title()}Tab")
            self.built[key] = tab = kind(key, state_class(key)().seeded(self._seed))
            self.pages.widget(list(TABS).index(key)).layout().addWidget(tab)  # type: ignore[union-attr]
            tab.activity_changed.connect(self._refresh)
            tab.files_picked.connect(lambda files: self.open_files(files, key))
            tab.save_wanted.connect(self.projects.save)
        return self.built[key]

    def show_tab(self, key: str) -> JobTab:
        self.pages.setCurrentIndex(list(TABS).index(key))
        return self.tab

    def open_files(self, files: Sequence[Path], preferred: str = "") -> None:
        """Open in the `preferred` tab if it takes such files, or else in the one that suits them."""
        if files[0].suffix.lower() == SUFFIX:
            self.projects.open(files[0])
            return
        if preferred in TABS and (
            files[0].suffix.lower() in state_class(preferred).SUFFIXES and len(files) == 1
        ):  # if one is too few, that tab says so
            self.show_tab(preferred).open_files(files)
            return
        # A video is likelier to want its background than its tracks.
        videos = ["background"] * (files[0].suffix.lower() in VIDEOS)
        order = (
            [preferred] * (preferred in TABS) + videos + ["inpaint", "tracks", "background", *TABS]
        )
        suited = (key for key in order if state_class(key).accepts(files))
        self.show_tab(next(suited, self.tab.key)).open_files(files)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        urls = event.mimeData().urls()
        self.open_files(
            [Path(url.toLocalFile()) for url in urls if url.isLocalFile()], self.tab.key
        )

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

    def _refresh(self) -> None:
        tab = self.tab
        self.menus.refresh()
        self.status.show_activity(
            tab.message, tab.busy or self.projects.worker.busy, tab.update_shown
        )
        name = self.projects.path.stem if self.projects.path else tab.state.title
        self.setWindowTitle(f"{name}[*] – Rankmend" if name else "Rankmend[*]")
        self.setWindowModified(self.projects.modified)
        for key, built in self.built.items():
            index, text = list(TABS).index(key), TABS[key] + " …" * built.busy
            if self.pages.tabText(index) != text:  # setting it repaints the whole window
                self.pages.setTabText(index, text)
