"""`auto` for a matrix whose entries share one unit and one noise: rival starts, then Bayes."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.bayes import Bayes, Factor, SharedGaussian
from rankmend.solvers.factor_analysis import LatentModel
from rankmend.solvers.gaussians import Gaussians
from rankmend.solvers.growth import is_banded
from rankmend.solvers.lowest_fit import grown_path, reweighted_path
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import Observed
from rankmend.solvers.options import Controls
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.start import first_u
from rankmend.solvers.vb_l1 import fit_model_1
from rankmend.solvers.wiberg import Iterate, Wiberg

_RIDGES = (3.0, 1.0, 0.3, 0.1, 0.02, 3e-3)
_PLENTY = 8  # entries for each free value, below which false minima are common
_SCANT_PULL = 2.0  # then even an outlier says something of where its row lies
_WORSE = 0.05  # nats an entry
_PATIENCE = 8  # sweeps
_TRIAL_SWEEPS = 40
_ROUGH_VB = Controls(iterations=400, tolerance=2e-5)  # enough for a start
_SWEEPS = 300
_TOLERANCE = 1e-3
_MIN_BLOCK_SIGMA = 1e-5  # single precision is noise too


class _GuardedBayes(Bayes):
    """Goes back to its best state if the leave-one-out misfit turns and stays worse.

    Where entries are few, each rejection makes the next one likelier, and the fit drifts off.
    """

    _best: tuple[Factor, Factor, Noise] | None = None
    _worse_sweeps = 0

    def sweep(self) -> Array:
        fitted = super().sweep()
        best = self._best[2].misfit if self._best else np.inf
        if self.noise.misfit < best:
            self._best = (self.u, self.v, copy.deepcopy(self.noise))
        self._worse_sweeps = self._worse_sweeps + 1 if self.noise.misfit > best + _WORSE else 0
        self.converged = self._worse_sweeps >= _PATIENCE
        return fitted

    def refine(self, sweeps: int, tolerance: float, monitor: Monitor) -> None:
        if self._worse_sweeps < _PATIENCE:
            super().refine(sweeps, tolerance, monitor)
        if self._best and self._worse_sweeps:
            self.u, self.v = self._best[:2]
            self.noise = copy.deepcopy(self._best[2])
            self.history.append(self.noise.sigma)


def fit_shared(problem: Problem[Observed], monitor: Monitor) -> tuple[Fit, LatentModel]:
    data = problem.data
    early = monitor.part(0, 0.4)
    scant = len(data) < _PLENTY * problem.rank * sum(data.shape)

    def down_the_path(number: int) -> Iterate:
        solver = Wiberg(data, problem.rank, problem.weights)
        return reweighted_path(solver, first_u(replace(problem, attempt=number)), _RIDGES, early)

    starts: list[Callable[[], Iterate | Fit]] = [
        partial(down_the_path, number) for number in range(problem.controls.starts or 1)
    ]
    if scant and not problem.controls.starts:
        starts.append(partial(down_the_path, 1))
        starts.append(partial(fit_model_1, replace(problem, controls=_ROUGH_VB), early))
    if is_banded(data) and not problem.controls.starts:
        starts += [partial(grown_path, problem, backwards, early) for backwards in (False, True)]

    def begun(start: Callable[[], Iterate | Fit]) -> Bayes:
        first = start()
        noise = Noise(data.residuals(first.u, first.v), entry_weights=problem.weights)
        if scant:
            noise.outlier_pull = _SCANT_PULL
        kind = _GuardedBayes if scant else Bayes
        bayes = kind(data, first.u, first.v, noise, SharedGaussian(), SharedGaussian())
        if len(starts) > 1:  # rivals need a misfit to be compared by
            bayes.refine(min(_TRIAL_SWEEPS, problem.iterations(_SWEEPS)), _TOLERANCE, early)
        return bayes

    bayes = min(threads.each(begun, starts), key=lambda rival: rival.noise.misfit)
    sweeps = problem.iterations(_SWEEPS) - len(bayes.history)
    bayes.refine(sweeps, problem.tolerance(_TOLERANCE), monitor.part(0.4, 1))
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
    u = bayes.u.mean
    v = bayes.v.mean
    noise = bayes.noise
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
