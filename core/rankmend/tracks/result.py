"""What `complete_tracks` returns, and what it shows while it runs."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import StopReason
from rankmend.tracks.options import MODEL_NAMES
from rankmend.tracks.structure import Structure

MISSING, OBSERVED, FILLED, OUTLIER = range(4)
STATUS_NAMES = ("missing", "observed", "filled", "outlier")


@dataclass(frozen=True)
class Trial:
    """One model, and how far it missed the sightings that were held back from it."""

    model: str
    rank: int | None
    held_back_error: float  # median distance, in the input's units; NaN if none could be spared

    @property
    def label(self) -> str:
        return MODEL_NAMES[self.model] + (f", rank {self.rank}" if self.model == "nonrigid" else "")


@dataclass(frozen=True)
class TrackPreview:
    track_numbers: Array  # the tracks shown, as indices into the input
    tracks: Array  # (frames, len(track_numbers), 2)


@dataclass(frozen=True)
class CompletedTracks:
    tracks: Array  # (frames, points, 2); NaN only where a point could not be placed
    observed: Array  # (frames, points): the input had this position
    outliers: Array  # (frames, points): observed, and judged wrong
    uncertainty: Array  # (frames, points): expected distance from the truth; 0 where kept as given
    chosen: Trial
    trials: tuple[Trial, ...]
    structure: Structure | None  # for rigid scenes
    stop_reason: StopReason
    notes: tuple[str, ...]  # what could not be done, as sentences
    fitted_at_observed: Array | None = None  # the model's positions, as `tracks[observed]` lies
    why_no_structure: str = ""  # a sentence, where `structure` is None

    @property
    def fitted(self) -> Array:
        """The model's position everywhere, shaped like `tracks`."""
        fitted = self.tracks.copy()
        if self.fitted_at_observed is not None:
            fitted[self.observed] = self.fitted_at_observed
        return fitted

    @property
    def status(self) -> Array:
        """(frames, points): 0 missing, 1 observed, 2 filled, 3 outlier."""
        status = np.where(np.isnan(self.tracks[..., 0]), np.uint8(MISSING), np.uint8(FILLED))
        status[self.observed], status[self.outliers] = OBSERVED, OUTLIER
        return status

    @property
    def counts(self) -> dict[str, int]:
        """The number of positions of each status."""
        status = self.status
        return {
            name: int(np.count_nonzero(status == code)) for code, name in enumerate(STATUS_NAMES)
        }

    @property
    def unplaced(self) -> Array:
        """Indices of the tracks that still have a gap."""
        return np.flatnonzero(np.isnan(self.tracks[..., 0]).any(0))
