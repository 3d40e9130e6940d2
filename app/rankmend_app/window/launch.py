"""Start the application, and end it without waiting for a compiler."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication

from rankmend_app.qt import settings
from rankmend_app.qt.errors import show_error
from rankmend_app.qt.theme import apply_theme
from rankmend_app.support.bundled import bundled
from rankmend_app.support.log import logger
from rankmend_app.window.main_window import MainWindow
from rankmend_app.window.warm_up import WarmUp


def application() -> QApplication:
    app = QApplication.instance()
    if not isinstance(app, QApplication):
        app = QApplication(["rankmend"])
    app.setApplicationName("Rankmend")
    app.setDesktopFileName("rankmend")
    app.setWindowIcon(QIcon(str(bundled("resources") / "rankmend.svg")))
    app.setStyle("Fusion")
    apply_theme(settings.recall("theme", "system"))
    app.styleHints().colorSchemeChanged.connect(
        lambda: apply_theme(settings.recall("theme", "system"))
    )
    # Painting takes the GIL hundreds of times, and waits this long for it each time.
    sys.setswitchinterval(0.0005)
    # A collection on a worker would destroy Qt objects on the wrong thread.
    gc.disable()
    collector = QTimer(app, interval=300)
    collector.timeout.connect(_collect)
    collector.start()
    return app


def show_window(files: Sequence[Path], seed: int) -> None:
    app = application()
    window = MainWindow(seed)
    sys.excepthook = lambda _, error, __: show_error(window, error)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    logger().info("Started")
    window.show()
    if files:
        window.open_files(files)
    window.projects.offer_recovery()
    QTimer.singleShot(200, WarmUp(window).start)
    if sys.platform == "darwin":
        app.installEventFilter(_FileOpener(window))
    app.exec()
    _leave(window)


class _FileOpener(QObject):
    """macOS hands over a double-clicked file as an event, not as an argument."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent):
            self._window.open_files([Path(event.file())])
        return False


def _collect() -> None:
    """Full collections take long once the compiler is loaded, so they are rare."""
    young, middle, old = gc.get_count()
    if young > 500:
        gc.collect(2 if old > 20 else 1 if middle > 5 else 0)


def _leave(window: MainWindow) -> None:
    writers = [
        window.projects.worker,
        window.projects.recovery.worker,
        *(tab.saver for tab in window.built.values()),
    ]
    while any(worker.busy for worker in writers):
        QApplication.processEvents()
        time.sleep(0.01)
    if any(thread.name == "worker" for thread in threading.enumerate()):
        # A kernel being compiled cannot be interrupted, and holds nothing of the user's.
        os._exit(0)
