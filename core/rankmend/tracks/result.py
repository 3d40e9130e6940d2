"""What `complete_tracks` returns, and what it shows while it runs."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array, short_repr
from rankmend.progress import StopReason
from rankmend.tracks.options import METHOD_NAMES, MODEL_NAMES
from rankmend.tracks.structure import Structure

MISSING, OBSERVED, FILLED, OUTLIER = range(4)
STATUS_NAMES = ("missing", "observed", "filled", "outlier")


@dataclass(frozen=True)
class Trial:
    """One model, and how far it missed the observations that were held back from it."""

    model: str
    rank: int | None
    held_back_error: float  # median distance, in the input's units; NaN if none could be spared

    @property
    def label(self) -> str:
        return MODEL_NAMES.get(self.model) or f"{METHOD_NAMES[self.model]}, rank {self.rank}"


@dataclass(frozen=True)
class TrackPreview:
    track_numbers: Array  # the tracks shown, as indices into the input
    tracks: Array  # (frames, len(track_numbers), 2 or 3)


@dataclass(frozen=True)
class CompletedTracks:
    """Tracks with their gaps filled and their outliers mended.

    Attributes
    ----------
    tracks : ndarray, shape (frames, points, 2 or 3)
        NaN only where a point could not be placed, or its gap was too long to fill.
    observed : ndarray of bool, shape (frames, points)
        The input had this position.
    outliers : ndarray of bool, shape (frames, points)
        Observed, and judged wrong.
    uncertainty : ndarray, shape (frames, points)
        The expected distance from the truth; 0 exactly where a position is kept as given.
    chosen : Trial
        The model that was used.
    trials : tuple of Trial
        Each model that was tried.
    structure : Structure or None
        The 3D points and cameras of a rigid scene.
    stop_reason : {"converged", "out of budget", "stopped"}
    notes : tuple of str
        What could not be done or is in doubt, as sentences.
    fitted_at_observed : ndarray or None
        The model's positions, in the order of ``tracks[observed]``. See `fitted`.
    why_no_structure : str
        A sentence, where `structure` is None.

    Examples
    --------
    >>> from rankmend import complete_tracks
    >>> walk = np.arange(5.0)[:, None, None] * np.ones((5, 1, 2))
    >>> walk[2] = np.nan
    >>> complete_tracks(walk).counts
    {'missing': 0, 'observed': 4, 'filled': 1, 'outlier': 0}
    """

    tracks: Array
    observed: Array
    outliers: Array
    uncertainty: Array
    chosen: Trial
    trials: tuple[Trial, ...]
    structure: Structure | None
    stop_reason: StopReason
    notes: tuple[str, ...]
    fitted_at_observed: Array | None = None
    why_no_structure: str = ""

    __repr__ = short_repr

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
        status[self.observed] = OBSERVED
        status[self.outliers] = OUTLIER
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
