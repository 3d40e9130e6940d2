"""Tracks from a clip: corners followed by pyramidal Lucas-Kanade, checked by going back."""

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.errors import InputError
from rankmend.progress import Callback, Monitor
from rankmend.tracks.trackset import MAX_POSITIONS, TrackSet

_POINTS = 400  # followed at a time
_WIDEST = 1280  # pixels; larger frames are tracked at this size
_ROUND_TRIP = 0.5  # pixels by which going there and back may miss
_MAX_FRAMES = 20_000


def follow_points(clip: Clip, on_progress: Callback | None = None) -> TrackSet:
    if clip.count > _MAX_FRAMES:
        raise InputError(
            f"{clip.count:,} frames are past the limit of {_MAX_FRAMES:,} for tracking."
        )
    monitor, scale = Monitor(on_progress, "Following points"), min(1.0, _WIDEST / max(clip.shape))
    points, numbers, started = np.empty((0, 2), np.float32), np.empty(0, int), 0
    seen: list[tuple[Array, Array]] = []
    before = None
    for frame in clip.frames():
        grey = cv2.cvtColor(frame.pixels, cv2.COLOR_RGB2GRAY)
        grey = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        if before is not None and len(points):
            points, kept = _step(before, grey, points)
            points, numbers = points[kept], numbers[kept]
        if len(points) < 0.85 * _POINTS:
            fresh = _corners(grey, points)
            points = np.concatenate([points, fresh])
            numbers, started = np.r_[numbers, started + np.arange(len(fresh))], started + len(fresh)
        seen.append((numbers, (points + 0.5) / scale - 0.5))
        before = grey
        if monitor.report(frame.index / clip.count):
            break
    return TrackSet(_longest(seen, started), frame_names=frame_names(clip, len(seen)))


def _step(before: Array, after: Array, points: Array) -> tuple[Array, Array]:
    def flow(source: Array, target: Array, start: Array) -> tuple[Array, Array]:
        end, found, _ = cv2.calcOpticalFlowPyrLK(
            source, target, start, start.copy(), winSize=(15, 15), maxLevel=4
        )
        return end, found.ravel() == 1

    there, went = flow(before, after, points)
    back, returned = flow(after, before, there)
    inside = ((there >= 0) & (there <= np.array(after.shape[::-1]) - 1)).all(1)
    return there, went & returned & inside & (np.hypot(*(back - points).T) < _ROUND_TRIP)


def _corners(grey: Array, taken: Array) -> Array:
    apart, free = max(5, max(grey.shape) // 90), np.full(grey.shape, 255, np.uint8)
    for x, y in taken.round().astype(int).tolist():
        cv2.circle(free, (x, y), apart, (0,), -1)
    # The threshold is relative to the best corner, so it is taken before any is masked out.
    found = cv2.goodFeaturesToTrack(grey, 4 * _POINTS, 0.02, apart, blockSize=5)
    corners = np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2)
    x, y = corners.astype(int).T
    return corners[free[y, x] > 0][: _POINTS - len(taken)]


def _longest(seen: list[tuple[Array, Array]], count: int) -> Array:
    lengths = np.bincount(np.concatenate([numbers for numbers, _ in seen]), minlength=count)
    most = MAX_POSITIONS // 4 // len(seen)
    kept = np.sort(np.argsort(-lengths, kind="stable")[:most])
    kept = kept[lengths[kept] >= min(3, max(len(seen), 2))]
    if not len(kept):
        raise InputError("No point could be followed from one frame to the next.")
    column = np.full(count, -1)
    column[kept] = np.arange(len(kept))
    positions = np.full((len(seen), len(kept), 2), np.nan, np.float32)
    for frame, (numbers, points) in zip(positions, seen, strict=True):
        wanted = column[numbers] >= 0
        frame[column[numbers[wanted]]] = points[wanted]
    return positions


def frame_names(clip: Clip, count: int) -> tuple[str, ...]:
    return tuple(path.name for path in clip.files[:count]) if len(clip.files) > 1 else ()
