"""The logistic and multi-task drop-ins against scikit-learn."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import resolvent
from conftest import generated, shared, table
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import load_iris, load_svmlight_file
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.preprocessing import scale
from test_dropins import agree

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*(l1_ratio|penalty=).*:UserWarning")


def real(name):
    if name == "sms":
        x, y = load_svmlight_file(shared("regression/sms_spam.libsvm"))
        return sparse.csr_matrix(x[:1500].toarray()[:, :2000]), y[:1500]
    file, target, step = {"spambase": ("spambase.csv.gz", "type", 5), "jobs": ("hpc_jobs.csv.gz", "class", 9)}[name]
    frame = table(file).iloc[::step]
    x = pd.get_dummies(frame.drop(columns=target), dtype=float)
    return pd.DataFrame(scale(np.log1p(x)), columns=x.columns), frame[target]


def same(got, want, name, within):
    if isinstance(want, dict):
        assert list(got) == list(want), name
        got, want = list(got.values()), list(want.values())
    assert np.shape(got) == np.shape(want), name
    if np.asarray(want).dtype.kind != "f":
        assert name == "n_iter_" or np.array_equal(got, want), name
    else:
        assert_allclose(got, want, atol=within * max(1e-3, np.abs(want).max()), err_msg=name)


def centred(model, attribute):
    """Nothing settles the sum of several classes' intercepts. Ours is 0."""
    values = getattr(model, attribute)
    if len(model.classes_) == 2 or not model.fit_intercept or attribute not in ("intercept_", "coefs_paths_"):
        return values
    if attribute == "intercept_":
        return values - values.mean()
    values = np.stack(list(values.values()), axis=-2) if isinstance(values, dict) else values.copy()
    values[..., -1] -= values[..., -1].mean(axis=-1, keepdims=True)
    return values


def match(name, params, x, y, within=2e-5, **by_row):
    ours, theirs = (getattr(module, name)(**params, tol=1e-10, max_iter=20000, random_state=0).fit(x, y, **by_row) for module in (resolvent, linear_model))
    for attribute in vars(theirs):
        if attribute.endswith("_"):
            same(centred(ours, attribute), centred(theirs, attribute), attribute, within)
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=10 * within)
    assert ours.score(x, y) == pytest.approx(theirs.score(x, y), abs=within)
    return ours


@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize("params", [{"solver": "newton-cg"}, {"solver": "saga", "l1_ratio": 0.6, "C": 0.05}], ids=["ridge", "elasticnet"])
@pytest.mark.parametrize("data", ["spambase", "jobs", "sms"])
def test_one_fit_on_real_data(data, params, class_weight):
    # On sparse data saga moves its intercept too slowly to converge.
    fitted = match("LogisticRegression", {**params, "class_weight": class_weight, "fit_intercept": data != "sms" or "C" not in params}, *real(data))
    assert fitted.status_ == "optimal" and np.count_nonzero(fitted.coef_) > 4


X, Y = generated(150)
X, FLAGS = scale(X), np.where(Y + 2 * np.random.default_rng(0).normal(size=150) > 3, "yes", "no")
KINDS, WEIGHTS = np.digitize(Y + np.random.default_rng(1).normal(size=150), [2, 4]), np.random.default_rng(2).integers(0, 4, 150) / 2


@pytest.mark.parametrize(
    "params",
    [
        {"penalty": "l1", "solver": "saga"},
        {"penalty": "l2", "l1_ratio": 0.5, "solver": "newton-cg"},
        {"penalty": "elasticnet", "l1_ratio": 0.3, "solver": "saga", "class_weight": {"yes": 3}},
        {"penalty": None, "solver": "newton-cg"},
        {"C": np.inf, "solver": "newton-cg", "fit_intercept": False},
        {"l1_ratio": 1, "solver": "liblinear", "C": 0.3, "intercept_scaling": 2, "class_weight": {"yes": 3}},
    ],
    ids=str,
)
def test_every_spelling_of_the_penalty(params, tmp_path):
    fitted = match("LogisticRegression", params, X, FLAGS, sample_weight=WEIGHTS)
    fitted.save(tmp_path / "m.json")
    assert_allclose(resolvent.load(tmp_path / "m.json").predict_proba(X), fitted.predict_proba(X))


