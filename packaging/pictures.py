"""Draw the start page's cards, which the README shows too, with the window itself.

python run.py --with python packaging/pictures.py
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEventLoop, QSize, Qt, QTimer
from PySide6.QtGui import QImage, QPainter

from rankmend_app.window.launch import application
from rankmend_app.window.main_window import MainWindow

FOLDER = Path(__file__).resolve().parents[1] / "resources" / "cards"
HALF = QSize(520, 440)


@dataclass(frozen=True)
class Shot:
    before: str  # the names of two views
    after: str
    zoom: float = 1.0
    centre: tuple[float, float] = (0.5, 0.5)  # as shares of the view
    frame: int | None = None  # of a video


SHOTS = {
    "inpaint": Shot("Original", "Photo", 1.5, (0.47, 0.34)),
    "hdr": Shot("Frame", "Result", 1.05),
    "background": Shot("Video", "Empty scene", 2.0, (0.77, 0.33), frame=70),
    "tracks": Shot("Input", "3D shape", 0.8),
    "stacks": Shot("Shot", "Combined", 1.1),
    "matrix": Shot("Input", "Filled in", 1.15, (0.53, 0.48)),
}


def settle(window: MainWindow) -> None:
    loop = QEventLoop()
    while True:
        QTimer.singleShot(600, loop.quit)
        loop.exec()
        if not (window.busy or window.tab.viewer.busy):
            return


def grab(window: MainWindow, view: str, shot: Shot) -> QImage:
    window.tab.stage.show_pane(view)
    settle(window)
    whole = window.tab.stage.canvases[0].grab().toImage()
    height = int(whole.height() / max(shot.zoom, 1))
    width = height * HALF.width() // HALF.height()
    if shot.zoom < 1:
        height, width = int(height / shot.zoom), int(width / shot.zoom)
    left = int(shot.centre[0] * whole.width() - width / 2)
    top = int(shot.centre[1] * whole.height() - height / 2)
    part = QImage(width, height, QImage.Format.Format_RGB32)
    part.fill(whole.pixelColor(0, 0))
    with QPainter(part) as painter:
        painter.drawImage(-left, -top, whole)
    return part.scaled(HALF, mode=Qt.TransformationMode.SmoothTransformation)


def main() -> None:
    application()
    window = MainWindow()
    window.projects.timer.stop()
    window.resize(1500, 900)
    window.show()
    FOLDER.mkdir(exist_ok=True)
    for key, shot in SHOTS.items():
        tab: Any = window.show_tab(key)
        tab.open_sample(tab.state.SAMPLES[0])
        settle(window)
        tab.run()
        settle(window)
        if shot.frame is not None:
            tab.timeline.seek(shot.frame)
        card = QImage(2 * HALF.width(), HALF.height(), QImage.Format.Format_RGB32)
        halves = [grab(window, view, shot) for view in (shot.before, shot.after)]
        with QPainter(card) as painter:
            for side, half in enumerate(halves):
                painter.drawImage(side * HALF.width(), 0, half)
        card.save(str(FOLDER / f"{key}.jpg"), quality=88)
    window.leave()


if __name__ == "__main__":
    main()
