"""Autosave, and what the next start does about a Rankmend that was killed."""

import secrets
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import platformdirs
from PySide6.QtCore import QLockFile, QObject

from rankmend.io.files import temporary_watchers
from rankmend_app.project.archive import SUFFIX, Project, save_project
from rankmend_app.project.leftovers import clear_leftovers, note_temporary
from rankmend_app.qt.worker import Worker
from rankmend_app.support.log import explain, logger

_JOURNAL = ".temporaries"


class Recovery(QObject):
    """Each window holds a lock. Files whose lock nobody holds are from one that was killed."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.worker = Worker(self)
        self.worker.failed.connect(lambda error: logger().warning("Autosave: %s", explain(error)))
        self._folder = platformdirs.user_data_path("rankmend") / "recovery"
        self.path = self._folder / f"{secrets.token_hex(6)}{SUFFIX}"
        self._lock = _lock_of(self.path)
        self._ended = False
        self._watcher = partial(note_temporary, self.path.with_suffix(_JOURNAL))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:  # a read-only home must not stop the work
            logger().warning("Autosave: %s", error)
        self._lock.tryLock(0)
        temporary_watchers.append(self._watcher)

    def keep(self, project: Project | None, done: Callable[[], None]) -> None:
        """Write the recovery file; or, with nothing unsaved, remove it."""

        def save(_: object) -> None:
            if project:
                save_project(self.path, project)
            if self._ended or not project:
                self.path.unlink(missing_ok=True)

        self.worker.start(save, lambda _: done())

    def look_back(self, offer: Callable[[Path], None]) -> None:
        """Clear what killed saves left, and `offer` the latest work that was never saved."""

        def look(_: object) -> Path | None:
            for journal in self._abandoned(_JOURNAL):
                clear_leftovers(journal)
            return max(self._abandoned(SUFFIX), key=lambda p: p.stat().st_mtime, default=None)

        self.worker.start(look, lambda path: offer(path) if path else None)

    def end(self) -> None:
        if self._ended:
            return
        self._ended = True
        temporary_watchers.remove(self._watcher)
        self.path.unlink(missing_ok=True)
        self._lock.unlock()

    def _abandoned(self, suffix: str) -> Iterator[Path]:
        for path in self._folder.glob(f"[!.]*{suffix}"):
            lock = _lock_of(path)
            if path.stem != self.path.stem and lock.tryLock(0):
                lock.unlock()
                yield path


def _lock_of(path: Path) -> QLockFile:
    lock = QLockFile(str(path.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # it is stale only once its process has gone
    return lock
