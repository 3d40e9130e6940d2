"""Settings for the FFmpeg inside OpenCV.

On Windows it is a library built against msvcrt.dll, a C runtime with an environment and a standard
error of its own, which Python's `os` does not reach.
"""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import cv2

_SETTINGS = {
    "OPENCV_FFMPEG_LOGLEVEL": "-8",
    # A playlist with a video's name must not send the decoder to the network.
    "OPENCV_FFMPEG_CAPTURE_OPTIONS": "protocol_whitelist;file",
}
_STDERR = 2

for _name, _value in _SETTINGS.items():
    _value = os.environ.setdefault(_name, _value)
    if sys.platform == "win32":
        ctypes.cdll.msvcrt._putenv(f"{_name}={_value}".encode())
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)


def open_capture(path: Path, *settings: int) -> cv2.VideoCapture:
    return cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG, list(settings))


def open_writer(path: Path, codec: str, rate: float, size: tuple[int, ...]) -> cv2.VideoWriter:
    with _without_stderr():  # OpenCV prints that WebM has no four-letter codes, and carries on
        code = cv2.VideoWriter.fourcc(*codec)
        return cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, code, round(rate, 2), size)


@contextlib.contextmanager
def _without_stderr() -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        if sys.platform == "win32":
            runtime = ctypes.cdll.msvcrt
            if (saved := runtime._dup(_STDERR)) >= 0:
                nowhere = runtime._open(b"NUL", os.O_WRONLY)
                undo.callback(runtime._close, nowhere)
                undo.callback(runtime._close, saved)
                undo.callback(runtime._dup2, saved, _STDERR)
                undo.callback(runtime.fflush, None)
                runtime._dup2(nowhere, _STDERR)
        else:
            with contextlib.suppress(OSError):  # a program without a terminal may have none
                saved = os.dup(_STDERR)
                undo.callback(os.close, saved)
                undo.callback(os.dup2, saved, _STDERR)
                with Path(os.devnull).open("wb") as nowhere:
                    os.dup2(nowhere.fileno(), _STDERR)
        yield
