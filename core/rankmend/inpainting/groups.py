"""Predict a tile's pixels from groups of similar patches."""

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.inpainting import group_kernels as kernels

SIDE = 10  # of a patch; smaller ones are explained too easily by their group
_SIZE = 32  # patches in a group
_STRIDE = 7
_CELL = 4 * kernels.REACH  # two cells with one between them never touch the same pixels


class Groups:
    """Groups around the pixels marked `wanted`. The caller changes `image` between predictions."""

    def __init__(self, pixels: Array, wanted: Array) -> None:
        self._flat = np.zeros(pixels.size + 4 * kernels.WIDE, np.float32)
        self._misfits = np.zeros((len(pixels), pixels[0].size + kernels.WIDE), np.float32)
        self.image = self._flat[: pixels.size].reshape(pixels.shape)
        self.image[:] = pixels
        reach = cv2.dilate(wanted.view(np.uint8), np.ones((SIDE, SIDE), np.uint8), anchor=(0, 0))
        self._useful = reach[: 1 - SIDE, : 1 - SIDE]
        self._batches: list[tuple[Array, Array]] = []

    def regroup(self, turn: int) -> None:
        """Match afresh. Each `turn` starts from another grid, so that no grid shows."""
        height, width, channels = self.image.shape
        if not self._useful.size:  # the picture is smaller than a patch
            return
        ys, xs = (
            np.unique(
                np.clip(np.arange(-(turn * step % _STRIDE), size + _STRIDE, _STRIDE), 0, size - 1)
            )
            for size, step in zip(self._useful.shape, (1, 3), strict=True)
        )
        rows, columns = np.nonzero(self._useful[np.ix_(ys, xs)])
        y, x = ys[rows], xs[columns]
        phase = y // _CELL % 2 * 2 + x // _CELL % 2
        cell = (phase * height + y // _CELL) * width + x // _CELL
        order = np.argsort(cell, kind="stable")
        corners, groups = (y * width + x)[order], np.empty((len(y), _SIZE), np.int64)
        planes = np.zeros_like(self._flat)
        planes[: self.image.size].reshape(channels, height, width)[:] = self.image.transpose(
            2, 0, 1
        )
        arguments = (planes, channels, height, width, SIDE, corners, groups)
        threads.spread(kernels.match, len(groups), 1e4 * len(groups), *arguments)
        self._batches = []
        for own in (phase[order] == k for k in range(4)):
            starts = np.unique(cell[order][own], return_index=True)[1]
            self._batches.append((np.append(starts, own.sum()), groups[own]))

    def misfits(self, level: float) -> tuple[Array, Array]:
        """By how much each pixel exceeds its prediction, and the weight of the groups that say so.

        Detail weaker than `level` counts as noise.
        """
        height, width, channels = self.image.shape
        weights = np.zeros((height, width), np.float32)
        self._misfits.fill(0)
        ridge = SIDE * SIDE * channels * level**2
        for starts, groups in self._batches:
            threads.spread(
                kernels.accumulate, len(starts) - 1, 2e4 * len(groups), starts, groups, self._flat,
                channels, width, SIDE, ridge, self._misfits.ravel(), weights.ravel(),
            )  # fmt: skip
        box = np.ones(SIDE, np.float32)
        weights = cv2.sepFilter2D(
            weights, -1, box, box, anchor=(SIDE - 1, SIDE - 1), borderType=cv2.BORDER_CONSTANT
        )
        return np.ascontiguousarray(self._misfits[:, : -kernels.WIDE]).reshape(
            self.image.shape
        ), weights
