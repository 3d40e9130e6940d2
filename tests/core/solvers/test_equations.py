"""Each published method's defining step, beside its paper's equations in plain NumPy."""

import numpy as np
import pytest
from scipy.optimize import minimize

from planted import low_rank
from rankmend.progress import Monitor
from rankmend.solvers import damped_wiberg, mm, riemannian_alm
from rankmend.solvers.ladmpsap import STEP_CONSTANT, Penalty
from rankmend.solvers.least_squares_cg import LeastSquaresCG
from rankmend.solvers.manifold import FixedRankPoint, RiemannianCG
from rankmend.solvers.methods import solve
from rankmend.solvers.observed import Observed
from rankmend.solvers.options import Controls
from rankmend.solvers.panels import Block
from rankmend.solvers.result import Problem

RANK = 2
MATRIX = low_rank((7, 12), RANK, missing=0.2, outliers=0.1, noise=0.1)[0]
W, Y = ~np.isnan(MATRIX), np.nan_to_num(MATRIX)
U, V = (np.random.default_rng(size).normal(size=(size, RANK)) for size in MATRIX.shape)
DATA = Observed.from_dense(MATRIX)
both_storages = pytest.mark.parametrize("data", [DATA, Block.of(DATA, DATA.values)])


def problem(data=DATA, **controls):
    weights = np.ones(len(data)) if data is DATA else data.known
    return Problem(data, RANK, weights, 0, controls=Controls(**controls), start=(U, V))


def product(name, data=DATA, **controls):
    fit = solve(name, problem(data, **controls), Monitor())
    return fit.u @ fit.v.T


def okatani(u):
    """The eliminated factor, the cost, and the three terms of eq. 15, by the paper's F, G and N."""
    rows, columns = np.nonzero(W)
    y = Y[rows, columns]
    f = (np.eye(Y.shape[1])[columns, :, None] * u[rows, None]).reshape(len(y), -1)
    v = np.linalg.lstsq(f, y)[0].reshape(-1, RANK)
    g = (np.eye(len(Y))[rows, :, None] * v[columns, None]).reshape(len(y), -1)
    q = np.eye(len(y)) - f @ np.linalg.pinv(f)
    n = np.vstack([np.kron(np.eye(RANK), row) for row in u])
    return v, y @ q @ y, g.T @ q @ g, n @ n.T, g.T @ q @ y


def test_wibergs_system_has_the_gauge_term():
    solver = damped_wiberg.DampedWiberg(DATA, RANK, np.ones(len(DATA)))
    matrix, gradient = solver.system(solver.evaluate(U))
    _, _, left, gauge, right = okatani(U)
    weight = np.trace(matrix - left) / np.trace(gauge)
    assert weight > 1e-3
    np.testing.assert_allclose(np.triu(matrix), np.triu(left + weight * gauge), atol=1e-7)
    np.testing.assert_allclose(gradient.ravel(), right, atol=1e-7)


def test_wiberg_takes_the_steps_of_algorithm_1():
    u, damping, refused = U, 0.01, 0
    for _ in range(8):
        _, cost, left, gauge, right = okatani(u)
        left += gauge
        while True:
            trial = u + np.linalg.solve(left + damping * np.eye(u.size), right).reshape(u.shape)
            if okatani(trial)[1] <= cost:
                break
            damping *= 10
            refused += 1
        u, damping = trial, damping / 10
    assert refused
    np.testing.assert_allclose(
        product("wiberg", iterations=8, starts=1), u @ okatani(u)[0].T, atol=1e-4, rtol=1e-4
    )


def test_wiberg_by_conjugate_gradients_ends_at_the_same_minimum(monkeypatch):
    direct = product("wiberg", starts=1, ridge=0.5)
    monkeypatch.setattr(damped_wiberg, "_MAX_DIRECT", 0)
    np.testing.assert_allclose(product("wiberg", starts=1, ridge=0.5), direct, atol=0.01)


@both_storages
@pytest.mark.parametrize("method", ["vb-l1", "vb-l1-ii"])
def test_vb_takes_zhaos_updates(method, data):
    def posterior(weights, values, other, moments, tau):  # eqs. 22 to 25, or 28 to 31
        precision = np.einsum("ij,jab->iab", weights, moments) + tau[:, None, None] * np.eye(RANK)
        covariance = np.linalg.inv(precision)
        mean = np.einsum("iab,ib->ia", covariance, (weights * values) @ other)
        second = covariance + mean[:, :, None] * mean[:, None]
        powers = np.trace(second, axis1=1, axis2=2)
        if method == "vb-l1":
            powers = np.full(len(mean), powers.mean())
        return mean, second, RANK / powers

    u, uu, tau_u, tau_v = U, U[:, :, None] * U[:, None], np.ones(len(U)), np.ones(len(V))
    sizes = np.abs(Y - U @ V.T) + 0.1
    lam = 2 * sizes[W].mean() ** 2
    for _ in range(4):
        v, vv, tau_v = posterior((W * np.sqrt(2 / lam) / sizes).T, Y.T, u, uu, tau_v)
        sizes = np.sqrt(Y**2 - 2 * Y * (u @ v.T) + np.einsum("iab,jab->ij", uu, vv))
        lam = np.mean((sizes / np.sqrt(2 / lam) + lam / 2)[W])  # eqs. 26 and 27
        u, uu, tau_u = posterior(W * np.sqrt(2 / lam) / sizes, Y, v, vv, tau_u)
    np.testing.assert_allclose(product(method, data, iterations=4), u @ v.T, atol=1e-3)


