"""A sequence of frames that is read as it is needed, so that its length costs no memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.picture import Picture, checked_pixels

MAX_FRAME_PIXELS = 40_000_000
RANGE_PROBES = 7  # frames, spread over a deep clip, from which its range is measured

_HEADROOM = 0.1  # of the measured span, left at each end for frames that were not probed
_SMALL_OFFSET = 0.25  # of the highest value: a lowest value under this is scenery, and 0 is black


@dataclass(frozen=True)
class Frame:
    """One frame of a clip. `deep` is None unless the clip has more than 8 bits."""

    index: int
    time: float  # seconds
    pixels: Array  # (height, width, 3), 8-bit RGB
    deep: Array | None = None  # (height, width, 1 or 3): the samples as they are stored


class Clip:
    """Frames of one size. A video may hold fewer than it announces, so `count` is an estimate."""

    count: int
    shape: tuple[int, int]  # height, width
    rate: float = 25.0  # frames a second
    value_range: tuple[float, float] = (0.0, 255.0)  # the stored values that become 0 and 255
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()  # may grow while frames are read

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        return self.picked(range(start, min(stop or self.count, self.count)))

    def picked(self, indices: Sequence[int]) -> Iterator[Frame]:
        """The frames at these rising indices, as far as they exist."""
        for index in indices:
            if 0 <= index < self.count:
                yield self._frame(index, index / self.rate, self._pixels(index))

    def frame(self, index: int) -> Frame | None:
        return next(iter(self.picked([index])), None)

    def name(self, index: int) -> str:
        """What files made from this frame are called."""
        return f"{index:06}"

    def _pixels(self, index: int) -> Array:
        """(height, width, 1 or 3), as stored."""
        raise NotImplementedError

    def _frame(self, index: int, time: float, samples: Array) -> Frame:
        if samples.dtype == np.uint8:
            return Frame(index, time, np.ascontiguousarray(Picture(samples).rgb8()))
        low, high = self.value_range
        shades = np.subtract(samples, low, dtype=np.result_type(samples, np.float32))
        shades *= 255 / (high - low)
        np.fmin(np.fmax(shades, 0, out=shades), 255, out=shades)  # these also turn NaN into 0
        pixels = Picture(np.rint(shades).astype(np.uint8)).rgb8()
        return Frame(index, time, np.ascontiguousarray(pixels), deep=samples)

    def _probe_indices(self) -> list[int]:
        return sorted(set(np.linspace(0, self.count - 1, RANGE_PROBES).astype(int).tolist()))


class ArrayClip(Clip):
    """Frames that are already in memory."""

    def __init__(self, frames: Sequence[ArrayLike] | Array) -> None:
        if not len(frames):
            raise InputError("There are no frames.")
        self._frames = frames
        self.count = len(frames)
        first = checked_pixels(frames[0], "A frame")
        self.shape = first.shape[:2]
        if first.dtype != np.uint8:
            self.value_range = robust_range([self._pixels(i) for i in self._probe_indices()])

    def _pixels(self, index: int) -> Array:
        pixels = checked_pixels(self._frames[index], "A frame")
        if pixels.shape[:2] != self.shape or pixels.shape[2] not in (1, 3):
            raise InputError(f"Frame {index + 1} must be grey or RGB, and of the first one's size.")
        return pixels


def as_clip(frames: Clip | Sequence[ArrayLike] | Array) -> Clip:
    return frames if isinstance(frames, Clip) else ArrayClip(frames)


def check_frame_size(height: float, width: float) -> None:
    if height * width > MAX_FRAME_PIXELS:
        raise InputError(f"The frames are past the limit of {MAX_FRAME_PIXELS // 10**6} MP.")


def robust_range(probes: Sequence[Array]) -> tuple[float, float]:
    """The values that stand for black and white in these deep frames.

    Hot and dead pixels and columns do not count. Data that start near 0 keep it as black, and get
    the white of the bit depth that they fill; data on an offset are stretched over what they span.
    """
    extremes = np.array([_extremes(probe) for probe in probes])
    low = float(extremes[:, 0].min())
    high = float(extremes[:, 1].max())
    integers = probes[0].dtype.kind != "f"
    span = high - low
    if -_HEADROOM * span <= low <= _SMALL_OFFSET * high:
        if integers:
            return 0.0, float(max(2 ** int(high).bit_length() - 1, 255))
        for white in (1.0, 255.0):
            if white / 4 < high <= white * (1 + _HEADROOM):
                return 0.0, white
    if not integers and not span:
        return (0.0, 1.0) if 0 <= low <= 1 else (low - abs(low), low + abs(low))
    margin = _HEADROOM * span
    if integers:
        margin = max(margin, (255 - span) / 2)  # one count never becomes more than one shade
    return low - margin, high + margin


def _extremes(samples: Array) -> tuple[float, float]:
    """The lowest and highest value after a 3×3 median, which removes lone pixels and lines."""
    import cv2

    values = samples.astype(np.float32)
    finite = np.isfinite(values)
    if not finite.all():
        values[~finite] = np.median(values[finite]) if finite.any() else 0
    # Mirrored, because a repeated border would count a hot column at the edge twice.
    padded = cv2.copyMakeBorder(values, 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
    smooth = cv2.medianBlur(padded, 3)[1:-1, 1:-1]
    return float(smooth.min()), float(smooth.max())
