"""The image recovery of Lin, Xu and Zha (2018, section 6.2.3): each channel is one matrix."""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.filling import smooth_fill
from rankmend.inpainting.options import InpaintOptions
from rankmend.progress import Monitor
from rankmend.solvers.factorize import factorize
from rankmend.solvers.options import FactorOptions

_MAX_PIXELS = 4_000_000


def factor_channels(shades: Array, gaps: Array, options: InpaintOptions, monitor: Monitor) -> Array:
    if gaps.size > _MAX_PIXELS:
        raise InputError(f"The whole-image method is limited to {_MAX_PIXELS // 10**6} MP.")
    solver = FactorOptions(method=options.solver, seed=options.seed)

    def fit(channel: int) -> Array:
        matrix = np.where(gaps, np.nan, shades[..., channel])
        found = factorize(
            matrix, options.rank, solver, on_progress=lambda p: monitor.report(p.fraction)
        )
        product: Array = found.u @ found.v.T
        return product

    fitted = np.dstack(threads.each(fit, range(shades.shape[2])))
    return smooth_fill(fitted, np.isnan(fitted[..., 0]))  # a row with no known pixel has no factor
