"""Variational Bayes under Laplace noise (Zhao et al., 2015).

The noise is a Gaussian whose variance z is exponential with mean lambda, so the Laplace scale is
sqrt(lambda / 2). Model I has one prior precision tau for each factor, and model II one for each
row. A sweep updates V and z panel by panel, then lambda and U, so it reads the matrix once.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.progress import Monitor
from rankmend.solvers.gaussians import Gaussians, diagonal
from rankmend.solvers.panels import Block, total_over_panels
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.start import first_factors

VAGUE = 1e-6  # shape and rate of the Gamma priors
START_RESIDUAL = 0.1  # added to those of the start, which is not to be believed so closely
_SWEEPS = 2000
_TOLERANCE = 2e-6  # rise of the lower bound, for each entry
_BLOCK_TOLERANCE = 4e-5  # past this, the factors of a large matrix only trade their scales


def fit_model_1(problem: Problem, monitor: Monitor) -> Fit:
    return _fit(VariationalL1(problem, by_row=False), monitor)


def fit_model_2(problem: Problem, monitor: Monitor) -> Fit:
    return _fit(VariationalL1(problem, by_row=True), monitor)


class VariationalL1:
    """The posterior q(U) q(V) q(tau) q(z) of equation 21. `by_row` makes it model II."""

    def __init__(self, problem: Problem, by_row: bool) -> None:
        self.problem = problem
        self.by_row = by_row
        data = problem.data
        self._dtype = data.values.dtype
        u, v = first_factors(problem)
        self.u = Gaussians.certain(u, self._dtype)
        self.v = np.array(v, self._dtype)
        self.v_variances = np.zeros_like(self.v)
        self._v_powers = np.empty(len(v))
        self._u_precision = np.ones(len(u))
        self._v_precision = np.ones(len(v))
        self._u_bound = -np.inf
        self._total_weight = float(problem.weights.sum(dtype=float))
        sizes = data.residuals(u, v)
        np.abs(sizes, out=sizes)
        typical = float(data.sampled(sizes).mean())
        margin = min(START_RESIDUAL, typical + 1e-6) if problem.start else START_RESIDUAL
        sizes += margin
        self.scale = typical + margin
        self._weights = np.divide(problem.weights, sizes, out=sizes)  # w E[1 / z] times the scale

    def sweep(self) -> tuple[float, float]:
        """Update everything once. Returns the mean expected residual, and the lower bound."""
        data = self.problem.data
        gram, information, sizes, log_determinant = total_over_panels(data, self._sweep_panel)
        self._v_precision, v_bound = self._learn_prior(self._v_powers, log_determinant)
        residual = float(sizes) / self._total_weight
        self.scale = float(np.sqrt(self.scale * (residual + self.scale) / 2))  # eq. 27
        # Eq. 33. With the best q(z), its terms in z sum to a Laplace density at that residual.
        bound = (
            self._u_bound + v_bound - len(data) * (np.log(2 * self.scale) + residual / self.scale)
        )
        self.u = self._posterior(gram, information, self._u_precision)
        self._u_precision, self._u_bound = self._learn_prior(self.u.powers, self.u.log_determinant)
        return residual, float(bound)

    def _sweep_panel(self, panel: Any) -> tuple[Array, Array, float, float]:
        """Update this panel's V and z, and return its part of the evidence on U."""
        values = self.problem.data.values[panel.places]
        weights = self._weights[panel.places]
        v = self._posterior(
            panel.column_sums(weights, self.u.second_moment),
            panel.column_sums(weights * values, self.u.mean),
            self._v_precision[panel.span],
        )
        self.v[panel.span] = v.mean
        self.v_variances[panel.span] = v.variances
        self._v_powers[panel.span] = v.powers
        fitted = panel.products(self.u.mean, v.mean)
        variances = panel.products(self.u.variance_left, v.variance_right)
        sizes = _update_noise(
            values, fitted, variances, self.problem.weights[panel.places], weights
        )
        gram = panel.row_sums(weights, v.second_moment)
        return gram, panel.row_sums(weights * values, v.mean), sizes, v.log_determinant

    def _posterior(self, gram: Array, information: Array, prior_precision: Array) -> Gaussians:
        """Eqs. 22 and 24, or 28 and 30."""
        precision = gram.T / self.scale
        precision[diagonal(self.problem.rank)] += prior_precision
        return Gaussians.solved(precision.T, information / self.scale, self._dtype)

    def _learn_prior(self, powers: Array, log_determinant: float) -> tuple[Array, float]:
        """Eqs. 23 and 25, or 29 and 31: E[tau] for each row, and the factor's part of the bound."""
        size = len(powers) * self.problem.rank
        rates = VAGUE + (powers if self.by_row else powers.sum(keepdims=True)) / 2
        shape = VAGUE + size / len(rates) / 2
        prior = gammaln(shape) - shape * np.log(rates) - gammaln(VAGUE) + VAGUE * np.log(VAGUE)
        entropy = (log_determinant + size) / 2
        return np.broadcast_to(shape / rates, len(powers)), float(prior.sum() + entropy)


def _fit(posterior: VariationalL1, monitor: Monitor) -> Fit:
    problem = posterior.problem
    tolerance = _BLOCK_TOLERANCE if isinstance(problem.data, Block) else _TOLERANCE
    least_rise = problem.tolerance(tolerance) * len(problem.data)
    history: list[float] = []
    bounds: list[float] = []
    converged = False
    while len(history) < problem.iterations(_SWEEPS) and not converged:
        residual, bound = posterior.sweep()
        history.append(residual)
        if np.isfinite(bound):  # the start has no entropy
            bounds.append(bound)
        converged = len(bounds) > 1 and abs(bounds[-1] - bounds[-2]) < least_rise
        fraction = max(1 - 0.97 ** len(history), len(history) / problem.iterations(_SWEEPS))
        if monitor.report(fraction, (posterior.u.mean, posterior.v), objective=residual):
            break
    return Fit(
        u=posterior.u.mean,
        v=posterior.v,
        history=history,
        stop_reason=stop_reason(monitor.stopped, converged),
        variances=(posterior.u.variances, posterior.v_variances),
        laplace_scale=posterior.scale,
        lower_bounds=tuple(bounds),
    )


@kernel
def _update_noise(
    values: Array, fitted: Array, variances: Array, entry_weights: Array, weights: Array
) -> float:
    """Eq. 26. Returns the weighted sum of the root expected squared residuals."""
    total = 0.0
    for e in range(len(values)):
        residual = values[e] - fitted[e]
        size = np.sqrt(residual * residual + abs(variances[e]) + np.float32(1e-14))
        weights[e] = entry_weights[e] / size
        total += entry_weights[e] * size
    return total
