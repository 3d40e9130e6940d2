"""Tracks from a clip: corners followed by pyramidal Lucas-Kanade, checked by going back.

Where that loses many points, as between photos taken far apart, features are matched instead.
"""

from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.errors import InputError
from rankmend.progress import Callback, Monitor
from rankmend.tracks.matching import Features, detect_features, match_features, transfer
from rankmend.tracks.trackset import MAX_POSITIONS, TrackSet

_POINTS = 400  # followed at a time
_MATCHED_POINTS = 1000  # between pictures that are far apart, where tracks are short
_REFILL_SHARE = 0.85  # of _POINTS, below which corners are added
_FOLLOWED_SHARE = 0.7  # of a frame's points, below which following has failed
_WIDEST_PIXELS = 1280  # larger frames are tracked at this size
_WINDOW_PIXELS = 15
_PYRAMID_LEVELS = 4
_ROUND_TRIP_PIXELS = 0.5  # how far from its start a point may end, going there and back
_CORNER_QUALITY = 0.02  # of the best corner's
_CORNER_BLOCK_PIXELS = 5
_CORNERS_ACROSS = 90  # the frame's width over the least distance between points
_FEWEST_LINKS = 8  # fewer points than this fix no motion, and mostly survive by chance
_CHANCE_SHARE = 0.25  # of the points, which can pass the round trip between unrelated pictures
_COHERENT_PIXELS = 3.0  # the usual difference between the steps of true neighbours
_ENOUGH_TRACKS = 100  # a frame with this many long tracks needs none that are seen only twice
_PATIENCE = 4  # useless matchings in a row, after which they are tried ever more rarely
_MAX_FRAMES = 20_000


@dataclass(kw_only=True)
class _Points:
    """The points in one frame, at the size at which it is tracked."""

    places: Array = field(default_factory=lambda: np.empty((0, 2), np.float32))
    numbers: Array = field(default_factory=lambda: np.empty(0, int))  # of their tracks
    is_matched: bool = False  # they came from an earlier frame by matching, not by following


@dataclass(kw_only=True)
class _View:
    grey: Array
    points: _Points = field(default_factory=_Points)
    is_linked: bool = False  # to an earlier frame

    @cached_property
    def features(self) -> Features:
        return detect_features(self.grey)


class _Tracker:
    """Links each frame to the one before it or, failing that, to the last before a break."""

    def __init__(self, monitor: Monitor) -> None:
        self.track_count = 0
        self.fraction = 0.0
        self._monitor = monitor
        self._previous: _View | None = None
        self._before_break: _View | None = None
        self._useless_matchings = 0
        self._steps_to_wait = 0

    def add(self, grey: Array) -> _Points:
        """The points of the next frame. More may be added to them while the one after is linked."""
        view = _View(grey=grey)
        if self._previous is not None:
            self._link(self._previous, view)
        view.is_linked = len(view.points.numbers) > 0
        if len(view.points.numbers) < _REFILL_SHARE * _POINTS:
            corners = _spaced(_corners(grey), view, _POINTS - len(view.points.numbers))
            self._start_tracks(view, corners)
        self._previous = view
        return view.points

    def _link(self, previous: _View, view: _View) -> None:
        count = len(previous.points.numbers)
        view.points = _followed(previous, view.grey)
        if self._steps_to_wait:
            self._steps_to_wait -= 1
            return
        if len(view.points.numbers) >= max(_FOLLOWED_SHARE * count, 1):
            return
        if self._match(previous, view):
            self._useless_matchings = 0
            return
        if _is_chance(previous.points, view.points):
            view.points = _Points()
            if self._before_break is not None and self._match(self._before_break, view):
                self._before_break = None
                return
            if previous.is_linked or self._before_break is None:
                self._before_break = previous
        self._useless_matchings += 1
        self._steps_to_wait = 2 ** max(self._useless_matchings - _PATIENCE, 0) - 1

    def _match(self, earlier: _View, view: _View) -> bool:
        """Give `view` the points that matching finds, if they are more than it has."""
        features = []
        for each in (earlier, view):
            if self._monitor.report(self.fraction):
                return False
            features.append(each.features)
        matches = match_features(*features)
        if matches is None or self._monitor.report(self.fraction):
            return False
        known = earlier.points
        seeds = _spaced(matches.before.astype(np.float32), earlier, _MATCHED_POINTS)
        starts = np.concatenate([known.places, seeds])
        places, is_found = transfer(earlier.grey, view.grey, starts, matches)
        is_found &= np.cumsum(is_found) <= _MATCHED_POINTS
        if np.count_nonzero(is_found) <= max(len(view.points.numbers), _FEWEST_LINKS):
            return False
        is_carried, is_seeded = np.split(is_found, [len(known.numbers)])
        numbers = np.r_[known.numbers[is_carried], self._start_tracks(earlier, seeds[is_seeded])]
        view.points = _Points(places=places[is_found], numbers=numbers, is_matched=True)
        return True

    def _start_tracks(self, view: _View, places: Array) -> Array:
        numbers = self.track_count + np.arange(len(places))
        self.track_count += len(places)
        view.points.places = np.concatenate([view.points.places, places])
        view.points.numbers = np.r_[view.points.numbers, numbers]
        return numbers


