"""Tracks as a list of observations, each being one track in one frame."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rankmend.arrays import Array
from rankmend.solvers.observed import Observed


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Sorted by track, then by frame."""

    shape: tuple[int, int]  # frames, tracks
    frames: Array
    tracks: Array
    positions: Array  # (observations, 2 or 3)

    @classmethod
    def of(cls, positions: Array, observed: Array) -> "Observations":
        """Those of (frames, tracks, axes) `positions` that `observed` marks."""
        tracks, frames = (np.ascontiguousarray(index) for index in np.nonzero(observed.T))
        return cls(
            shape=observed.shape,
            frames=frames,
            tracks=tracks,
            positions=positions[frames, tracks].astype(float),
        )

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def axes(self) -> int:
        return self.positions.shape[1]

    @cached_property
    def matrix(self) -> Observed:
        """The measurement matrix: a row for each axis of each frame, a column for each track."""
        shape = (self.axes * self.shape[0], self.shape[1])
        columns = np.repeat(self.tracks, self.axes)
        return Observed(shape, self.rows_of(self.frames), columns, self.positions.ravel())

    @cached_property
    def visibility(self) -> Observed:
        """The frames x tracks pattern, with an entry for each observation."""
        return Observed(self.shape, self.frames, self.tracks, self.positions[:, 0])

    @cached_property
    def per_frame(self) -> Array:
        return np.bincount(self.frames, minlength=self.shape[0])

    @cached_property
    def per_track(self) -> Array:
        return np.bincount(self.tracks, minlength=self.shape[1])

    @cached_property
    def starts(self) -> Array:
        """Track k has the observations from `starts[k]` up to `starts[k + 1]`."""
        return np.concatenate([[0], np.cumsum(self.per_track)])

    @cached_property
    def previous(self) -> Array:
        """The index of the observation before each on its track; its own for a track's first."""
        return np.maximum(np.arange(len(self)) - 1, self.starts[self.tracks])

    @cached_property
    def keys(self) -> Array:
        return self.tracks * self.shape[0] + self.frames

    @cached_property
    def spread(self) -> float:
        """The size of the subject: the typical distance of a point from its frame's centroid."""
        sums = [np.bincount(self.frames, axis, self.shape[0]) for axis in self.positions.T]
        centroids = np.transpose(sums)[self.frames] / self.per_frame[self.frames, None]
        return float(np.quantile(np.linalg.norm(self.positions - centroids, axis=1), 0.6))

    def rows_of(self, frames: Array) -> Array:
        return (self.axes * frames[:, None] + np.arange(self.axes)).ravel()

    def find(self, frames: Array, tracks: Array) -> Array:
        """The indices of these observations; -1 where there is none."""
        wanted = tracks * self.shape[0] + frames
        places = np.minimum(np.searchsorted(self.keys, wanted), len(self) - 1)
        return np.where(self.keys[places] == wanted, places, -1)

    def bracket(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        """The observations before and from each place on. Past a track's end, both are that end."""
        first = self.starts[tracks]
        last = self.starts[tracks + 1] - 1
        places = np.searchsorted(self.keys, tracks * self.shape[0] + frames)
        return np.clip(places - 1, first, last), np.clip(places, first, last)

    def dense(self) -> Array:
        """(frames, tracks, axes), with NaN in the gaps."""
        positions = np.full((*self.shape, self.axes), np.nan)
        positions[self.frames, self.tracks] = self.positions
        return positions

    def with_positions(self, positions: Array) -> "Observations":
        return replace(self, positions=positions)

    def select(self, keep: Array) -> "Observations":
        """Only the observations marked True, of the same frames and tracks."""
        return replace(
            self, frames=self.frames[keep], tracks=self.tracks[keep], positions=self.positions[keep]
        )

    def within(self, *, frames: Array | None = None, tracks: Array | None = None) -> "Observations":
        """The frames and tracks marked True, numbered afresh. None marks all."""
        frames = np.ones(self.shape[0], bool) if frames is None else frames
        tracks = np.ones(self.shape[1], bool) if tracks is None else tracks
        keep = frames[self.frames] & tracks[self.tracks]
        return Observations(
            shape=(int(frames.sum()), int(tracks.sum())),
            frames=(np.cumsum(frames) - 1)[self.frames[keep]],
            tracks=(np.cumsum(tracks) - 1)[self.tracks[keep]],
            positions=self.positions[keep],
        )

    def seen_twice_in(self, frames: Array) -> Array:
        """A mask of the tracks that at least two of the frames marked True see."""
        return np.bincount(self.tracks[frames[self.frames]], minlength=self.shape[1]) >= 2


def typical_span(observations: Observations) -> int:
    """The median, over observations, of the frames from their track's first to its last."""
    first = observations.frames[observations.starts[observations.tracks]]
    last = observations.frames[observations.starts[observations.tracks + 1] - 1]
    return int(np.median(last - first + 1))


def longest_tracks(observations: Observations, per_frame: int, rng: np.random.Generator) -> Array:
    """A mask of tracks: enough of the longest to give each frame `per_frame`, if it has them."""
    starts = observations.starts
    per_frame_kept = np.zeros(observations.shape[0], int)
    keep = np.zeros(observations.shape[1], bool)
    for track in np.argsort(-observations.per_track * rng.uniform(1, 1.5, len(keep))):
        frames = observations.frames[starts[track] : starts[track + 1]]
        if len(frames) and per_frame_kept[frames].min() < per_frame:
            per_frame_kept[frames] += 1
            keep[track] = True
    return keep


def connected_scenes(observations: Observations) -> list[tuple[Array, Array]]:
    """Masks of frames and tracks for each group that shares no track with the rest, largest first.

    A frame with no observation joins the scenes around it.
    """
    frames, tracks = observations.shape
    ends = (observations.frames, frames + observations.tracks)
    graph = coo_array((np.ones(len(observations), np.int8), ends), (frames + tracks,) * 2)
    labels = connected_components(graph, directed=False)[1]
    sizes = np.bincount(labels[observations.frames])
    count = np.count_nonzero(sizes)
    empty = observations.per_frame == 0
    scenes = []
    for label in np.argsort(-sizes, kind="stable")[:count]:
        members = labels[:frames] == label
        inside = np.maximum.accumulate(members) & np.maximum.accumulate(members[::-1])[::-1]
        scenes.append((members | (empty & (inside | (count == 1))), labels[frames:] == label))
    return scenes
