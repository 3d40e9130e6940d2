"""Work the real window as a user would, and check what comes out."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QMessageBox

from rankmend.io.files import write_bytes
from rankmend.io.suffixes import WRITTEN_CLIPS
from rankmend_app.jobs import TABS
from rankmend_app.jobs.state import Outcome
from rankmend_app.project.archive import Project, load_project, save_project
from rankmend_app.qt.theme import apply_theme
from rankmend_app.tabs.view_export import as_png
from rankmend_app.window.launch import application
from rankmend_app.window.main_window import MainWindow
from rankmend_app.window.manual import Manual

_PATIENCE = 900  # seconds for one step, which may have to compile
_SETTLING_MS = 400  # for plots, which are drawn late
_SHORTEST_PAGE = 200  # letters


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class _Bar:
    what: str
    measure: Callable[[Outcome], float]
    least: float
    most: float


def _last(name: str) -> Callable[[Outcome], float]:
    return lambda outcome: outcome.last_points[name]


_BARS = {
    "tracks": _Bar("true error, px", _last("true"), 0, 0.6),
    "inpaint": _Bar("PSNR, dB", _last("psnr"), 32, 100),
    "hdr": _Bar("PSNR-mu, dB", _last("psnr"), 33, 100),
    "background": _Bar("F-measure", _last("f_measure"), 0.8, 1),
    "stacks": _Bar("PSNR, dB", _last("psnr"), 30, 100),
    "matrix": _Bar("true error", lambda outcome: outcome.result.runs[0].true_error, 0, 0.1),
}


def try_everything(
    seed: int, screenshots: Path | None, size: tuple[int, int] | None, theme: str | None
) -> list[Check]:
    application()
    if theme:
        apply_theme(theme)
    window = MainWindow(seed)
    window.projects.timer.stop()
    if size:
        window.resize(*size)
    window.show()
    _shoot(window, screenshots, "start")
    checks = []
    with tempfile.TemporaryDirectory() as scratch:
        for key in TABS:
            first_drawing = _run_sample(window, key)
            _shoot(window, screenshots, key)
            checks.append(_check_tab(window, key, Path(scratch), first_drawing))
        checks.append(_try_project(window, Path(scratch)))
        checks.append(_try_formats(Path(scratch)))
    window.leave()
    return checks


def _pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def _wait(window: MainWindow, until: Callable[[], bool] = lambda: False) -> None:
    deadline = time.monotonic() + _PATIENCE
    while window.busy and not until() and time.monotonic() < deadline:
        _pause(10)


def _shoot(window: MainWindow, folder: Path | None, name: str) -> None:
    if folder is None:
        return
    _pause(_SETTLING_MS)
    write_bytes(folder / f"{name}.png", as_png(window.grab().toImage()))


def _run_sample(window: MainWindow, key: str) -> float:
    """The seconds from the click on its card to the first drawing."""
    window.show_start()
    began = time.perf_counter()
    window.start.cards[key].click()
    _wait(window, lambda: window.tab.previews > 0)
    first_drawing = time.perf_counter() - began
    _wait(window)
    return first_drawing


def _check_tab(window: MainWindow, key: str, scratch: Path, first_drawing: float) -> Check:
    tab: Any = window.tab
    targets = []
    for number, export in enumerate(tab.exports()):
        for suffix in export.suffixes or ("",):
            if suffix in WRITTEN_CLIPS[1:]:  # slow at full length; `_try_formats` has them
                continue
            targets.append(scratch / f"{key}{number}{suffix}")
            tab.exporter.write(export, targets[-1])
            _wait(window)
    boxes = [box for box in window.findChildren(QMessageBox) if box.isVisible()]
    faults = [box.text() for box in boxes if box.close()]
    faults += [f"{path.name} was not written" for path in targets if not _is_written(path)]
    if len(Manual(window, key).browser.toPlainText()) < _SHORTEST_PAGE:
        faults.append("its manual page is empty")
    if window.start.cards[key].picture.isNull():
        faults.append("its card has no picture")
    if faults or tab.outcome is None:
        return Check(TABS[key], False, "; ".join(faults))
    bar = _BARS[key]
    value = bar.measure(tab.outcome)
    detail = f"{bar.what} {value:.3g}; drawing after {first_drawing:.1f} s; {len(targets)} exports"
    return Check(TABS[key], bool(bar.least <= value <= bar.most), detail)


def _is_written(path: Path) -> bool:
    return path.is_dir() or (path.exists() and path.stat().st_size > 0)


def _try_project(window: MainWindow, scratch: Path) -> Check:
    tabs = {key: tab.work for key, tab in window.built.items()}
    save_project(scratch / "all.rankmend", Project(tabs, window.current_key))
    again = load_project(scratch / "all.rankmend").tabs
    whole = 0
    for key, work in tabs.items():
        before, after = work.outcome, again[key].outcome
        whole += bool(before and after and before.figures == after.figures)
    return Check("Project", whole == len(tabs), f"{whole} of {len(tabs)} tabs came back whole")


def _try_formats(scratch: Path) -> Check:
    """A trimmed build could lack a codec, or a library, that no sample needs."""
    import pooch  # noqa: F401

    from rankmend_app.support.format_check import try_formats

    (scratch / "formats").mkdir()
    outcomes = try_formats(scratch / "formats")
    faults = [f"{name}: {fault}" for name, fault in outcomes.items() if fault]
    return Check("Formats", not faults, "; ".join(faults) or f"{len(outcomes)} written and read")
