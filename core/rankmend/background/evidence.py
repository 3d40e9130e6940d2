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
from rankmend.solvers import small

_PROBES = 2500  # pixels from which a frame's amounts are found


@dataclass(frozen=True)
class Evidence:
    """At the working size. `strength` and `shadow` lie as the frame does, the rest as the scene."""

    frame: Frame
    strength: Array  # (height, width, 2): the miss in noise levels, fine and coarse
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


class Witness:
    """Weighs frames against one model."""

    def __init__(self, model: BackgroundModel) -> None:
        self._model, self._shape = model, model.basis.shape[1:]
        self._steadier = steady.Steadier(model.basis[0, ..., 0]) if model.shaky else None
        pixels = self._shape[0] * self._shape[1]
        self._probes = np.sort(np.random.default_rng(0).permutation(pixels)[:_PROBES])
        # The scene's luma and an even glow can always be added, whatever light the sample had.
        extras = np.stack(
            [model.basis[0], np.broadcast_to(np.array([30, 0, 0], np.float32), self._shape)]
        )
        self._basis = np.concatenate([model.basis[1:], extras]).reshape(model.rank + 1, -1)
        self._rows = np.ascontiguousarray(
            self._basis.reshape(model.rank + 1, -1, 3)[:, self._probes].transpose(1, 2, 0)
        )
        self._tightness = np.sqrt(model.precisions[0].reshape(-1, 6)[self._probes][:, [0, 2, 5]])

    def weigh(self, frame: Frame, drift: Array | None) -> Evidence:
        model, shape, small_frame = self._model, self._shape, steady.working(frame.pixels)
        warp = self._steadier.warp(small_frame) if self._steadier else None
        values = steady.signed(
            small_frame if warp is None else warps.pulled(small_frame, warp, shape)
        )
        miss = values - model.basis[0] if drift is None else values - model.basis[0] - drift
        amounts = np.zeros(len(self._basis))
        unrest = _fit_amounts(
            self._rows, self._tightness, miss.reshape(-1, 3)[self._probes], amounts
        )
        miss -= (amounts.astype(np.float32) @ self._basis).reshape(shape)
        background, (fine, coarse) = values - miss, _scales(miss)
        layers = np.empty((*shape[:2], 3), np.float32)
        _strengths(fine, coarse, background, model.precisions, 1 / max(unrest / 0.7, 1.0), layers)
        if warp is not None:
            layers[~warps.covered(warp, shape, shape)] = 0
            layers = warps.pulled(layers, np.linalg.inv(warp), shape)
        return Evidence(frame, layers[..., :2], layers[..., 2], background, miss, warp)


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
        small.factor(lower, 3)
        small.invert(lower, inverse, 3)
        for a in range(3):
            for b in range(a + 1):
                precisions[k, a * (a + 1) // 2 + b] = inverse[a, b]


@kernel
def _fit_amounts(rows: Array, tightness: Array, targets: Array, amounts: Array) -> float:
    """Reweighted least squares that gives up on the foreground. Returns the typical miss left."""
    rank, typical = len(amounts), 1e3
    normal, right = np.empty((rank, rank)), np.empty(rank)
    for _ in range(6):
        normal[:], right[:], logs = 0.0, 0.0, 0.0
        for k in range(len(rows)):
            square = 0.0
            for c in range(3):
                miss = targets[k, c]
                for a in range(rank):
                    miss -= rows[k, c, a] * amounts[a]
                square += (miss * tightness[k, c]) ** 2
            logs += np.log(min(square, 30 * typical) + 0.05)
            trust = 1.0 / (1.0 + square / (2 * typical + 1)) ** 2
            for c in range(3):
                weight = trust * tightness[k, c] ** 2
                for a in range(rank):
                    right[a] += weight * rows[k, c, a] * targets[k, c]
                    for b in range(a + 1):
                        normal[a, b] += weight * rows[k, c, a] * rows[k, c, b]
        typical = np.exp(logs / len(rows))
        for a in range(rank):
            normal[a, a] += 0.1
        small.factor(normal, rank)
        small.solve(normal, right, rank)
        for a in range(rank):
            amounts[a] = right[a]
    return float(np.sqrt(typical))


@kernel
def _strengths(
    fine: Array, coarse: Array, background: Array, precisions: Array, scale: float, layers: Array
) -> None:
    for y in range(fine.shape[0]):
        for x in range(fine.shape[1]):
            for k in range(2):
                miss, p = (coarse if k else fine)[y, x], precisions[k, y, x]
                a, b, c = miss[0], miss[1], miss[2]
                square = (
                    p[0] * a * a
                    + p[2] * b * b
                    + p[5] * c * c
                    + 2 * (p[1] * a * b + p[3] * a * c + p[4] * b * c)
                )
                layers[y, x, k] = scale * np.sqrt(max(square, 0.0))
            # A shadow dims luma and chroma alike, and not by too much.
            loss = -fine[y, x, 0] / (background[y, x, 0] + 4)
            tint = abs(fine[y, x, 1] + loss * background[y, x, 1]) + abs(
                fine[y, x, 2] + loss * background[y, x, 2]
            )
            layers[y, x, 2] = 0.0 < loss < 0.42 and tint < 2.0 + 0.12 * abs(fine[y, x, 0])
