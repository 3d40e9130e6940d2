"""A stack rebuilt as the papers do: one L1 factorization of the pictures x pixels matrix.

Yan et al. (2020, section 6.3) use rank 1 and their Riemannian ALM. Zhao et al. (2015, section IV-D)
use variational Bayes under Laplace noise.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor, Progress
from rankmend.solvers import dense
from rankmend.solvers.blocks import factorize_block
from rankmend.stacks.noise import MIN_SIGMA, magnitude
from rankmend.stacks.rebuild import PICTURES_PER_RANK, orthogonalised
from rankmend.stacks.stopping import checkpoint

_FACE_RANK = 9  # Zhao 2015, figure 10: the lower bound is level from here on
_L1_STEPS = 12
_L1_FLOOR = 0.25 / 255  # of white: smaller residuals count as this large when reweighting
_OUTLIER_MEDIANS = 6  # a residual of this many median residuals is shown as half an outlier


class PublishedFit:
    """Shaped as `RobustSubspace` is, and used in its place."""

    def __init__(self, values: Array, known: Array, method: str) -> None:
        self.values = values
        self.known = known
        self._method = method
        self.coefficients = np.ones((len(values), 1), np.float32)
        self.basis = values[:1].reshape(1, -1)

    @property
    def inlier_probability(self) -> Array:
        """For display alone: these methods have no model of an outlier."""
        sizes = self._residual_sizes()
        known_sizes = sizes[self.known][::7]
        median = np.median(known_sizes) if known_sizes.size else 0
        return 1 / (1 + (sizes / np.float32(_OUTLIER_MEDIANS * median + MIN_SIGMA)) ** 4)

    def learn(self, rank: int | None, seed: int, monitor: Monitor) -> None:
        count = len(self.values)
        usual = 1 if self._method == "riemannian-alm" else count // PICTURES_PER_RANK
        rank = rank or int(np.clip(usual, 1, _FACE_RANK))
        known = np.broadcast_to(self.known[..., None], self.values.shape).reshape(count, -1)

        def adopt(factors: tuple[Array, Array]) -> "PublishedFit":
            self.coefficients, self.basis = orthogonalised(factors[0], factors[1].T)
            return self

        def relay(progress: Progress) -> bool:
            # The solver's factors are turned into a basis only if a preview is asked for.
            return monitor.report(progress.fraction, progress.preview, **progress.figures)

        solving = Monitor(relay).part(0, 1, describe=lambda pair: ({}, lambda: adopt(pair)))
        fit = factorize_block(
            self.values.reshape(count, -1), known, rank, self._method, solving, seed=seed
        )
        adopt((fit.u, fit.v))

    def on_other_pixels(
        self, values: Array, known: Array, inliers: Array, monitor: Monitor
    ) -> "PublishedFit":
        """The basis of least absolute error for these coefficients, by reweighted least squares."""
        other = PublishedFit(values, known, self._method)
        other.coefficients = self.coefficients
        flat = values.reshape(len(values), -1)
        entries_known = np.broadcast_to(known[..., None], values.shape).reshape(flat.shape)
        weights = (inliers * known).reshape(len(values), -1)
        for _ in range(_L1_STEPS):
            checkpoint(monitor)
            other.basis = dense.fit_basis(flat, weights, self.coefficients, 1e-6)
            residuals = np.abs(flat - self.coefficients @ other.basis)
            weights = entries_known / np.maximum(residuals, np.float32(_L1_FLOOR))
        return other

    def _residual_sizes(self) -> Array:
        pairs = zip(self.values, self.coefficients, strict=True)
        return np.stack([magnitude(p - (mix @ self.basis).reshape(p.shape)) for p, mix in pairs])
