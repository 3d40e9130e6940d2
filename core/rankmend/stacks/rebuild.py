"""The default fit to aligned pictures: pictures ≈ coefficients @ basis, under a learned noise.

Weighted least squares for each factor alternates with judging the pixels (see `noise`). The fit
starts at rank 1, from what most pictures agree on, and gains components in steps.
"""

from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.errors import Stopped
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers import dense
from rankmend.stacks.noise import MIN_SIGMA, NoiseModel, known_median, magnitude
from rankmend.stacks.stopping import checkpoint, each_until_stopped

_RANKS = (1, 2, 3, 4, 6, 9, 13, 20, 30, 40)
PICTURES_PER_RANK = 4  # at least, when the rank is automatic
_HOLDOUT_SHARE = 0.03
_WORTH_A_STEP = 0.95  # the held-back error must fall to this share of what it was
_SWEEPS_PER_RANK = 3
_SWEEPS_UNDER_LIGHT = 4  # shadows take longer to be told from occluders
_FINAL_SWEEPS = 4
_START_PICTURES = 25  # at most about this many vote on the start
_MIN_GAIN = 0.02  # of a picture's light, against the mean light
_SPECKLE_SIZE = 0.2  # of white, off the median of a pixel's neighbours
_SPECKLED_SHARE = 0.025  # of all pixels
_ONE_SCENE_RESIDUAL = 0.14  # the median residual, over the scene's contrast
_CROWDED_RATIO = 3  # of the residuals' upper quartile to their median; 1.7 for a Gaussian
_MIN_CONTRAST = 0.06  # of white
_LIGHT_WINDOW = 5  # pixels, over which noise averages out and a change of light does not
_NEW_RIDGE = 0.1  # for components whose size is not known yet
_CONSENSUS_WINDOW = (11, 11)  # pixels
_CONSENSUS_SHARE = 0.85  # of the best support, which a picture needs to count at a pixel


