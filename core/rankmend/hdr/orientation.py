"""Find frames that lie turned against the rest, as when a camera's orientation sensor flips."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from rankmend.arrays import Array

_THUMBNAIL = 48  # pixels a side
_CLEAR_MATCH = 0.6  # rank correlation of thumbnails
_CLEAR_GAIN = 0.15  # over the frame as it lies; a symmetric scene matches either way


def quarter_turns(frames: Sequence[Array]) -> list[int]:
    """For each frame, the `numpy.rot90` count that makes it lie as most of the frames do."""
    if len({tuple(sorted(frame.shape[:2])) for frame in frames}) > 1:
        return [0] * len(frames)
    thumbnails = [_thumbnail(frame) for frame in frames]
    order = np.argsort([thumbnail.mean() for thumbnail in thumbnails], kind="stable")
    turns = [0] * len(frames)
    for darker, lighter in pairwise(order):
        fitting = [
            turn
            for turn in range(4)
            if np.rot90(frames[lighter], turn).shape[:2] == frames[darker].shape[:2]
        ]
        matches = {
            turn: _rank_correlation(thumbnails[darker], np.rot90(thumbnails[lighter], turn))
            for turn in fitting
        }
        best = max(matches, key=matches.__getitem__)
        if matches[best] < max(_CLEAR_MATCH, matches.get(0, -1) + _CLEAR_GAIN):
            if 0 not in matches:  # another picture, which is refused for its size
                return [0] * len(frames)
            best = 0
        turns[lighter] = (turns[darker] + best) % 4
    usual = Counter(turns).most_common(1)[0][0]
    return [(turn - usual) % 4 for turn in turns]


def _thumbnail(frame: Array) -> Array:
    step = max(min(frame.shape[:2]) // (8 * _THUMBNAIL), 1)
    grey = np.nan_to_num(frame[::step, ::step].mean(2, dtype=np.float32), posinf=0, neginf=0)
    return cv2.resize(grey, (_THUMBNAIL, _THUMBNAIL), interpolation=cv2.INTER_AREA)


def _rank_correlation(first: Array, second: Array) -> float:
    ranks = []
    for values in (first.ravel(), second.ravel()):
        ordered = np.sort(values)
        tied = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
        ranks.append(tied - tied.mean())
    return float(ranks[0] @ ranks[1] / (np.linalg.norm(ranks[0]) * np.linalg.norm(ranks[1]) + 1))
