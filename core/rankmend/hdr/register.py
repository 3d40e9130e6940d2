"""Align each frame with its neighbour in exposure, and chain the warps to the reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.hdr.filters import reduced
from rankmend.picture import to_depth
from rankmend.progress import Monitor

_PIXELS = 4_200_000  # at which corners are tracked
_STILL = 0.3  # pixels; a smaller shift is not worth the blur of resampling
_STRANGER = {True: 0.2, False: 0.35}  # likeness below which, aligned or not, two scenes differ
_IN_PLACE = 0.9  # likeness above which a frame needs no warp to be found
_CLEAR_AGREEMENT = 0.5  # share of the corners; below it, matched features are tried too
_LEAST_AGREEMENT = 0.15
_LEAST_CORNERS = 15
_NEARLY_WHITE = 248


@dataclass(frozen=True, kw_only=True)
class _Step:
    """From one frame to the next lighter one."""

    warp: Array | None
    likeness: float  # NaN if either is blank


def register(
    frames: Sequence[Array], names: Sequence[str], reference: int, align: bool, monitor: Monitor
) -> tuple[Array, tuple[str, ...]]:
    """`frames` run from dark to light. Returns a warp from the reference to each, and notes."""
    shape = frames[0].shape

    def grey_of(frame: Array) -> Array:
        return frame[:1, :1, 0] if monitor.report() else _grey(frame)

    greys = threads.each(grey_of, frames)

    def step_from(darker: int) -> _Step:
        if monitor.report(darker / len(frames)):
            return _Step(warp=None, likeness=1.0)
        fixed, moving = _common_tones(greys[darker], greys[darker + 1])
        warp = _pair_warp(fixed, moving, monitor) if align else None
        if warp is not None and not monitor.report():
            moving = warps.warp_image(moving, warp, fixed.shape)
        if warp is not None:
            warp = warps.rescaled(warp, fixed.shape, shape)
        return _Step(warp=warp, likeness=matching.likeness(fixed, moving))

    steps = threads.each(step_from, range(len(frames) - 1))
    chain = np.tile(np.eye(3), (len(frames), 1, 1))
    for k, step in enumerate(steps):
        chain[k + 1] = chain[k]
        if step.warp is not None and warps.largest_shift(step.warp, shape) > _STILL:
            chain[k + 1] = step.warp @ chain[k]
    homographies = rebased(chain, reference, shape)
    if monitor.stopped:
        return homographies, ()
    _refuse_strangers(steps, names, reference)
    tripod = (homographies == np.eye(3)).all()
    notes = tuple(
        f"{names[k + (k >= reference)]} could not be aligned, and was taken to lie as its "
        "neighbour does."
        for k, step in enumerate(steps)
        if align and step.warp is None and (step.likeness < _IN_PLACE or not tripod)
    )
    return homographies, notes


def rebased(homographies: Array, reference: int, shape: tuple[int, ...]) -> Array:
    """The same alignment, from another reference."""
    moved = homographies @ np.linalg.inv(homographies[reference])
    moved[[warps.largest_shift(warp, shape) <= _STILL for warp in moved]] = np.eye(3)
    return moved


def common_box(homographies: Array, shape: tuple[int, ...]) -> tuple[int, int, int, int]:
    """Top, left, bottom and right of the part of the reference that every frame shows."""
    corners = np.array(
        [warps.mapped(np.linalg.inv(warp), warps.corners_of(shape)) for warp in homographies]
    ).round(6)
    top = int(np.ceil(corners[:, :2, 1].max()))
    left = int(np.ceil(corners[:, [0, 3], 0].max()))
    bottom = int(np.floor(corners[:, 2:, 1].min())) + 1
    right = int(np.floor(corners[:, 1:3, 0].min())) + 1
    if min(bottom - top, right - left) < 8:
        raise InputError("The frames have no area in common.")
    return top, left, bottom, right


def _refuse_strangers(steps: list[_Step], names: Sequence[str], reference: int) -> None:
    apart = [step.likeness < _STRANGER[step.warp is not None] for step in steps]
    if not any(apart):
        return
    sides = [True, *apart, True]
    lone = [k for k in range(len(names)) if sides[k] and sides[k + 1]]
    inner = [k for k in lone if 0 < k < len(names) - 1]
    first = apart.index(True)
    culprit = (inner or lone or [first + (first >= reference)])[-1]
    raise FileError(names[culprit], "This picture does not show the same scene as the others.")


def _grey(frame: Array) -> Array:
    grey = reduced(cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY), _PIXELS)
    if grey.dtype == np.uint8:
        return grey
    # Deep files are often linear, and would lose their shadows in 8 bits.
    return to_depth(np.sqrt(to_depth(grey, np.float32)), np.uint8)


def _common_tones(darker: Array, lighter: Array) -> tuple[Array, Array]:
    """Both pictures in tones halfway between theirs, without what either has lost."""
    counts = [
        np.bincount(grey[::3, ::3].ravel(), minlength=256) + 1e-3 for grey in (darker, lighter)
    ]
    ranks = [(np.cumsum(count) - count / 2) / count.sum() for count in counts]
    values = np.arange(256.0)
    low = np.interp(np.argmax(ranks[0] > 0.001) + 2, values, ranks[0])
    high = max(ranks[1][_NEARLY_WHITE], low)

    def mapped(grey: Array, rank: Array) -> Array:
        table = np.mean([np.interp(np.clip(rank, low, high), other, values) for other in ranks], 0)
        return np.asarray(cv2.LUT(grey, np.rint(table).astype(np.uint8)))

    return mapped(darker, ranks[0]), mapped(lighter, ranks[1])


def _pair_warp(fixed: Array, moving: Array, monitor: Monitor) -> Array | None:
    corners = matching.Corners(matching.detail(fixed))
    target = matching.detail(moving)
    best = corners.follow(target, np.eye(3), "homography")
    if (best is None or best[1] < _CLEAR_AGREEMENT) and not monitor.report():
        start = matching.match(matching.Features(fixed), matching.Features(moving), "homography")
        rival = None if start is None else corners.follow(target, start, "homography")
        best = max(filter(None, (best, rival)), key=lambda pair: pair[1], default=None)
    if best is None:
        return None
    warp, agreement = best
    if agreement < _LEAST_AGREEMENT or agreement * len(corners.points) < _LEAST_CORNERS:
        return None
    # Few corners, or all in one place, leave a homography free to swing where there are none.
    shifts = np.linalg.norm(warps.mapped(warp, corners.points) - corners.points, axis=1)
    return np.eye(3) if np.quantile(shifts, 0.8) < _STILL else warp
