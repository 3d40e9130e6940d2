"""Tracks as a file holds them: positions, with the names and numbers that go with them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError

MAX_POSITIONS = 150_000_000  # frames x tracks
_SAME_LENS = 0.05  # the relative spread of focal lengths that still counts as one


def check_size(frames: int, tracks: int) -> None:
    """Refuse a size whose positions would not fit in memory."""
    if frames * tracks > MAX_POSITIONS:
        raise InputError(
            f"{frames:,} frames of {tracks:,} tracks are past the limit of {MAX_POSITIONS:,} positions."
        )


def common_focal_length(focal_lengths: Sequence[float] | Array) -> float | None:
    """The one focal length of these frames; None if one is unknown (NaN), or if they differ."""
    lengths = np.asarray(focal_lengths, float)
    if not len(lengths) or not np.all(np.isfinite(lengths) & (lengths > 0)):
        return None
    median = float(np.median(lengths))
    return median if np.ptp(lengths) <= _SAME_LENS * median else None


@dataclass(frozen=True, repr=False)
class TrackSet:
    """Positions over time, with whatever else their file says about them.

    Attributes
    ----------
    positions : ndarray, shape (frames, points, 2) or (frames, points, 3)
        NaN where a point was not seen. In pictures, x runs to the right and y down.
    names : tuple of str
        One for each point. Without names, points are numbered from 0.
    frame_names : tuple of str
        The picture of each frame, if frames are pictures.
    header : tuple of tuple of str
        For each point, DeepLabCut's scorer, individual (if any) and body part.
    frame_numbers : tuple of int
        The file's own number for each frame. Without them, frames are numbered from 0.
    likelihoods : ndarray, shape (frames, points), optional
        The tracker's confidence in each position; NaN where it gave none.
    individuals : tuple of str
        For each point, the animal or person that it belongs to.
    image_size : (int, int), optional
        Width and height of the pictures, in pixels.
    focal_length : float, optional
        In pixels, if one is known for all frames.
    principal_point : (float, float), optional
        Where the optical axis meets the picture, in the coordinates of `positions`.
    units : str
        The unit of `positions`, if the file names one.
    frame_rate : float, optional
        Frames a second.

    Examples
    --------
    >>> tracks = TrackSet(np.zeros((3, 2, 2)), ("nose", "tail"), frame_numbers=(10, 11, 12))
    >>> tracks.name(1), tracks.frame_number(2)
    ('tail', 12)
    """

    positions: Array
    names: tuple[str, ...] = ()
    frame_names: tuple[str, ...] = ()
    header: tuple[tuple[str, ...], ...] = ()
    _: KW_ONLY
    frame_numbers: tuple[int, ...] = ()
    likelihoods: Array | None = None
    individuals: tuple[str, ...] = ()
    image_size: tuple[int, int] | None = None
    focal_length: float | None = None
    principal_point: tuple[float, float] | None = None
    units: str = ""
    frame_rate: float | None = None

    def __repr__(self) -> str:
        frames, points, dimensions = self.positions.shape
        return f"TrackSet({frames} frames, {points} points, {dimensions}D)"

    @property
    def observed(self) -> Array:
        """(frames, points): where there is a position."""
        return ~np.isnan(self.positions[..., 0])

    def name(self, track: int) -> str:
        """What the track at this index is called, on screen and in files."""
        return self.names[track] if self.names else str(track)

    def frame_number(self, frame: int) -> int:
        """The number of the frame at this index, on screen and in files."""
        return self.frame_numbers[frame] if self.frame_numbers else frame

    def frame_name(self, frame: int) -> str:
        """The name of the frame's picture, or else its number."""
        return self.frame_names[frame] if self.frame_names else str(self.frame_number(frame))
