"""A mask that is painted in place, with undo. It knows no widgets."""

import zlib
from collections.abc import Sequence

import numpy as np

from rankmend.arrays import Array

_STEPS = 100

Box = tuple[slice, slice]


class EditableMask:
    """`labels` is 0 where nothing is painted. `settled` is an unchanging copy for jobs to take."""

    def __init__(self, labels: Array) -> None:
        self.settled, self.labels = labels, labels.copy()
        self._undo: list[tuple[Box, bytes]] = []
        self._redo: list[tuple[Box, bytes]] = []
        self._touched: list[int] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    def line(self, start: Sequence[float], end: Sequence[float], width: int, label: int) -> None:
        import cv2

        ends = self._touch([start, end], width)
        cv2.line(self.labels, *ends.tolist(), label, max(width, 1))

    def polygon(self, corners: Sequence[Sequence[float]], label: int) -> None:
        import cv2

        cv2.fillPoly(self.labels, [self._touch(corners, 0)], label)

    def replace(self, labels: Array) -> None:
        self.labels[:] = labels
        self._touched = [0, 0, *self.labels.shape[::-1]]

    def commit(self) -> bool:
        """End one undoable step. False if it changed nothing."""
        if not self._touched:
            return False
        (left, top, right, bottom), self._touched = self._touched, []
        box = slice(max(top, 0), max(bottom, 0)), slice(max(left, 0), max(right, 0))
        change = self.labels[box] ^ self.settled[box]
        if not change.any():
            return False
        rows = np.flatnonzero(change.any(1))
        box = slice(box[0].start + rows[0], box[0].start + rows[-1] + 1), box[1]
        self._undo = [
            *self._undo[-_STEPS:],
            (box, zlib.compress(change[rows[0] : rows[-1] + 1].tobytes(), 1)),
        ]
        self._redo, self.settled = [], self.labels.copy()
        return True

    def undo(self) -> None:
        self._step(self._undo, self._redo)

    def redo(self) -> None:
        self._step(self._redo, self._undo)

    def _step(self, source: list[tuple[Box, bytes]], target: list[tuple[Box, bytes]]) -> None:
        box, packed = source.pop()
        target.append((box, packed))
        self.labels[box] ^= np.frombuffer(zlib.decompress(packed), np.uint8).reshape(
            self.labels[box].shape
        )
        self.settled = self.labels.copy()

    def _touch(self, points: Sequence[Sequence[float]], width: int) -> Array:
        pixels = np.floor(np.clip(points, -30_000, 60_000)).astype(np.int32)
        corners = np.array(
            [
                pixels.min(0) - width - 1,
                pixels.max(0) + width + 2,
                *np.reshape(self._touched, (-1, 2)),
            ],
            int,
        )
        self._touched = [*corners.min(0), *corners.max(0)]
        return pixels
