"""Decide, at low resolution and for all channels at once, where each frame is to be believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.hdr.response import Response
from rankmend.jit import kernel
from rankmend.progress import Monitor

_FAR = 40.0  # in log light: no bound at all


@dataclass(frozen=True)
class DownsampledFrame:
    """One frame, shrunk and aligned."""

    values: Array  # (height, width, 3) float32 on the scale of 8 bits
    clipped: Array  # the same shape: some pixel under this one was white
    inside: Array


def believe(
    frames: Sequence[DownsampledFrame],
    response: Response,
    reference: int,
    remove: bool,
    strength: float,
    choices: Array | None,
    monitor: Monitor,
) -> Array | None:
    """(frames, height, width) weights from 0 to 1, or None if stopped.

    At each pixel the frames are taken in order of trust, and one is left out if it conflicts with
    any taken before. `choices` holds, where it is not 0, one more than the frame to take first.
    """
    if monitor.report():
        return None
    count, shape = len(frames), frames[0].inside.shape
    size = max(np.sqrt(shape[0] * shape[1]) / 700, 0.6)
    # A needless conflict can outvote the truth when removing, but costs only noise when keeping.
    leeway = 1.0 if remove else 0.4
    bounds = threads.each(lambda k: _bounds(frames[k], response, k, leeway), range(count))
    tolerance = 0.12 * 5 ** (1 - 2 * strength)
    pairs = list(combinations(range(count), 2))

    def conflict(pair: tuple[int, int]) -> Array:
        found = np.zeros(shape, np.float32)
        if not monitor.report(pairs.index(pair) / len(pairs)):
            # Errors of the curve add up from frame to frame.
            _excess(
                *bounds[pair[0]],
                *bounds[pair[1]],
                tolerance * (0.7 + 0.15 * abs(response.stops[pair[1]] - response.stops[pair[0]])),
                found,
            )
        return _region(found, size, 5 if remove else 14) if not monitor.stopped else found

    conflicts = np.stack(threads.each(conflict, pairs))
    index = np.zeros((count, count), np.int64)
    for number, (a, b) in enumerate(pairs):
        index[a, b] = index[b, a] = number
    distance = np.abs(response.stops - response.stops[reference] + 0.01)
    doubts = np.zeros((count, *shape), np.float32) + (0.08 * distance[:, None, None]).astype(
        np.float32
    )
    for k, frame in enumerate(frames):
        if monitor.report(1.0):
            return None
        if remove:
            doubts[k] += _doubt(conflicts[np.delete(index[k], k)], size)
            # A frame that sees nothing here contradicts nothing, and must not lead for that.
            shares = (frame.values[..., 1] - response.black[1]) / 255
            blind = np.clip(1 - shares / 0.12, 0, 1) * (not response.linear) + frame.clipped[..., 1]
            doubts[k] += 0.9 * cv2.blur(
                cv2.dilate(blind.astype(np.float32), _disc(6 * size)), (31, 31)
            )
        if choices is not None:
            doubts[k][choices == k + 1] = -1
        doubts[k][~frame.inside] = np.inf
    taken = np.zeros(doubts.shape, np.uint8)
    threads.spread(_take, shape[0], 20 * taken.size, doubts, conflicts, index, taken)
    return np.stack(
        [_feathered(own, size) * frame.inside for own, frame in zip(taken, frames, strict=True)]
    )


def _bounds(
    frame: DownsampledFrame, response: Response, number: int, leeway: float
) -> tuple[Array, Array]:
    """The least and the most log radiance that each pixel allows. A clipped one has no most."""
    smooth, box = cv2.GaussianBlur(frame.values, (0, 0), 0.8), np.ones((3, 3), np.uint8)
    values = np.arange(256.0)
    # Cameras crush their blacks, and mix strong channels into weak ones.
    crushed = 6 * np.exp(-np.maximum(values - response.black.max(), 0) / 14) * (not response.linear)
    slack = 1.2 * response.noise + 0.5 + leeway * crushed
    mixing = 0.06 * leeway * (np.maximum.reduce(cv2.split(smooth))[..., None] - smooth)
    limits = []
    for way, morph in ((-1, cv2.erode), (1, cv2.dilate)):
        # Half a pixel's misalignment must not count as motion.
        near = cv2.addWeighted(smooth, 1 - 0.5, morph(smooth, box), 0.5, 0, dtype=cv2.CV_8U)
        near = cv2.addWeighted(near, 1, mixing, way, 0, dtype=cv2.CV_8U)
        table = np.log(response.light(values + way * slack) + np.exp(-_FAR)) - response.stops[
            number
        ] * np.log(2)
        limits.append(cv2.LUT(near, table.T[None].astype(np.float32).copy()))
    limits[1][cv2.dilate(frame.clipped.view(np.uint8), box).view(bool)] = _FAR
    limits[0][~frame.inside], limits[1][~frame.inside] = -_FAR, _FAR
    return limits[0], limits[1]


def _region(excess: Array, size: float, bridge: float) -> Array:
    """Where two frames conflict, as whole regions: no specks, no holes, and a margin."""
    votes = cv2.GaussianBlur(excess, (0, 0), 2.0 * size)
    found = (votes > 0.25).view(np.uint8)
    if not found.any():
        return found
    # A ghost's faint parts count where they touch a clear one.
    count, labels = cv2.connectedComponents((votes > 0.08).view(np.uint8))
    clear = np.zeros(count, np.uint8)
    clear[labels[found.view(bool)]] = 1
    closed: Array = cv2.morphologyEx(clear[labels], cv2.MORPH_CLOSE, _disc(bridge * size))
    return closed


def _doubt(conflicts: Array, size: float) -> Array:
    """How many frames contradict this one, nearby and, to break ties, all around."""
    against = conflicts.sum(0, dtype=np.float32)
    near, around, far = (
        cv2.stackBlur(against, (2 * round(radius * size) + 1,) * 2) for radius in (3, 25, 80)
    )
    doubt: Array = 0.35 * near + around + 0.6 * far
    return doubt


def _disc(radius: float) -> Array:
    disc: Array = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radius) + 1,) * 2)
    return disc


def _feathered(taken: Array, size: float) -> Array:
    """The fade lies inside what was taken, so no ghost shows through it."""
    inner = cv2.erode(taken, _disc(max(2 * size, 1))).astype(np.float32)
    faded: Array = np.maximum(cv2.GaussianBlur(inner, (0, 0), 1.5 * size), 0.02) * taken
    return faded


@kernel
def _excess(
    low_a: Array, high_a: Array, low_b: Array, high_b: Array, tolerance: float, excess: Array
) -> None:
    """From 0 where the frames' bounds are within `tolerance`, to 1 at twice that."""
    for y in range(excess.shape[0]):
        for x in range(excess.shape[1]):
            gap = np.float32(0)
            for c in range(3):
                gap = max(gap, low_a[y, x, c] - high_b[y, x, c], low_b[y, x, c] - high_a[y, x, c])
            excess[y, x] = min(max(gap / tolerance - 1.0, 0.0), 1.0)


@kernel
def _take(
    first: int, last: int, doubts: Array, conflicts: Array, index: Array, taken: Array
) -> None:
    count = len(doubts)
    left = np.empty(count, np.float32)
    for y in range(first, last):
        for x in range(doubts.shape[2]):
            for k in range(count):
                left[k] = doubts[k, y, x]
            for _ in range(count):
                best = 0
                for k in range(count):
                    best = k if left[k] < left[best] else best
                if left[best] == np.inf:
                    break
                left[best], taken[best, y, x] = np.inf, 1
                for k in range(count):
                    if k != best and conflicts[index[best, k], y, x]:
                        left[k] = np.inf
