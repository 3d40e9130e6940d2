"""Tracks in the form that is quick to draw."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.tracks.result import FILLED, MISSING, OBSERVED, OUTLIER
from rankmend_app.support import colours

STATUS_COLOURS = {OBSERVED: colours.BLUE, FILLED: colours.ORANGE, OUTLIER: colours.MAGENTA}

_MAP_SIDE = 1200  # pixels
_DRAWING_SIDE = 900  # pixels
_TRAIL_FRAMES = 2000
TRAIL_POSITIONS = 9000


@dataclass(frozen=True, eq=False)
class TrackDisplay:
    positions: Array  # (frames, shown tracks, 2): x and y, also of 3D tracks
    status: Array
    numbers: Array  # of the shown tracks
    lengths: Array  # frames in which each was seen
    visibility: Array  # RGBA, frames down and tracks across, thinned if large

    @classmethod
    def of(cls, positions: Array, status: Array, numbers: Array | None = None) -> "TrackDisplay":
        palette = np.zeros((4, 4), np.uint8)
        for state, colour in STATUS_COLOURS.items():
            palette[state] = (*colour, 90 if state == FILLED else 255)
        down, across = (1 + size // _MAP_SIDE for size in status.shape)
        lengths = np.count_nonzero((status == OBSERVED) | (status == OUTLIER), axis=0)
        numbers = np.arange(status.shape[1]) if numbers is None else numbers
        return cls(
            positions=positions[..., :2],
            status=status,
            numbers=numbers,
            lengths=lengths,
            visibility=palette[status[::down, ::across]],
        )

    def trails(self, frames: slice, wanted: Array) -> tuple[dict[int, tuple[Array, Array]], int]:
        """For each status, points and whether each joins the next; and the number of tracks drawn.

        Of more tracks than can be drawn quickly, the longest are.
        """
        step = 1 + len(self.status[frames]) // _TRAIL_FRAMES
        positions = self.positions[frames][::step]
        status = self.status[frames][::step]
        tracks = np.flatnonzero(wanted & (status[:: 1 + len(status) // 30] != MISSING).any(0))
        tracks = tracks[np.argsort(-self.lengths[tracks], kind="stable")]
        tracks = tracks[: TRAIL_POSITIONS // len(positions) + 1]
        points = positions[:, tracks].transpose(1, 0, 2)
        status = status[:, tracks].T
        later = np.pad(status[:, 1:], ((0, 0), (0, 1)), constant_values=MISSING)
        drawn = (status != MISSING) & (later != MISSING)
        guessed = (status == FILLED) | (later == FILLED)
        lines = {}
        for state, joins in ((FILLED, drawn & guessed), (OBSERVED, drawn & ~guessed)):
            used = joins | np.roll(joins, 1, axis=1)
            lines[state] = points[used], joins[used]
        return lines, len(tracks)

    def drawing(self, bounds: Array) -> Array:
        """All trails on white, 8-bit RGB."""
        import cv2

        scale = _DRAWING_SIDE / np.ptp(bounds, axis=0).max()
        width, height = np.maximum(np.ptp(bounds, axis=0) * scale, 50).astype(int)
        sheet = np.full((height, width, 3), 255, np.uint8)
        for state, (points, joins) in self.trails(slice(None), self.lengths > 0)[0].items():
            starts = np.flatnonzero(joins)
            ends = (np.stack([points[starts], points[starts + 1]], axis=1) - bounds[0]) * scale * 16
            lines = list(np.clip(ends, -1e6, 1e6).astype(np.int32))
            cv2.polylines(sheet, lines, False, STATUS_COLOURS[state], 1, cv2.LINE_AA, shift=4)
        return sheet


def bounds_of(positions: Array) -> Array:
    """The corners of a box around the points, less a few strays."""
    points = positions[:: 1 + len(positions) // 300, :, :2].reshape(-1, 2)
    points = points[~np.isnan(points[:, 0])]
    corners = np.quantile(points if len(points) else np.eye(2), [0.001, 0.999], axis=0)
    return corners + np.array([[-0.08], [0.08]]) * (np.ptp(corners, axis=0).max() or 1)
