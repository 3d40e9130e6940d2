"""Find the look and the light of one frame from a few of its pixels, most of which may be covered."""

from dataclasses import dataclass

import numpy as np

from rankmend import randomness
from rankmend.arrays import Array
from rankmend.background.constants import Light
from rankmend.background.model import DIAGONAL, BackgroundModel
from rankmend.jit import kernel
from rankmend.solvers import small_linalg

_GLOW = np.array([30, 0, 0], np.float32)
_EXPOSURE = -2  # the place of the scene itself among a look's components
_LEAST_EXPOSURE = 0.15  # with less, a glow would be explaining a plain object
_STEPS = 4
_RIDGE = Light.PRIOR_PROBES
_TIGHT = np.full(_STEPS, Light.INLIER_SIGMAS, np.float32)
_ANNEALED = np.geomspace(40, Light.INLIER_SIGMAS, 2 * _STEPS).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class Lighting:
    coefficients: Array
    cost: float  # a robust negative log-likelihood for each pixel


class LookFitter:
    """One look of a model. Exposure and an even glow may change, whatever light the sample had."""

    def __init__(self, model: BackgroundModel, look: int) -> None:
        self.scene = model.scene(look)
        self.precisions = model.look_precisions(look)
        self._other_looks = model.looks - 1
        shape = self.scene.shape
        extras = np.stack([self.scene, np.broadcast_to(_GLOW, shape)])
        self._basis = np.concatenate([model.basis[1:], extras]).reshape(model.rank + 1, -1)
        order = randomness.stream(model.seed).permutation(shape[0] * shape[1])
        self._probes = np.sort(order[: Light.PROBES])
        self._whitening = np.sqrt(
            self.precisions[0].reshape(-1, 6)[self._probes][:, DIAGONAL]
        ).T.copy()
        self._log_sigma = -float(np.log(self._whitening).mean())
        probed = self._basis.reshape(len(self._basis), -1, 3)[:, self._probes].transpose(0, 2, 1)
        self._rows = (probed * self._whitening).reshape(len(self._basis), -1)
        self._entries = 3 * self._probes + np.arange(3)[:, None]  # flat, a row for each channel
        self._probed_scene = self.scene.take(self._entries)

    def fit(self, values: Array) -> Lighting:
        """The light of (height, width, 3) values."""
        differences = values.take(self._entries) - self._probed_scene
        targets = (differences * self._whitening).ravel()
        coefficients, squares = self._solve(targets, _TIGHT)
        share = _inlier_share(squares)
        if share < Light.EXPLAINED_SHARE:  # either much is covered, or the light is far from usual
            far_coefficients, far_squares = self._solve(targets, _ANNEALED)
            keeps_contrast = 1 + far_coefficients[_EXPOSURE] > _LEAST_EXPOSURE
            if keeps_contrast and _inlier_share(far_squares) > max(share, Light.EXPLAINED_SHARE):
                coefficients = far_coefficients
                squares = far_squares
        misfit = np.log1p(np.minimum(squares, 50) / 3).mean()
        # One look can turn into another by its coefficients, and must not win by doing so.
        borrowed = np.sum(coefficients[: self._other_looks] ** 2)
        return Lighting(coefficients=coefficients, cost=self._log_sigma + float(misfit + borrowed))

    def background(self, lighting: Lighting) -> Array:
        coefficients = lighting.coefficients.copy()
        coefficients[_EXPOSURE] += 1
        lit: Array = (coefficients @ self._basis).reshape(self.scene.shape)
        return lit

    def _solve(self, targets: Array, scales: Array) -> tuple[Array, Array]:
        coefficients = np.zeros(len(self._rows), np.float32)
        squares = np.empty(len(self._probes), np.float32)
        _robust_fit(self._rows, targets, scales, coefficients, squares)
        return coefficients, squares


def _inlier_share(squares: Array) -> float:
    return int(np.count_nonzero(squares < Light.INLIER_SIGMAS**2)) / len(squares)


@kernel
def _robust_fit(
    rows: Array, targets: Array, scales: Array, coefficients: Array, squares: Array
) -> None:
    """A step of reweighted least squares under the Geman-McClure loss at each of the `scales`.

    `rows` and `targets` are in sigmas, and hold one channel after the other. `squares` gets each
    pixel's squared residual.
    """
    rank, size = rows.shape
    count = size // 3
    normal = np.empty((rank, rank))
    step = np.empty(rank)
    residuals = targets.copy()
    weights = np.empty_like(targets)
    weighted = np.empty_like(targets)
    for scale in scales:
        for k in range(count):
            squares[k] = (
                residuals[k] ** 2 + residuals[count + k] ** 2 + residuals[2 * count + k] ** 2
            )
            weight = (scale * scale / (scale * scale + squares[k])) ** 2
            weights[k] = weights[count + k] = weights[2 * count + k] = weight
        for a in range(rank):
            total = np.float32(0)
            for k in range(size):
                weighted[k] = weights[k] * rows[a, k]
                total += weighted[k] * residuals[k]
            step[a] = total - _RIDGE * coefficients[a]
            for b in range(a + 1):
                total = np.float32(0)
                for k in range(size):
                    total += weighted[k] * rows[b, k]
                normal[a, b] = total
            normal[a, a] += _RIDGE + 1e-5 * normal[a, a]
        small_linalg.cholesky(normal, rank)
        small_linalg.solve(normal, step, rank)
        for a in range(rank):
            change = np.float32(step[a])
            coefficients[a] += change
            for k in range(size):
                residuals[k] -= rows[a, k] * change
