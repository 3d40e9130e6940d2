"""What can be written from one pass over a clip."""

import csv
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from rankmend.background.detector import Foreground
from rankmend.clip import Clip
from rankmend.io import suffixes
from rankmend.io.files import replacing
from rankmend.io.frame_writer import frame_writer
from rankmend.picture import Picture, full_scale

_COLUMNS = ("frame", "time", "x", "y", "width", "height", "area", "track", "centre_x", "centre_y")


def _mask(foreground: Foreground, _: bool) -> Picture:
    return Picture.of_mask(foreground.mask)


def _cut_out(foreground: Foreground, deep: bool) -> Picture:
    pixels = foreground.deep if deep and foreground.deep is not None else foreground.pixels
    opaque = pixels.dtype.type(full_scale(pixels.dtype))
    return Picture(pixels * foreground.mask[..., None], foreground.mask * opaque)


def _emptied(foreground: Foreground, deep: bool) -> Picture:
    pixels = foreground.deep_without_movers if deep else None
    return Picture(foreground.without_movers if pixels is None else pixels)


_PICTURES = {"masks": _mask, "cutouts": _cut_out, "emptied": _emptied}


@contextmanager
def writing(
    targets: Mapping[str, Path], clip: Clip, inputs: Collection[Path], count: int
) -> Iterator[Callable[[Foreground], None]]:
    """A function to call with each of `count` frames, for masks, cutouts, emptied and boxes."""
    with ExitStack() as stack:
        writers = {
            kind: stack.enter_context(frame_writer(path, clip, inputs, count))
            for kind, path in targets.items()
            if kind in _PICTURES
        }
        table = None
        if "boxes" in targets:
            temporary = stack.enter_context(replacing(targets["boxes"]))
            file = stack.enter_context(temporary.open("w", newline=""))
            table = csv.writer(file, lineterminator="\n")
            table.writerow(_COLUMNS)

        def write(foreground: Foreground) -> None:
            # PNG holds 16 bits; floats and videos get the 8-bit frames that the window shows.
            has_16_bits = foreground.deep is not None and foreground.deep.dtype == np.uint16
            for kind, writer in writers.items():
                is_folder = targets[kind].suffix.lower() not in suffixes.WRITTEN_CLIPS
                writer(foreground.index, _PICTURES[kind](foreground, has_16_bits and is_folder))
            if table:
                table.writerows(_rows(foreground))

        yield write


def _rows(foreground: Foreground) -> Iterator[list[object]]:
    objects = zip(foreground.boxes, foreground.identities, foreground.centres, strict=True)
    for box, identity, (x, y) in objects:
        yield [foreground.index, f"{foreground.time:.3f}", *box, identity, f"{x:.2f}", f"{y:.2f}"]
