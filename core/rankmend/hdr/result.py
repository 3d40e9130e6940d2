"""How many frames `merge_hdr` takes, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass

from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.progress import StopReason

MAX_FRAMES = 16


def check_count(names: Sequence[str]) -> None:
    if len(names) == 1:
        raise FileError(names[0], "One frame is not a bracket; at least two exposures are needed.")
    if not 2 <= len(names) <= MAX_FRAMES:
        raise InputError(f"A bracket has 2 to {MAX_FRAMES} frames, not {len(names)}.")


@dataclass(frozen=True)
class HdrResult:
    radiance: Array  # (height, width, 3) float32, linear; 1 is the reference frame's white
    origin: tuple[int, int]  # the row and column of the reference frame at which `radiance` begins
    reference: int
    moving: str
    stops: Array  # each frame's exposure, relative to the reference
    curve: Array  # (3, 256): the light that each 8-bit value stands for
    warps: Array  # (frames, 3, 3), from the reference's pixels to each frame's
    # These two cover the whole reference frame, at no more than about a megapixel:
    ghosts: Array  # (frames, height, width) uint8: 255 where a frame was left out
    plain: Array  # the merge without deghosting
    stop_reason: StopReason
    notes: tuple[str, ...]
