"""Write frames one at a time, as a video or a folder of PNG files."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.errors import FileError, InputError, about
from rankmend.io import suffixes
from rankmend.io.files import filling, replacing
from rankmend.io.image_writer import png_bytes
from rankmend.picture import Picture

CODECS = {".mp4": "mp4v", ".avi": "MJPG", ".mkv": "FFV1"}


@contextmanager
def frame_writer(
    path: Path, clip: Clip, inputs: Collection[Path]
) -> Iterator[Callable[[int, Picture], None]]:
    """A function that takes a frame's index and its picture. A `path` that is no video is a folder."""
    if path.suffix.lower() not in CODECS:
        if path.suffix.lower() in (*suffixes.VIDEOS, *suffixes.PICTURES):
            raise FileError(path, f"Give a folder, or a video that ends in {', '.join(CODECS)}.")
        with filling(path, inputs) as folder:

            def save(index: int, picture: Picture) -> None:
                (folder / f"{clip.name(index)}.png").write_bytes(png_bytes(picture))

            with about(path):
                yield save
        return
    # The codecs need even sizes, and would crop.
    padding, written = [(0, size % 2) for size in clip.shape] + [(0, 0)], 0
    size = tuple(length + length % 2 for length in clip.shape[::-1])
    with replacing(path) as temporary:
        codec = cv2.VideoWriter.fourcc(*CODECS[path.suffix.lower()])
        video = cv2.VideoWriter(str(temporary), cv2.CAP_FFMPEG, codec, round(clip.rate, 2), size)

        def add(_: int, picture: Picture) -> None:
            nonlocal written
            pixels: Array = cv2.cvtColor(picture.rgb8(), cv2.COLOR_RGB2BGR)
            video.write(pixels if pixels.shape[1::-1] == size else np.pad(pixels, padding, "edge"))
            written += 1

        try:
            if not video.isOpened():
                raise InputError(
                    "A video of this size cannot be written here; give a folder instead."
                )
            yield add
        finally:
            video.release()
        check = cv2.VideoCapture(str(temporary), cv2.CAP_FFMPEG)  # the encoder reports no errors
        complete = check.get(cv2.CAP_PROP_FRAME_COUNT) >= written - 1
        check.release()
        if not complete:
            raise InputError("The video could not be written whole; is the disk full?")
