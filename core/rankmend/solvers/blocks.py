"""The solvers for other jobs, on a block of pictures: pictures by pixels, or the other way round."""

from dataclasses import replace

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.layout import Layout
from rankmend.solvers.methods import SOLVERS, solve
from rankmend.solvers.options import Controls
from rankmend.solvers.result import Fit, Problem


def factorize_block(
    values: Array,
    known: Array | None,
    rank: int,
    method: str,
    monitor: Monitor,
    *,
    seed: int = 0,
    iterations: int | None = None,
    tolerance: float | None = None,
    start: tuple[Array, Array] | None = None,
) -> Fit:
    """Fit `u @ v.T` to the entries of `values` that `known` marks, or to all.

    The factors are float32 and in the units of `values`, as are `start` and the pairs (u, v) that
    `monitor` is told of. A row or column with nothing known gets zeros. Nothing is kept for each
    entry, so the result is small.
    """
    known = np.ones(values.shape, bool) if known is None else known
    layout = Layout.of_dense(values, known, None, SOLVERS[method].block_from)
    root = float(np.sqrt(layout.scale))
    if start is not None:
        u, v = layout.callers_order(*start)
        start = (u[layout.counts[0] > 0] / root, v[layout.counts[1] > 0] / root)

    def factors(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        return layout.factors(pair, root, 0.0, np.float32)

    problem = Problem(
        layout.data,
        rank,
        layout.weights,
        seed,
        flipped=layout.flipped,
        scale=layout.scale,
        controls=Controls(iterations=iterations, tolerance=tolerance),
        start=start,
    )
    inner = Monitor(
        lambda progress: monitor.report(
            progress.fraction, progress.preview and progress.preview(), **progress.figures
        )
    ).part(0, 1, describe=lambda pair: ({}, lambda: factors(pair)), unit=layout.scale)
    with threads.single_blas():
        fit = solve(method, problem, inner)
    u, v = factors((fit.u, fit.v))
    return replace(
        fit,
        u=u,
        v=v,
        history=[layout.scale * value for value in fit.history],
        inlier_weights=None,
        variances=None,
        laplace_scale=None if fit.laplace_scale is None else layout.scale * fit.laplace_scale,
    )
