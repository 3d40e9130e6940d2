"""Tracks as a file holds them: positions, with the names and numbers that go with them."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError

MAX_POSITIONS = 150_000_000  # frames x tracks


def check_size(frames: int, tracks: int) -> None:
    if frames * tracks > MAX_POSITIONS:
        raise InputError(
            f"{frames:,} frames of {tracks:,} tracks are past the limit of {MAX_POSITIONS:,} positions."
        )


@dataclass(frozen=True)
class TrackSet:
    positions: Array  # (frames, tracks, 2), NaN where not seen
    names: tuple[str, ...] = ()  # of the tracks; numbered from 0 if absent
    frame_names: tuple[str, ...] = ()  # numbers or picture names; numbered from 0 if absent
    header: tuple[tuple[str, ...], ...] = ()  # DeepLabCut's rows above the names, for each track

    @property
    def observed(self) -> Array:
        return ~np.isnan(self.positions[..., 0])

    def name(self, track: int) -> str:
        return self.names[track] if self.names else str(track)

    def frame_name(self, frame: int) -> str:
        return self.frame_names[frame] if self.frame_names else str(frame)
