"""The menu bar. Its items act on whichever tab is in front."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QUrl
from PySide6.QtGui import QActionGroup, QDesktopServices, QKeySequence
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
        self._window, bar = window, window.menuBar()
        self._file_menu(bar.addMenu("&File"))
        self._edit = bar.addMenu("&Edit")
        samples = bar.addMenu("&Samples")
        samples.aboutToShow.connect(lambda: window.tab.fill_samples(samples))
        self.run = action(window, "&Run", lambda: window.tab.run(), "Ctrl+R")
        self.stop = action(
            window,
            "Stop",
            lambda: window.tab.stop(),
            "Esc",
            "Stop, and keep the best result so far",
        )
        self.stop.setIcon(icon("stop"))
        bar.addMenu("&Job").addActions([self.run, self.stop])
        self._view_menu(bar.addMenu("&View"))
        self._help_menu(bar.addMenu("&Help"))

    def refresh(self) -> None:
        tab = self._window.tab
        self.run.setEnabled(tab.run_button.isEnabled())
        self.stop.setEnabled(tab.busy)
        self._export.setEnabled(tab.export_button.isEnabled())
        self._open_folder.setEnabled(tab.OPENS_FOLDERS)
        if self._edit.actions() != tab.edit_actions:
            for old in self._edit.actions():
                self._edit.removeAction(old)
            self._edit.addActions(tab.edit_actions)
        self._edit.setEnabled(bool(tab.edit_actions))

    def _file_menu(self, menu: QMenu) -> None:
        window = self._window
        self._open_folder = action(
            menu, "Open &Folder…", lambda: window.tab.ask_folder(), "Ctrl+Shift+O"
        )
        menu.addActions(
            [action(menu, "&Open…", lambda: window.tab.ask_files(), _Key.Open), self._open_folder]
        )
        recent = menu.addMenu("Open &Recent")
        recent.aboutToShow.connect(lambda: self._fill_recent(recent))
        menu.addSeparator()
        self._export = action(
            menu, "&Export…", lambda: window.tab.export_button.showMenu(), "Ctrl+E"
        )
        menu.addActions([self._export, action(menu, "&Batch…", self._open_batch, "Ctrl+B")])
        menu.addSeparator()
        projects = window.projects
        menu.addActions(
            [
                action(menu, "&New Project", projects.new, _Key.New),
                action(menu, "Open &Project…", projects.ask_open, "Ctrl+Alt+O"),
                action(menu, "&Save Project", projects.save, _Key.Save),
                action(
                    menu, "Save Project &As…", lambda: projects.save(elsewhere=True), "Ctrl+Shift+S"
                ),
            ]
        )
        menu.addSeparator()
        menu.addAction(action(menu, "&Quit", window.close, "Ctrl+Q"))

    def _open_batch(self) -> None:
        from rankmend_app.window.batch_dialog import BatchDialog

        BatchDialog(self._window, self._window.tab).show()

    def _fill_recent(self, menu: QMenu) -> None:
        menu.clear()
        for tab, files in settings.recent():
            more = f" and {len(files) - 1} more" if len(files) > 1 else ""
            text = f"{files[0].name}{more}".replace("&", "&&")
            menu.addAction(action(menu, text, lambda t=tab, f=files: self._window.open_files(f, t)))
        if menu.isEmpty():
            menu.addAction("Nothing yet").setEnabled(False)

    def _view_menu(self, menu: QMenu) -> None:
        window = self._window
        for number, (tab, title) in enumerate(TABS.items(), 1):
            menu.addAction(action(menu, title, lambda t=tab: window.show_tab(t), f"Ctrl+{number}"))
        menu.addSeparator()
        menu.addAction(action(menu, "&Fit to Window", lambda: window.tab.fit_views(), "Ctrl+0"))
        menu.addSeparator()
        group = QActionGroup(menu)
        for theme, text in THEMES.items():
            choice = group.addAction(action(menu, text, lambda t=theme: _choose_theme(t)))
            choice.setCheckable(True)
            choice.setChecked(theme == settings.recall("theme", "system"))
            menu.addAction(choice)

    def _help_menu(self, menu: QMenu) -> None:
        window, log = self._window, QUrl.fromLocalFile(log_path())
        about = f"Rankmend {version()} repairs visual data by robust low-rank matrix factorization."
        menu.addActions(
            [
                action(
                    menu,
                    "&Manual for This Tab",
                    lambda: Manual(window, window.tab.key).show(),
                    "F1",
                ),
                action(menu, "Show the &Log", lambda: QDesktopServices.openUrl(log)),
                action(
                    menu,
                    "&About Rankmend",
                    lambda: QMessageBox.about(window, "About Rankmend", about),
                ),
            ]
        )


def _choose_theme(theme: str) -> None:
    settings.remember("theme", theme)
    apply_theme(theme)
