"""The files that a stack's result is written as."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import Stopped
from rankmend.io.files import write_bytes
from rankmend.io.image_writer import write_picture
from rankmend.io.suffixes import WRITTEN_PICTURES
from rankmend.io.table import as_text, write_table
from rankmend.picture import Picture
from rankmend.progress import Monitor
from rankmend.stacks.result import Stack


def aligned(picture: Picture, transform: Array, shape: tuple[int, ...]) -> Array:
    """The picture as the first one sees it, black where it does not reach."""
    warp = np.linalg.inv(transform)
    pixels: Array = (
        warps.warp_image(picture.pixels, warp, shape, sharp=True)
        * warps.valid_mask(warp, picture.pixels.shape, shape)[..., None]
    )
    return pixels


def write_pictures(
    folder: Path,
    names: Sequence[str],
    pictures: Sequence[Picture] | None,
    make: Callable[[int], Array],
    monitor: Monitor,
) -> None:
    """Each keeps its input's name and, given the input `pictures`, its colour profile and EXIF."""
    for number, name in enumerate(names):
        pixels = make(number)
        original = pictures[number] if pictures else Picture(pixels)
        profile = original.icc if pixels.shape[2] == original.pixels.shape[2] else None
        writable = Path(name).suffix.lower() in WRITTEN_PICTURES
        write_picture(
            folder / (name if writable else f"{name}.png"),
            replace(original, pixels=pixels, alpha=None, icc=profile, stored=None, infrared=None),
        )
        if monitor.report(number / len(names)):
            raise Stopped


def write_transforms(path: Path, names: Sequence[str], stack: Stack) -> None:
    lines = [
        f"  {json.dumps(name)}: {json.dumps((warp / warp[2, 2]).round(12).tolist())}"
        for name, warp in zip(names, stack.transforms, strict=True)
    ]
    write_bytes(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def write_groups(path: Path, names: Sequence[str], stack: Stack) -> None:
    assert stack.groups is not None
    rows = zip(map(as_text, names), (stack.groups + 1).tolist(), strict=True)
    write_table(path, [("file", "cluster"), *rows], mark=not "".join(names).isascii())
