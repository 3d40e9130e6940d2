import numpy as np
import pytest
import scipy.sparse

from planted import low_rank
from rankmend import FactorOptions, InputError, factorize
from rankmend.solvers.options import METHODS

MATRIX, TRUTH = low_rank((30, 20), 2, outliers=0.05, noise=0.01)
MATRIX[0, 0] = 0.0


def as_sparse(matrix):
    places = np.nonzero(~np.isnan(matrix))
    return scipy.sparse.coo_array((matrix[places], places), shape=matrix.shape)


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T])
@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.csc_matrix])
def test_a_sparse_matrix_is_fitted_like_its_dense_twin(matrix, kind):
    weights = np.random.default_rng(0).integers(0, 9, matrix.shape)
    weights[0, 0] = 1
    dense = factorize(matrix, 2, weights=weights)
    sparse = factorize(kind(as_sparse(matrix)), 2, weights=kind(weights))
    np.testing.assert_array_equal(sparse.u, dense.u)
    np.testing.assert_array_equal(
        sparse.inlier_weights.toarray(), np.nan_to_num(dense.inlier_weights)
    )
    assert not np.isnan(dense.inlier_weights[0, 0])


def test_faults_of_a_sparse_matrix_are_named():
    with pytest.raises(InputError, match="row 2, column 3 is infinite"):
        factorize(scipy.sparse.coo_array(([1, np.inf], ([0, 1], [0, 2]))), 1)
    with pytest.raises(InputError, match="given twice"):
        factorize(scipy.sparse.coo_array(([1, 2], ([1, 1], [1, 1]))), 1)
    with pytest.raises(InputError, match="no observed value"):
        factorize(scipy.sparse.coo_array((3, 3)), 1)


def test_a_pandas_table_keeps_its_labels_and_its_text():
    pandas = pytest.importorskip("pandas")
    names = [f"c{k}" for k in range(20)]
    table = pandas.DataFrame(MATRIX, [f"r{k}" for k in range(30)], names).astype({"c1": "Float64"})
    table.insert(3, "site", "north")
    fit = factorize(table, 2)
    np.testing.assert_array_equal(fit.u, factorize(MATRIX, 2).u)
    assert list(fit.fitted().columns) == names
    assert "left out: site" in fit.notes[0]
    completed = fit.completed(table)
    assert completed.index.equals(table.index) and (completed["site"] == "north").all()
    np.testing.assert_array_equal(
        completed[names], np.where(np.isnan(MATRIX), fit.fitted(), MATRIX)
    )
    assert np.abs(fit.completed(table, replace_outliers=True)[names] - TRUTH).max(axis=None) < 0.1
    assert table.isna().any(axis=None)


@pytest.mark.parametrize("name", [*METHODS, "l1", "l2"])
def test_every_control_acts_or_says_that_it_does_not(name):
    def fit(**controls):
        choice = {"loss" if name in ("l1", "l2") else "method": name}
        options = FactorOptions(**choice, **{"starts": 1, "iterations": 12} | controls)
        return factorize(np.abs(MATRIX[:12, :9]), 2, options)

    usual = fit()
    assert len(fit(iterations=1).history) < len(usual.history)
    assert len(fit(tolerance=0.5, iterations=200).history) < len(
        fit(tolerance=1e-9, iterations=200).history
    )
    assert not np.array_equal(fit(start="random").u, fit(start="svd").u)
    pairs = ([fit(seed=k, start="random", starts=n).u for n in (1, 4)] for k in range(5))
    assert any(not np.array_equal(*pair) for pair in pairs)
    ridged = fit(ridge=30.0)
    ignored = any("ridge was not used" in note for note in ridged.notes)
    assert ignored == np.array_equal(ridged.u, usual.u)
    assert ignored or np.linalg.norm(ridged.u) < 0.5 * np.linalg.norm(usual.u)
