"""What a caller gives `merge_hdr`, checked and put in order of brightness."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.hdr.result import check_count
from rankmend.picture import check_same_size, checked_pixels, to_depth

_MAX_STOPS = 40
_MIN_SIDE = 8  # pixels


@dataclass(frozen=True, kw_only=True)
class SortedBracket:
    """Everything here is indexed from the darkest frame to the lightest."""

    frames: list[Array]  # RGB, all uint8 or all uint16
    names: list[str]
    stops: Array | None
    reference: int | None
    choices: Array | None  # one more than the frame to use, or 0
    places: Array  # where each of the caller's frames went

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.frames[0].shape)

    def choices_at(self, shape: tuple[int, ...]) -> Array | None:
        if self.choices is None:
            return None
        return cv2.resize(self.choices, shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)


def sorted_bracket(
    frames: Sequence[ArrayLike],
    *,
    names: Sequence[str] | None,
    stops: Sequence[float] | None,
    reference: int | None,
    choices: ArrayLike | None,
) -> SortedBracket:
    count = len(frames)
    names = list(names or (f"Frame {number + 1}" for number in range(count)))
    check_count(names)
    if stops is not None and (len(stops) != count or not np.ptp(stops) <= _MAX_STOPS):
        raise InputError(f"The {count} frames need {count} exposures within {_MAX_STOPS} stops.")
    if reference is not None and not 0 <= reference < count:
        raise InputError(f"The reference must be from 0 to {count - 1}, not {reference}.")
    pixels = _as_rgb(frames, names)
    order = np.argsort([frame[::5, ::5].mean() for frame in pixels], kind="stable")
    places = np.argsort(order)
    return SortedBracket(
        frames=[pixels[k] for k in order],
        names=[names[k] for k in order],
        stops=None if stops is None else np.asarray(stops, float)[order],
        reference=None if reference is None else int(places[reference]),
        choices=None if choices is None else _renumbered(np.asarray(choices), places),
        places=places,
    )


def _as_rgb(frames: Sequence[ArrayLike], names: list[str]) -> list[Array]:
    pixels = [checked_pixels(frame, name) for frame, name in zip(frames, names, strict=True)]
    check_same_size(pixels, names)
    for frame, name in zip(pixels, names, strict=True):
        if min(frame.shape[:2]) < _MIN_SIDE or frame.shape[2] not in (1, 3):
            raise FileError(
                name, f"Frames must be grey or RGB, and at least {_MIN_SIDE} pixels wide and high."
            )
    depth = np.uint8 if all(frame.dtype == np.uint8 for frame in pixels) else np.uint16
    return [
        np.ascontiguousarray(np.broadcast_to(to_depth(frame, depth), (*frame.shape[:2], 3)))
        for frame in pixels
    ]


def _renumbered(choices: Array, places: Array) -> Array:
    if choices.ndim != 2 or choices.min() < 0 or choices.max() > len(places):
        raise InputError(f"The choices must be a picture of whole numbers from 0 to {len(places)}.")
    return np.asarray(np.r_[0, places + 1].astype(np.uint8)[choices.astype(np.uint8)])
