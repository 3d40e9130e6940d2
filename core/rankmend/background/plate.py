"""A first guess at the empty scene, which neither a crowd nor someone standing still fools.

The median keeps whatever covers a place for half of the time. Here the scene is what is stable: at
each place, a tight cluster of frames in time. An object at rest is stable too, but where
a place has two lasting states, the one with an edge all around the difference is the object.
"""

from itertools import permutations

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.background import patches
from rankmend.background.clusters import stable_states
from rankmend.background.constants import DARK_LEVEL, SMALLEST_NOISE, STABLE_SHARE, Plate

_RING = np.ones((3, 3), np.uint8)


def first_plate(frames: Array) -> Array:
    """The scene from (frames, height, width, 3) values in one light."""
    plate, commonest = stable_states(frames)
    difference = cv2.dilate(patches.magnitude(cv2.blur(plate - commonest, (5, 5))), patches.disc(3))
    np.copyto(plate, commonest, where=difference[..., None] < Plate.LEAST_DIFFERENCE)
    _prefer_continuous(plate, commonest, shortest=0)
    periods = np.array_split(frames, int(np.clip(len(frames) // 4, 1, Plate.PERIODS)))
    states = threads.each(_state, periods if len(periods) > 2 else list(frames[:, None]))
    for state, spread in [*states, *states]:
        _prefer_continuous(plate, state, spread)
    return plate


def reconcile(plates: list[Array]) -> None:
    """Clear each look's plate of what stayed throughout that look, but is absent from another."""
    for plate, other in [*permutations(plates, 2)]:
        _prefer_continuous(plate, _relit(other, plate))


def _relit(source: Array, target: Array) -> Array:
    """`source` in the light of `target`: a robust colour transform, then a smooth gain."""
    terms = np.dstack([source, np.ones(source.shape[:2], np.float32)])
    rows = terms[::2, ::2].reshape(-1, 4)
    wanted = target[::2, ::2].reshape(-1, 3)
    weights = np.ones((len(rows), 1))
    for _ in range(4):
        transform = np.linalg.lstsq(rows * weights, wanted * weights, rcond=1e-3)[0]
        errors = np.linalg.norm(rows @ transform - wanted, axis=1, keepdims=True)
        weights = 1 / (1 + (errors / (2 * np.median(errors) + SMALLEST_NOISE)) ** 2)
    relit: Array = np.maximum(
        terms @ transform.astype(np.float32), [0, -128, -128], dtype=np.float32
    )
    ratios = (target[..., 0] + DARK_LEVEL) / (relit[..., 0] + DARK_LEVEL)
    window = min(source.shape[:2]) // 6 * 2 + 1
    gains = cv2.medianBlur(np.clip(100 * ratios + 0.5, 0, 255).astype(np.uint8), window)
    return relit * gains[..., None] / np.float32(100)


def _state(frames: Array) -> tuple[Array, Array]:
    """The median of a period, and how far its frames typically are from that."""
    state = patches.median(frames)
    return state, patches.median(np.stack([patches.magnitude(frame - state) for frame in frames]))


def _prefer_continuous(
    plate: Array, state: Array, spread: Array | None = None, shortest: int = Plate.SHORTEST_OUTLINE
) -> None:
    """Take over each region in which `state` joins its surroundings more smoothly than the plate."""
    difference = cv2.blur(patches.magnitude(state - plate), (3, 3))
    noise = np.quantile(difference[::2, ::2], STABLE_SHARE)
    differs = (difference > Plate.LEAST_DIFFERENCE + min(3 * noise, Plate.LEAST_DIFFERENCE)).view(
        np.uint8
    )
    differs = cv2.morphologyEx(differs, cv2.MORPH_CLOSE, _RING)
    differs = cv2.morphologyEx(differs, cv2.MORPH_OPEN, _RING)
    count, labels = cv2.connectedComponents(cv2.dilate(differs, _RING))
    rims = cv2.morphologyEx(differs, cv2.MORPH_GRADIENT, _RING).view(bool)

    def edge_strength(picture: Array) -> Array:
        return np.bincount(labels[rims], patches.edges(picture, 3)[rims], count)

    lengths = np.bincount(labels[rims], minlength=count)
    smoother = edge_strength(plate) > Plate.EDGE_RATIO * edge_strength(state) + 3 * lengths
    local = np.bincount(labels.ravel()) < Plate.LARGEST_REGION * labels.size
    better = smoother & local & (lengths > shortest)
    if spread is not None:  # the median of things that pass has no edges, and is no state
        inside = differs.view(bool)
        margins = Plate.LASTING_SPREAD * difference[inside] - spread[inside]
        better &= np.bincount(labels[inside], margins, count) > 0
    better[0] = False
    region = cv2.dilate(better[labels].view(np.uint8), _RING, iterations=2).view(bool)
    plate[region] = state[region]
