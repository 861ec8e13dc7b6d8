import warnings

import numpy as np
import pandas as pd
import pytest
import resolvent
import sklearn
from conftest import generated, table
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import load_diabetes
from sklearn.model_selection import (
    GroupKFold,
    PredefinedSplit,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
)

TIGHT = {"tol": 1e-12, "max_iter": 1_000_000}


def agree(name, params, x, y, rtol=1e-6, **by_row):
    ours, theirs = (getattr(module, name)(**params, **TIGHT).fit(x, y, **by_row) for module in (resolvent, linear_model))
    assert ours.get_params().keys() == theirs.get_params().keys()
    for attribute, want in vars(theirs).items():
        if attribute.endswith("_") and attribute != "feature_names_in_":
            got = getattr(ours, attribute)
            assert np.shape(got) == np.shape(want), attribute
            if attribute not in ("n_iter_", "dual_gap_"):
                assert_allclose(got, want, rtol=rtol, atol=rtol * np.abs(want).max(), err_msg=attribute)
    assert np.array_equal(getattr(ours, "feature_names_in_", None), getattr(theirs, "feature_names_in_", None))
    assert ours.predict(x).shape == theirs.predict(x).shape
    return ours


def real(name):
    if name == "diabetes":
        return load_diabetes(return_X_y=True, as_frame=True)
    file, target = {"college": ("college.csv", "Apps"), "riboflavin": ("riboflavin.csv.gz", "y"), "diamonds": ("diamonds.csv", "price")}[name]
    frame = table(file)
    return pd.get_dummies(frame.drop(columns=target), drop_first=True, dtype=float), frame[target]


@pytest.mark.parametrize("data", ["diabetes", "college", "riboflavin", "diamonds"])
@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV"])
def test_coefficients_are_scikit_learns_on_real_data(name, data):
    # On the wide set, scikit-learn takes minutes to go further at this tolerance.
    grid = {"eps": 0.03} if data == "riboflavin" else {}
    fitted = agree(name, grid if name.endswith("CV") else {"alpha": 0.05}, *real(data))
    assert np.count_nonzero(fitted.coef_) > 4


X, Y = generated()
WEIGHTS = np.random.default_rng(1).integers(0, 4, len(Y)).astype(float)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("params", [{}, {"positive": True}, {"fit_intercept": False}], ids=str)
@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV"])
def test_options_are_scikit_learns(name, params, weights, form):
    agree(name, params if name.endswith("CV") else {"alpha": 0.1, **params}, form(X), Y, sample_weight=weights)


@pytest.mark.parametrize(
    "params",
    [
        {"cv": 7},
        {"cv": ShuffleSplit(4, train_size=0.5, test_size=0.3, random_state=0)},
        {"cv": TimeSeriesSplit(3)},
        {"cv": RepeatedKFold(n_splits=3, n_repeats=2, random_state=0)},
        {"cv": PredefinedSplit(np.where(np.arange(80) < 20, 0, -1))},
        {"cv": [(np.arange(90) % 60, np.arange(80) >= 60), (np.arange(20, 80), np.arange(20))]},
        {"alphas": [0.1, 3, 0.01, 0.1]},
        {"l1_ratio": [0.2, 0.9, 1]},
        {"l1_ratio": [0, 0.9], "alphas": [1, 0.1]},
    ],
    ids=lambda params: " ".join(f"{name} {type(value).__name__}" for name, value in params.items()),
)
@pytest.mark.filterwarnings("ignore:.*coordinate descent.*", "ignore:Objective did not converge")
def test_cross_validation_is_scikit_learns(params):
    agree("ElasticNetCV", params, X, Y)


def test_a_wide_path_ends_at_the_best_alpha_and_keeps_the_whole_curve():
    fitted = agree("ElasticNetCV", {"l1_ratio": [0.5, 1], "eps": 0.01}, *generated(50, 120))
    assert fitted.path_.alphas[-1] == fitted.alpha_ > fitted.path_.cv.alphas[-1]


def test_groups_are_routed_to_the_splitter():
    with sklearn.config_context(enable_metadata_routing=True):
        agree("LassoCV", {"cv": GroupKFold(3)}, X, Y, groups=np.arange(80) % 7)


@pytest.mark.parametrize("y", [np.column_stack([Y, X[:, 5], -Y]), Y[:, None]], ids=["three", "column"])
def test_several_targets(y):
    agree("ElasticNet", {"alpha": 0.1}, X, y)


def test_a_constant_target():
    agree("LassoCV", {}, X, np.full(80, 2.0))


def test_single_precision_stays():
    x = X.astype(np.float32)
    fitted = resolvent.LassoCV().fit(x, Y)
    assert fitted.coef_.dtype == fitted.predict(x).dtype == np.float32


@pytest.mark.parametrize("tol", [1e-1, 1e-4])
def test_the_gap_bounds_the_distance_from_the_minimum(tol):
    x, y = generated(60, 300)
    fitted, alpha = resolvent.Lasso(0.02, tol=tol).fit(x, y), 0.02
    residuals, centred = y - fitted.predict(x), y - y.mean()
    primal = residuals @ residuals / 120 + alpha * np.abs(fitted.coef_).sum()
    point = residuals * min(1, alpha * 60 / np.abs((x - x.mean(axis=0)).T @ residuals).max())
    dual = (centred @ point - point @ point / 2) / 60
    assert fitted.status_ == "optimal"
    assert_allclose([fitted.objective_, fitted.dual_gap_], [primal, primal - dual], rtol=1e-6, atol=1e-12)
    assert fitted.dual_gap_ <= tol * centred @ centred / 60


def test_a_fit_that_meets_tol_does_not_warn_for_missing_the_hundredth():
    x, y = generated(60, 300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        gaps = [fit.gap_ for limit in range(5, 200, 5) if (fit := resolvent.Lasso(0.02, tol=1e-2, max_iter=limit).fit(x, y)).status_ == "optimal"]
    assert 1e-4 < max(gaps) <= 1e-2 and gaps[-1] <= 1e-4
