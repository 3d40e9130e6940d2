"""The one way to do work off the window's thread."""

import contextlib
import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from rankmend import threads
from rankmend.progress import Callback, Progress

_INTERVAL = 0.1  # seconds between updates
_PREVIEW_REST = 6  # times what a preview took, before the next
_LONG = 0.5  # seconds; shorter work leaves little memory behind

Watch = Callable[[Any], tuple[Any, Mapping[str, float]]]


@dataclass(frozen=True)
class Update:
    stage: str
    fraction: float
    seconds: float
    figures: Mapping[str, float]
    display: Any = None


@dataclass
class _Task:
    work: Callable[[Callback], Any]
    done: Callable[[Any], None]
    watch: Watch | None
    stopped: bool = False
    dropped: bool = False
    unseen: bool = False  # an update is on its way to the window
    figures: dict[str, float] = field(default_factory=dict)


class Worker(QObject):
    """Runs one function at a time. Of those started meanwhile, only the last is kept."""

    updated = Signal(Update)
    failed = Signal(object)
    busy_changed = Signal()
    _reported = Signal(object, object)
    _ended = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._task: _Task | None = None
        self._waiting: _Task | None = None
        self._cores = threads.count()
        self._reported.connect(self._pass_on, Qt.ConnectionType.QueuedConnection)
        self._ended.connect(self._end, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(
        self,
        work: Callable[[Callback], Any],
        done: Callable[[Any], None],
        watch: Watch | None = None,
    ) -> None:
        """`work` and `watch` run on a thread of their own; `done` runs on the window's."""
        self._waiting = _Task(work, done, watch)
        if not self.busy:
            self._begin()
            self.busy_changed.emit()

    def stop(self) -> None:
        """End early, and hand over the best result so far."""
        self._waiting = None
        if self._task:
            self._task.stopped = True

    def cancel(self) -> None:
        """End early, and drop the result."""
        self.stop()
        if self._task:
            self._task.dropped = True

    def _begin(self) -> None:
        self._task = self._waiting
        self._waiting = None
        if self._task:
            threading.Thread(
                target=self._work, args=(self._task,), daemon=True, name="worker"
            ).start()

    def _work(self, task: _Task) -> None:
        began = due = preview_due = time.perf_counter()

        def on_progress(progress: Progress) -> bool:
            nonlocal due, preview_due
            now = time.perf_counter()
            display = None
            task.figures.update(progress.figures)
            if task.stopped or task.unseen:
                return task.stopped
            if progress.preview and task.watch and now >= preview_due:
                display, more = task.watch(progress.preview())
                task.figures.update(more)
                preview_due = now + max(_INTERVAL, _PREVIEW_REST * (time.perf_counter() - now))
            elif now < due:
                return False
            update = Update(
                stage=progress.stage,
                fraction=progress.fraction,
                seconds=now - began,
                figures=task.figures,
                display=display,
            )
            due = now + _INTERVAL
            task.figures = {}
            task.unseen = True
            self._send("_reported", task, update)
            return task.stopped

        _give_way()
        try:
            with threads.limit(self._cores):
                self._send("_ended", task, task.work(on_progress), None)
        except Exception as error:
            self._send("_ended", task, None, error)
        if time.perf_counter() - began > _LONG:
            _return_memory()

    def _send(self, signal: str, *values: Any) -> None:
        with contextlib.suppress(RuntimeError):  # the window has closed
            getattr(self, signal).emit(*values)

    def _pass_on(self, task: _Task, update: Update) -> None:
        task.unseen = False
        if not task.dropped:
            self.updated.emit(update)

    def _end(self, task: _Task, result: Any, error: Exception | None) -> None:
        try:
            if error is None and not task.dropped:
                task.done(result)
        finally:
            self._begin()
            self.busy_changed.emit()
        if error is not None and not task.dropped:
            self.failed.emit(error)


def _give_way() -> None:
    """Let the window draw first. Linux keeps a priority for each thread, and its helpers inherit it."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(8)


def _return_memory() -> None:
    """glibc keeps what each thread has freed, so the process would creep up from run to run."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
