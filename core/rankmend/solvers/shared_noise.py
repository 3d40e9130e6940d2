"""`auto` for a matrix whose entries share one unit and one noise: rival starts, then Bayes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rankmend import threads
from rankmend.progress import Monitor
from rankmend.solvers.bayes import Bayes, SharedGaussian
from rankmend.solvers.factor_analysis import LatentModel
from rankmend.solvers.gaussians import Gaussians
from rankmend.solvers.growth import is_banded
from rankmend.solvers.lowest_fit import grown_path, reweighted_path
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.start import first_u
from rankmend.solvers.wiberg import Iterate, Wiberg

_RIDGES = (3.0, 1.0, 0.3, 0.1, 0.02, 3e-3)
_PLENTY = 8  # entries for each free value, below which false minima are common
_TRIAL_SWEEPS = 30
_SWEEPS = 300
_TOLERANCE = 1e-3
_MIN_BLOCK_SIGMA = 1e-5  # single precision is noise too


def fit_shared(problem: Problem[Observed], monitor: Monitor) -> tuple[Fit, LatentModel]:
    data = problem.data
    early = monitor.part(0, 0.4)

    def down_the_path(number: int) -> Iterate:
        solver = Wiberg(data, problem.rank, problem.weights)
        return reweighted_path(solver, first_u(replace(problem, attempt=number)), _RIDGES, early)

    scant = len(data) < _PLENTY * problem.rank * sum(data.shape)
    starts = [
        partial(down_the_path, number) for number in range(problem.controls.starts or 1 + scant)
    ]
    if is_banded(data) and not problem.controls.starts:
        starts += [partial(grown_path, problem, backwards, early) for backwards in (False, True)]

    def begun(start: Callable[[], Iterate]) -> Bayes:
        fit = start()
        noise = Noise(fit.residuals, entry_weights=problem.weights)
        bayes = Bayes(data, fit.u, fit.v, noise, SharedGaussian(), SharedGaussian())
        if len(starts) > 1:  # rivals need a misfit to be compared by
            bayes.refine(_TRIAL_SWEEPS, _TOLERANCE, early)
        return bayes

    bayes = min(threads.each(begun, starts), key=lambda rival: rival.noise.misfit)
    bayes.refine(problem.iterations(_SWEEPS), problem.tolerance(_TOLERANCE), monitor.part(0.4, 1))
    fit = Fit(
        u=bayes.u.mean,
        v=bayes.v.mean,
        history=bayes.history or [bayes.noise.sigma],
        stop_reason=stop_reason(monitor.stopped, bayes.converged),
        inlier_weights=bayes.noise.inlier_probability,
    )
    return fit, _latent_model(bayes)


def _latent_model(bayes: Bayes) -> LatentModel:
    """The same model, with the prior on V moved into U, for columns that it has not seen."""
    u, v, noise = bayes.u.mean, bayes.v.mean, bayes.noise
    centre = v.mean(0)
    spread = (v - centre).T @ (v - centre) / len(v) + bayes.v.covariance.mean(0)
    powers, axes = np.linalg.eigh(spread)
    return LatentModel(
        loadings=Gaussians.certain(u @ axes * np.sqrt(np.abs(powers)), u.dtype),
        offsets=u @ centre,
        noise=np.full(len(u), max(noise.sigma, _MIN_BLOCK_SIGMA) ** 2),
        outlier_sigmas=np.full(len(u), max(noise.outlier_sigma, 10 * _MIN_BLOCK_SIGMA)),
        outlier_share=noise.outlier_share,
    )