def follow_points(
    clip: Clip, on_progress: Callback | None = None, notes: list[str] | None = None
) -> TrackSet:
    """Find points in a clip, and follow them from frame to frame.

    Parameters
    ----------
    clip : Clip
        A video, or pictures of one scene in the order in which they were taken.
    on_progress : callable, optional
        If it returns True, the tracks so far are returned.
    notes : list of str, optional
        Gains a sentence if some frames share no point with those before them.

    Returns
    -------
    TrackSet
        Positions in the clip's pixels, with (0, 0) at the centre of the first.

    Examples
    --------
    >>> from rankmend.clip import ArrayClip
    >>> tiles = np.random.default_rng(0).integers(0, 255, (20, 20), np.uint8)
    >>> wall = tiles.repeat(6, 0).repeat(6, 1)
    >>> tracks = follow_points(ArrayClip([wall[:, k : k + 100] for k in (0, 2, 4)]))
    >>> round(float(np.nanmedian(np.diff(tracks.positions[..., 0], axis=0))))
    -2
    """
    if clip.count > _MAX_FRAMES:
        raise InputError(
            f"{clip.count:,} frames are past the limit of {_MAX_FRAMES:,} for tracking."
        )
    monitor = Monitor(on_progress, "Following points")
    scale = min(1.0, _WIDEST_PIXELS / max(clip.shape))
    tracker = _Tracker(monitor)
    frames: list[_Points] = []
    for frame in clip.frames():
        grey = cv2.cvtColor(frame.pixels, cv2.COLOR_RGB2GRAY)
        grey = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        tracker.fraction = frame.index / clip.count
        frames.append(tracker.add(grey))
        if monitor.report(tracker.fraction):
            break
    positions = _positions(frames, tracker.track_count, scale)
    tracks = TrackSet(positions, frame_names=_picture_names(clip, len(frames)))
    if notes is not None:
        notes += _breaks(tracks)
    return tracks


def _picture_names(clip: Clip, count: int) -> tuple[str, ...]:
    """The names of the first `count` pictures, if the clip is made of several files."""
    return tuple(path.name for path in clip.files[:count]) if len(clip.files) > 1 else ()


