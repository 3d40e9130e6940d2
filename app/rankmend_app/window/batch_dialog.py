"""Apply the current tab's settings to a folder of inputs."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import (
    QDialog,
    QFormLayout,
    QLineEdit,
    QProgressBar,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from rankmend.progress import Callback
from rankmend_app.batch.items import find_items
from rankmend_app.batch.runner import REPORT, Entry, run_batch
from rankmend_app.jobs import TABS
from rankmend_app.qt import file_dialogs
from rankmend_app.qt.errors import show_error
from rankmend_app.qt.worker import Update, Worker
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.controls import button, row
from rankmend_app.widgets.labels import plain_label

_ITEMS = {
    "tracks": "Each track file or video in the folder is completed",
    "inpaint": "Each photo in the folder is repaired, under the painted mask if there is one,",
    "hdr": "The folder's shots are split into brackets by their EXIF, and each is merged",
    "background": "Each video, or folder of frames, in the folder is separated",
    "stacks": "Each folder of pictures in the folder is cleaned",
    "matrix": "Each matrix in the folder is completed",
}


class BatchDialog(QDialog):
    def __init__(self, parent: QWidget, tab: JobTab[Any]) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Batch: {TABS[tab.key]}")
        self._tab = tab
        self.worker = Worker(self)
        self.source = QLineEdit()
        self.output = QLineEdit()
        form = QFormLayout()
        for label, line in (("Inputs", self.source), ("Results", self.output)):
            line.textChanged.connect(self._refresh)
            line.setAccessibleName(label)
            browse = button(
                "Choose…",
                "Choose the folder",
                lambda line=line: self._browse(line),
                "folder-outline",
            )
            form.addRow(label, row(line, browse, grow=line))
        self.entries = QTreeWidget()
        self.entries.setRootIsDecorated(False)
        self.entries.setHeaderLabels(["Item", "Outcome", "Message"])
        self.entries.setColumnWidth(0, 190)
        self.entries.setWordWrap(True)
        self.entries.setAccessibleName("Items")
        self._bar = QProgressBar(maximum=1000, textVisible=False)
        self.summary = plain_label(wrap=True)
        self.start = button("Start", "Items that are already done are skipped", self._start, "play")
        self.stop = button("Stop", "Start again later to go on from here", self.worker.stop, "stop")
        self.start.setDefault(True)
        layout = QVBoxLayout(self)
        layout.addWidget(
            plain_label(f"{_ITEMS[tab.key]} with the settings that this tab has now.", wrap=True)
        )
        layout.addLayout(form)
        for part in (
            self.entries,
            self._bar,
            self.summary,
            row(None, self.start, self.stop, button("Close", "Stop, and close", self.close)),
        ):
            layout.addWidget(part)
        self.worker.updated.connect(self._show_update)
        self.worker.failed.connect(lambda error: show_error(self, error))
        self.worker.busy_changed.connect(self._refresh)
        self.finished.connect(self.worker.stop)
        self.resize(720, 460)
        self._refresh()

    def _browse(self, line: QLineEdit) -> None:
        for folder in file_dialogs.ask_folder(self, "Choose a folder"):
            line.setText(str(folder))
            if not self.output.text():
                self.output.setText(str(folder / "results"))

    def _refresh(self) -> None:
        self.start.setEnabled(
            bool(self.source.text() and self.output.text()) and not self.worker.busy
        )
        self.stop.setEnabled(self.worker.busy)

    def _start(self) -> None:
        job = self._tab.key
        state = self._tab.state
        source = Path(self.source.text())
        output = Path(self.output.text())

        def work(report: Callback) -> list[Entry]:
            return run_batch(state.for_batch(), find_items(job, [source], output), output, report)

        def done(entries: list[Entry]) -> None:
            self._show_entries(entries)
            counts = Counter(entry.outcome for entry in entries)
            self._bar.setValue(1000 - 1000 * counts["not run"] // len(entries))
            self.summary.setText(
                ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
                + f". See {output / REPORT}"
            )

        self.summary.clear()
        self.worker.start(work, done, lambda entries: (entries, {}))

    def _show_update(self, update: Update) -> None:
        self._bar.setValue(int(1000 * update.fraction))
        if update.display:
            self._show_entries(update.display)

    def _show_entries(self, entries: list[Entry]) -> None:
        if self.entries.topLevelItemCount() != len(entries):
            self.entries.clear()
        for number, entry in enumerate(entries):
            line = self.entries.topLevelItem(number) or QTreeWidgetItem(self.entries)
            message = entry.message.replace(f"{entry.item.files[0].parent}{os.sep}", "")
            for place, text in enumerate((entry.item.name, entry.outcome, message)):
                line.setText(place, text)
