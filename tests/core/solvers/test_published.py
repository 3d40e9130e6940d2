from functools import partial
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy.optimize import minimize

from planted import low_rank
from rankmend import FactorOptions, InputError, factorize
from rankmend.progress import Monitor
from rankmend.samples.matrices import SyntheticProblem, planted
from rankmend.solvers import dense, mm
from rankmend.solvers.ladmpsap import Ladmpsap, Penalty
from rankmend.solvers.manifold import FixedRankPoint, RiemannianCG
from rankmend.solvers.observed import Observed
from rankmend.solvers.options import METHODS
from rankmend.solvers.panels import Block
from rankmend.solvers.result import Problem
from rankmend.solvers.start import svd_start

MATRIX, TRUTH = low_rank(outliers=0.15, noise=0.02)
RIDGES = Penalty(0.2), Penalty(0.2)


def squared_loss(target, entries):
    return np.sum((entries - target) ** 2) / 2, entries - target, 1.0


def mm_steps(schedule, count):
    data = Observed.from_dense(MATRIX)
    problem = Problem(data, 3, np.ones(len(data)), 0)
    return list(
        islice(mm.steps(problem, RIDGES, schedule, *svd_start(data, 3, 0), Monitor()), count)
    )


def objective(step):
    return np.nansum(np.abs(MATRIX - step.u @ step.v.T)) + 0.1 * (
        np.sum(step.u**2) + np.sum(step.v**2)
    )


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"wiberg", "l1-nmf"}))
def test_robust_methods_find_the_truth(method):
    fit = factorize(MATRIX, 3, FactorOptions(method=method))
    assert np.median(np.abs(fit.u @ fit.v.T - TRUTH)) < 0.05


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("matrix", [np.abs(MATRIX), np.zeros((3, 4)), np.ones((1, 5))])
@pytest.mark.parametrize("stop", [True, False])
def test_every_method_ends_finite_and_can_be_stopped(method, matrix, stop):
    fit = factorize(matrix, 1, FactorOptions(method=method), on_progress=lambda _: stop)
    assert np.isfinite(fit.u @ fit.v.T).all()
    assert len(fit.history)
    assert (fit.stop_reason == "stopped") == stop


def test_rmf_mm_decreases_sufficiently():
    steps = mm_steps(mm.MM, 8)
    assert len(steps) > 4
    for before, after in pairwise(steps):
        moved = np.sum((after.u - before.u) ** 2) + np.sum((after.v - before.v) ** 2)
        assert objective(before) - objective(after) >= after.proximal / 2 >= 1e-4 * moved


def test_surrogates_are_majorant_and_the_local_one_needs_fewer_steps():
    runs = mm_steps(mm.LOCAL, 40), mm_steps(mm.GLOBAL, 40)
    for before, after in (pair for steps in runs for pair in pairwise(steps)):
        assert objective(after) <= after.surrogate + 1e-9 <= objective(before) + 2e-9
    goal = 1.01 * objective(runs[1][-1])
    local, wide = (
        next(k for k, step in enumerate(steps) if objective(step) < goal) for steps in runs
    )
    assert local < wide


@pytest.mark.parametrize("as_block", [False, True])
def test_the_inner_solver_reaches_the_surrogates_minimum(as_block):
    matrix = low_rank((4, 5), 1, missing=0.2, noise=0.5)[0]
    data = Observed.from_dense(matrix)
    u, v = svd_start(data, 1, 0)

    def surrogate(step, smoothing=0.0):
        du, dv = step[:4, None], step[4:, None]
        misfit = np.nansum(np.sqrt((matrix - u @ v.T - du @ v.T - u @ dv.T) ** 2 + smoothing))
        return misfit + 0.1 * (np.sum((u + du) ** 2) + np.sum((v + dv) ** 2)) + step @ step

    weights = np.ones(len(data))
    if as_block:
        data = Block.of(data, data.values)
        weights = data.known
    inner = Ladmpsap(data, weights, RIDGES)
    inner.linearise(u, v, data.residuals(u, v))
    for _ in range(200):
        inner.iterate([np.ones(4), np.ones(5)], 2.0, 10)
    best = minimize(surrogate, np.zeros(9), args=(1e-9,)).x
    assert surrogate(np.vstack(inner.increments).ravel()) == pytest.approx(
        surrogate(best), abs=2e-3
    )


