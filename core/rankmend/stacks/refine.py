"""Batch alignment at one size: warps are linearised and refined in turn with a low-rank fit.

Both methods solve pictures ∘ warps = low rank + outliers (Yan et al., 2020, eq. 31). Only pixels
on edges are sampled: the others say nothing about position.
"""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers import dense
from rankmend.solvers.blocks import factorize_block
from rankmend.stacks.stopping import checkpoint, each_until_stopped

MEDIAN_PICTURES = 24  # about this many make a median picture
_BLUR = 0.8  # pixels
_FLAT_SHARE = 0.55  # of the pixels, which are not sampled
_MAX_POINTS = 40_000
_MAX_SAMPLES = 2_000_000  # of all pictures together
_MAX_ALM_POINTS = 10_000
_ROW = 100  # points in a row of the sampling map, whose sides OpenCV limits
_MAX_STEP = 3.0  # pixels: the linearisation holds no further
_SETTLED = 0.01  # pixels
_ROUNDS = 12
_OUTLIER_MEDIANS = 3  # a residual of this many median residuals has a quarter of the weight
_LIGHT_SIGMA = 2.5  # pixels: what is smoother than this is taken for light
_STRONG_EDGE = 0.3  # in natural logs of brightness: stronger edges, such as shadows, count no more
_ALM_ROUNDS = 4
_L1_STEPS = 8
_L1_FLOOR = 0.5  # grey levels: smaller residuals count as this large when reweighting

Refiner = Callable[[Sequence[Array], Array, str, int, Monitor], Array]


