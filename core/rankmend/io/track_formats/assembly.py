"""What the readers share: from rows of observations to a `TrackFile`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.tracks.trackset import TrackSet, check_size

_LARGEST_FRAME = 1e15  # floats hold whole numbers exactly up to here
_CLOCK_SLACK = 0.45  # frames; hundredths of a second at 60 frames a second are 0.4 off
_MOST_LISTED = 5


@dataclass(frozen=True)
class TrackFile:
    """Tracks, and how their file was read.

    Attributes
    ----------
    tracks : TrackSet
        The positions, with their names and frame numbers.
    form : str
        The kind of file, in words.
    doubts : tuple of str
        Sentences on what was left out or assumed, for the user to check.
    """

    tracks: TrackSet
    form: str
    doubts: tuple[str, ...] = ()

    def changed(self, *doubts: str, **fields: Any) -> "TrackFile":
        """With these further doubts, and these fields of its tracks replaced."""
        return TrackFile(replace(self.tracks, **fields), self.form, self.doubts + doubts)


@dataclass(frozen=True, kw_only=True)
class Frames:
    """The frame of each row of a file."""

    indices: Array  # from 0
    count: int
    first: int = 0  # the file's number for index 0
    names: tuple[str, ...] = ()

    @classmethod
    def in_order(cls, count: int, names: Sequence[str] = ()) -> "Frames":
        return cls(indices=np.arange(count), count=count, names=tuple(names))

    @classmethod
    def numbered(cls, numbers: Array) -> "Frames":
        """Whole numbers count, so one that is skipped is a frame with nothing seen."""
        first = int(numbers.min())
        indices = numbers.astype(np.int64) - first
        return cls(indices=indices, count=int(indices.max()) + 1, first=first)

    @classmethod
    def timed(cls, times: Array) -> "Frames | None":
        """From a clock in any unit; None if it does not tick evenly."""
        ticks, tick_of_row = np.unique(times, return_inverse=True)
        steps = np.diff(ticks)
        if not len(steps) or not np.isfinite(ticks).all():
            return None
        if is_whole(ticks).all() and np.quantile(steps, 0.9, method="lower") == 1:
            return cls.numbered(times)
        usual = np.quantile(steps, 0.5, method="lower")
        period = steps[(steps > 0.4 * usual) & (steps < 1.6 * usual)].mean()
        strides = np.maximum(np.round(steps / period), 1)
        near = strides <= 2  # across a long gap, the period's own error adds up
        if (np.abs(steps / period - strides)[near] > _CLOCK_SLACK).any():
            return None
        check_size(int(strides.sum()), 1)
        return cls.numbered(np.r_[0, np.cumsum(strides)][tick_of_row])

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(range(self.first, self.first + self.count)) if self.first else ()

    @property
    def repeat(self) -> bool:
        return len(np.unique(self.indices)) < len(self.indices)

    def spread(self, rows: Array, groups: Array | None = None, group_count: int = 1) -> Array:
        """Rows (n, points, …) as (frames, groups × points, …), with NaN where there is no row."""
        points, *rest = rows.shape[1:]
        check_size(self.count, group_count * points)
        spread = np.full((self.count, group_count, points, *rest), np.nan)
        spread[self.indices, 0 if groups is None else groups] = rows
        return spread.reshape(self.count, group_count * points, *rest)


def is_whole(numbers: Array) -> Array:
    return (numbers == np.round(numbers)) & (np.abs(numbers) < _LARGEST_FRAME)


def frames_labelled(labels: Sequence[str]) -> Frames:
    """For rows that are one frame each, labelled by number or by picture."""
    if not all(label.isdecimal() and len(label) < 16 for label in labels):
        return Frames.in_order(len(labels), labels if any(labels) else ())
    frames = Frames.numbered(np.array([int(label) for label in labels]))
    if frames.repeat:
        twice = int(np.bincount(frames.indices).argmax()) + frames.first
        raise InputError(f"Frame {twice} has two rows.")
    return frames


def without_unlikely(file: TrackFile, lowest: float | None) -> TrackFile:
    """Positions whose likelihood is under `lowest` become gaps."""
    tracks = file.tracks
    if tracks.likelihoods is None or not lowest:
        return file
    unlikely = (tracks.likelihoods < lowest) & tracks.observed
    if not unlikely.any():
        return file
    tracks.positions[unlikely] = np.nan
    return file.changed(
        f"Positions with a likelihood under {lowest:g} were taken as gaps (--likelihood): "
        f"{np.count_nonzero(unlikely):,}."
    )


def seen_twice(tracks: TrackSet, observations: int) -> tuple[str, ...]:
    """A note if the file listed more observations than `tracks` has room for."""
    count = observations - np.count_nonzero(tracks.observed)
    return (
        (f"Second positions of a point in one picture were left out: {count:,}.",) if count else ()
    )


def part_names(individuals: Sequence[str], parts: Sequence[str]) -> dict[str, Any]:
    """The `names` and `individuals` of a TrackSet in which each individual has each part."""
    owners = tuple(individual for individual in individuals for _ in parts)
    names = tuple(f"{individual} {part}".strip() for individual in individuals for part in parts)
    return {"names": names, "individuals": owners if any(owners) else ()}


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
