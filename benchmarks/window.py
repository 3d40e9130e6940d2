"""How the real window answers: its start, its longest pause, Stop, and memory over many runs."""

import gc
import os
import tempfile
import time
from pathlib import Path

from measure import main

_HOME = tempfile.TemporaryDirectory()  # keeps the trial files out of your recent ones


def _opened():
    os.environ["XDG_CONFIG_HOME"] = os.environ["XDG_DATA_HOME"] = _HOME.name
    from rankmend_app.window.launch import application
    from rankmend_app.window.main_window import MainWindow

    app = application()
    window = MainWindow()
    window.resize(1366, 768)
    window.show()
    app.processEvents()
    return window


def _wait(window, most=600):
    """The seconds until the window is idle, and the longest time for which it did not answer."""
    from PySide6.QtCore import QEventLoop, QTimer

    began = last = time.perf_counter()
    longest = 0
    loop = QEventLoop()
    while (window.busy or window.tab.viewer.busy) and last - began < most:
        QTimer.singleShot(2, loop.quit)
        loop.exec()
        longest = max(longest, time.perf_counter() - last)
        last = time.perf_counter()
    return last - began, longest


def start(_):
    began = time.perf_counter()
    _opened()
    yield f"{time.perf_counter() - began:.2f} s, after NumPy has loaded"


def every_tab(_):
    from rankmend_app.jobs import TABS

    window = _opened()
    for key in TABS:
        tab = window.show_tab(key)
        stops = []
        tab.open_sample(tab.state.SAMPLES[0])
        for _ in range(2):
            _wait(window)
            gc.freeze()
            tab.run()
        seconds, longest = _wait(window)
        for share in (0.1, 0.4, 0.7):
            tab.run()
            _wait(window, share * seconds)
            tab.stop()
            stops.append(_wait(window)[0])
        yield (
            f"{key}: {seconds:.1f} s, longest pause {1000 * longest:.0f} ms, Stop within "
            f"{max(stops):.2f} s"
        )


def large_photo(_):
    """Opening 24 MP, strokes, Undo and an autosave."""
    from PIL import Image
    from skimage import data

    from rankmend_app.jobs.inpaint.state import InpaintState

    window = _opened()
    tab = window.show_tab("inpaint")
    InpaintState.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "photo.jpg")
        Image.fromarray(data.coffee()).resize((6000, 4000)).save(path)
        gc.freeze()
        tab.open_files([path])
        pauses = [_wait(window)[1]]
        repairs = []
        for row in range(500, 3500, 500):
            began = time.perf_counter()
            tab.view.editable.line((1000, row), (1600, row + 100), 30, 1)
            tab.view.editable.commit()
            tab.view.painted.emit()
            pauses.append(time.perf_counter() - began)
            pauses.append(_wait(window)[1])
            repairs.append(time.perf_counter() - began)
        for _ in range(6):
            began = time.perf_counter()
            tab.undo()
            pauses.append(time.perf_counter() - began)
            pauses.append(_wait(window)[1])
    yield (
        f"a stroke is repaired in {min(repairs):.2f} to {max(repairs):.2f} s; "
        f"longest pause {1000 * max(pauses):.0f} ms"
    )


def fifty_runs(_):
    window = _opened()
    sizes = []
    for number in range(50):
        tab = window.show_tab(("tracks", "inpaint", "hdr")[number % 3])
        tab.open_sample(tab.state.SAMPLES[number % 3 == 1])
        _wait(window)
        tab.run()
        _wait(window)
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6)
    yield (
        ", ".join(f"{max(sizes[k : k + 10]):.0f}" for k in range(0, 50, 10))
        + " MB, the most in each ten"
    )


def dinosaur(data):
    window = _opened()
    pauses = []
    window.show_tab("tracks").open_files([data / "tracks/viff.xy"])
    for _ in range(7):
        pauses.append(_wait(window)[1])
        gc.freeze()
        window.tab.run()
    _wait(window)
    yield f"4,983 tracks: longest pause {1000 * max(pauses[2:]):.0f} ms in five runs"


if __name__ == "__main__":
    main([start, every_tab, large_photo, fifty_runs], with_data=[dinosaur])
