"""Light for where every usable frame is clipped, because the darker ones show a mover there."""

from collections.abc import Sequence

import numpy as np

from rankmend.arrays import Array
from rankmend.filling import smooth_fill
from rankmend.hdr.filters import blurred, dilated, length_unit
from rankmend.hdr.frames import DownsampledFrame
from rankmend.hdr.response import Response
from rankmend.progress import Monitor

_HIDDEN = 0.85  # of the lower limit: a darker frame that shows less has a mover in the way
_MOVER_MARGIN = 2.0  # length units
_TINY = np.float32(1e-12)


def lost_highlights(
    frames: Sequence[DownsampledFrame],
    response: Response,
    weights: Array,
    merged: Array,
    monitor: Monitor,
) -> Array | None:
    """A guess at the radiance of what is lost, and 0 elsewhere. None if nothing is.

    The darkest frame in use gives a lower limit. Darker frames are believed where they reach that
    limit too, and interpolated where they do not, which is where the mover hid the highlight.
    """
    darkest_used = np.argmax(weights > 0, axis=0)
    guess = np.zeros_like(merged)
    for k in range(1, len(frames)):
        lost = (darkest_used == k) & frames[k].any_clipped
        if not lost.any() or monitor.report(k / len(frames)):
            continue
        place = _surroundings(lost)
        crops = [frame.cropped(place) for frame in frames[: k + 1]]
        filled = _filled(
            crops, response, merged[place], darkest_used[place] < k, length_unit(merged.shape)
        )
        # A little wider, because it is enlarged with the weights' soft edges.
        wanted = dilated(lost[place], 2) & (darkest_used[place] <= k)
        np.copyto(guess[place], filled, where=wanted[..., None])
    return guess if guess.any() else None


def _surroundings(mask: Array) -> tuple[slice, slice]:
    margin = max(mask.shape) // 20
    rows = np.flatnonzero(mask.any(1))
    columns = np.flatnonzero(mask.any(0))
    return np.s_[
        max(rows[0] - margin, 0) : rows[-1] + margin + 1,
        max(columns[0] - margin, 0) : columns[-1] + margin + 1,
    ]


def _filled(
    frames: list[DownsampledFrame], response: Response, merged: Array, measured: Array, unit: float
) -> Array:
    """The highlights of the last of `frames`. `merged` is right where `measured`."""
    darker = frames[0].light(response, 0)
    for k in range(1, len(frames) - 1):
        light = frames[k].light(response, k)
        darker = np.where(frames[k].clipped, np.maximum(darker, light), light)
    frame = frames[-1]
    limit = frame.light(response, len(frames) - 1)
    hidden = (darker < _HIDDEN * limit).any(2) & frame.any_clipped & ~measured
    unknown = dilated(hidden, _MOVER_MARGIN * unit) | ~frame.any_clipped
    if unknown.all():
        return limit
    known = np.maximum(np.where(measured[..., None], merged, darker), limit)
    filled = np.exp(blurred(smooth_fill(np.log(known + _TINY), unknown), unit))
    # Channels that did not clip say how bright the guess may be; otherwise it would be garish.
    seen = ~frame.clipped
    ratio = ((limit * seen).sum(2) + _TINY) / ((filled * seen).sum(2) + _TINY)
    return np.asarray(filled * np.minimum(ratio, 1)[..., None])
