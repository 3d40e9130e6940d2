"""Tracks as a measurement matrix: rows x and y of each frame, a column for each track.

A sighting is one track in one frame. Its x and y are neighbouring entries of `Observed`.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rankmend.arrays import Array
from rankmend.solvers.observed import Observed


def from_sightings(shape: tuple[int, int], frames: Array, tracks: Array, xy: Array) -> Observed:
    """`shape` is (frames, tracks); sightings come sorted by track, then frame."""
    return Observed((2 * shape[0], shape[1]), rows_of(frames), np.repeat(tracks, 2), xy.ravel())


def rows_of(frames: Array) -> Array:
    return (2 * frames[:, None] + np.arange(2)).ravel()


def sightings(data: Observed) -> Observed:
    """The frames x tracks matrix of where `data` has a sighting. Its values are the x's."""
    shape = (data.shape[0] // 2, data.shape[1])
    return Observed(shape, data.rows[::2] // 2, data.columns[::2].copy(), data.values[::2])


def select(data: Observed, keep: Array) -> Observed:
    """Only the sightings marked True, in a matrix of the same shape."""
    return data.select(np.repeat(keep, 2))


def typical_span(data: Observed) -> int:
    """The median, over sightings, of the frames from their track's first to its last."""
    views = sightings(data)
    start = views.by_column.start
    spans = views.rows[start[1:][views.columns] - 1] - views.rows[start[views.columns]] + 1
    return int(np.median(spans))


def longest_tracks(data: Observed, per_frame: int, rng: np.random.Generator) -> Array:
    """A mask of tracks: enough of the longest to give each frame `per_frame`, if it has them."""
    views = sightings(data)
    lines = views.by_column
    covered, keep = np.zeros(views.shape[0], int), np.zeros(views.shape[1], bool)
    for track in np.argsort(-lines.counts * rng.uniform(1, 1.5, len(keep))):
        frames = views.rows[lines.start[track] : lines.start[track + 1]]
        if len(frames) and covered[frames].min() < per_frame:
            covered[frames] += 1
            keep[track] = True
    return keep


def scenes(views: Observed) -> list[tuple[Array, Array]]:
    """Masks of frames and tracks for each group that shares no track with the rest, largest first.

    A frame with no sighting joins the scenes around it.
    """
    frames, tracks = views.shape
    edges = (np.ones(len(views), np.int8), (views.rows, frames + views.columns))
    labels = connected_components(coo_array(edges, (frames + tracks,) * 2), directed=False)[1]
    sizes = np.bincount(labels[views.rows])
    empty = np.bincount(views.rows, minlength=frames) == 0
    found = []
    for label in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        own = labels[:frames] == label
        inside = np.maximum.accumulate(own) & np.maximum.accumulate(own[::-1])[::-1]
        alone = np.count_nonzero(sizes) == 1
        found.append((own | (empty & (inside | alone)), labels[frames:] == label))
    return found


def holdout_mask(data: Observed, rng: np.random.Generator, share: float = 0.1) -> Array:
    """A mask of sightings to test on: runs as long, and as often at an end, as the real gaps."""
    views = sightings(data)
    lines, frames = views.by_column, views.shape[0]
    seen = lines.counts > 0
    inner = (np.diff(views.rows) - 1)[np.diff(views.columns) == 0]
    ends = [views.rows[lines.start[:-1][seen]], frames - 1 - views.rows[lines.start[1:][seen] - 1]]
    gaps = np.concatenate([*ends, inner])
    at_end = np.arange(len(gaps)) < 2 * seen.sum()
    if not gaps.any():
        gaps, at_end = np.array([1, 2, 5]), np.zeros(3, bool)
    draws = rng.choice(len(gaps), 4000, p=gaps / gaps.sum())
    held, taken = np.zeros(len(views), bool), np.zeros(views.shape[1], int)
    left = np.bincount(views.rows, minlength=frames)
    fewest = np.maximum(np.minimum(left - 1, 8), (2 * left) // 3)  # a frame keeps most of its own
    eligible, wanted = np.flatnonzero(lines.counts >= 3), min(share * len(views), 8000)
    for draw, track in zip(draws, np.resize(rng.permutation(eligible), len(draws)), strict=False):
        count = lines.counts[track]
        length = min(gaps[draw], count * 2 // 5 - taken[track], max(frames // 8, 8), 200)
        if length < 1 or not len(eligible):
            continue
        offset = (
            rng.integers(2) * (count - length) if at_end[draw] else rng.integers(1, count - length)
        )
        run = lines.start[track] + offset + np.arange(length)
        run = run[~held[run] & (left[views.rows[run]] > fewest[views.rows[run]])]
        held[run] = True
        left[views.rows[run]] -= 1
        taken[track] += len(run)
        wanted -= len(run)
        if wanted <= 0:
            break
    return held
