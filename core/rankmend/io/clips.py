"""Open a video, an animated or multi-page picture, or a folder of frames."""

import contextlib
import os
import threading
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.clip import Clip, Frame, check_frame_size, robust_range
from rankmend.errors import FileError, InputError, about
from rankmend.io import formats, images, suffixes
from rankmend.io.files import check_readable, decoding, files_in
from rankmend.io.video import Video
from rankmend.picture import Picture

_BATCH_PIXELS = 4e6  # that each thread decodes ahead, in up to 8 frames


def open_clip(source: str | os.PathLike[str]) -> Clip:
    """Open a video, an animation, a TIFF stack or a folder of frames, to be read as it is needed.

    Parameters
    ----------
    source : str or path
        The file, or a folder whose pictures are the frames, in natural order.

    Returns
    -------
    Clip
        It has `count`, `shape` and `rate`; `frames()` yields every frame, and `frame(index)` one.

    Examples
    --------
    >>> import tempfile
    >>> from PIL import Image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for shade in (9, 10):
    ...         Image.new("L", (64, 48), shade).save(f"{folder}/frame{shade}.png")
    ...     [int(frame.pixels.max()) for frame in open_clip(folder).frames()]
    [9, 10]
    """
    path = Path(source)
    with about(path):
        clip = _Folder(files_in(path, suffixes.PICTURES)) if path.is_dir() else _open_file(path)
        if clip.count < 2:
            raise InputError(
                "This is a single picture, but a video or a folder of frames is needed."
            )
    return clip


def open_frames(files: Sequence[Path]) -> Clip:
    """The frames that a folder held when `open_clip` opened it."""
    with about(files[0].parent):
        return _Folder(files)


def _open_file(path: Path) -> Clip:
    check_readable(path)
    name = formats.format_of(path)
    if name == "TIFF":
        return _TiffPages(path)
    # A raw stream of Motion JPEG starts as a JPEG does.
    if name in formats.READ and (name != "JPEG" or path.suffix.lower() in suffixes.PICTURES):
        return _Folder([path]) if name == "HEIC" else _Animation(path)
    return Video(path)


class _Stills(Clip):
    """Frames that are decoded one by one."""

    def _measure(self) -> None:
        first = self._picture(0).pixels
        self.shape = (first.shape[0], first.shape[1])
        check_frame_size(*self.shape)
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
        def read(index: int) -> Frame:
            return self._frame(index, index / self.rate, self._pixels(index))

        indices = [index for index in indices if 0 <= index < self.count]
        each_thread = int(np.clip(_BATCH_PIXELS // (self.shape[0] * self.shape[1]), 1, 8))
        step = each_thread * threads.count()
        for first in range(0, len(indices), step):
            yield from threads.each(read, indices[first : first + step])

    def _picture(self, index: int) -> Picture:
        return images.read_frame(self.files[index])


class _TiffPages(_Stills):
    def __init__(self, path: Path) -> None:
        from rankmend.io.tiff import TiffStack

        self.files = (path,)
        self._lock = threading.Lock()
        with decoding("a picture"):
            self._stack = TiffStack(path)
        weakref.finalize(self, self._stack.close)
        self.count = self._stack.count
        self.warnings = self._stack.warnings
        self._measure()

    def _picture(self, index: int) -> Picture:
        with self._lock, about(self.files[0]), decoding("a picture"):
            return images.upright(*self._stack.picture(index))


class _Animation(_Stills):
    """GIF, WebP, PNG or AVIF. The file stays open, because each frame is drawn over the last."""

    def __init__(self, path: Path) -> None:
        self.files = (path,)
        self._lock = threading.Lock()
        opened = contextlib.ExitStack()
        weakref.finalize(self, opened.close)
        with decoding("a picture"):
            self._reader = opened.enter_context(images.imageio_reader(path))
            check_frame_size(*self._reader.properties(index=0).shape[:2])
        self._times = self._read_times()
        self.count = len(self._times)
        if self._times[-1]:
            self.rate = (self.count - 1) / self._times[-1]
        self._measure()

    def _read_times(self) -> list[float]:
        milliseconds = [0.0]
        try:
            for index in range(self._reader.properties(index=...).n_images):
                self._reader.read(index=index, writeable_output=False)
                duration = self._reader.metadata(index=index).get("duration", 0)
                milliseconds.append(milliseconds[-1] + duration)
        except (OSError, EOFError, IndexError, SyntaxError, ValueError) as error:
            if len(milliseconds) < 3:
                raise InputError("The file is cut off, damaged, or not a picture.") from error
            whole = len(milliseconds) - 1
            self.warnings = (f"The file ends early: {whole:,} frames could be read.",)
        return [start / 1000 for start in milliseconds[:-1]]

    def _frame(self, index: int, time: float, samples: Array) -> Frame:
        return super()._frame(index, self._times[index] or time, samples)

    def _picture(self, index: int) -> Picture:
        with self._lock, about(self.files[0]), decoding("a picture"):
            return Picture(self._reader.read(index=index, mode="RGB"))
