"""Write a picture for each frame of a clip, as a video, an animation or a folder of PNG files."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rankmend.clip import Clip
from rankmend.errors import FileError, about
from rankmend.io import suffixes
from rankmend.io.animations import animation_writer
from rankmend.io.files import filling
from rankmend.io.png import png_bytes
from rankmend.picture import Picture


@contextmanager
def frame_writer(
    path: Path, clip: Clip, inputs: Collection[Path], count: int = 0
) -> Iterator[Callable[[int, Picture], None]]:
    """A function that takes a frame's index and its picture. A `path` that is no video is a folder.

    `count` is the number of frames to come, as for `animation_writer`.
    """
    suffix = path.suffix.lower()
    if suffix in suffixes.WRITTEN_CLIPS:
        with animation_writer(path, clip.shape, clip.rate, count) as add:
            yield lambda _, picture: add(picture.rgb8())
        return
    if suffix in (*suffixes.VIDEOS, *suffixes.PICTURES):
        endings = ", ".join(suffixes.WRITTEN_CLIPS)
        raise FileError(path, f"Give a folder, or a video that ends in {endings}.")
    with filling(path, inputs) as folder, about(path):

        def save(index: int, picture: Picture) -> None:
            (folder / f"{clip.name(index)}.png").write_bytes(png_bytes(picture))

        yield save
