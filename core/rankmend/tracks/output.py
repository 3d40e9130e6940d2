"""The arrays of the result, which each scene fills its part of."""

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.observations import Observations
from rankmend.tracks.solution import Part, Solution
from rankmend.tracks.watch import Placement

_BLOCK_POSITIONS = 500_000
_SINGLE_PRECISION_FROM = 10_000_000  # positions


class OutputArrays:
    def __init__(self, given: Array, observed: Array) -> None:
        precise = observed.size < _SINGLE_PRECISION_FROM
        self.observed = observed
        self.tracks = given.astype(np.float64 if precise else np.float32, order="C")
        self.tracks[~observed] = np.nan
        self.outliers = np.zeros(observed.shape, bool)
        self.uncertainty = np.where(observed, np.float32(0), np.float32(np.nan))
        self._observed_places = np.flatnonzero(observed)
        self.fitted_at_observed = self.tracks[observed]

    def fill(
        self,
        solution: Solution,
        observations: Observations,
        placement: Placement,
        *,
        replace: bool,
        monitor: Monitor,
    ) -> None:
        """Write one scene's gaps, and with `replace` its outliers too."""
        places = (placement.frames[observations.frames], placement.tracks[observations.tracks])
        given = self.tracks[places]
        for part in solution.parts:
            self._write_model(part, placement.within(part.tracks), monitor)
        fitted = self.tracks[places]
        flat = np.ravel_multi_index(places, self.observed.shape)
        self.fitted_at_observed[np.searchsorted(self._observed_places, flat)] = fitted
        if solution.corrections is not None:
            corrections = placement.pixels.undo(solution.corrections)
            fitted = np.where(np.isnan(corrections), fitted, corrections)
        replaced = solution.outliers & replace
        self.tracks[places] = np.where(replaced, fitted, given)
        self.uncertainty[places] *= replaced.any(1)
        self.outliers[places] = solution.outliers.any(1)

    def empty_long_gaps(self, longest: int) -> int:
        """Leave gaps of more than `longest` frames empty. Returns the positions concerned."""
        frames, tracks = self.observed.shape
        numbers = np.arange(frames, dtype=np.int32)[:, None]
        emptied = 0
        width = 1 + _BLOCK_POSITIONS // frames
        for first in range(0, tracks, width):
            block = np.s_[:, first : first + width]
            seen = self.observed[block]
            before = np.maximum.accumulate(np.where(seen, numbers, -1))
            after = np.minimum.accumulate(np.where(seen, numbers, frames)[::-1])[::-1]
            long = (after - before - 1 > longest) & ~np.isnan(self.uncertainty[block])
            self.tracks[block][long] = np.nan
            self.uncertainty[block][long] = np.nan
            emptied += int(long.sum())
        return emptied

    def _write_model(self, part: Part, placement: Placement, monitor: Monitor) -> None:
        tracks = np.arange(len(placement.tracks))
        count = len(placement.frames)
        height = 1 + _BLOCK_POSITIONS // len(tracks)
        whole = len(tracks) == self.observed.shape[1]
        for first in range(0, count, height):
            frames = np.arange(first, min(first + height, count))
            positions, sigmas = placement.predict(part.model, frames, tracks)
            rows = placement.frames[frames]
            block = rows if whole else np.ix_(rows, placement.tracks)
            self.tracks[block] = positions
            sigmas[np.isnan(positions[..., 0])] = np.nan
            self.uncertainty[block] = part.calibration(sigmas) * placement.pixels.scale
            monitor.report(first / count)
