"""Work the real window as a user would, and check what comes out."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QMessageBox

import rankmend
from rankmend_app.jobs import TABS
from rankmend_app.jobs.state import Outcome
from rankmend_app.project.archive import Project, SavedTab, load_project, save_project
from rankmend_app.window.launch import application
from rankmend_app.window.main_window import MainWindow
from rankmend_app.window.manual import Manual

_PATIENCE = 900  # seconds for one step, which may have to compile


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


def _hdr_score(outcome: Outcome) -> float:
    from rankmend.alignment.warps import warp_image
    from rankmend.quality import psnr_mu
    from rankmend.samples.street import square

    merged = outcome.result
    (top, left), (height, width) = merged.origin, merged.radiance.shape[:2]
    truth = warp_image(
        square(), merged.warps[2], square().shape, sharp=True
    )  # the frame not shaken
    return psnr_mu(merged.radiance, truth[top : top + height, left : left + width])


_BARS: dict[str, tuple[str, Callable[[Outcome], float], float, float]] = {  # what, how, least, most
    "tracks": ("true error, px", lambda outcome: outcome.last_points["true"], 0, 0.6),
    "inpaint": ("PSNR, dB", lambda outcome: outcome.last_points["psnr"], 32, 100),
    "hdr": ("PSNR-mu, dB", _hdr_score, 33, 100),
    "background": ("F-measure", lambda outcome: outcome.last_points["f_measure"], 0.8, 1),
    "stacks": ("PSNR, dB", lambda outcome: outcome.last_points["psnr"], 30, 100),
    "matrix": ("true error", lambda outcome: outcome.result.runs[0].true_error, 0, 0.1),
}


def try_everything(seed: int) -> list[Check]:
    application()
    window = MainWindow(seed)
    window.projects.timer.stop()
    window.show()
    with tempfile.TemporaryDirectory() as scratch:
        checks = [_try_tab(window, key, Path(scratch)) for key in TABS]
        checks += [_try_project(window, Path(scratch)), _try_readers(Path(scratch))]
    window.leave()
    return checks


def _wait(window: MainWindow, until: Callable[[], bool] = lambda: False) -> None:
    deadline, loop = time.monotonic() + _PATIENCE, QEventLoop()
    while (window.busy or window.tab.viewer.busy) and not until() and time.monotonic() < deadline:
        QTimer.singleShot(10, loop.quit)
        loop.exec()


def _try_tab(window: MainWindow, key: str, scratch: Path) -> Check:
    tab: Any = window.show_tab(key)
    tab.open_sample(tab.state.SAMPLES[0])
    _wait(window)
    began = time.perf_counter()
    tab.run_button.click()
    _wait(window, lambda: tab.previews > 0)
    first = time.perf_counter() - began
    _wait(window)
    targets = []
    for number, export in enumerate(tab.exports()):
        for suffix in export.suffixes or ("",):
            targets.append(scratch / f"{key}{number}{suffix}")
            tab.export_to(export, targets[-1])
            _wait(window)
    faults = [
        box.text() for box in window.findChildren(QMessageBox) if box.isVisible() and box.close()
    ]
    faults += [
        f"{path.name} was not written"
        for path in targets
        if not (path.exists() and path.stat().st_size + path.is_dir())
    ]
    faults += ["its manual page is empty"] * (len(Manual(window, key).browser.toPlainText()) < 200)
    if faults or tab.outcome is None:
        return Check(TABS[key], False, "; ".join(faults))
    what, measure, least, most = _BARS[key]
    value = measure(tab.outcome)
    return Check(
        TABS[key],
        bool(least <= value <= most),
        f"{what} {value:.3g}; drawing after {first:.1f} s; {len(targets)} exports",
    )


def _try_project(window: MainWindow, scratch: Path) -> Check:
    tabs = {key: SavedTab(tab.state, tab.ran, tab.outcome) for key, tab in window.built.items()}
    save_project(scratch / "all.rankmend", Project(tabs, window.current_key))
    again = load_project(scratch / "all.rankmend").tabs
    same = [
        (tab.outcome and tab.outcome.figures) == (other.outcome and other.outcome.figures)
        for tab, other in zip(tabs.values(), again.values(), strict=True)
    ]
    return Check("Project", all(same), f"{sum(same)} of {len(same)} tabs came back whole")


def _try_readers(scratch: Path) -> Check:
    """A trimmed build could lack a decoder that no sample needs."""
    import h5py
    import pi_heif
    import pooch
    import rawpy
    import tifffile

    from rankmend.io import images, radiance, suffixes, track_files

    deep = np.arange(240, dtype=np.uint16).reshape(8, 10, 3) * 250
    for compression in ("lzw", "packbits", "zstd"):
        tifffile.imwrite(
            scratch / f"{compression}.tif",
            deep,
            compression=compression,
            predictor=compression != "packbits",
        )
    tifffile.imwrite(scratch / "jpeg.tif", (deep // 256).astype(np.uint8), compression="jpeg")
    readers: dict[str, Callable[[Path], Any]] = {
        **dict.fromkeys(suffixes.PICTURES, images.read_picture),
        **dict.fromkeys(suffixes.VIDEOS, rankmend.open_clip),
        **dict.fromkeys((".exr", ".hdr"), radiance.read_radiance),
    }
    read = [readers[path.suffix](path) for path in scratch.iterdir() if path.suffix in readers]
    read += [track_files.read_tracks(path) for path in scratch.glob("tracks*.mat")]
    libraries = (
        h5py.version.hdf5_version,
        pi_heif.libheif_version(),
        rawpy.libraw_version,
        pooch.__version__,
    )
    whole = np.array_equal(images.read_picture(scratch / "lzw.tif").pixels, deep) and all(libraries)
    return Check("Readers", whole, f"{len(read)} files read back")
