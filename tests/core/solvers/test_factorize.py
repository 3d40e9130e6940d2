import numpy as np
import pytest

from planted import low_rank, rms
from rankmend import FactorOptions, InputError, TrackOptions, factorize, threads
from rankmend.samples.matrices import SyntheticProblem, planted
from rankmend.solvers import reduced
from rankmend.solvers.band import Band
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Problem
from rankmend.solvers.start import random_start

L1, L2 = FactorOptions(loss="l1"), FactorOptions(loss="l2")


@pytest.mark.parametrize("shape", [(30, 50), (50, 30)])
def test_l2_without_gaps_is_the_truncated_svd(shape):
    matrix, _ = low_rank(shape, missing=0, noise=0.3)
    left, singular_values, right = np.linalg.svd(matrix)
    fit = factorize(matrix, 3, L2)
    assert rms(fit.u @ fit.v.T - left[:, :3] * singular_values[:3] @ right[:3]) < 1e-3


@pytest.mark.parametrize("direct", [True, False])
def test_l2_fills_gaps_exactly(direct, monkeypatch):
    if not direct:
        monkeypatch.setattr(reduced, "_NEVER_DIRECT", 0)
    matrix, truth = low_rank(missing=0.6)
    fit = factorize(matrix, 3, L2)
    assert rms(fit.u @ fit.v.T - truth) < 1e-4


def test_weighted_fit_has_no_gradient():
    matrix, _ = low_rank(missing=0, noise=0.5)
    weights = np.random.default_rng(1).uniform(0.1, 3, matrix.shape)
    fit = factorize(matrix, 3, L2, weights=weights)
    misfit = weights * (fit.u @ fit.v.T - matrix)
    assert max(rms(misfit @ fit.v), rms(misfit.T @ fit.u)) < 2e-3


@pytest.mark.parametrize("options", [L1, FactorOptions()])
def test_outliers_are_seen_through_and_marked(options):
    matrix, truth = low_rank(outliers=0.12, noise=0.01)
    fit = factorize(matrix, 3, options)
    assert np.median(np.abs(fit.u @ fit.v.T - truth)) < 0.01
    assert (fit.outlier_weights[np.abs(matrix - truth) > 1] < 0.5).all()


@pytest.mark.parametrize("options", [L2, FactorOptions()])
def test_the_result_depends_on_the_seed_but_not_on_the_threads(options):
    matrix, _ = low_rank((150, 300), noise=0.1)
    with threads.limit(1):
        alone = factorize(matrix, 3, options)
    np.testing.assert_array_equal(alone.u, factorize(matrix, 3, options).u)


def test_lines_with_too_little_data_are_reported():
    matrix, _ = low_rank()
    matrix[4], matrix[2:, 7] = np.nan, np.nan
    fit = factorize(matrix, 3)
    assert (list(fit.weak_rows), list(fit.weak_columns)) == ([4], [7])
    assert np.isnan(fit.u[4]).all()


@pytest.mark.parametrize(
    ("rank", "options", "outliers"), [(None, None, 10), (3, L1, 10), (3, L2, 0)]
)
def test_a_narrow_band_is_completed_without_a_twist(rank, options, outliers):
    problem = SyntheticProblem(
        rows=120, columns=200, rank=3, missing=85, pattern="band", noise=0.01, outliers=outliers
    )
    matrix, truth = planted(problem)
    fit = factorize(matrix, rank, options)
    assert fit.u.shape[1] == 3
    assert np.median(np.abs(fit.u @ fit.v.T - truth)) < 0.03


def test_the_start_is_not_the_factor_that_the_same_seed_plants():
    planted_u = np.random.default_rng(0).normal(size=(40, 1))
    start = random_start(Problem(Observed.from_dense(planted_u), 1, np.ones(40), seed=0), 0)
    assert abs(np.corrcoef(start.T, planted_u.T)[0, 1]) < 0.5


def test_a_rank_near_the_size_is_found():
    rng = np.random.default_rng(0)
    assert factorize(rng.normal(size=(8, 5)) @ rng.normal(size=(5, 30))).u.shape[1] == 5


def test_a_fit_that_the_penalty_crushes_is_reported():
    assert "all but zero" in factorize([[1, 2], [2, 4]], 1, FactorOptions(method="rmf-mm")).notes[0]
    assert not factorize([[1, 2], [2, 4]], 1).notes


def test_another_jobs_options_are_refused():
    with pytest.raises(InputError, match="must be FactorOptions, not TrackOptions"):
        factorize(np.ones((3, 3)), 1, TrackOptions())


def test_stop_keeps_a_usable_result():
    fit = factorize(low_rank()[0], 3, on_progress=lambda _: True)
    assert fit.stop_reason == "stopped"
    assert np.isfinite(fit.u).all()


@pytest.mark.parametrize(
    ("matrix", "rank", "words"),
    [
        ([[1, np.inf], [2, 3]], 1, "row 1, column 2"),
        (np.ones((3, 4)), 4, "from 1 to 3"),
        (np.full((3, 3), np.nan), 1, "no observed value"),
        ([["a", "b"]], 1, "real numbers"),
    ],
)
def test_bad_input_is_named(matrix, rank, words):
    with pytest.raises(InputError, match=words):
        factorize(matrix, rank)


def test_band_solves_and_inverts_like_a_dense_matrix():
    rng, size, width = np.random.default_rng(0), 45, 11
    dense = np.triu(np.tril(rng.normal(size=(size, size)), width - 1))
    dense = dense + dense.T + 30 * np.eye(size)
    band = Band(np.minimum(np.arange(size) + width, size))
    for offset in range(width):
        band.diagonal(offset)[:] = np.diagonal(dense, offset)
    right = rng.normal(size=size)
    assert band.factor()
    np.testing.assert_allclose(band.solve(right), np.linalg.solve(dense, right))
    np.testing.assert_allclose(band.inverse().diagonal(3), np.diagonal(np.linalg.inv(dense), 3))
