"""`auto` for a matrix whose entries share one unit and one noise: rival starts, then Bayes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rankmend import threads
from rankmend.progress import Monitor
from rankmend.solvers.bayes import Bayes, SharedGaussian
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


def fit_bayes(problem: Problem[Observed], monitor: Monitor) -> Fit:
    data = problem.data
    early = monitor.part(0, 0.4)

    def down_the_path(number: int) -> Iterate:
        solver = Wiberg(data, problem.rank, problem.weights)
        return reweighted_path(solver, first_u(replace(problem, attempt=number)), _RIDGES, early)

    scant = len(data) < _PLENTY * problem.rank * sum(data.shape)
    starts = [partial(down_the_path, number) for number in range(1 + scant)]
    if is_banded(data):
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
    return Fit(
        u=bayes.u.mean,
        v=bayes.v.mean,
        history=bayes.history or [bayes.noise.sigma],
        stop_reason=stop_reason(monitor.stopped, bayes.converged),
        inlier_weights=bayes.noise.inlier_probability,
    )
