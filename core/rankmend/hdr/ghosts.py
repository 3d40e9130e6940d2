"""Decide, at low resolution and for all channels at once, where each frame is used."""

from collections.abc import Sequence
from itertools import combinations

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.hdr.conflicts import Exposure, excess, regions
from rankmend.hdr.filters import blurred, guided_fit, length_unit
from rankmend.hdr.frames import DownsampledFrame
from rankmend.hdr.response import Response
from rankmend.jit import kernel
from rankmend.progress import Monitor

# A needless conflict can outvote the truth when removing, but costs only noise when keeping.
_BRIDGE = {True: 5.0, False: 14.0}  # length units, by whether movers are removed
_COST_PER_STOP = 0.08  # away from the reference; one contradicting frame costs about 2
_CLIPPED_COST = 0.9
_DARK_COST = 0.9  # for each other frame: as if nearly half of them contradicted it
_DARK_CODES = 30.0
_LEAST_WEIGHT = 0.02
_FADE = 4.0  # length units
_EDGE_CODES = 8.0


def deghost_weights(
    frames: Sequence[DownsampledFrame],
    response: Response,
    *,
    reference: int,
    remove: bool,
    strength: float,
    choices: Array | None,
    monitor: Monitor,
) -> Array | None:
    """(frames, height, width) weights from 0 to 1, or None if stopped.

    At each pixel the frames are taken in order of cost, and one is left out if it conflicts with
    any taken before. `choices` holds, where it is not 0, one more than the frame to take first.
    """
    count = len(frames)
    shape = frames[0].inside.shape
    pairs = list(combinations(range(count), 2))
    if monitor.report():
        return None
    exposures = threads.each(lambda k: Exposure(frames[k], response, k), range(count))

    def conflict(number: int) -> Array:
        if monitor.report(number / len(pairs)):
            return np.zeros(shape, bool)
        first, second = pairs[number]
        return regions(excess(exposures[first], exposures[second], strength), _BRIDGE[remove])

    conflicts = np.stack(threads.each(conflict, range(len(pairs))))
    pair_of = np.zeros((count, count), np.int64)
    for number, (a, b) in enumerate(pairs):
        pair_of[a, b] = pair_of[b, a] = number
    costs = np.empty((count, *shape), np.float32)
    for k, frame in enumerate(frames):
        if monitor.report(1.0):
            return None
        # Of two frames equally far, the darker goes first: it has clipped less.
        costs[k] = _COST_PER_STOP * abs(response.stops[k] - response.stops[reference] + 0.01)
        if remove:
            costs[k] += _contradiction(conflicts[np.delete(pair_of[k], k)])
        if remove or k != reference:
            costs[k] += _blindness(frame, exposures[k], count - 1)
        else:
            costs[k] = -0.5
        if choices is not None:
            costs[k][choices == k + 1] = -1
        costs[k][~frame.inside] = np.inf
    taken = np.zeros(costs.shape, bool)
    threads.spread(_take, shape[0], 20 * taken.size, costs, conflicts, pair_of, taken)
    weights = np.empty_like(costs)

    def feather(k: int) -> None:
        if not monitor.report(1.0):
            weights[k] = _feathered(taken[k], exposures[k])

    threads.each(feather, range(count))
    return None if monitor.stopped else weights


def _contradiction(conflicts: Array) -> Array:
    """How many frames contradict this one, nearby and, to break ties, all around."""
    against = conflicts.sum(0, dtype=np.float32)
    unit = length_unit(against.shape)
    near, around, far = (blurred(against, sigma * unit) for sigma in (1.5, 10, 33))
    return np.asarray(0.35 * near + around + 0.6 * far)


def _blindness(frame: DownsampledFrame, exposure: Exposure, others: int) -> Array:
    """A frame that sees nothing here contradicts nothing, and must not lead for that."""
    above_black = exposure.codes[..., 1] - np.float32(exposure.response.black[1])
    blind = _DARK_COST * others * np.clip(1 - above_black / _DARK_CODES, 0, 1)
    blind += np.float32(_CLIPPED_COST) * frame.clipped[..., 1]
    unit = length_unit(blind.shape)
    return blurred(cv2.dilate(blind, np.ones((2 * round(5 * unit) + 1,) * 2)), 8 * unit)


def _feathered(taken: Array, exposure: Exposure) -> Array:
    """The fade lies inside what was taken, so no ghost shows through it.

    It is wide where the frame is smooth, and snaps to the frame's edges, which hide a seam.
    """
    if taken[exposure.inside].all():
        return exposure.inside.astype(np.float32)
    unit = length_unit(taken.shape)
    depth = cv2.distanceTransform(taken.view(np.uint8), cv2.DIST_L2, 3) / unit
    guide = cv2.cvtColor(exposure.codes, cv2.COLOR_RGB2GRAY).astype(np.float32)
    inner = (depth > _FADE).astype(np.float32)
    slope, offset = guided_fit(guide, inner, 0.6 * _FADE * unit, _EDGE_CODES**2)
    faded = np.minimum(slope * guide + offset, depth / _FADE)
    return np.asarray(np.clip(faded, _LEAST_WEIGHT, 1) * taken)


@kernel
def _take(
    first: int, last: int, costs: Array, conflicts: Array, pair_of: Array, taken: Array
) -> None:
    count = len(costs)
    waiting = np.empty(count, np.float32)
    for y in range(first, last):
        for x in range(costs.shape[2]):
            for k in range(count):
                waiting[k] = costs[k, y, x]
            for _ in range(count):
                best = 0
                for k in range(count):
                    best = k if waiting[k] < waiting[best] else best
                if waiting[best] == np.inf:
                    break
                waiting[best] = np.inf
                taken[best, y, x] = True
                for k in range(count):
                    if k != best and conflicts[pair_of[best, k], y, x]:
                        waiting[k] = np.inf
