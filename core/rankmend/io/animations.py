"""Write frames one at a time, as a video or an animated picture."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import imageio.v3 as imageio
import numpy as np
from PIL import Image

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io.ffmpeg import open_writer
from rankmend.io.files import replacing
from rankmend.io.suffixes import WRITTEN_CLIPS
from rankmend.io.timeline import scan_packets

# WebM in VP8: browsers play it as they do VP9, and OpenCV encodes it five times as fast.
CODECS = {".webm": "VP80", ".mp4": "mp4v", ".avi": "MJPG", ".mkv": "FFV1"}
MAX_ANIMATION_PIXELS = 300_000_000  # of all frames of a GIF or WebP, which are held in memory

_GIF_TICK = 10  # milliseconds; browsers slow down a frame of fewer than two ticks
_PALETTE_SAMPLE = 3000  # colours

AddFrame = Callable[[Array], None]


@contextmanager
def animation_writer(
    path: Path, shape: tuple[int, int], rate: float, count: int = 0
) -> Iterator[AddFrame]:
    """A function that takes each frame, as 8-bit RGB of this (height, width).

    The file's format is that of its ending, and it appears once the block ends well. With `count`,
    the number of frames to come, a GIF or WebP that would be too long is refused before any work.
    """
    suffix = path.suffix.lower()
    with replacing(path) as temporary:
        if suffix not in WRITTEN_CLIPS:
            raise InputError(f"The name must end in one of {', '.join(WRITTEN_CLIPS)}.")
        if suffix not in CODECS:
            _check_length(shape, count)
        with (_video if suffix in CODECS else _animated_picture)(temporary, shape, rate) as add:
            yield add


def _check_length(shape: tuple[int, int], count: int) -> None:
    most = MAX_ANIMATION_PIXELS // (shape[0] * shape[1])
    if count > most:
        raise InputError(f"A GIF or WebP of this size holds up to {most:,} frames; use .webm.")


@contextmanager
def _animated_picture(path: Path, shape: tuple[int, int], rate: float) -> Iterator[AddFrame]:
    is_gif = path.suffix == ".gif"
    frames: list[Any] = []

    def add(pixels: Array) -> None:
        _check_length(shape, len(frames) + 1)
        frames.append(_with_palette(pixels) if is_gif else pixels.copy())

    yield add
    if not frames:
        raise InputError("There are no frames to write.")
    tick = _GIF_TICK if is_gif else 1
    # The ends of frames are rounded, not their lengths, so that the clip keeps its pace.
    ends = np.rint(np.arange(len(frames) + 1) * 1000 / rate / tick).astype(int)
    durations = (tick * np.maximum(np.diff(ends), 2 if is_gif else 1)).tolist()
    timing: dict[str, Any] = {"loop": 0, "duration": durations if len(frames) > 1 else durations[0]}
    if is_gif:  # imageio takes no palettes
        frames[0].save(path, save_all=True, append_images=frames[1:], optimize=False, **timing)
        return
    settings = timing | {"quality": 90, "method": 2}
    with (
        path.open("wb") as file,
        imageio.imopen(file, "w", plugin="pillow", extension=path.suffix) as writer,
    ):
        frames.reverse()
        while frames:  # imageio keeps a copy of each
            writer.write(frames.pop(), **settings)


def _with_palette(pixels: Array) -> Image.Image:
    """In 256 colours. The median cut is slow, so it sees only a sample of the distinct colours."""
    picture = Image.fromarray(pixels)
    packed = np.sort(cv2.cvtColor(pixels, cv2.COLOR_RGB2RGBA).view(np.uint32), axis=None)
    distinct = packed[np.r_[True, packed[1:] != packed[:-1]]]
    if len(distinct) <= _PALETTE_SAMPLE:
        return picture.quantize()
    # The commonest colours are drawn by their area too, so that a black ground stays black.
    sample = np.concatenate([x[:: len(x) // _PALETTE_SAMPLE] for x in (distinct, packed)])
    palette = Image.fromarray(sample.view(np.uint8).reshape(1, -1, 4)[..., :3]).quantize()
    return picture.quantize(palette=palette, dither=Image.Dither.NONE)


@contextmanager
def _video(path: Path, shape: tuple[int, int], rate: float) -> Iterator[AddFrame]:
    padding = [(0, length % 2) for length in shape] + [(0, 0)]  # the codecs would crop an odd size
    size = tuple(length + length % 2 for length in shape[::-1])
    video = open_writer(path, CODECS[path.suffix], rate, size)
    written = 0

    def add(pixels: Array) -> None:
        nonlocal written
        pixels = cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR)
        video.write(pixels if pixels.shape[1::-1] == size else np.pad(pixels, padding, "edge"))
        written += 1

    try:
        if not video.isOpened():
            raise InputError("A video of this size cannot be written here; give a folder instead.")
        yield add
    finally:
        video.release()
    if scan_packets(path).count < written:  # the encoder reports no errors
        raise InputError("The video could not be written whole; is the disk full?")
