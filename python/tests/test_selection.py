import numpy as np
import pandas as pd
import pytest
from conftest import generated
from resolvent import (
    ElasticNet,
    ElasticNetCV,
    Lasso,
    LassoCV,
    SparseClassifier,
    SparseCox,
    SparseRegressor,
)
from sklearn import linear_model
from sklearn.feature_selection import SelectFromModel

X, Y = generated(200, 12)
X = X * [1e7, 1, 1e-2, *[1] * 9]
SPARSE = [
    (SparseRegressor(alpha=0.2, penalty="mcp"), Y),
    (SparseClassifier(alpha=0.03), Y > 3),
    (SparseClassifier(alpha=0.05), np.digitize(Y, [2, 4])),
    (SparseCox(alpha=0.1), np.exp(Y)),
]


@pytest.mark.parametrize("estimator, y", [*SPARSE, *((kind(alpha=0.5), Y) for kind in (Lasso, ElasticNet)), *((kind(alphas=[0.5]), Y) for kind in (LassoCV, ElasticNetCV))])
def test_exactly_the_nonzero_features_are_kept(estimator, y):
    selector = SelectFromModel(estimator).fit(X, y)
    sizes = np.abs(np.atleast_2d(selector.estimator_.coef_)).sum(axis=0)
    assert 0 < sizes[0] < 1e-5 and not sizes.all()
    assert np.array_equal(selector.transform(X), X[:, sizes > 0])


@pytest.mark.parametrize("estimator, y", SPARSE)
def test_a_text_column_is_kept_or_left_as_a_whole(estimator, y):
    table = pd.DataFrame({"idle": np.resize(["p", "q", "r"], 200), "a": X[:, 0], "band": np.array(["low", "mid", "high"])[np.argsort(np.argsort(-Y)) * 3 // 200]})
    selector = SelectFromModel(estimator).set_output(transform="pandas").fit(table, y)
    used = np.atleast_2d(selector.estimator_.coef_).any(axis=0)
    assert used[4:].any() and not used[:3].any()
    assert list(selector.transform(table)) == ["a"] * int(used[3]) + ["band"]


def test_a_given_threshold_and_other_estimators_are_left_alone():
    assert SelectFromModel(SparseRegressor(alpha=0.2), threshold="mean").fit(X, Y).get_support().sum() == 1
    assert SelectFromModel(linear_model.LinearRegression()).fit(X, Y).get_support().sum() == 1
