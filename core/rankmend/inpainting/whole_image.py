"""The image recovery of Lin, Xu and Zha (2018, section 6.2.3): each channel is one matrix."""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.filling import smooth_fill
from rankmend.inpainting import boxes
from rankmend.inpainting.options import InpaintOptions
from rankmend.inpainting.pipeline import Repair
from rankmend.progress import Monitor
from rankmend.solvers.factorize import factorize
from rankmend.solvers.options import FactorOptions

_MAX_PIXELS = 4_000_000
_MM_TOLERANCE = 1e-3  # the paper has 1e-4, which takes three times as long and fits more outliers
_OUTLIER_SHADES = 10  # an outlier's residual exceeds this, plus a multiple of the median residual
_OUTLIER_MEDIANS = 4


def recover_whole_image(repair: Repair, options: InpaintOptions, monitor: Monitor) -> None:
    gaps = repair.gaps
    if gaps.size > _MAX_PIXELS:
        raise InputError(f"The whole-image method is limited to {_MAX_PIXELS // 10**6} MP.")
    everything = boxes.whole(gaps.shape)
    shades = repair.shades(everything)
    fitted = _factor_channels(shades, gaps, options, monitor)
    if options.outliers != "off":
        residuals = np.abs(shades - fitted).max(axis=2)
        limit = _OUTLIER_SHADES + _OUTLIER_MEDIANS * np.median(residuals[~gaps])
        repair.add_outliers(everything, residuals > limit)
    # The paper's result is the product alone, so `on` replaces every pixel.
    repair.put(everything, fitted, repair.gaps | (options.outliers == "on"))


def _factor_channels(
    shades: Array, gaps: Array, options: InpaintOptions, monitor: Monitor
) -> Array:
    tolerance = _MM_TOLERANCE if options.solver.startswith("rmf-") else None
    solver = FactorOptions(method=options.solver, tolerance=tolerance, seed=options.seed)

    def fit(channel: int) -> Array:
        matrix = np.where(gaps, np.nan, shades[..., channel])
        factors = factorize(
            matrix, options.rank, solver, on_progress=lambda step: monitor.report(step.fraction)
        )
        product: Array = factors.u @ factors.v.T
        return product

    fitted = np.dstack(threads.each(fit, range(shades.shape[2])))
    return smooth_fill(fitted, np.isnan(fitted[..., 0]))  # a row with no known pixel has no factor
