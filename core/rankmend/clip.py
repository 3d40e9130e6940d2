"""A sequence of frames that is read as it is needed, so that its length costs no memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rankmend.arrays import Array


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

    def __init__(self, frames: Sequence[Array] | Array) -> None:
        self._frames, self.count = frames, len(frames)
        self.shape = (frames[0].shape[0], frames[0].shape[1])

    def _pixels(self, index: int) -> Array:
        return self._frames[index]
