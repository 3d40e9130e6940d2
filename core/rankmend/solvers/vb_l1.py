"""Variational Bayes under Laplace noise (Zhao et al., 2015).

The noise is a Gaussian whose variance z is exponential with mean lambda, so the Laplace scale is
sqrt(lambda / 2). Model I has one prior precision for each factor, and model II one for each row.
"""

import numpy as np
from scipy.special import gammaln

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.bayes import Factor, evidence_on, predict, solved
from rankmend.solvers.result import Fit, Problem, l1_inlier_weights, stop_reason
from rankmend.solvers.start import svd_start

_VAGUE = 1e-6  # shape and rate of the Gamma priors
_SWEEPS = 400


def fit_model_1(problem: Problem, monitor: Monitor) -> Fit:
    return _fit(problem, monitor, by_row=False)


def fit_model_2(problem: Problem, monitor: Monitor) -> Fit:
    return _fit(problem, monitor, by_row=True)


def _fit(problem: Problem, monitor: Monitor, by_row: bool) -> Fit:
    data, given, unit = problem.data, problem.weights, np.eye(problem.rank)
    factors = [Factor.certain(mean) for mean in svd_start(data, problem.rank, problem.seed)]
    precisions = [np.ones(1), np.ones(1)]
    misses = np.abs(data.residuals(factors[0].mean, factors[1].mean)) + 0.1
    scale, history, bounds, converged = float(misses.mean()), list[float](), list[float](), False
    while len(history) < _SWEEPS and not converged:
        bound = 0.0
        for k, lines in enumerate((data.by_row, data.by_column)):
            evidence, information = evidence_on(
                data, lines, given / (scale * misses), factors[1 - k]
            )
            factors[k] = solved(evidence + precisions[k][:, None, None] * unit, information)
            precisions[k], own = _learn_prior(factors[k], by_row)
            bound += own
        means, variances = predict(factors[0], factors[1], data.rows, data.columns)
        misses = np.sqrt((data.values - means) ** 2 + variances + 1e-20)
        history.append(float(np.average(misses, weights=given)))
        scale = np.sqrt(scale * (history[-1] + scale) / 2)  # equation 27
        # With the best q(z), the terms in z sum to a Laplace density at the expected miss.
        bounds.append(bound - len(data) * (np.log(2 * scale) + history[-1] / scale))
        converged = len(bounds) > 1 and abs(bounds[-1] - bounds[-2]) < 2e-5 * len(data)
        if monitor.report(
            1 - 0.97 ** len(history), (factors[0].mean, factors[1].mean), objective=history[-1]
        ):
            break
    u_variances, v_variances = (np.einsum("iaa->ia", factor.covariance) for factor in factors)
    return Fit(
        factors[0].mean,
        factors[1].mean,
        l1_inlier_weights(data.values - means),
        history,
        stop_reason(monitor.stopped, converged),
        (u_variances, v_variances),
        float(scale),
        tuple(bounds),
    )


def _learn_prior(factor: Factor, by_row: bool) -> tuple[Array, float]:
    """The expected precisions, and the factor's part of the lower bound."""
    powers = np.sum(factor.mean**2, axis=1) + np.einsum("iaa->i", factor.covariance)
    rates = _VAGUE + (powers if by_row else powers.sum(keepdims=True)) / 2
    shape = _VAGUE + factor.mean.size / len(rates) / 2
    prior = gammaln(shape) - shape * np.log(rates) - gammaln(_VAGUE) + _VAGUE * np.log(_VAGUE)
    entropy = (np.linalg.slogdet(factor.covariance)[1].sum() + factor.mean.size) / 2
    return shape / rates, float(prior.sum() + entropy)
