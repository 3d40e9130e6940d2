import numpy as np
import pytest

from planted import low_rank, rms
from rankmend import FactorOptions, factorize


def table(rows=200, columns=12, wrong=0.0, seed=0):
    """Columns with their own offsets, units and noise; 20% hidden. Also the best possible fill."""
    rng = np.random.default_rng(seed)
    loadings, noise = rng.normal(size=(columns, 2)), rng.uniform(0.1, 1.2, columns)
    standard = rng.normal(size=(rows, 2)) @ loadings.T + noise * rng.normal(size=(rows, columns))
    hidden, bad = rng.random(standard.shape) < 0.2, rng.random(standard.shape) < wrong
    covariance, best = loadings @ loadings.T + np.diag(noise**2), standard.copy()
    for row, gaps, usable in zip(best, hidden, ~hidden & ~bad, strict=True):
        gain = np.linalg.solve(covariance[usable][:, usable], row[usable])
        row[gaps] = covariance[gaps][:, usable] @ gain
    units, offsets = 10 ** rng.uniform(-2, 3, columns), rng.uniform(0, 20, columns)
    truth, best = (standard + offsets) * units, (best + offsets) * units
    matrix = truth + bad * rng.choice([-8, 8], bad.shape) * truth.std(0)
    return np.where(hidden, np.nan, matrix), truth, best, bad & ~hidden


def error(fill, truth, matrix):
    return rms(((fill - truth) / truth.std(0))[np.isnan(matrix)])


@pytest.mark.parametrize(
    ("rank", "wrong", "shape"),
    [(None, 0, (200, 12)), (None, 0.05, (200, 12)), (3, 0.05, (200, 12)), (None, 0.03, (60, 150))],
)
def test_columns_with_their_own_units_are_filled_nearly_as_well_as_can_be(rank, wrong, shape):
    matrix, truth, best, bad = table(*shape, wrong)
    fit = factorize(matrix, rank)
    assert rank in (None, fit.u.shape[1])
    assert error(fit.fitted(), truth, matrix) < 1.12 * error(best, truth, matrix)
    flagged = fit.inlier_weights < 0.5
    assert flagged[bad].all()
    assert flagged[~bad].mean() < 0.01


@pytest.mark.parametrize("rank", [None, 1, 4])
@pytest.mark.parametrize("units", [1.0, 10.0 ** np.arange(-3, 3)])
def test_unrelated_columns_get_no_worse_than_their_means(rank, units):
    rng = np.random.default_rng(0)
    truth = (rng.normal(size=(150, 6)) + 5) * units
    matrix = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    matrix[7] = np.nan
    fill = factorize(matrix, rank).fitted()
    assert error(fill, truth, matrix) < 1.03 * error(np.nanmean(matrix, 0), truth, matrix)


def test_many_exact_zeros_do_not_make_the_other_values_outliers():
    rng = np.random.default_rng(0)
    truth = np.maximum(low_rank((300, 20), 2, missing=0)[1] + rng.normal(-0.3, 0.2, (300, 20)), 0)
    truth = truth[:, truth.std(0) > 0]
    matrix = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    fit = factorize(matrix)
    assert np.mean(fit.inlier_weights < 0.5) < 0.02
    assert error(fit.fitted(), truth, matrix) < 0.7 * error(np.nanmean(matrix, 0), truth, matrix)


def test_constant_and_repeated_columns_are_filled_exactly():
    matrix, truth, _, _ = table()
    gaps = np.where(np.arange(200) % 5 == 0, np.nan, 1)
    fit = factorize(np.c_[matrix, 7 * gaps, 0 * gaps, truth[:, 0], 2 * truth[:, 0] * gaps])
    np.testing.assert_allclose(fit.fitted()[:, 12:14] - [7, 0], 0, atol=1e-3)
    assert rms(fit.fitted()[:, 15] - 2 * truth[:, 0]) < 0.03 * truth[:, 0].std()


def test_few_entries_with_many_outliers_are_predicted_as_well_as_by_vb():
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        turns = np.linspace(0, 5, 40)
        cameras = np.c_[np.cos(turns), np.sin(turns), np.arange(40) % 2, np.ones(40)]
        truth = cameras @ (rng.normal(size=(4, 150)) * 100)
        seen = np.abs(np.arange(40)[:, None] - rng.uniform(3, 37, 150)) < 8
        test = seen & (rng.random(seen.shape) < 0.2)
        noise = rng.normal(0, 1, seen.shape)
        noise += (rng.random(seen.shape) < 0.3) * rng.uniform(-50, 50, seen.shape)
        matrix = np.where(seen & ~test, truth + noise, np.nan)
        fits = (factorize(matrix, 4, FactorOptions(method=name)) for name in ("auto", "vb-l1"))
        errors.append([rms((fit.fitted() - truth)[test]) for fit in fits])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.1 * theirs


@pytest.mark.parametrize("kind", ["binary", "skewed"])
def test_counts_and_long_tails_are_not_called_outliers(kind):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(150, 1)) + 0.7 * rng.normal(size=(150, 6))
    truth = (latent > 0.7) * 1.0 if kind == "binary" else np.exp(latent)
    matrix = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    fit = factorize(matrix, 2)
    assert np.mean(fit.inlier_weights < 0.5) < 0.08
    assert error(fit.fitted(), truth, matrix) < error(np.nanmean(matrix, 0), truth, matrix)
