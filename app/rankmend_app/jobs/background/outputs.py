"""What can be written from one pass over a clip."""

import csv
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from rankmend.background.stream import Foreground
from rankmend.clip import Clip
from rankmend.io.files import replacing
from rankmend.io.frame_writer import frame_writer
from rankmend.picture import Picture

PICTURES: dict[str, Callable[[Foreground], Picture]] = {
    "masks": lambda found: Picture.of_mask(found.mask),
    "cutouts": lambda found: Picture(
        found.pixels * found.mask[..., None], found.mask * np.uint8(255)
    ),
    "emptied": lambda found: Picture(found.without_movers),
}


@contextmanager
def writing(
    targets: Mapping[str, Path], clip: Clip, inputs: Collection[Path]
) -> Iterator[Callable[[Foreground], None]]:
    """A function to call with each frame. `targets` are named as in PICTURES, or `boxes`."""
    with ExitStack() as stack:
        writers = {
            kind: stack.enter_context(frame_writer(path, clip, inputs))
            for kind, path in targets.items()
            if kind in PICTURES
        }
        table = None
        if "boxes" in targets:
            temporary = stack.enter_context(replacing(targets["boxes"]))
            table = csv.writer(
                stack.enter_context(temporary.open("w", newline="")), lineterminator="\n"
            )
            table.writerow(["frame", "time", "x", "y", "width", "height", "area"])

        def write(found: Foreground) -> None:
            for kind, writer in writers.items():
                writer(found.index, PICTURES[kind](found))
            if table:
                table.writerows(
                    [found.index, f"{found.time:.3f}", *box] for box in found.boxes.tolist()
                )

        yield write
