"""Compile or load each job's kernels in the background, by running it on a small scene."""

import gc
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer

from rankmend.progress import Callback
from rankmend_app.jobs import TABS, state_class
from rankmend_app.qt.worker import Worker
from rankmend_app.support.log import explain

if TYPE_CHECKING:
    from rankmend_app.window.main_window import MainWindow


class WarmUp(QObject):
    """The tab in front goes first, and a user's job is never made to share the cores for long."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._left = window, list(TABS)
        self._worker = Worker(self)
        self._worker.failed.connect(explain)
        self._worker.busy_changed.connect(self.advance)

    def advance(self) -> None:
        if self._worker.busy or not self._left:
            return
        if self._window.busy:
            QTimer.singleShot(500, self, self.advance)
            return
        key = self._window.tab.key if self._window.tab.key in self._left else self._left[0]
        self._left.remove(key)

        def warm(_: Callback) -> None:
            state_class(key).warm_up()

        # What the compiler keeps is never garbage, and would slow every collection.
        self._worker.start(warm, lambda _: gc.freeze())