@both_storages
@pytest.mark.parametrize("method", ["rmf-mm", "rmf-lmmm", "rmf-gmmm"])
def test_each_mm_method_minimises_its_own_surrogate(method, data, monkeypatch):
    taken, steps = [], mm.steps

    def recorded(*arguments):
        for step in steps(*arguments):
            taken.append(step)
            yield step

    monkeypatch.setattr(mm, "steps", recorded)
    monkeypatch.setattr(mm, "_SETTLED", 1e-5)
    product(method, data, iterations=1, ridge=0.3)
    step = taken[1]
    counts = W.sum(1), W.sum(0)  # Lin, eq. 13
    if method != "rmf-mm":  # Xu, proposition 2
        counts = [np.full(len(count), count.max()) for count in counts]
    assert (step.share == 1) == (method == "rmf-gmmm")

    def surrogate(increment, smoothing=0.0):  # Lin, eq. 15; Xu, eq. 17
        du, dv = np.split(increment.reshape(-1, RANK), [len(U)])
        linear = (Y - U @ V.T - du @ V.T - U @ dv.T)[W]
        ridge = 0.15 * (np.sum((U + du) ** 2) + np.sum((V + dv) ** 2))
        proximal = step.share / 2 * (counts[0] @ (du**2).sum(1) + counts[1] @ (dv**2).sum(1))
        return np.sqrt(linear**2 + smoothing).sum() + ridge + proximal

    reached = surrogate(np.vstack([step.u - U, step.v - V]))
    assert step.surrogate == pytest.approx(reached, rel=1e-5)
    best = minimize(surrogate, np.zeros(U.size + V.size), args=(1e-6,)).x
    assert reached == pytest.approx(surrogate(best), rel=2e-3)


def test_ladmpsaps_step_meets_the_bound_of_its_proof():
    assert len(["E", "dU", "dV"]) < STEP_CONSTANT


def test_nmf_minimises_equation_19():
    matrix = np.abs(MATRIX)
    data = Observed.from_dense(matrix)
    fit = solve("l1-nmf", Problem(data, RANK, np.ones(len(data)), 0), Monitor())
    weight = 20 / sum(matrix.shape)
    penalty = Penalty(weight).of(fit.u) + weight * np.abs(fit.v).sum()
    objective = np.nansum(np.abs(matrix - fit.u @ fit.v.T)) + penalty
    assert fit.history[-1] * len(data) == pytest.approx(objective)


def lrgeomcg(x, target, steps):
    """Yan, algorithm 5, on whole matrices."""

    def project(z):
        left, _, right = np.linalg.svd(x)
        return z - left[:, RANK:] @ left[:, RANK:].T @ z @ right[RANK:].T @ right[RANK:]

    def retract(z):
        left, singular_values, right = np.linalg.svd(z)
        return left[:, :RANK] * singular_values[:RANK] @ right[:RANK]

    def cost(z):
        return np.sum((z - target)[W] ** 2) / 2

    before = None
    for _ in range(steps):
        descent = project(W * (target - x))
        if before is None:
            direction = descent
        else:
            beta = np.vdot(descent, descent - project(before)) / np.vdot(before, before)
            direction = descent + max(beta, 0) * project(direction)
        slope = np.vdot(descent, direction)
        length = slope / np.sum(direction[W] ** 2)
        while cost(retract(x + length * direction)) > cost(x) - 1e-4 * length * slope:
            length /= 2
        x, before = retract(x + length * direction), descent
    return x


def test_the_general_conjugate_gradients_are_polak_and_ribieres():
    def loss(entries):
        return np.sum((entries - DATA.values) ** 2) / 2, entries - DATA.values, 1.0

    descent = RiemannianCG(DATA, FixedRankPoint.nearest(U, V, RANK))
    for _ in range(6):
        descent.step(loss)
    u, v = descent.point.factors
    np.testing.assert_allclose(u @ v.T, lrgeomcg(U @ V.T, Y, 6), atol=1e-7)


@both_storages
def test_the_least_squares_conjugate_gradients_are_too(data):
    descent = LeastSquaresCG(data, FixedRankPoint.nearest(U, V, RANK), data.values)
    descent.descend(6)
    u, v = descent.point.factors
    np.testing.assert_allclose(u @ v.T, lrgeomcg(U @ V.T, Y, 6), atol=1e-3)


@both_storages
def test_alm_takes_the_steps_of_algorithm_4(data):
    growth, inner = riemannian_alm.GROWTH, riemannian_alm.INNER_STEPS
    if data is not DATA:
        growth, inner = riemannian_alm.BLOCK_GROWTH, riemannian_alm.BLOCK_INNER_STEPS
    x, e, z = U @ V.T, 0 * Y, 0 * Y
    mu = riemannian_alm.FIRST_PENALTY / np.abs(Y - x)[W].mean()
    for steps in [0] + 6 * [inner]:
        x = lrgeomcg(x, Y - e - z / mu, steps)
        free = W * (Y - x - z / mu)
        e = np.sign(free) * np.maximum(np.abs(free) - 1 / mu, 0)
        z = z + mu * W * (e + x - Y)
        mu *= growth
    np.testing.assert_allclose(product("riemannian-alm", data, iterations=6), x, atol=1e-3)
