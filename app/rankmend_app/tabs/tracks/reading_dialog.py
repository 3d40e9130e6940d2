"""Preview how a track file is read, and correct it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QDialogButtonBox, QWidget

from rankmend_app.jobs.tracks.state import TracksState
from rankmend_app.qt.worker import Worker
from rankmend_app.support.log import explain
from rankmend_app.tabs.tracks.track_view import TrackView
from rankmend_app.widgets.labels import plain_label
from rankmend_app.widgets.options_form import OptionsDialog


class ReadingDialog(OptionsDialog):
    def __init__(
        self, parent: QWidget, state: TracksState, accept: Callable[[TracksState], None]
    ) -> None:
        text = "If the trails below look like scribbles, change how the file is read."
        super().__init__(
            parent, "How the file is read", text, state.reading, lambda _: accept(self._state)
        )
        self._state = state
        self._worker = Worker(self)
        self.preview = TrackView("Preview")
        self.verdict = plain_label(wrap=True)
        self.parts.insertWidget(2, self.preview, 1)
        self.parts.insertWidget(3, self.verdict)
        self._ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self._worker.failed.connect(self._show_failure)
        self.form.edited.connect(self._read)
        self.finished.connect(self._worker.cancel)
        self.resize(620, 640)
        if state.prepared is None:
            self._read()
        else:
            self._show(state)

    def _read(self) -> None:
        self._ok.setEnabled(False)
        self._worker.cancel()
        self._worker.start(
            replace(self._state, reading=self.form.options, excluded=()).load, self._show
        )

    def _show(self, state: TracksState) -> None:
        self._state = state
        display = state.prepared.display
        self.preview.set_bounds(state.prepared.bounds)
        self.preview.draw(display, 0, 200, np.ones(len(display.numbers), bool), -1)
        self.preview.fit()
        self.preview.show()
        self.verdict.setText(
            " ".join([f"{state.source.form} ({state.describe()}).", *state.source.doubts])
        )
        self._ok.setEnabled(True)

    def _show_failure(self, error: Exception) -> None:
        self.preview.hide()
        self.verdict.setText(explain(error))