@pytest.mark.parametrize("y", [FLAGS, KINDS], ids=["two", "three"])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"use_legacy_attributes": False, "scoring": "neg_log_loss", "class_weight": "balanced", "Cs": [1, 0.01, 10]},
        {"refit": False, "fit_intercept": False, "cv": 3},
        {"solver": "saga", "l1_ratios": [0.2, 0.9], "Cs": [0.1, 1], "scoring": "neg_log_loss", "use_legacy_attributes": True},
        {"solver": "saga", "penalty": "elasticnet", "l1_ratios": [0.2, 0.9], "Cs": [0.1, 1], "use_legacy_attributes": False},
    ],
    ids=str,
)
def test_cross_validation(params, y):
    match("LogisticRegressionCV", {"solver": "newton-cg", "Cs": 4, **params}, X, y, within=2e-4, sample_weight=WEIGHTS)


def test_cross_validation_on_real_data():
    match("LogisticRegressionCV", {"solver": "newton-cg", "Cs": [0.01, 0.1, 1], "scoring": "neg_log_loss"}, *real("jobs"), within=2e-4)
    match("LogisticRegressionCV", {"solver": "liblinear", "penalty": "l1", "Cs": [0.02, 0.1, 0.5], "scoring": "neg_log_loss"}, *real("spambase"), within=2e-4)


def test_the_path_goes_on_where_classes_separate():
    x, y = load_iris(return_X_y=True)
    match("LogisticRegressionCV", {"solver": "newton-cg", "scoring": "neg_log_loss", "Cs": [1, 1e2, 1e3, 1e4]}, scale(x), y == 0, within=1e-3)
    with pytest.warns(ConvergenceWarning, match="no minimum"):
        assert resolvent.LogisticRegression(C=np.inf).fit(x, y == 0).score(x, y == 0) == 1


def test_selection_and_dask():
    for module in (resolvent, linear_model):
        assert SelectFromModel(module.LogisticRegression()).fit(X, FLAGS).get_support().sum() < 6
    ours, remote = resolvent.LogisticRegressionCV(l1_ratios=[1], Cs=3), da.from_array(X, chunks=(50, 12))
    want = ours.fit(X, KINDS).predict(X)
    assert_array_equal(ours.fit(remote, KINDS).predict(remote), want)


def test_average_precision_is_scikit_learns():
    x, folds = X.round(), StratifiedKFold(5)
    model = resolvent.SparseClassifier(alpha=0.1, tol=1e-12)
    theirs = cross_val_score(model, x, FLAGS == "yes", cv=folds, scoring="average_precision")
    assert_allclose(model.set_params(cv=folds, measure="average-precision").fit(x, FLAGS).path_.cv.scores[0], theirs)
    with pytest.warns(resolvent.ResolventWarning, match="only 3 rows|at its edge"):
        rare = resolvent.SparseClassifier(alpha_min_ratio=0.1, measure="average-precision").fit(X, Y >= np.sort(Y)[-3])
    assert 0.1 < rare.path_.cv.mean.max() <= 1


@pytest.mark.parametrize("name", ["MultiTaskLasso", "MultiTaskLassoCV"])
def test_several_targets(name):
    data = table("college.csv").drop(columns="Private")
    y = data[["Apps", "Accept", "Enroll"]]
    x = pd.DataFrame(scale(data.drop(columns=y.columns)), columns=data.columns[3:])
    params = {} if name.endswith("CV") else {"alpha": 50}
    assert 3 < np.count_nonzero(agree(name, params, x, y, rtol=1e-5).coef_[0])
    agree(name, {**params, "fit_intercept": False}, x.to_numpy(), y.to_numpy()[:, :1], rtol=1e-5)
