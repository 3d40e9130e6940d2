"""Compile or load each job's kernels in the background, and say so when that takes time."""

import gc
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer

from rankmend.progress import Callback
from rankmend_app.jobs import TABS, state_class
from rankmend_app.qt.worker import Worker
from rankmend_app.support.log import explain

if TYPE_CHECKING:
    from rankmend_app.window.main_window import MainWindow

_POLL_MS = 400


class WarmUp(QObject):
    """The tab in front goes first, and a user's job is never made to share the cores for long."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self._left = list(TABS)
        self._key = ""
        self._compiling = 0  # kernels under way
        self._compiled = 0
        self._worker = Worker(self)
        self._worker.failed.connect(explain)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    def start(self) -> None:
        self._worker.start(self._listen, lambda _: self._timer.start())

    def _listen(self, _: Callback) -> None:
        from numba.core import event

        owner = self

        class Counter(event.Listener):
            def on_start(self, _: Any) -> None:
                owner._compiling += 1

            def on_end(self, _: Any) -> None:
                owner._compiling -= 1
                owner._compiled += 1

        event.register("numba:compile", Counter())

    def _poll(self) -> None:
        window = self._window
        if self._left and not (self._worker.busy or window.busy):
            self._warm(window.current_key if window.current_key in self._left else self._left[0])
        sentence = ""
        if self._compiling:
            sentence = f"Preparing for this computer, once only: {self._compiled} parts compiled…"
        ready = len(TABS) - len(self._left) - 1
        waits = self._worker.busy and self._compiled > 0
        window.status.show_preparation(
            f"Preparing {TABS[self._key]}" if waits else "", ready, len(TABS)
        )
        if sentence != window.waiting_for:
            window.waiting_for = sentence
            window.refresh()

    def _warm(self, key: str) -> None:
        self._left.remove(key)
        self._key = key
        # What the compiler keeps is never garbage, and would slow every collection.
        self._worker.start(lambda _: state_class(key).warm_up(), lambda _: gc.freeze())
