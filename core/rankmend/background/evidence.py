"""How strongly each pixel of a frame departs from the background, given the noise usual there.

Misses are measured at two scales: ripples and leaves cancel in the coarse one, and objects do not.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import steady
from rankmend.background.model import BackgroundModel
from rankmend.clip import Frame
from rankmend.jit import kernel
from rankmend.solvers import small_linalg

_PROBES = 2500  # pixels from which a frame's amounts are found


@dataclass(frozen=True)
class FrameResidual:
    """At the working size. `strength` and `shadow` lie as the frame does, the rest as the scene."""

    frame: Frame
    strength: Array  # (2, height, width): the miss in noise levels, fine and coarse
    shadow: Array  # from 0 to 1
    background: Array
    miss: Array
    warp: Array | None


def _scales(miss: Array) -> tuple[Array, Array]:
    return cv2.GaussianBlur(miss, (3, 3), 0.7), cv2.blur(miss, (7,) * 2)


def learn_noise(values: Array, weights: Array, amounts: Array, basis: Array) -> Array:
    def moments(frames: Array) -> Array:
        sums = np.zeros((2, *weights.shape[1:], 7), np.float32)
        for k in frames:
            for scale, miss in zip(
                sums, _scales(values[k] - np.tensordot(amounts[k], basis, 1)), strict=True
            ):
                _add_moments(miss, weights[k], scale)
        return sums

    sums = np.sum(threads.each(moments, np.array_split(np.arange(len(values)), 4)), axis=0)
    precisions = np.empty((*sums.shape[:3], 6), np.float32)
    for scale, precision, floor in zip(sums, precisions, (3.0, 2.5), strict=True):
        smooth = np.dstack([cv2.GaussianBlur(scale[..., k], (0, 0), 1.5) for k in range(7)])
        # The fit has used up some of the misses.
        covariances = smooth[..., :6] / np.maximum(
            smooth[..., 6:] - len(basis), 0.3 * smooth[..., 6:] + 0.5
        )
        covariances[..., 0] += floor**2 + (0.015 * basis[0, ..., 0]) ** 2
        covariances[..., [2, 5]] += (0.55 * floor) ** 2
        _invert(covariances.reshape(-1, 6), precision.reshape(-1, 6))
    return precisions


class ResidualScorer:
    """Weighs frames against one model."""

    def __init__(self, model: BackgroundModel) -> None:
        self._model, self._shape = model, model.basis.shape[1:]
        self._steadier = steady.Stabilizer(model.basis[0, ..., 0]) if model.shaky else None
        pixels = self._shape[0] * self._shape[1]
        self._probes = np.sort(np.random.default_rng(0).permutation(pixels)[:_PROBES])
        # The scene's luma and an even glow can always be added, whatever light the sample had.
        extras = np.stack(
            [model.basis[0], np.broadcast_to(np.array([30, 0, 0], np.float32), self._shape)]
        )
        self._basis = np.concatenate([model.basis[1:], extras]).reshape(model.rank + 1, -1)
        self._tightness = np.sqrt(model.precisions[0].reshape(-1, 6)[self._probes][:, [0, 2, 5]]).T
        probed = self._basis.reshape(model.rank + 1, -1, 3)[:, self._probes].transpose(0, 2, 1)
        self._rows = (probed * self._tightness).reshape(model.rank + 1, -1)

    def weigh(self, frame: Frame, drift: Array | None) -> FrameResidual:
        model, shape, small_frame = self._model, self._shape, steady.working(frame.pixels)
        warp = self._steadier.warp(small_frame) if self._steadier else None
        values = steady.signed(
            small_frame if warp is None else warps.warp_image(small_frame, warp, shape)
        )
        miss = values - model.basis[0]
        if drift is not None:
            miss -= drift
        amounts = np.zeros(len(self._basis), np.float32)
        targets = (miss.reshape(-1, 3)[self._probes].T * self._tightness).ravel()
        unrest = _fit_amounts(self._rows, targets, amounts)
        miss -= (amounts @ self._basis).reshape(shape)
        background, (fine, coarse) = np.subtract(values, miss, out=values), _scales(miss)
        layers, scale = np.empty((3, *shape[:2]), np.float32), np.float32(1 / max(unrest / 0.7, 1))
        for k, own in enumerate((fine, coarse)):
            _strengths(own.ravel(), model.precisions[k].ravel(), scale, layers[k].ravel())
        _shadows(fine.ravel(), background.ravel(), layers[2].ravel())
        if warp is not None:
            layers[:, ~warps.valid_mask(warp, shape, shape)] = 0
            layers = np.stack([warps.warp_image(own, np.linalg.inv(warp), shape) for own in layers])
        return FrameResidual(frame, layers[:2], layers[2], background, miss, warp)


@kernel
def _add_moments(miss: Array, weights: Array, sums: Array) -> None:
    for y in range(miss.shape[0]):
        for x in range(miss.shape[1]):
            weight = weights[y, x]
            for a in range(3):
                for b in range(a + 1):
                    sums[y, x, a * (a + 1) // 2 + b] += weight * miss[y, x, a] * miss[y, x, b]
            sums[y, x, 6] += weight


@kernel
def _invert(covariances: Array, precisions: Array) -> None:
    lower, inverse = np.empty((3, 3)), np.empty((3, 3))
    for k in range(len(covariances)):
        for a in range(3):
            for b in range(a + 1):
                lower[a, b] = covariances[k, a * (a + 1) // 2 + b]
        small_linalg.cholesky(lower, 3)
        small_linalg.invert(lower, inverse, 3)
        for a in range(3):
            for b in range(a + 1):
                precisions[k, a * (a + 1) // 2 + b] = inverse[a, b]


@kernel
def _fit_amounts(rows: Array, targets: Array, amounts: Array) -> float:
    """Reweighted least squares that gives up on the foreground. Returns the typical miss left.

    `rows` and `targets` are in noise levels, and hold one channel after the other.
    """
    rank, size, typical = len(amounts), len(targets), 1e3
    count, normal, right = size // 3, np.empty((rank, rank)), np.empty(rank)
    misses, trust, weighted = np.empty_like(targets), np.empty_like(targets), np.empty_like(targets)
    for _ in range(6):
        for k in range(size):
            misses[k] = targets[k]
        for a in range(rank):
            amount = amounts[a]
            for k in range(size):
                misses[k] -= rows[a, k] * amount
        logs, product = 0.0, 1.0
        for k in range(count):
            square = misses[k] ** 2 + misses[count + k] ** 2 + misses[2 * count + k] ** 2
            product *= min(square, 30 * typical) + 0.05
            if k % 16 == 15:  # a logarithm for each would cost more than all the rest
                logs, product = logs + np.log(product), 1.0
            own = 1.0 / (1.0 + square / (2 * typical + 1)) ** 2
            trust[k] = trust[count + k] = trust[2 * count + k] = own
        typical = np.exp((logs + np.log(product)) / count)
        for a in range(rank):
            total = np.float32(0)
            for k in range(size):
                weighted[k] = trust[k] * rows[a, k]
                total += weighted[k] * misses[k]
            right[a] = total - 0.1 * amounts[a]
            for b in range(a + 1):
                total = np.float32(0)
                for k in range(size):
                    total += weighted[k] * rows[b, k]
                normal[a, b] = total
            normal[a, a] += 0.1 + 1e-6 * normal[a, a]
        small_linalg.cholesky(normal, rank)
        small_linalg.solve(normal, right, rank)
        for a in range(rank):
            amounts[a] += right[a]
    return float(np.sqrt(typical))


@kernel
def _strengths(misses: Array, precisions: Array, scale: float, strengths: Array) -> None:
    for k in range(len(strengths)):
        a, b, c, p = misses[3 * k], misses[3 * k + 1], misses[3 * k + 2], 6 * k
        own = precisions[p] * a * a + precisions[p + 2] * b * b + precisions[p + 5] * c * c
        mixed = precisions[p + 1] * a * b + precisions[p + 3] * a * c + precisions[p + 4] * b * c
        strengths[k] = scale * np.sqrt(abs(own + mixed + mixed))


@kernel
def _shadows(misses: Array, background: Array, shadows: Array) -> None:
    """A shadow dims luma and chroma alike, and not by too much."""
    for k in range(len(shadows)):
        y, red, blue = 3 * k, 3 * k + 1, 3 * k + 2
        loss = -misses[y] / (background[y] + np.float32(4))
        tint = abs(misses[red] + loss * background[red]) + abs(
            misses[blue] + loss * background[blue]
        )
        shadows[k] = (loss > 0) & (loss < 0.42) & (tint < 2.0 + 0.12 * abs(misses[y]))
