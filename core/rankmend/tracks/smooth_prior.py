"""A prior on U for frames in time order: velocity persists, and changes in heavy-tailed jolts.

With d the step of a frame's row of U from the frame before, d[t] = persistence * d[t - 1] + jolt.
At no persistence, the most likely path through a gap is the straight line.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from rankmend.arrays import Array
from rankmend.solvers.band import Band
from rankmend.solvers.bayes import Factor

_TAIL = 4.0  # degrees of freedom of a jolt's size
_PERSISTENCES = np.array([0.0, 0.3, 0.5, 0.7, 0.8, 0.88, 0.94, 0.97, 0.99])


class SmoothPrior:
    """Rows alternate between the axes; inside, each axis's rows lie together, in time order."""

    def __init__(self, frames: int, axes: int, rank: int) -> None:
        self._rows = axes * frames
        self._rank = rank
        rows = np.arange(self._rows)
        self._order = rows.reshape(frames, axes).T.ravel()
        self._band = Band(np.repeat(np.minimum(rows + 3, self._rows) * rank, rank))
        self._starts = (rows % frames < frames - 2)[:-2]  # three rows in a row of one axis
        self._weights = self._starts.astype(float)
        self._covariance: list[Array] | None = None  # of rows 0, 1 and 2 apart

    def posterior(self, before: Factor, precision: Array, information: Array) -> Factor:
        taps, jolt_precision = self._learn(before.mean[self._order])
        band = self._band
        rank = self._rank
        band.data.fill(0.0)
        for apart in range(3):
            coupling = np.zeros(self._rows - apart)
            for tap in range(3 - apart):
                coupling[tap : tap + self._rows - 2] += (
                    taps[tap] * taps[tap + apart] * self._weights
                )
            blocks = coupling[:, None, None] * jolt_precision
            self._blocks(band, apart)[:] = (
                blocks if apart else np.triu(blocks + precision[self._order])
            )
        band.diagonal()[:] *= 1 + 1e-11
        if not band.factor():
            return before
        mean = np.empty_like(information)
        covariance = np.empty_like(precision)
        mean[self._order] = band.solve(information[self._order])
        inverse = band.inverse()
        self._covariance = [self._blocks(inverse, apart).copy() for apart in range(3)]
        upper = np.triu(np.ones((rank, rank), bool))
        diagonal = np.where(upper, self._covariance[0], self._covariance[0].transpose(0, 2, 1))
        covariance[self._order] = self._covariance[0] = diagonal
        return Factor(mean, covariance)

    def _blocks(self, band: Band, apart: int) -> Array:
        rank = self._rank
        size = band.data.itemsize
        strides = (rank * (band.stride + 1) * size, band.stride * size, size)
        return as_strided(band.data[apart * rank :], (self._rows - apart, rank, rank), strides)

    def _learn(self, mean: Array) -> tuple[Array, Array]:
        """The taps that turn three rows into a jolt, and the jolts' precision."""
        count = self._rows - 2
        steps = np.diff(mean, axis=0)
        early = steps[:-1]
        late = steps[1:]
        early_early, early_late, late_late = (
            a[:, :, None] * b[:, None, :] for a, b in ((early, early), (early, late), (late, late))
        )
        if self._covariance is not None:
            diagonal, near, far = self._covariance
            step = diagonal[:-1] + diagonal[1:] - near - near.transpose(0, 2, 1)
            early_early += step[:-1]
            late_late += step[1:]
            early_late += near[1:] - diagonal[1:-1] - far + near[:-1]
        moments = np.stack([late_late, early_late + early_late.transpose(0, 2, 1), early_early])
        moments = moments.reshape(3, count, -1)
        means = (self._weights @ moments).reshape(3, self._rank, self._rank) / self._starts.sum()
        guard = np.diag(1e-6 * np.diag(means[0]) + 1e-12 * np.mean(mean**2) + 1e-30)
        mixes = (-_PERSISTENCES[:, None]) ** np.arange(3)
        spreads = np.tensordot(mixes, means, 1) + guard
        best = int(np.argmin(np.linalg.slogdet(spreads)[1]))
        jolt_precision = np.linalg.inv(spreads[best])
        sizes = np.maximum(mixes[best] @ (moments @ jolt_precision.ravel()), 0.0)
        self._weights = self._starts * (_TAIL + self._rank) / (_TAIL + sizes)
        return np.array([_PERSISTENCES[best], -1 - _PERSISTENCES[best], 1.0]), jolt_precision
