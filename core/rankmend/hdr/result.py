"""How many frames `merge_hdr` takes, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass

from rankmend.arrays import Array, short_repr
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
    """A merged bracket. Whatever is listed by frame is in the order that the frames were given.

    Attributes
    ----------
    radiance : (height, width, 3) float32
        Linear light; 1 is the reference frame's white.
    origin : (int, int)
        The row and column of the reference frame at which `radiance` begins.
    reference : int
        The frame whose geometry is kept.
    moving : {"remove", "keep"}
        What became of moving things.
    stops : (frames,)
        Each frame's exposure, relative to the reference.
    curve : (3, 256)
        The light that each 8-bit value stands for.
    warps : (frames, 3, 3)
        Homographies from the reference's pixels to each frame's.
    ghosts : (frames, rows, columns) uint8
        255 where a frame was left out. It covers the whole reference frame, at no more than
        about a megapixel.
    plain : (rows, columns, 3) float32
        The merge without deghosting, at that size.
    stop_reason : str
        "stopped" if the callback ended the job.
    notes : tuple of str
        What was assumed or could not be done, in sentences.
    absolute_scale : float or None
        `radiance` times this is on one scale for all brackets: about cd/m², if `stops` were
        log2(seconds × ISO / 100 / f-number²). None if the exposures had to be estimated.
    icc : bytes or None
        The colour profile whose primaries `radiance` has, if the frames came from files with one.
    """

    radiance: Array
    origin: tuple[int, int]
    reference: int
    moving: str
    stops: Array
    curve: Array
    warps: Array
    ghosts: Array
    plain: Array
    stop_reason: StopReason
    notes: tuple[str, ...]
    absolute_scale: float | None = None
    icc: bytes | None = None

    __repr__ = short_repr
