"""A sequence of frames that is read as it is needed, so that its length costs no memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.picture import Picture, checked_pixels


@dataclass(frozen=True)
class Frame:
    index: int
    time: float  # seconds
    pixels: Array  # (height, width, 3), 8-bit RGB


class Clip:
    """A video file may announce more or fewer frames than it has, so `count` is an estimate."""

    count: int
    shape: tuple[int, int]  # height, width
    rate: float = 25.0  # frames a second
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()  # may grow while frames are read

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        return self.picked(range(start, min(stop or self.count, self.count)))

    def picked(self, indices: Sequence[int]) -> Iterator[Frame]:
        """The frames at these rising indices, as far as they exist."""
        return (Frame(index, index / self.rate, self._pixels(index)) for index in indices)

    def frame(self, index: int) -> Frame | None:
        return next(iter(self.picked([index])), None)

    def name(self, index: int) -> str:
        """What files made from this frame are called."""
        return f"{index:06}"

    def _pixels(self, index: int) -> Array:
        raise NotImplementedError


class ArrayClip(Clip):
    """Frames that are already in memory."""

    def __init__(self, frames: Sequence[ArrayLike] | Array) -> None:
        if not len(frames):
            raise InputError("There are no frames.")
        self._frames, self.count = frames, len(frames)
        self.shape = checked_pixels(frames[0], "A frame").shape[:2]

    def _pixels(self, index: int) -> Array:
        pixels = checked_pixels(self._frames[index], "A frame")
        if pixels.shape[:2] != self.shape or pixels.shape[2] not in (1, 3):
            raise InputError(f"Frame {index + 1} must be grey or RGB, and of the first one's size.")
        return np.ascontiguousarray(Picture(pixels).rgb8())


def as_clip(frames: Clip | Sequence[ArrayLike] | Array) -> Clip:
    return frames if isinstance(frames, Clip) else ArrayClip(frames)