def _followed(previous: _View, grey: Array) -> _Points:
    def flow(source: Array, target: Array, start: Array) -> tuple[Array, Array]:
        end, status, _ = cv2.calcOpticalFlowPyrLK(
            source,
            target,
            start,
            start.copy(),
            winSize=(_WINDOW_PIXELS, _WINDOW_PIXELS),
            maxLevel=_PYRAMID_LEVELS,
        )
        return end, status.ravel() == 1

    places = previous.points.places
    if not len(places):
        return _Points()
    there, went = flow(previous.grey, grey, places)
    back, returned = flow(grey, previous.grey, there)
    inside = ((there >= 0) & (there <= np.array(grey.shape[::-1]) - 1)).all(1)
    kept = went & returned & inside & (np.hypot(*(back - places).T) < _ROUND_TRIP_PIXELS)
    return _Points(places=there[kept], numbers=previous.points.numbers[kept])


def _is_chance(before: _Points, after: _Points) -> bool:
    """Whether the points that were followed are few, and move unlike their neighbours."""
    count = len(after.numbers)
    if count > _CHANCE_SHARE * len(before.numbers):
        return False
    if count < _FEWEST_LINKS:
        return True
    steps = after.places - before.places[np.isin(before.numbers, after.numbers)]
    distances = np.linalg.norm(after.places[:, None] - after.places, axis=2)
    distances[distances < 2 * _WINDOW_PIXELS] = np.inf  # windows that overlap err alike
    nearest = distances.argmin(1)
    return bool(np.median(np.linalg.norm(steps - steps[nearest], axis=1)) > _COHERENT_PIXELS)


def _least_distance(grey: Array) -> int:
    return int(max(_CORNER_BLOCK_PIXELS, max(grey.shape) // _CORNERS_ACROSS))


def _corners(grey: Array) -> Array:
    """The best first. The threshold is relative to the best, so none is masked out beforehand."""
    corners = cv2.goodFeaturesToTrack(
        grey, 4 * _POINTS, _CORNER_QUALITY, _least_distance(grey), blockSize=_CORNER_BLOCK_PIXELS
    )
    return np.empty((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)


def _spaced(candidates: Array, view: _View, most: int) -> Array:
    """The candidates that keep their distance from the view's points."""
    free = np.full(view.grey.shape, 255, np.uint8)
    for x, y in view.points.places.round().astype(int).tolist():
        cv2.circle(free, (x, y), _least_distance(view.grey), (0,), -1)
    x, y = candidates.astype(int).T
    return candidates[free[y, x] > 0][:most]


def _positions(frames: list[_Points], count: int, scale: float) -> Array:
    """The longest tracks, in the clip's own pixels."""
    lengths = np.bincount(np.concatenate([frame.numbers for frame in frames]), minlength=count)
    is_wanted = lengths > 2
    for frame in frames:
        if np.count_nonzero(lengths[frame.numbers] > 2) < _ENOUGH_TRACKS and frame.is_matched:
            is_wanted[frame.numbers] = lengths[frame.numbers] > 1
    if len(frames) == 2:
        is_wanted = lengths > 1
    longest = np.sort(np.argsort(-lengths, kind="stable")[: MAX_POSITIONS // 4 // len(frames)])
    kept = longest[is_wanted[longest]]
    if not len(kept):
        raise InputError("No point could be followed from one frame to the next.")
    column = np.full(count, -1)
    column[kept] = np.arange(len(kept))
    positions = np.full((len(frames), len(kept), 2), np.nan, np.float32)
    for row, frame in zip(positions, frames, strict=True):
        wanted = column[frame.numbers] >= 0
        row[column[frame.numbers[wanted]]] = (frame.places[wanted] + 0.5) / scale - 0.5
    return positions


def _breaks(tracks: TrackSet) -> list[str]:
    observed = tracks.observed
    continued = observed & (observed.argmax(0) < np.arange(len(observed))[:, None])
    breaks = np.flatnonzero(~continued.any(1))[1:]
    if not len(breaks):
        return []
    more = f", nor do {len(breaks) - 1:,} more" if len(breaks) > 1 else ""
    return [f"Frame {tracks.frame_name(breaks[0])} shares no point with those before it{more}."]
