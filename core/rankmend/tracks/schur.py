"""The normal equations of bundle adjustment, solved through a Schur complement.

Usually the points are eliminated. A film shot has few points and many frames, and there
eliminating the cameras leaves a far smaller system.
"""

from dataclasses import dataclass

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import LANES
from rankmend.progress import Monitor
from rankmend.solvers.band import Band
from rankmend.solvers.reduced import conjugate_gradients, plan_band
from rankmend.tracks import schur_kernels as kernels
from rankmend.tracks.camera_kernels import Arrays
from rankmend.tracks.observations import Observations
from rankmend.tracks.scene import LENS_UNKNOWNS

WORK_PER_OBSERVATION = 300  # operations of one pass
_PAIR_WORK = 150  # multiply-adds for two observations of one track
_PRODUCT_WORK = 400  # for one observation in a matrix-free product
_BLAS_SPEED = 4  # how much faster a dense product runs than the kernels here
_MAX_DENSE_VALUES = 3e7
_MAX_DENSE_WORK = 3e9  # more would keep Stop waiting

Step = tuple[Array, Array]  # of the cameras, and of the lens


@dataclass(frozen=True, kw_only=True)
class NormalEquations:
    """Each point's own block is the identity. A last column is the right-hand side."""

    diagonal: Array  # (frames, size, size): each camera with itself
    border: Array  # (frames, size, 8): cameras with the lens
    corner: Array  # (7, 8): the lens with itself
    by_camera: Array  # (observations, 3, 8): points with cameras
    by_lens: Array  # (tracks, 3, 8): points with the lens


class SchurSolver:
    """For one pattern of observations, and cameras of `size` unknowns."""

    def __init__(self, observations: Observations, size: int) -> None:
        self._observations = observations
        self._size = size
        self._cameras_first = _prefers_cameras_first(observations, size)
        self._band = None
        if not self._cameras_first:
            self._band = plan_band(observations.visibility, size, _PAIR_WORK, _PRODUCT_WORK)

    def solve(self, system: NormalEquations, tracks: Arrays, monitor: Monitor) -> Step | None:
        """None if the system is not positive definite."""
        if self._cameras_first:
            return self._eliminate_cameras(system)
        band = self._band
        lines = self._observations.visibility.by_row
        eliminated = np.zeros((len(system.diagonal), 7, LANES))
        if band:
            band.data.fill(0.0)
        threads.spread(
            kernels.eliminate_points,
            len(eliminated),
            4 * WORK_PER_OBSERVATION * len(self._observations),
            (lines.start, lines.other, lines.entry),
            tracks,
            (system.by_camera, system.by_lens, system.diagonal),
            eliminated,
            band.data if band else np.zeros(1),
            band.stride if band else 0,
        )
        border = system.border - eliminated[:, : self._size]
        by_lens = system.by_lens.reshape(-1, LANES)
        corner = system.corner - (by_lens.T @ by_lens)[:-1]
        if band:
            return _solve_directly(band, border, corner)
        return self._solve_iteratively(system, border, corner, monitor)

    def _eliminate_cameras(self, system: NormalEquations) -> Step | None:
        frames, tracks = self._observations.shape
        seen = self._observations
        count = 3 * tracks
        coupling = np.zeros((frames, count + LANES, self._size))
        rows = 3 * seen.tracks[:, None] + np.arange(3)
        coupling[seen.frames[:, None], rows] = system.by_camera[..., : self._size]
        coupling[:, count:] = system.border.transpose(0, 2, 1)
        by_lens = system.by_lens.reshape(count, LANES)
        reduced = np.block([[np.eye(count), by_lens], [by_lens[:, :-1].T, system.corner]])
        try:
            whitening = np.linalg.inv(np.linalg.cholesky(system.diagonal))
            whitened = (whitening @ coupling.transpose(0, 2, 1)).reshape(-1, count + LANES)
            reduced -= (whitened.T @ whitened)[:-1]
            step = np.linalg.solve(reduced[:, :-1], reduced[:, -1])
        except np.linalg.LinAlgError:
            return None
        remainder = (whitened @ np.append(-step, 1)).reshape(frames, -1)
        return np.einsum("fab,fa->fb", whitening, remainder), step[count:]

    def _solve_iteratively(
        self, system: NormalEquations, border: Array, corner: Array, monitor: Monitor
    ) -> Step:
        size = self._size
        seen = self._observations
        inverses = np.linalg.inv(system.diagonal)
        corner_inverse = np.linalg.inv(corner[:, :-1])
        side = border[..., :-1].reshape(-1, LENS_UNKNOWNS)

        def split(vector: Array) -> Step:
            return vector[:-LENS_UNKNOWNS].reshape(-1, size), vector[-LENS_UNKNOWNS:]

        def product(step: Array) -> Array:
            cameras, lens = split(step)
            padded, image = np.zeros((2, len(cameras), LANES))
            padded[:, :size] = cameras
            kernels.through_points(seen.starts, seen.frames, system.by_camera, padded, image)
            top = np.einsum("fab,fb->fa", system.diagonal, cameras) - image[:, :size]
            bottom = cameras.ravel() @ side + corner[:, :-1] @ lens
            return np.concatenate([top.ravel() + side @ lens, bottom])

        def precondition(residual: Array) -> Array:
            cameras, lens = split(residual)
            top = np.einsum("fab,fb->fa", inverses, cameras)
            return np.concatenate([top.ravel(), corner_inverse @ lens])

        right = np.concatenate([border[..., -1].ravel(), corner[:, -1]])
        return split(conjugate_gradients(product, precondition, right, monitor))


def _solve_directly(band: Band, border: Array, corner: Array) -> Step | None:
    if not band.factor():
        return None
    solved = np.stack([band.solve(border[..., k]) for k in range(LANES)], axis=-1)
    corner = corner - np.einsum("fak,fal->kl", border[..., :-1], solved)
    try:
        lens_step = np.linalg.solve(corner[:, :-1], corner[:, -1])
    except np.linalg.LinAlgError:
        return None
    return solved[..., -1] - solved[..., :-1] @ lens_step, lens_step


def _prefers_cameras_first(observations: Observations, size: int) -> bool:
    rows = size * observations.shape[0]
    columns = 3.0 * observations.shape[1]
    dense_work = (rows * columns**2 + columns**3) / _BLAS_SPEED + 30 * rows * columns
    last = observations.frames[observations.starts[observations.tracks + 1] - 1]
    reach = np.arange(observations.shape[0])
    np.maximum.at(reach, observations.frames, last)
    band_work = Band.work(np.repeat((reach + 1) * size, size))
    band_work += _PAIR_WORK * float(np.sum(observations.per_track.astype(float) ** 2)) / 2
    return dense_work < min(band_work, _MAX_DENSE_WORK) and rows * columns < _MAX_DENSE_VALUES
