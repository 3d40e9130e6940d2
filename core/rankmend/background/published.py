"""Zhao et al. 2015, section IV-E: factorize the grey frames under the L1 loss, then threshold.

The paper gives no threshold; this one is what its Laplace noise rarely exceeds. A frame's
coefficients are its L1 projection on the factor of pixels, so that the model also serves frames that
it has not seen.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.background import colour
from rankmend.background.constants import Published
from rankmend.background.model import BackgroundModel
from rankmend.background.options import BackgroundOptions
from rankmend.background.residuals import FrameResidual
from rankmend.background.sample import Sample
from rankmend.clip import Frame
from rankmend.progress import Monitor
from rankmend.solvers import dense

_PROJECTION_STEPS = 12
_SMALLEST_RESIDUAL = 0.5  # grey levels: rounding, below which L1's weights stop growing


def factorize_sample(
    sample: Sample, options: BackgroundOptions, monitor: Monitor
) -> tuple[Array, Array, Array, float]:
    """The basis, each frame's coefficients, each pixel's weight as scene, and the threshold."""
    from rankmend.solvers.blocks import factorize_block

    count = len(sample.values)
    lumas = np.ascontiguousarray(sample.values[..., 0]).reshape(count, -1)
    rank = min(options.rank or Published.RANK, count - 1)
    fit = factorize_block(
        lumas, None, rank, options.method, monitor.part(0, 1, state=False), seed=options.seed
    )
    coefficients, luma_basis = _usual_frame_first(fit.u, fit.v.T)
    lumas -= coefficients @ luma_basis
    sizes = np.abs(lumas, out=lumas)
    median = max(float(np.median(sizes[:, ::7])), Published.SMALLEST_MEDIAN)
    threshold = -np.log2(Published.FALSE_ALARMS) * median  # each median halves Laplace's tail
    weights = (sizes <= threshold) + np.float32(1e-5)
    # Colour plays no part in the masks, but backgrounds are shown with it.
    basis = dense.fit_basis(sample.values.reshape(count, -1), weights, coefficients, 1e-3)
    basis = basis.reshape(-1, *sample.values.shape[1:])
    basis[..., 0] = luma_basis.reshape(basis.shape[:3])
    return basis, coefficients, weights.reshape(sample.values.shape[:3]), float(threshold)


def _usual_frame_first(coefficients: Array, basis: Array) -> tuple[Array, Array]:
    """The same product, with the background of the median coefficients as the first picture."""
    usual = np.median(coefficients, axis=0).astype(float)
    if not usual.any():
        return coefficients, basis
    mixing = np.linalg.qr(np.c_[usual, np.eye(len(usual))])[0].T
    mixing[0] = usual
    mixed = coefficients @ np.linalg.inv(mixing)
    return mixed.astype(np.float32), (mixing @ basis).astype(np.float32)


class ProjectionScorer:
    """Takes the place of `ResidualScorer` for these models. Its scores are in thresholds."""

    def __init__(self, model: BackgroundModel) -> None:
        self._model = model
        self._lumas = np.ascontiguousarray(model.basis[..., 0]).reshape(model.rank, -1)
        vectors, singular_values, rows = np.linalg.svd(
            self._lumas.astype(float), full_matrices=False
        )
        kept = singular_values > 1e-5 * singular_values[0]
        self._orthonormal = rows[kept].astype(np.float32)
        self._to_coefficients = (vectors[:, kept] / singular_values[kept]).astype(np.float32)

    def score(self, frame: Frame, drift: Array | None) -> FrameResidual:
        model = self._model
        residual = colour.signed(colour.working(frame.pixels, model.basis.shape[1:]))
        coefficients = self._to_coefficients @ self._project(residual[..., 0].ravel())
        background = np.tensordot(coefficients, model.basis, 1)
        residual -= background
        score = np.abs(residual[..., 0]) / np.float32(model.threshold)
        return FrameResidual(
            frame=frame,
            look=0,
            background=background,
            residual=residual,
            fine_score=score,
            coarse_score=score,
            warp=None,
        )

    def _project(self, lumas: Array) -> Array:
        """Least absolute deviations, by reweighting from the usual background."""
        rows = self._orthonormal
        amplitudes: Array = rows @ self._lumas[0]
        for _ in range(_PROJECTION_STEPS):
            residuals = lumas - amplitudes @ rows
            weighted = rows / np.maximum(np.abs(residuals), _SMALLEST_RESIDUAL)
            amplitudes = amplitudes + np.linalg.solve(weighted @ rows.T, weighted @ residuals)
        return amplitudes
