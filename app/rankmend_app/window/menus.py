"""The menu bar. Its items act on whichever tab is in front."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QUrl
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox

from rankmend_app.jobs import TABS
from rankmend_app.qt import settings
from rankmend_app.qt.theme import THEMES, apply_theme, icon
from rankmend_app.support.bundled import version
from rankmend_app.support.log import log_path
from rankmend_app.widgets.controls import action
from rankmend_app.window.manual import Manual

if TYPE_CHECKING:
    from rankmend_app.window.main_window import MainWindow

_Key = QKeySequence.StandardKey


class Menus:
    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        bar = window.menuBar()
        self._file_menu(bar.addMenu("&File"))
        self.undo = action(window, "&Undo", lambda: window.tab.undo(), _Key.Undo)
        self.redo = action(window, "&Redo", lambda: window.tab.redo(), "Ctrl+Shift+Z")
        self.redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        self._edit = bar.addMenu("&Edit")
        self._edit.addActions([self.undo, self.redo])
        self.run = action(window, "&Run", lambda: window.tab.run(), "Ctrl+R")
        self.stop = action(window, "Stop", lambda: window.tab.stop(), "Esc")
        self.stop.setIcon(icon("stop"))
        job = bar.addMenu("&Job")
        job.addActions([self.run, self.stop])
        self._samples = job.addMenu("&Samples")
        self._samples.aboutToShow.connect(lambda: window.tab.documents.fill_samples(self._samples))
        self._view = bar.addMenu("&View")
        self._view_menu(self._view)
        self._help_menu(bar.addMenu("&Help"))
        self._of_tab: dict[QMenu, Sequence[QAction]] = {self._edit: [], self._view: []}

    def refresh(self) -> None:
        tab = self._window.front
        self.run.setEnabled(bool(tab and tab.panel.run.isEnabled()))
        self.stop.setEnabled(bool(tab and tab.busy))
        self.undo.setEnabled(bool(tab and tab.history.can_undo))
        self.redo.setEnabled(bool(tab and tab.history.can_redo))
        self._export.setEnabled(bool(tab and tab.panel.export.isEnabled()))
        self._batch.setEnabled(tab is not None)
        self._samples.setEnabled(tab is not None)
        self._lend(self._edit, tab.edit_actions if tab else [])
        self._lend(
            self._view, [*tab.stage.view_actions, tab.pages.details] if tab and tab.loaded else []
        )

    def _lend(self, menu: QMenu, actions: Sequence[QAction]) -> None:
        """End a menu with the actions of the tab in front."""
        if actions != self._of_tab[menu]:
            for old in self._of_tab[menu]:
                menu.removeAction(old)
            menu.addActions(actions)
            self._of_tab[menu] = actions

    def _file_menu(self, menu: QMenu) -> None:
        window = self._window
        projects = window.projects
        menu.addAction(action(menu, "&Open…", window.ask_files, _Key.Open))
        menu.addAction(action(menu, "Open &Folder…", window.ask_folder, "Ctrl+Shift+O"))
        recent = menu.addMenu("Open &Recent")
        recent.aboutToShow.connect(lambda: self._fill_recent(recent))
        menu.addSeparator()
        self._export = action(
            menu, "&Export…", lambda: window.tab.panel.export.showMenu(), "Ctrl+E"
        )
        self._batch = action(menu, "&Batch…", self._open_batch, "Ctrl+B")
        menu.addActions([self._export, self._batch])
        menu.addSeparator()
        save_as = partial(projects.save, elsewhere=True)
        menu.addAction(action(menu, "&New Project", projects.new, _Key.New))
        menu.addAction(action(menu, "Open &Project…", projects.ask_open, "Ctrl+Alt+O"))
        menu.addAction(action(menu, "&Save Project", projects.save, _Key.Save))
        menu.addAction(action(menu, "Save Project &As…", save_as, "Ctrl+Shift+S"))
        menu.addSeparator()
        menu.addAction(action(menu, "&Quit", window.close, "Ctrl+Q"))

    def _open_batch(self) -> None:
        from rankmend_app.window.batch_dialog import BatchDialog

        BatchDialog(self._window, self._window.tab).show()

    def _fill_recent(self, menu: QMenu) -> None:
        menu.clear()
        for key, files in settings.recent():
            text = settings.recent_name(files).replace("&", "&&")
            menu.addAction(action(menu, text, partial(self._window.open_files, files, key)))
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)

    def _view_menu(self, menu: QMenu) -> None:
        window = self._window
        menu.addAction(action(menu, "Start", window.show_start, "Ctrl+Home"))
        for number, (key, title) in enumerate(TABS.items(), 1):
            menu.addAction(action(menu, title, partial(window.show_tab, key), f"Ctrl+{number}"))
        menu.addSeparator()
        group = QActionGroup(menu)
        for theme, text in THEMES.items():
            choice = group.addAction(action(menu, text, partial(_choose_theme, theme)))
            choice.setCheckable(True)
            choice.setChecked(theme == settings.recall("theme", "system"))
            menu.addAction(choice)
        menu.addSeparator()

    def _help_menu(self, menu: QMenu) -> None:
        window = self._window
        about = f"Rankmend {version()} repairs visual data by robust low-rank matrix factorization."

        def show_manual() -> None:
            Manual(window, window.current_key if window.front else "window").show()

        def show_log() -> None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(log_path()))

        def show_about() -> None:
            QMessageBox.about(window, "About Rankmend", about)

        menu.addAction(action(menu, "&Manual for This Tab", show_manual, "F1"))
        menu.addAction(
            action(menu, "&The Window and Its Keys", lambda: Manual(window, "window").show())
        )
        menu.addAction(action(menu, "Show the &Log", show_log))
        menu.addAction(action(menu, "&About Rankmend", show_about))


def _choose_theme(theme: str) -> None:
    settings.remember("theme", theme)
    apply_theme(theme)
