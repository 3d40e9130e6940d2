import numpy as np
import pytest

from planted import low_rank, rms
from rankmend import FactorOptions, factorize, threads
from rankmend.progress import Monitor
from rankmend.solvers import auto, methods, streaming
from rankmend.solvers.blocks import factorize_block

MATRIX, TRUTH = low_rank((40, 3000), 3, missing=0.2, outliers=0.1, noise=0.01)
VALUES, KNOWN = MATRIX.astype(np.float32), ~np.isnan(MATRIX)


@pytest.mark.parametrize("method", ["vb-l1", "vb-l1-ii", "riemannian-alm", "rmf-mm"])
def test_a_block_is_recovered_whatever_the_threads(method):
    known = KNOWN.copy()
    known[:, 5] = known[3] = False
    values = np.where(known, 200 * VALUES, np.inf).T
    fit = factorize_block(values, known.T, 3, method, Monitor())
    assert not fit.u[5].any() and not fit.v[3].any()
    assert np.median(np.abs(fit.v @ fit.u.T / 200 - TRUTH)) < 0.01
    with threads.limit(1):
        alone = factorize_block(values, known.T, 3, method, Monitor())
    np.testing.assert_array_equal(alone.u, fit.u)


def test_a_warm_start_is_taken_in_the_callers_units():
    values = 50 * VALUES.T
    cold = factorize_block(values, KNOWN.T, 3, "riemannian-alm", Monitor())
    short = {"iterations": 5, "start": (cold.u, cold.v)}
    warm = factorize_block(values, KNOWN.T, 3, "riemannian-alm", Monitor(), **short)
    assert len(warm.history) <= 5
    assert warm.history[-1] == pytest.approx(cold.history[-1], rel=0.02)


def test_a_block_reports_its_factors_and_can_be_stopped():
    shapes = []
    monitor = Monitor(lambda progress: shapes.append(progress.preview()) or True)
    monitor = monitor.part(0, 1, describe=lambda pair: ({}, lambda: [f.shape for f in pair]))
    assert factorize_block(VALUES.T, KNOWN.T, 3, "vb-l1", monitor).stop_reason == "stopped"
    assert shapes == [[(3000, 3), (40, 3)]]


def test_weights_count_in_a_block():
    rng = np.random.default_rng(0)
    junk = rng.random(TRUTH.shape) < 0.6
    matrix = TRUTH + junk * rng.uniform(1, 3, TRUTH.shape)
    options = FactorOptions(method="vb-l1")
    fit = factorize(matrix, 3, options, weights=np.where(junk, 0.01, 1))
    assert np.median(np.abs(fit.fitted() - TRUTH)) < 0.05


@pytest.fixture
def streamed(monkeypatch):
    monkeypatch.setitem(methods.SOLVERS, "auto", methods.Method(auto.fit_auto, restarts=True))
    monkeypatch.setattr(streaming, "_SAMPLE_ENTRIES", 5_000)


@pytest.mark.parametrize("rank", [3, None])
@pytest.mark.parametrize("tall", [False, True])
def test_a_large_matrix_is_fitted_from_a_sample(streamed, rank, tall):
    matrix = MATRIX.copy()
    matrix[0, 40:] = np.nan  # a row that a random sample would all but miss
    fit = factorize(matrix.T if tall else matrix, rank)
    fitted, inliers = (x.T if tall else x for x in (fit.fitted(), fit.inlier_weights))
    assert fit.u.shape[1] == 3
    assert rms(fitted - TRUTH) < 0.006
    assert (inliers[np.abs(matrix - TRUTH) > 0.5] < 0.5).all()
    assert np.mean(inliers[np.abs(matrix - TRUTH) < 0.03] < 0.5) < 0.001
    np.testing.assert_array_equal(np.isnan(inliers), np.isnan(matrix))


@pytest.mark.parametrize("shape", [(4000, 20), (60, 1000)])
def test_a_large_table_keeps_its_units(streamed, shape):
    matrix, truth = low_rank(shape, 2, missing=0.2, outliers=0.02, noise=0.1)
    rng = np.random.default_rng(0)
    units, offsets = 10 ** rng.uniform(-2, 2, shape[1]), rng.uniform(5, 20, shape[1])
    fit = factorize((matrix + offsets) * units)
    assert np.median(np.abs(fit.fitted() / units - offsets - truth)) < 0.04
