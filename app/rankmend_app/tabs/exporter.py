"""A tab's Export menu."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QMenu

from rankmend.io.files import check_output
from rankmend.progress import Callback
from rankmend_app.jobs.state import Export
from rankmend_app.qt import file_dialogs
from rankmend_app.widgets.controls import action

if TYPE_CHECKING:
    from rankmend_app.tabs.view import JobTab


class Exporter:
    def __init__(self, tab: "JobTab[Any]") -> None:
        self._tab = tab

    def fill_menu(self, menu: QMenu) -> None:
        menu.clear()
        for export in self._tab.exports():
            menu.addAction(action(menu, f"{export.label}…", partial(self.ask, export)))

    def ask(self, export: Export) -> None:
        state = self._tab.state
        stem = state.files[0].stem if state.files else state.title
        name = f"{stem}-{export.name}"
        if path := file_dialogs.ask_target(self._tab, export.label, name, export.suffixes):
            self.write(export, path)

    def write(self, export: Export, path: Path) -> None:
        tab = self._tab
        work = tab.work
        write = export.capture(path) if export.capture else export.write
        is_main = [export.label] == [main.label for main in work.exports()[:1]]

        def save(report: Callback) -> Any:
            check_output(path, work.state.inputs, export.suffixes)
            return write(path, report)

        def done(notes: Any) -> None:
            # No export holds the paint, so only a project can save that.
            same_document = tab.kept is not None and tab.kept.document is work.document
            if is_main and same_document and tab.kept and not work.has_corrections_since(tab.kept):
                tab.kept = work
            tab.message = f"Saved {path}"
            tab.tell(notes or ())

        tab.message = "Saving…"
        tab.saver.start(save, done)
