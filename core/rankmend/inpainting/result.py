"""What `inpaint` returns."""

from dataclasses import dataclass

from rankmend.arrays import Array
from rankmend.progress import StopReason


@dataclass(frozen=True)
class InpaintResult:
    image: Array  # of the input's shape and type
    outliers: Array  # (height, width): unmarked pixels that were judged wrong
    held_back_psnr: float  # on known pixels that the fit was not shown; NaN if there were too few
    stop_reason: StopReason
