"""Predict a tile's pixels from groups of similar patches."""

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.inpainting import group_kernels as kernels
from rankmend.inpainting.shades import brightness

SIDE = 10  # pixels of a patch; smaller ones are explained too easily by their group
_CELL = 4 * kernels.REACH  # two cells with one between them never touch the same pixels


class Groups:
    """Groups around the pixels marked `wanted`. The caller changes `image` between predictions."""

    def __init__(self, shades: Array, wanted: Array) -> None:
        self._flat = np.zeros(shades.size + 4 * kernels.WIDE, np.float32)
        self._gradient = np.zeros((len(shades), shades[0].size + kernels.WIDE), np.float32)
        self.image = self._flat[: shades.size].reshape(shades.shape)
        self.image[:] = shades
        reach = cv2.dilate(wanted.view(np.uint8), np.ones((SIDE, SIDE), np.uint8), anchor=(0, 0))
        self._useful = reach[: 1 - SIDE, : 1 - SIDE]
        self._batches: list[tuple[Array, Array]] = []

    def regroup(self, turn: int, *, size: int, stride: int) -> None:
        """Match groups of `size` patches (a multiple of 16), one every `stride` pixels.

        Each `turn` starts from another grid, so that no grid shows.
        """
        if not self._useful.size:  # the picture is smaller than a patch
            return
        height, width = self.image.shape[:2]
        ys = _grid(self._useful.shape[0], stride, shift=4 * turn)
        xs = _grid(self._useful.shape[1], stride, shift=3 * turn + turn // 2)
        rows, columns = np.nonzero(self._useful[np.ix_(ys, xs)])
        y = ys[rows]
        x = xs[columns]
        phase = y // _CELL % 2 * 2 + x // _CELL % 2
        cell = (phase * height + y // _CELL) * width + x // _CELL
        order = np.argsort(cell, kind="stable")
        corners = (y * width + x)[order]
        groups = np.empty((len(corners), size), np.int64)
        grey = np.pad(brightness(self.image).ravel(), (0, 4 * kernels.WIDE))
        arguments = (grey, height, width, SIDE, corners, groups)
        threads.spread(kernels.match, len(groups), 1e4 * len(groups), *arguments)
        self._batches = []
        for in_phase in (phase[order] == number for number in range(4)):
            starts = np.unique(cell[order][in_phase], return_index=True)[1]
            self._batches.append((np.append(starts, in_phase.sum()), groups[in_phase]))

    def predict(self, sigma: float, places: Array, predicted: Array) -> None:
        """Write the pixels at `places` as their groups see them; detail under `sigma` is noise."""
        height, width, channels = self.image.shape
        weights = np.zeros((height, width), np.float32)
        self._gradient.fill(0)
        ridge = SIDE * SIDE * channels * sigma**2
        for starts, groups in self._batches:
            threads.spread(
                kernels.accumulate,
                len(starts) - 1,
                2e4 * len(groups),
                starts,
                groups,
                self._flat,
                channels,
                width,
                SIDE,
                ridge,
                self._gradient.ravel(),
                weights.ravel(),
            )
        box = np.ones(SIDE, np.float32)
        weights = cv2.sepFilter2D(
            weights, -1, box, box, anchor=(SIDE - 1, SIDE - 1), borderType=cv2.BORDER_CONSTANT
        )
        kernels.descend(places, self.image, self._gradient, weights, predicted)


def _grid(length: int, stride: int, *, shift: int) -> Array:
    corners = np.arange(-(shift % stride), length + stride, stride)
    return np.unique(np.clip(corners, 0, length - 1))
