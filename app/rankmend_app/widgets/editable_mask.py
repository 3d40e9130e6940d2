"""A mask that is painted in place. It knows no widgets."""

from collections.abc import Sequence

import numpy as np

from rankmend.arrays import Array

_FARTHEST = (-30_000, 60_000)  # pixels; OpenCV's drawing overflows beyond


class EditableMask:
    """`labels` is 0 where nothing is painted, and `fresh` holds only the latest strokes.

    `settled` is an unchanging copy for jobs to take.
    """

    def __init__(self, labels: Array) -> None:
        self.settled = labels
        self.labels = labels.copy()
        self.fresh = np.zeros(labels.shape, np.uint8)
        self._rows: list[int] = []  # the ends of what was touched since the last commit

    def reset(self, labels: Array) -> None:
        """Start again from a mask of the same shape. New memory would pause the window."""
        self.settled = labels
        np.copyto(self.labels, labels)
        self._rows = []
        self.forget_strokes()

    def line(self, start: Sequence[float], end: Sequence[float], width: int, label: int) -> None:
        import cv2

        ends = self._touch([start, end], width).tolist()
        for layer in (self.labels, self.fresh):
            cv2.line(layer, *ends, label, max(width, 1))

    def polygon(self, corners: Sequence[Sequence[float]], label: int) -> None:
        import cv2

        outline = self._touch(corners, 0)
        for layer in (self.labels, self.fresh):
            cv2.fillPoly(layer, [outline], label)

    def forget_strokes(self) -> None:
        self.fresh = np.zeros(self.labels.shape, np.uint8)

    def commit(self) -> bool:
        """End a stroke. False if it changed nothing."""
        if not self._rows:
            return False
        rows = slice(max(min(self._rows), 0), max(*self._rows, 0))
        self._rows = []
        if np.array_equal(self.labels[rows], self.settled[rows]):
            return False
        self.settled = self.labels.copy()
        return True

    def _touch(self, points: Sequence[Sequence[float]], width: int) -> Array:
        pixels = np.floor(np.clip(points, *_FARTHEST)).astype(np.int32)
        self._rows += [int(pixels[:, 1].min()) - width - 1, int(pixels[:, 1].max()) + width + 2]
        return pixels