class EdgeSamples:
    """The pictures' grey levels at the edges of their median, under warps that `step` moves."""

    def __init__(
        self, greys: Sequence[Array], start: Array, kind: str, most: int, monitor: Monitor
    ) -> None:
        self.warps = start.copy()
        self._kind = kind
        self._smooth = each_until_stopped(
            lambda grey: cv2.GaussianBlur(grey.astype(np.float32), (0, 0), _BLUR), greys, monitor
        )
        shape = greys[0].shape

        def evenly_lit(k: int) -> Array:
            return warps.warp_image(self._smooth[k], start[k], shape) / (self._smooth[k].mean() + 1)

        some = range(0, len(greys), 1 + len(greys) // MEDIAN_PICTURES)
        median = median_picture(each_until_stopped(evenly_lit, some, monitor), monitor)
        gradient = np.dstack([np.gradient(median, axis=1), np.gradient(median, axis=0)]).reshape(
            -1, 2
        )
        steepness = np.hypot(*gradient.T)
        places = np.flatnonzero(steepness >= np.quantile(steepness[::3], _FLAT_SHARE))
        rows = -(-min(len(places), most, _MAX_SAMPLES // len(greys)) // _ROW)
        places = places[np.linspace(0, len(places) - 1, rows * _ROW).astype(int)]
        self._points = np.c_[places % shape[1], places // shape[1]].astype(np.float32)
        self._radius = radius = max(shape) / 2
        self._frame = np.array([[radius, 0, shape[1] / 2], [0, radius, shape[0] / 2], [0, 0, 1]])
        motion = warps.warp_jacobian((self._points - self._frame[:2, 2]) / radius, kind)
        jacobian = radius * np.einsum("pa,pak->pk", gradient[places], motion)
        self.template = median.ravel()[places].astype(np.float32)
        # An offset and a gain are fitted with each step, so that they are not taken for motion.
        self._columns = np.c_[jacobian, np.ones(len(places)), self.template].astype(np.float32)

    def sample(self) -> tuple[Array, Array]:
        """(pictures, points): the grey levels, and which points lie inside their picture."""

        def one(k: int) -> Array:
            where = cv2.perspectiveTransform(self._points.reshape(-1, _ROW, 2), self.warps[k])
            row: Array = cv2.remap(
                self._smooth[k], where, None, cv2.INTER_CUBIC, borderValue=np.nan
            )
            return row.ravel()

        values = np.stack(threads.each(one, range(len(self.warps))))
        inside = ~np.isnan(values)
        values[~inside] = 0
        return values, inside

    def step(self, values: Array, residuals: Array, weights: Array) -> float:
        """A weighted Gauss-Newton step for every warp. Returns the longest, in pixels."""
        gains = (weights * values) @ self.template / (weights @ self.template**2 + 1e-9)
        to_frame = np.linalg.inv(self._frame)

        def one(k: int) -> float:
            weighted = self._columns * weights[k, :, None]
            normal = (weighted.T @ self._columns).astype(float)
            solution = np.linalg.lstsq(normal, weighted.T @ residuals[k], rcond=1e-7)[0]
            step = solution[:-2] / max(gains[k], 1e-3)
            length = float(np.abs(step).max() * self._radius)
            step /= max(1.0, length / _MAX_STEP)
            increment = np.eye(3) - np.tensordot(step, warps.GENERATORS[self._kind], 1)
            self.warps[k] = self.warps[k] @ self._frame @ increment @ to_frame
            return length

        return max(threads.each(one, range(len(self.warps))))


def refine_robust(
    greys: Sequence[Array], start: Array, kind: str, rank: int, monitor: Monitor
) -> Array:
    """Our method: the low-rank fit and the steps share weights that drop to zero for outliers."""
    samples = EdgeSamples(greys, start, kind, _MAX_POINTS, monitor)
    basis = samples.template[None]
    weights = np.ones((len(greys), basis.shape[1]), np.float32)
    for turn in range(_ROUNDS):
        checkpoint(monitor)
        values, inside = samples.sample()
        weights = (weights + np.float32(1e-6)) * inside
        for _ in range(2 if turn else 4):
            coefficients = dense.fit_coefficients(values, weights, basis, 1e-6)
            residuals = (values - coefficients @ basis) * inside
            weights = inside / (1 + (residuals / _outlier_scales(residuals, inside)) ** 2) ** 2
        # Any earlier, more components would explain the misalignment.
        if turn == _ROUNDS // 3 and rank > 1:
            added = dense.leading_coefficients(weights * residuals, rank - 1)[0]
            coefficients = np.c_[coefficients, added]
        basis = dense.fit_basis(values, weights + np.float32(1e-6), coefficients, 1e-3)
        if samples.step(values, residuals, weights) < _SETTLED:
            break
    return samples.warps


def refine_under_changing_light(
    greys: Sequence[Array], start: Array, kind: str, rank: int, monitor: Monitor
) -> Array:
    """Our method on each pixel's ratio to its surroundings, which the light mostly leaves alone."""

    def ratios(grey: Array) -> Array:
        logs = np.log(grey + np.float32(0.1 * grey.mean() + 1))
        contrast = logs - cv2.GaussianBlur(logs, (0, 0), _LIGHT_SIGMA)
        return 128 + 60 * np.tanh(contrast / _STRONG_EDGE)

    return refine_robust(each_until_stopped(ratios, greys, monitor), start, kind, rank, monitor)


def refine_alm(
    greys: Sequence[Array], start: Array, kind: str, rank: int, monitor: Monitor
) -> Array:
    """Yan 2020, eq. 31: X by algorithm 4, then the warps that minimise |E|_1 for that X."""
    samples = EdgeSamples(greys, start, kind, _MAX_ALM_POINTS, monitor)
    for _ in range(_ALM_ROUNDS):
        values, inside = samples.sample()
        fit = factorize_block(
            values, inside, rank, "riemannian-alm", monitor.part(0, 0, state=False)
        )
        low_rank = fit.u @ fit.v.T
        moved = 0.0
        for _ in range(_L1_STEPS):
            checkpoint(monitor)
            residuals = (values - low_rank) * inside
            weights = inside / np.maximum(np.abs(residuals), _L1_FLOOR)
            moved += samples.step(values, residuals, weights)
            values, inside = samples.sample()
        if moved < _L1_STEPS * _SETTLED:
            break
    return samples.warps


def median_picture(pictures: Sequence[Array], monitor: Monitor) -> Array:
    rows = max(1_000_000 // (len(pictures) * pictures[0][0].size), 1)

    def strip(top: int) -> Array:
        ordered = np.sort(np.stack([p[top : top + rows] for p in pictures], axis=-1))
        return ordered[..., (len(pictures) - 1) // 2 : len(pictures) // 2 + 1].mean(-1)

    return np.concatenate(each_until_stopped(strip, range(0, len(pictures[0]), rows), monitor))


def _outlier_scales(residuals: Array, inside: Array) -> Array:
    medians = [
        np.median(np.abs(row[seen][::5])) if seen.any() else 1
        for row, seen in zip(residuals, inside, strict=True)
    ]
    return _OUTLIER_MEDIANS * np.array(medians, np.float32)[:, None] + 1
