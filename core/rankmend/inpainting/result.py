"""What `inpaint` returns."""

from dataclasses import dataclass

from rankmend.arrays import Array, short_repr
from rankmend.progress import StopReason


@dataclass(frozen=True)
class InpaintResult:
    """A repaired photo.

    Attributes
    ----------
    image : ndarray
        Of the input's shape and type.
    outliers : ndarray of bool, (height, width)
        The unmarked pixels that were judged wrong.
    held_back_psnr : float
        On known pixels that the fit was not shown; NaN if there were too few.
    stop_reason : str
        "stopped" if the callback ended the repair early.
    notes : tuple of str
        What the user should know about this result.
    """

    image: Array
    outliers: Array
    held_back_psnr: float
    stop_reason: StopReason
    notes: tuple[str, ...] = ()

    __repr__ = short_repr