class RobustSubspace:
    """`values` are (pictures, height, width, channels) from 0 to 1; `known` drops the last axis."""

    def __init__(self, values: Array, known: Array) -> None:
        self.values = values
        self.known = known.astype(np.float32)
        self._flat = values.reshape(len(values), -1)
        self.coefficients = np.ones((len(values), 1), np.float32)  # (pictures, rank)
        self.basis = self._flat[:1]  # (rank, height x width x channels)
        self.noise = NoiseModel(
            inlier_probability=self.known.copy(), sigmas=np.ones(len(values), np.float32)
        )

    @property
    def inlier_probability(self) -> Array:
        return self.noise.inlier_probability

    def learn(self, rank: int | None, seed: int, monitor: Monitor) -> None:
        """Raises `Stopped` only if there is no fit yet to keep."""
        self._start(rank, monitor)
        with suppress(Stopped):
            self._grow(rank, stream(seed), monitor)

    def on_other_pixels(
        self, values: Array, known: Array, inliers: Array, monitor: Monitor
    ) -> "RobustSubspace":
        """The basis for these coefficients and this noise, from a guess at the `inliers`."""
        other = RobustSubspace(values, known)
        other.coefficients = self.coefficients
        other.basis = self.basis
        other.noise = replace(self.noise, inlier_probability=inliers * other.known)
        for _ in range(_SWEEPS_PER_RANK):
            other._sweep(monitor, basis_only=True)
        return other

    def _start(self, rank: int | None, monitor: Monitor) -> None:
        """From what most pictures agree on, in each picture's own light."""
        pairs = zip(self.values, self.known > 0, strict=True)
        lights = np.array([picture[seen].mean() if seen.any() else 1 for picture, seen in pairs])
        lights = lights + 1e-3
        self.coefficients = (lights / lights.mean())[:, None].astype(np.float32)
        some = slice(None, None, 1 + len(lights) // _START_PICTURES)
        for _ in range(2):
            evenly_lit = self.values[some] / self.coefficients[some, None, None]
            self.basis = _consensus(evenly_lit, self.known[some], monitor).reshape(1, -1)
            self.coefficients = self._gains()
        # Of the residuals, since the scene's own fine texture also has lone pixels.
        lone = []
        for k in range(len(lights))[some]:
            residual = self._residual(k)
            speckle = magnitude(residual - known_median(residual, self.known[k], 3))
            lone.append(np.mean(self.known[k] * speckle > _SPECKLE_SIZE))
        self.noise.speckled = bool(np.mean(lone) >= _SPECKLED_SHARE)
        self.noise.coherent = not self.noise.speckled and (rank == 1 or self._one_scene(some))
        checkpoint(monitor)
        self.noise.update(self._residual, self.known, first=True)

    def _grow(self, rank: int | None, rng: np.random.Generator, monitor: Monitor) -> None:
        """Raise the rank in steps, to `rank` or while held-back pixels are predicted better."""
        all_known = self.known
        share = 0 if rank else _HOLDOUT_SHARE
        holdout_mask = (rng.random(all_known.shape, np.float32) < share) & (all_known > 0)
        self.known = all_known * ~holdout_mask
        if rank:
            ranks = [*(step for step in _RANKS if step < rank), rank]
        else:
            most = max(len(all_known) // PICTURES_PER_RANK, 1)
            ranks = [step for step in _RANKS if step <= most]
        best_error = np.inf
        best = self.coefficients, self.basis, self.noise.inlier_probability
        for number, size in enumerate(ranks):
            self._widen(size)
            for _ in range(_SWEEPS_PER_RANK if self.noise.coherent else _SWEEPS_UNDER_LIGHT):
                self._sweep(monitor)
                self._report(monitor, 0.8 * number / len(ranks))
            if not holdout_mask.any():
                continue
            held_sizes = self.noise.broad_sizes[holdout_mask]
            error = float(np.mean(np.sqrt(held_sizes + MIN_SIGMA))) ** 2
            if error > _WORTH_A_STEP * best_error:
                self.coefficients, self.basis, self.noise.inlier_probability = best
                break
            best_error = error
            best = self.coefficients, self.basis, self.noise.inlier_probability
        self.known = all_known
        for sweep in range(_FINAL_SWEEPS):
            self._sweep(monitor)
            self._report(monitor, 0.8 + 0.2 * sweep / _FINAL_SWEEPS)

    def _sweep(self, monitor: Monitor, basis_only: bool = False) -> None:
        checkpoint(monitor)
        count, rank = self.coefficients.shape
        weights = self.noise.inlier_probability * self.known + np.float32(1e-7) * self.known
        ridge: Array | float = _NEW_RIDGE
        if len(self.basis) == rank:  # each component's own size is its prior
            powers = np.mean(self.basis[:, ::7] ** 2, axis=1)
            ridge = np.median(self.noise.sigmas) ** 2 / (powers + 1e-8)
        self.basis = dense.fit_basis(
            self._flat, weights.reshape(count, -1), self.coefficients, ridge * (np.arange(rank) > 0)
        )
        checkpoint(monitor)
        if not basis_only:
            weights = (self.known * self.noise.lenient_weights).reshape(count, -1)
            self.coefficients = dense.fit_coefficients(self._flat, weights, self.basis, 1e-6)
            self.coefficients, self.basis = orthogonalised(self.coefficients, self.basis)
            checkpoint(monitor)
        self.noise.update(self._residual, self.known, learn=not basis_only)

    def _report(self, monitor: Monitor, fraction: float) -> None:
        monitor.report(fraction, lambda: self, objective=float(np.median(self.noise.sigmas)))

    def _residual(self, k: int) -> Array:
        return (self._flat[k] - self.coefficients[k] @ self.basis).reshape(self.values.shape[1:])

    def _gains(self) -> Array:
        """Each picture's median ratio to the brighter half of a basis of rank 1."""
        bright = self.basis[0] >= np.median(self.basis)
        reference = self.basis[0, bright][::5] + 1e-3
        gains = []
        for picture, known in zip(self._flat, self.known, strict=True):
            ratios = picture[bright][::5] / reference
            seen = np.repeat(known.ravel() > 0, self.values.shape[3])[bright][::5]
            ratios = ratios[seen & (ratios > 0)]
            gains.append(max(np.median(ratios), _MIN_GAIN) if ratios.size else _MIN_GAIN)
        return np.array(gains, np.float32)[:, None]

    def _one_scene(self, some: slice) -> bool:
        """Whether most pixels match the consensus. Faces don't, and what differs is no occluder."""
        residuals = self._flat[some] / self.coefficients[some] - self.basis
        sizes = []
        for residual, known in zip(residuals, self.known[some], strict=True):
            smooth = known_median(residual.reshape(self.values.shape[1:]), known, _LIGHT_WINDOW)
            sizes.append(magnitude(smooth)[known > 0])
        known_sizes = np.concatenate(sizes)
        if not known_sizes.size:
            return True
        median, upper_quartile = np.quantile(known_sizes, [0.5, 0.75])
        limit = _ONE_SCENE_RESIDUAL * max(self.basis.std(), _MIN_CONTRAST)
        # Light changes most pixels a little. A crowd changes some a lot, and lifts the median.
        crowding = upper_quartile / (_CROWDED_RATIO * median + 1e-9)
        return bool(median < (2 * crowding * limit if crowding > 1 else limit))

    def _widen(self, rank: int) -> None:
        if rank > len(self.basis):
            residuals = (self._flat - self.coefficients @ self.basis).reshape(self.values.shape)
            residuals *= (self.known * self.noise.lenient_weights)[..., None]
            added = dense.leading_coefficients(
                residuals.reshape(len(residuals), -1), rank - len(self.basis)
            )[0]
            self.coefficients = np.c_[self.coefficients, added]


def orthogonalised(coefficients: Array, basis: Array) -> tuple[Array, Array]:
    """The same product, from coefficients of unit RMS and orthogonal components, strongest first."""
    left, triangle = np.linalg.qr(coefficients.astype(float))
    rotation = np.linalg.eigh(triangle @ (basis @ basis.T) @ triangle.T)[1][:, ::-1]
    rotation = rotation * np.where((left @ rotation).sum(0) < 0, -1, 1)
    root = np.sqrt(len(left))
    mixing = (rotation.T @ triangle / root).astype(np.float32)
    return (left @ rotation * root).astype(np.float32), mixing @ basis


def _consensus(values: Array, known: Array, monitor: Monitor) -> Array:
    """Each pixel from the pictures that most others agree with around it.

    Unlike a median, this holds where occluders, each different, cover most of the pictures.
    """
    greys = values.mean(3)
    spread = 2 * float(np.median(np.abs(np.diff(greys[:, ::3, ::3], axis=0)))) + MIN_SIGMA

    def support(k: int) -> Array:
        votes = np.sum(known * np.maximum(1 - np.abs(greys - greys[k]) / spread, 0), axis=0)
        return np.where(known[k] > 0, (votes + 2 * cv2.blur(votes, _CONSENSUS_WINDOW)) ** 2, 0)

    weights = np.stack(each_until_stopped(support, range(len(values)), monitor))
    weights[weights < _CONSENSUS_SHARE * weights.max(0)] = 0
    total = weights.sum(0)[..., None] + np.float32(1e-9)
    return np.einsum("kyx,kyxc->yxc", weights, values) / total
