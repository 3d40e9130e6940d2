"""Open a video, an animated or multi-page picture, or a folder of frames."""

import os
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.clip import Clip, Frame, robust_range
from rankmend.errors import FileError, InputError, about
from rankmend.io import images, suffixes
from rankmend.io.files import check_readable, files_in
from rankmend.picture import Picture

MAX_FRAME_PIXELS = 40_000_000

_WORTH_SEEKING = 60  # frames

os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
# A playlist with a video's name must not send the decoder to the network.
os.environ.setdefault("OPENCV_FFMPEG_CAPTURE_OPTIONS", "protocol_whitelist;file")
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)


def open_clip(source: str | os.PathLike[str]) -> Clip:
    """A video, an animated GIF, a multi-page TIFF or a folder of frames, read as it is needed."""
    path = Path(source)
    with about(path):
        clip: Clip
        if path.is_dir():
            clip = _Folder(files_in(path, suffixes.PICTURES))
        else:
            check_readable(path)
            clip = _Pages(path) if path.suffix.lower() in suffixes.PICTURES else _Video(path)
        if clip.count < 2:
            raise InputError(
                "This is a single picture, but a video or a folder of frames is needed."
            )
        if clip.shape[0] * clip.shape[1] > MAX_FRAME_PIXELS:
            raise InputError(f"The frames are past the limit of {MAX_FRAME_PIXELS // 10**6} MP.")
    return clip


def open_frames(files: Sequence[Path]) -> Clip:
    """The frames that a folder held when `open_clip` opened it."""
    with about(files[0].parent):
        return _Folder(files)


class _Stills(Clip):
    """Frames that are decoded one by one. Deep ones share the range of the first, middle and last."""

    def _measure(self) -> None:
        first = self._picture(0).pixels
        self.shape = (first.shape[0], first.shape[1])
        if first.dtype != np.uint8:
            self.value_range = robust_range([self._pixels(i) for i in self._probe_indices()])

    def _picture(self, index: int) -> Picture:
        raise NotImplementedError

    def _pixels(self, index: int) -> Array:
        picture = self._picture(index)
        height, width = picture.pixels.shape[:2]
        if (height, width) != self.shape:
            raise FileError(
                self.files[min(index, len(self.files) - 1)],
                f"Frame {index + 1} is {width}×{height}, but the first is "
                f"{self.shape[1]}×{self.shape[0]}.",
            )
        return picture.without_inks().pixels


class _Folder(_Stills):
    def __init__(self, files: Sequence[Path]) -> None:
        self.files = tuple(files)
        self.count = len(self.files)
        if not self.count:
            raise InputError("The folder holds no pictures.")
        stem, times = Counter(path.stem.casefold() for path in self.files).most_common(1)[0]
        if times > 1:
            raise InputError(
                f"Several pictures are called {stem}, so the order of frames is unclear."
            )
        self._measure()

    def name(self, index: int) -> str:
        return self.files[index].stem

    def picked(self, indices: Sequence[int]) -> Iterator[Frame]:
        step = int(np.clip(4e6 // (self.shape[0] * self.shape[1]), 1, 8)) * threads.count()
        for first in range(0, len(indices), step):
            batch = indices[first : first + step]
            yield from threads.each(lambda i: self._frame(i, i / self.rate, self._pixels(i)), batch)

    def _picture(self, index: int) -> Picture:
        return images.read_picture(self.files[index])


class _Pages(_Stills):
    def __init__(self, path: Path) -> None:
        self.files, self._lock = (path,), threading.Lock()
        self._reader = images.Pages(path)
        self._times = self._reader.times
        self.count = len(self._times)
        self.warnings = self._reader.warnings
        self.rate = (self.count - 1) / self._times[-1] if self._times[-1] else self.rate
        self._measure()

    def picked(self, indices: Sequence[int]) -> Iterator[Frame]:
        return (self._frame(i, self._times[i] or i / self.rate, self._pixels(i)) for i in indices)

    def _picture(self, index: int) -> Picture:
        with self._lock:
            return self._reader.page(index)


class _Video(Clip):
    def __init__(self, path: Path) -> None:
        self.files = (path,)
        self._deep = False
        capture = self._capture()
        self._deep = int(capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT)) == 0x10003159
        capture = self._capture()
        codec = int(capture.get(cv2.CAP_PROP_FOURCC)).to_bytes(8, "little", signed=True)
        size = capture.get(cv2.CAP_PROP_FRAME_WIDTH) * capture.get(cv2.CAP_PROP_FRAME_HEIGHT)
        if size > MAX_FRAME_PIXELS:
            raise InputError(f"The frames are past the limit of {MAX_FRAME_PIXELS // 10**6} MP.")
        good, first = capture.read()
        if not good or codec.startswith(b"ansi"):  # FFmpeg would draw any text file as a video
            raise InputError("The file is cut off, damaged, or not a video.")
        self.shape = (first.shape[0], first.shape[1])
        rate = capture.get(cv2.CAP_PROP_FPS)
        self.rate = rate if 0 < rate < 1e5 else self.rate
        self.count = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
        if not 1 < self.count < 1e8:
            self.count = 1 + sum(1 for _ in iter(capture.grab, False))
        self._viewer, self._next, self._lock = capture, -1, threading.Lock()
        if self._deep:
            probes = self.picked(self._probe_indices())
            self.value_range = robust_range([x.deep for x in probes if x.deep is not None])

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        capture = self._capture()
        if start:
            capture.set(cv2.CAP_PROP_POS_FRAMES, start)
        for index in count(start):
            if index == stop:
                return
            if (frame := self._read(capture, index)) is None:
                break
            yield frame
        if index < self.count - max(2, self.count // 200):
            self.warnings = (
                f"The video ends early: {index:,} of {self.count:,} frames could be read.",
            )

    def picked(self, indices: Sequence[int]) -> Iterator[Frame]:
        capture, place = self._capture(), 0
        for index in indices:
            if (frame := self._read(self._moved(capture, place, index), index)) is None:
                return
            place = index + 1
            yield frame

    def frame(self, index: int) -> Frame | None:
        with self._lock:  # one decoder stays open, so that playing needs no seeking
            capture, self._next = self._moved(self._viewer, self._next, index), index + 1
            return self._read(capture, index)

    def _capture(self) -> cv2.VideoCapture:
        capture = cv2.VideoCapture(str(self.files[0].absolute()), cv2.CAP_FFMPEG)
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
        capture.set(cv2.CAP_PROP_CONVERT_RGB, float(not self._deep))
        return capture

    @staticmethod
    def _moved(capture: cv2.VideoCapture, place: int, index: int) -> cv2.VideoCapture:
        if place < 0 or not 0 <= index - place < _WORTH_SEEKING:
            capture.set(cv2.CAP_PROP_POS_FRAMES, index)
        else:
            for _ in range(index - place):
                capture.grab()
        return capture

    def _read(self, capture: cv2.VideoCapture, index: int) -> Frame | None:
        good, pixels = capture.read()
        if not good:
            return None
        time = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        samples = pixels[..., None] if self._deep else cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)
        return self._frame(index, time if time > 0 else index / self.rate, samples)
