import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from planted import rms
from rankmend import InputError, RobustLowRank

RNG = np.random.default_rng(0)
CODES = RNG.normal(size=(160, 3))
TRUTH = CODES @ RNG.normal(size=(3, 24))
TABLE = TRUTH + RNG.normal(0, 0.02, TRUTH.shape) + 20 * (RNG.random(TRUTH.shape) < 0.08)
TABLE[RNG.random(TRUTH.shape) < 0.2] = np.nan


@pytest.fixture(scope="module")
def model():
    return RobustLowRank(3).fit(TABLE[:120])


def test_new_rows_lose_their_gaps_and_outliers(model):
    assert rms(model.inverse_transform(model.transform(TABLE[120:])) - TRUTH[120:]) < 0.03


def test_a_row_is_coded_alone_and_an_empty_one_gets_the_mean(model):
    np.testing.assert_allclose(model.transform(TABLE[5:6]), model.transform(TABLE)[5:6])
    empty = model.inverse_transform(model.transform(np.full((1, 24), np.nan)))
    np.testing.assert_allclose(empty[0], TRUTH[:120].mean(0), atol=0.03)


def test_a_sparse_matrix_has_gaps_where_it_stores_nothing(model):
    stored = sparse.csr_array(np.nan_to_num(TABLE))
    np.testing.assert_allclose(model.transform(stored), model.transform(TABLE))


def test_a_pipeline_is_searched_cloned_and_pickled():
    target = CODES @ [1, -2, 3]
    pipeline = make_pipeline(RobustLowRank(random_state=1), LinearRegression())
    search = GridSearchCV(pipeline, {"robustlowrank__n_components": [1, 3]}, cv=2)
    search.fit(TABLE, target)
    assert search.best_score_ > 0.99
    copy = clone(search.best_estimator_[0])
    assert copy.get_params() == {"n_components": 3, "method": "auto", "random_state": 1}
    assert not hasattr(copy, "components_")
    assert pickle.loads(pickle.dumps(search)).score(TABLE, target) > 0.99


def test_the_score_finds_the_rank_without_a_target():
    search = GridSearchCV(
        RobustLowRank(method="riemannian-alm"), {"n_components": [2, 3, 12]}, cv=2
    )
    assert search.fit(TABLE).best_params_ == {"n_components": 3}


def test_a_table_keeps_its_index_and_its_columns_are_checked():
    table = pd.DataFrame(TABLE, index=range(5, 165)).add_prefix("c")
    pipeline = clone(make_pipeline(RobustLowRank(3)).set_output(transform="pandas"))
    codes = pipeline.fit_transform(table)
    assert codes.index.equals(table.index)
    assert list(codes) == list(pipeline.get_feature_names_out())
    with pytest.raises(InputError, match="names and the order"):
        pipeline.transform(table.iloc[:, ::-1])


def test_misuse_is_named(model):
    with pytest.raises(InputError, match="not fitted"):
        RobustLowRank().transform(TABLE)
    with pytest.raises(InputError, match="X has 5 features"):
        model.transform(TABLE[:, :5])
    with pytest.raises(InputError, match="infinite"):
        model.transform(np.full((1, 24), np.inf))
    with pytest.raises(InputError, match="no parameter rank"):
        RobustLowRank().set_params(rank=2)
