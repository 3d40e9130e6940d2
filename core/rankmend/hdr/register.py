"""Align each frame with its neighbour in exposure, and chain the warps to the reference."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.errors import FileError
from rankmend.picture import to_depth
from rankmend.progress import Monitor

_PIXELS = 4_200_000  # at which corners are tracked
_STILL = 0.3  # pixels; a smaller shift is not worth the blur of resampling


def register(
    frames: Sequence[Array], names: Sequence[str], reference: int, align: bool, monitor: Monitor
) -> tuple[Array, tuple[str, ...]]:
    """`frames` run from dark to light. Returns a warp from the reference to each, and notes."""
    shape = frames[0].shape
    greys = threads.each(lambda frame: _grey(warps.shrunk(frame, _PIXELS)), frames)

    def step(darker: int) -> tuple[Array | None, float]:
        if monitor.report(darker / len(frames)):
            return None, 1.0
        pair = _common_tones(greys[darker], greys[darker + 1])
        warp = _pair_warp(*pair) if align else None
        near = pair[1] if warp is None else warps.warp_image(pair[1], warp, pair[0].shape)
        return warp, matching.likeness(pair[0], near)

    steps = threads.each(step, range(len(frames) - 1))
    _refuse_strangers(
        [alike < (0.35 if warp is None else 0.2) for warp, alike in steps],
        names,
        reference,
        monitor,
    )
    found = np.tile(np.eye(3), (len(frames), 1, 1))
    for (darker, lighter), (warp, _) in zip(pairwise(range(len(frames))), steps, strict=True):
        full = np.eye(3) if warp is None else warps.rescaled(warp, greys[0].shape, shape)
        found[lighter] = (full if warps.largest_shift(full, shape) > _STILL else np.eye(3)) @ found[
            darker
        ]
    found = found @ np.linalg.inv(found[reference])
    still = [warps.largest_shift(warp, shape) <= _STILL for warp in found]
    found[still] = np.eye(3)
    lost = [
        names[k + (k >= reference)] for k, (warp, alike) in enumerate(steps)
        if warp is None and align and not monitor.stopped and not (all(still) and not alike < 0.9)
    ]  # fmt: skip
    return found, tuple(
        f"{name} could not be aligned, and was taken to lie as its neighbour does." for name in lost
    )


def _refuse_strangers(
    apart: list[bool], names: Sequence[str], reference: int, monitor: Monitor
) -> None:
    """`apart[k]` says that frames k and k + 1 have nothing in common."""
    if any(apart) and not monitor.stopped:
        sides = [True, *apart, True]
        lone = [k for k in range(len(names)) if sides[k] and sides[k + 1]]
        inner = [k for k in lone if 0 < k < len(names) - 1]
        culprit = (inner or lone or [apart.index(True) + (apart.index(True) >= reference)])[-1]
        raise FileError(names[culprit], "This picture does not show the same scene as the others.")


def _grey(frame: Array) -> Array:
    grey = cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)
    # Deep files are often linear, and would lose their shadows in 8 bits.
    return (
        grey if grey.dtype == np.uint8 else to_depth(np.sqrt(to_depth(grey, np.float32)), np.uint8)
    )


def _common_tones(darker: Array, lighter: Array) -> tuple[Array, Array]:
    """Both pictures in tones halfway between theirs, without what either has lost."""
    counts = [
        np.bincount(grey[::3, ::3].ravel(), minlength=256) + 1e-3 for grey in (darker, lighter)
    ]
    ranks = [(np.cumsum(count) - count / 2) / count.sum() for count in counts]
    values = np.arange(256.0)
    low, high = np.interp(np.argmax(ranks[0] > 0.001) + 2, values, ranks[0]), ranks[1][248]
    tables = [
        sum(np.interp(np.clip(own, low, max(high, low)), rank, values) for rank in ranks) / 2
        for own in ranks
    ]
    first, second = (
        cv2.LUT(grey, np.rint(table).astype(np.uint8))
        for grey, table in zip((darker, lighter), tables, strict=True)
    )
    return first, second


def _pair_warp(fixed: Array, moving: Array) -> Array | None:
    corners, target = matching.Corners(matching.detail(fixed)), matching.detail(moving)
    found = corners.follow(target, np.eye(3), "homography")
    if found is None or found[1] < 0.5:
        start = matching.match(matching.Features(fixed), matching.Features(moving), "homography")
        rival = None if start is None else corners.follow(target, start, "homography")
        found = max(filter(None, (found, rival)), key=lambda pair: pair[1], default=None)
    if found is None or found[1] < 0.15 or found[1] * len(corners.points) < 15:
        return None
    # Few corners, or all in one place, leave a homography free to swing where there are none.
    misses = np.linalg.norm(warps.mapped(found[0], corners.points) - corners.points, axis=1)
    return np.eye(3) if np.quantile(misses, 0.8) < _STILL else found[0]
