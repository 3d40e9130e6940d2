"""The points around each point of a moving subject: how they move, and how far off they keep."""

from functools import cached_property

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.observations import Observations
from rankmend.tracks.running import median_by, median_of_rows

_COUNT = 6
_SAMPLED_FRAMES = 15  # of each track, in which its neighbours are looked for
_FEWEST_TO_AGREE = 3
_REPORT_EVERY = 200  # tracks
_DISTANCE_SLACK = 0.05  # of a usual distance, and of the subject's size
_ON_TOP = 0.15  # of its usual distance: a part this near to another sits on it


class Neighbourhood:
    def __init__(self, observations: Observations, monitor: Monitor) -> None:
        self.observations = observations
        self._tracks = _nearest_tracks(observations, monitor)
        self._now = self._views(observations.frames)
        self._then = self._views(observations.frames[observations.previous])

    def common_steps(self, good: Array) -> tuple[Array, Array]:
        """The neighbours' median step to each observation, and their median distance from that.

        Only `good` observations count. Where too few do, both are 0.
        """
        steps = self._positions(self._now, good) - self._positions(self._then, good)
        common = median_of_rows(steps)
        scatter = median_of_rows(np.linalg.norm(steps - common[:, None], axis=2))
        enough = np.sum(~np.isnan(steps[..., 0]), axis=1) >= _FEWEST_TO_AGREE
        return np.where(enough[:, None], common, 0), np.where(enough, scatter, 0)

    @cached_property
    def spacing(self) -> float:
        """The typical distance from a point to the nearest other; 0 if there is none."""
        seen = self.observations
        offsets = self._positions(self._now, np.ones(len(seen), bool)) - seen.positions[:, None]
        nearest = np.fmin.reduce(np.linalg.norm(offsets, axis=2), axis=1)
        return 0.0 if np.isnan(nearest).all() else float(np.nanmedian(nearest))

    def misplacement(self, good: Array) -> Array:
        """How unusual each observation's distances to its neighbours are, in robust sigmas.

        Infinite where it sits on a neighbour that it usually keeps away from.
        """
        seen = self.observations
        offsets = self._positions(self._now, good) - seen.positions[:, None]
        distances = np.linalg.norm(offsets, axis=2)
        scores = np.empty(distances.shape)
        on_top = np.zeros(len(seen), bool)
        for column, distance in enumerate(distances.T):
            known = ~np.isnan(distance) & good
            tracks = seen.tracks[known]
            usual = median_by(tracks, distance[known], seen.shape[1])[seen.tracks]
            deviations = np.abs(distance - usual)
            sigma = 1.48 * median_by(tracks, deviations[known], seen.shape[1])[seen.tracks]
            sigma += _DISTANCE_SLACK * (usual + seen.spread) + 1e-12
            scores[:, column] = deviations / sigma
            on_top |= (distance < _ON_TOP * usual) & (usual > 3 * sigma)
        return np.where(on_top, np.inf, np.nan_to_num(median_of_rows(scores)))

    def _views(self, frames: Array) -> Array:
        tracks = self._tracks[self.observations.tracks]
        return np.where(tracks < 0, -1, self.observations.find(frames[:, None], tracks))

    def _positions(self, views: Array, good: Array) -> Array:
        positions = np.where(good[:, None], self.observations.positions, np.nan)
        return np.vstack([positions, np.full(positions.shape[1], np.nan)])[views]


def _nearest_tracks(observations: Observations, monitor: Monitor) -> Array:
    """(tracks, count): those that are nearest in most of each track's frames; -1 for none."""
    lines = observations.visibility.by_row
    nearest = np.full((observations.shape[1], _COUNT), -1)
    for track in np.flatnonzero(observations.per_track):
        if track % _REPORT_EVERY == 0 and monitor.report():
            break
        begin, end = observations.starts[track : track + 2]
        views = np.arange(begin, end, 1 + (end - begin) // _SAMPLED_FRAMES)
        frames = observations.frames[views]
        others = np.concatenate([lines.entry[lines.start[f] : lines.start[f + 1]] for f in frames])
        centres = np.repeat(views, observations.per_frame[frames])
        offsets = observations.positions[others] - observations.positions[centres]
        nearness = 1 / (np.linalg.norm(offsets, axis=1) + 0.2 * observations.spread + 1e-12)
        votes = np.bincount(observations.tracks[others], nearness * (others != centres))
        best = np.argsort(-votes, kind="stable")[: min(_COUNT, np.count_nonzero(votes))]
        nearest[track, : len(best)] = best
    return nearest
