"""A first guess at the empty scene, which someone who stands still does not fool.

The median keeps whatever stays longest. But where the clip has two lasting looks, the one with an
edge all around the difference is the object, and the other is the scene.
"""

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array

_PERIODS = 12
_RING = np.ones((3, 3), np.uint8)


def first_plate(frames: Array) -> tuple[Array, Array]:
    """The scene from (frames, height, width, 3) values, and where the median had it wrong."""
    lights = np.median(
        (frames[:, ::4, ::4, 0] + 8) / (_median(frames[:, ::4, ::4, 0]) + 8), axis=(1, 2)
    )
    parts = np.array_split(np.arange(len(frames)), int(np.clip(len(frames) // 4, 1, _PERIODS)))
    looks = np.array(
        threads.each(
            lambda part: _median(frames[part] / lights[part, None, None, None].astype(np.float32)),
            parts,
        )
    )
    plate = _median(looks)
    median = plate.copy()
    for look in [*looks, *looks]:
        _prefer_continuous(plate, look)
    return plate, (plate != median).any(2)


def _median(values: Array) -> Array:
    ordered = np.sort(values, axis=0)
    middle: Array = (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
    return middle


def _contrast(values: Array) -> Array:
    sizes: Array = np.sqrt(cv2.transform(values * values, np.array([[1.0, 4.0, 4.0]])))
    return sizes


def _prefer_continuous(plate: Array, look: Array) -> None:
    difference = cv2.blur(_contrast(look - plate), (3, 3))
    differs = (difference > 14 + 2 * np.median(difference)).view(np.uint8)
    differs = cv2.morphologyEx(
        cv2.morphologyEx(differs, cv2.MORPH_CLOSE, _RING), cv2.MORPH_OPEN, _RING
    )
    count, labels = cv2.connectedComponents(cv2.dilate(differs, _RING))
    rims = cv2.morphologyEx(differs, cv2.MORPH_GRADIENT, _RING).view(bool)
    lengths = np.bincount(labels[rims], minlength=count)
    own, other = (
        np.bincount(
            labels[rims],
            _contrast(cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, _RING))[rims],
            count,
        )
        for picture in (plate, look)
    )
    better = (
        (own > 1.3 * other + 3 * lengths)
        & (lengths > 40)
        & (np.bincount(labels.ravel()) < 0.35 * labels.size)
    )
    better[0] = False
    where = cv2.dilate(better[labels].view(np.uint8), _RING, iterations=2).view(bool)
    plate[where] = look[where]