@pytest.mark.parametrize(
    ("method", "problem", "most"),
    [
        ("rmf-mm", {"rows": 20, "columns": 30, "missing": 20, "outliers": 15, "size": 11}, 0.25),
        ("auto", {"missing": 85, "outliers": 40}, 0.4),
    ],
)
def test_hard_cases_of_lins_table_do_not_end_in_false_minima(method, problem, most):
    errors = []
    for seed in range(3):
        matrix, truth = planted(SyntheticProblem(seed=seed, **problem))
        fit = factorize(matrix, 4, FactorOptions(method=method))
        errors.append(np.abs(fit.u @ fit.v.T - truth).mean())
    assert np.mean(errors) < most


@pytest.mark.parametrize("shape", [(60, 90), (90, 60)])
def test_l1_nmf_keeps_its_constraints_and_finds_the_truth(shape):
    rng = np.random.default_rng(0)
    truth = rng.random((shape[0], 3)) @ (
        rng.random((3, shape[1])) * (rng.random((3, shape[1])) > 0.3)
    )
    fit = factorize(
        truth + (rng.random(shape) < 0.2) * rng.uniform(0, 8, shape),
        3,
        FactorOptions(method="l1-nmf"),
    )
    assert min(fit.u.min(), fit.v.min()) >= 0
    assert np.mean(fit.v < 1e-3) > 0.05
    assert np.mean(np.abs(fit.u @ fit.v.T - truth)) < 0.02
    with pytest.raises(InputError, match="row 2, column 1 is negative"):
        factorize([[1, 2], [-3, 4]], 1, FactorOptions(method="l1-nmf"))


@pytest.mark.parametrize("method", ["vb-l1", "vb-l1-ii"])
def test_vb_recovers_the_laplace_scale_with_a_rising_bound(method):
    truth = 5 * low_rank((80, 60))[1]
    fit = factorize(
        truth + np.random.default_rng(1).laplace(0, 0.7, truth.shape),
        3,
        FactorOptions(method=method),
    )
    assert fit.laplace_scale == pytest.approx(0.7, rel=0.07)
    assert (np.diff(fit.lower_bounds) > -1e-6).all()
    expected = np.mean(fit.variances[0] @ fit.v.T**2 + fit.u**2 @ fit.variances[1].T)
    assert 0.4 < expected / np.mean((fit.u @ fit.v.T - truth) ** 2) < 2


def test_the_riemannian_gradient_matches_finite_differences():
    data, rng = Observed.from_dense(MATRIX), np.random.default_rng(0)
    point = FixedRankPoint.nearest(rng.normal(size=(40, 3)), rng.normal(size=(60, 3)), 3)
    descent, loss = RiemannianCG(data, point, ridge=0.3), partial(squared_loss, data.values)
    anything = rng.normal(size=MATRIX.shape)
    direction = point.tangent(anything @ point.right, anything.T @ point.left)
    ends = [point.retracted(way * 1e-5 * direction) for way in (1, -1)]
    ahead, behind = (loss(data.products(*end.factors))[0] + descent.penalty(end) for end in ends)
    assert np.vdot(descent.gradient(loss(descent.entries)[1]), direction) == pytest.approx(
        (ahead - behind) / 2e-5, rel=1e-5
    )


@pytest.mark.parametrize(("shape", "rank"), [((40, 60), 1), ((90, 60), 3), ((100, 120), 8)])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_rank_is_found(shape, rank, noise):
    assert factorize(low_rank(shape, rank, outliers=0.1, noise=noise)[0]).u.shape[1] == rank


def test_dense_blocks_solve_weighted_least_squares():
    rng = np.random.default_rng(0)
    values, weights, coefficients = (
        rng.random(shape, np.float32) for shape in ((9, 15), (9, 5), (9, 2))
    )
    basis, roots = (
        dense.fit_basis(values, weights, coefficients, 0.0),
        np.sqrt(np.repeat(weights, 3, axis=1)),
    )
    np.testing.assert_allclose(
        basis[:, 7],
        np.linalg.lstsq(coefficients * roots[:, [7]], (values * roots)[:, 7])[0],
        atol=1e-4,
    )
    expected = np.linalg.lstsq((basis * roots[4]).T, (values * roots)[4])[0]
    np.testing.assert_allclose(
        dense.fit_coefficients(values, weights, basis, 0.0)[4], expected, atol=1e-4
    )
