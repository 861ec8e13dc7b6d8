import pickle
import sys
import tracemalloc
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import generated
from numpy.testing import assert_allclose, assert_array_equal
from resolvent import (
    ElasticNet,
    ElasticNetCV,
    Lasso,
    LassoCV,
    LogisticRegression,
    LogisticRegressionCV,
    MultiTaskLasso,
    MultiTaskLassoCV,
    QuantileRegressor,
    ResolventWarning,
    SparseClassifier,
    SparseCox,
    SparseRegressor,
    load,
    path,
)
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    check_estimator,
)

pytestmark = pytest.mark.filterwarnings("ignore::resolvent.ResolventWarning")

ALL = [Lasso(), ElasticNet(), LassoCV(), ElasticNetCV(), SparseRegressor(), SparseClassifier(), SparseCox()]
MORE = [LogisticRegression(), LogisticRegression(l1_ratio=1, solver="liblinear"), LogisticRegressionCV(), MultiTaskLasso(), MultiTaskLassoCV(), QuantileRegressor()]
# docs/python.md lists these.
NOT_FOR_EFRON = {f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")}


def target(estimator, y):
    return y > 3 if isinstance(estimator, SparseClassifier) else np.exp(-y) if isinstance(estimator, SparseCox) else y


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [*ALL, *MORE, SparseCox(ties="breslow", tol=1e-10)], ids=repr)
def test_check_estimator(estimator):
    results = check_estimator(estimator, on_fail=None)
    failed = {result["check_name"]: result["exception"] for result in results if result["status"] == "failed"}
    assert set(failed) == (NOT_FOR_EFRON if getattr(estimator, "ties", "") == "efron" else set()), failed
    assert sum(result["status"] == "passed" for result in results) > 40
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("estimator", ALL, ids=repr)
def test_searches_and_pickles(estimator):
    x, y = generated()
    y, name = target(estimator, y), type(estimator).__name__.lower()
    search = GridSearchCV(make_pipeline(StandardScaler(), estimator), {f"{name}__tol": [1e-4, 1e-6]}, cv=3, error_score="raise").fit(x, y)
    assert search.best_score_ > 0.25
    fitted = search.best_estimator_[-1]
    assert fitted.status_ == "optimal"
    assert fitted.method_ == "douglas-rachford"
    assert b"resolvent._" not in pickle.dumps(fitted)
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(x), search.predict(x))
    assert not hasattr(clone(fitted), "coef_")


def unaligned(x):
    moved = np.zeros(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    moved[:] = x
    return moved


def scrambled(x):
    """Has every entry in two halves, with the indices of each row falling."""
    rows, cols = x.shape
    return sparse.csr_matrix((np.tile(x[:, ::-1] / 2, 2).ravel(), np.tile(np.arange(cols)[::-1], 2 * rows), 2 * cols * np.arange(rows + 1)), x.shape)


def long_indices(x):
    x = sparse.csc_array(x)
    x.indices, x.indptr = x.indices.astype(np.int64), x.indptr.astype(np.int64)
    return x


FORMS = {
    "fortran": np.asfortranarray,
    "float32": lambda x: x.astype(np.float32),
    "fortran float32": lambda x: np.asfortranarray(x, np.float32),
    "strided": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "big-endian": lambda x: x.astype(">f8"),
    "unaligned": unaligned,
    "integers": lambda x: x.astype(np.int16),
    "lists": lambda x: x.tolist(),
    "csc": sparse.csc_array,
    "csr float32": lambda x: sparse.csr_matrix(x, dtype=np.float32),
    "coo": sparse.coo_array,
    "long indices": long_indices,
    "scrambled": scrambled,
    "pandas": pd.DataFrame,
    "pandas, nullable": lambda x: pd.DataFrame(x).add_prefix("f").astype("Int64"),
    "pandas, sparse": lambda x: pd.DataFrame(x).add_prefix("f").astype(pd.SparseDtype(float, 0)),
    "pandas, objects": lambda x: pd.DataFrame(x).add_prefix("f").astype(object),
    "polars": pl.DataFrame,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("estimator", [Lasso(0.1, tol=1e-10), SparseRegressor(tol=1e-12)], ids=["Lasso", "SparseRegressor"])
def test_every_form_of_x_gives_one_fit_and_is_unchanged(estimator, form):
    x, y = generated()
    x = np.round(x)
    given, weights = FORMS[form](x), np.linspace(0, 2, len(y))

    def contents():
        return pickle.dumps([(given.data, given.indices) if hasattr(given, "indices") else sparse.coo_array(x).data if form == "coo" else np.array(given), y, weights])

    before = contents()
    fitted = clone(estimator).fit(given, y, weights)
    assert_allclose(fitted.coef_, clone(estimator).fit(x, y, weights).coef_, rtol=1e-5, atol=1e-7)
    assert_allclose(fitted.predict(given), x @ fitted.coef_ + fitted.intercept_, rtol=1e-4, atol=1e-4)
    assert contents() == before


@pytest.mark.parametrize("form", ["fortran", "float32", "fortran float32", "csc", "csr", "pandas", "c"])
def test_x_is_not_copied(form):
    x, y = generated(2000, 300)
    given = {**FORMS, "csr": sparse.csr_array, "c": np.asarray}[form](x)
    tracemalloc.start()
    try:
        Lasso(0.5).fit(given, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < x.nbytes / 10


@pytest.mark.parametrize("estimator", ALL, ids=repr)
def test_a_fit_that_did_not_converge_warns_at_the_callers_line(estimator):
    x, y = generated(40, 60)
    estimator = clone(estimator).set_params(max_iter=1, tol=1e-12, **({"alpha": 1e-3} if hasattr(estimator, "alpha") else {}))
    with pytest.warns(ConvergenceWarning, match="raise max_iter") as caught:
        estimator.fit(x, target(estimator, y))
    assert estimator.status_ == "max-iterations"
    assert caught[0].filename == __file__


def test_groups_stay_in_one_fold():
    x, y = generated(60, 40)
    x, y, groups = np.repeat(x, 3, axis=0), np.repeat(y, 3), np.repeat(np.arange(60), 3)
    leaking = SparseRegressor().fit(x, y).path_.cv.mean.min()
    for cv in (None, GroupKFold(5)):
        assert SparseRegressor(cv=cv).fit(x, y, groups=groups).path_.cv.mean.min() > 1.5 * leaking


def test_text_columns_become_indicators():
    x, y = generated(cols=3)
    site = np.array(["b", "a", " c", "c"])[np.arange(len(y)) % 4]
    y = y + 4 * (site == "a")
    columns = {"u": x[:, 0], "site": site, "v": x[:, 1], "w": x[:, 2]}
    plain = np.column_stack([x[:, 0], site == "a", site == "b", np.char.strip(site) == "c", x[:, 1:]])
    want = SparseRegressor(alpha=0.1, feature_groups=[0, 1, 1, 1, 2, 3], penalty_factors=[0, 1, 1, 1, 1, 1]).fit(plain, y)
    for frame in (pd.DataFrame(columns), pd.DataFrame(columns).astype({"site": "category"}), pl.DataFrame(columns)):
        fitted = SparseRegressor(alpha=0.1, feature_groups="columns", penalty_factors={"u": 0}).fit(frame, y)
        assert fitted.feature_names_ == ["u", "site=a", "site=b", "site=c", "v", "w"]
        assert list(fitted.feature_names_in_) == list(columns)
        assert_allclose(fitted.predict(frame), want.predict(plain))
    with pytest.warns(ResolventWarning, match=r"never saw, such as 'z\\x1b'"):
        unseen = fitted.predict(pd.DataFrame({**columns, "site": "z\x1b"}))
    assert_allclose(unseen, want.predict(plain * [1, 0, 0, 0, 1, 1]))


@pytest.mark.parametrize("kinds", [["float32"] * 3, ["float32", "int8", "bool"], ["float32", "int64", "bool"], ["bool"] * 3, ["float16", "uint8", "bool"], ["Float32", "int8", "bool"]], ids=str)
def test_a_frame_of_several_types_gets_scikit_learns_precision(kinds):
    x, y = generated(cols=3)
    frame = pd.DataFrame(x > 0, columns=list("abc")).astype(dict(zip("abc", kinds)))
    ours, theirs = Lasso(0.01).fit(frame, y), linear_model.Lasso(0.01, tol=1e-6).fit(frame, y)
    assert ours.coef_.dtype == theirs.coef_.dtype
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)


def test_every_spelling_of_a_gap_gets_the_mean():
    x, y = generated(cols=3)
    x = np.round(x)
    columns = {"a": [None, *x[1:, 0]], "b": [*map(int, x[:-1, 1]), None], "c": [None, *map(bool, x[1:, 2] > 0)]}
    want = SparseRegressor(alpha=0.1).fit(SimpleImputer().fit_transform(np.array([*columns.values()], float).T), y)
    for frame in (pd.DataFrame(columns, dtype=float), pd.DataFrame(columns).convert_dtypes(), pl.DataFrame(columns)):
        assert_allclose(SparseRegressor(alpha=0.1, missing="mean").fit(frame, y).coef_, want.coef_, atol=1e-6)


def test_log_probabilities_stay_finite():
    x, y = generated()
    fitted = SparseClassifier(alpha=0.01).fit(x, y > 3)
    far = 1e4 * x[:5]
    assert_allclose(fitted.predict_log_proba(far).min(axis=1), -np.abs(fitted.decision_function(far)))


def test_a_series_of_factors_is_matched_by_name():
    x, y = generated(cols=3)
    fitted = SparseRegressor(penalty_factors=pd.Series({"c": np.inf, "a": 1, "b": 1})).fit(pd.DataFrame(x, columns=list("abc")), y)
    assert_array_equal(fitted.coef_ != 0, [True, True, False])


X, Y = generated(30, 4)
FRAME = pd.DataFrame(X, columns=list("abcd"))
BAD = {
    "NaN": lambda: Lasso().fit(np.where(X > 2, np.nan, X), Y),
    "inconsistent numbers": lambda: Lasso().fit(X, Y[1:]),
    "'alpha' parameter": lambda: Lasso(-1).fit(X, Y),
    "not negative": lambda: Lasso().fit(X, Y, -np.ones(30)),
    "no larger than": lambda: Lasso().fit(X, 1e300 * Y),
    "out of range": lambda: Lasso().fit(sparse.csc_array((np.ones(2), [0, 99], [0, 2, 2]), (30, 2)), Y),
    "l1_ratio=0": lambda: ElasticNetCV(l1_ratio=0).fit(X, Y),
    "ratio is 2": lambda: ElasticNetCV(l1_ratio=[0.5, 2]).fit(X, Y),
    "does not fit the 30 rows": lambda: LassoCV(cv=[([0, 1], [30])]).fit(X, Y),
    "rows to score": lambda: LassoCV(cv=KFold(3)).fit(X, Y, np.arange(30) >= 10),
    "alphas must be": lambda: LassoCV(alphas=[1, np.nan]).fit(X, Y),
    "loss is 'cubic', and it must be one of squared": lambda: SparseRegressor(loss="cubic").fit(X, Y),
    "penalty is 'l1'": lambda: SparseRegressor(penalty="l1").fit(X, Y),
    "needs SparseCox": lambda: SparseRegressor(loss="cox").fit(X, Y),
    "^gamma shapes": lambda: SparseRegressor(gamma=3).fit(X, Y),
    '^huber_delta needs loss="huber"': lambda: SparseRegressor(huber_delta=1).fit(X, Y),
    "tol cannot be": lambda: SparseRegressor(tol="small").fit(X, Y),
    "power cannot be '1.5'": lambda: SparseRegressor(loss="tweedie", power="1.5").fit(X, Y),
    "power is nan": lambda: SparseRegressor(loss="tweedie", power=np.nan).fit(X, Y),
    "loss cannot be 'Cox'": lambda: SparseRegressor(loss="Cox").fit(X, Y),
    "ties is 'exact'": lambda: SparseCox(ties="exact").fit(X, np.abs(Y)),
    "n_jobs is 'all'": lambda: SparseRegressor(n_jobs="all").fit(X, Y),
    "max_iter is 0": lambda: SparseRegressor(max_iter=0).fit(X, Y),
    "alpha is 'max'": lambda: SparseRegressor(alpha="max").fit(X, Y),
    "cv is -1": lambda: SparseRegressor(cv=-1).fit(X, Y),
    "31 folds": lambda: SparseRegressor(cv=31).fit(X, Y),
    "the device is": lambda: SparseRegressor(device="tpu").fit(X, Y),
    "each of the 4 features": lambda: SparseRegressor(lower=[0, 0]).fit(X, Y),
    "'e', which is not a feature": lambda: SparseRegressor(penalty_factors={"e": 0}).fit(FRAME, Y),
    "the target of row": lambda: SparseRegressor(loss="gamma").fit(X, -np.abs(Y)),
    "log link": lambda: SparseRegressor().fit(X, Y, exposure=np.ones(30)),
    "fitted with an offset": lambda: SparseRegressor().fit(X, Y, offset=np.ones(30)).predict(X),
    "'when' has dates": lambda: SparseRegressor().fit(FRAME.assign(when=pd.date_range("2020", periods=30)), Y),
    "standardize cannot be None": lambda: SparseRegressor(standardize=None).fit(X, Y),
    "in one group": lambda: SparseRegressor().fit(X, Y, groups=[0] * 30),
    "max_iter is 10*, and it must be": lambda: Lasso(max_iter=10**30).fit(X, Y),
    "an identifier": lambda: SparseRegressor().fit(FRAME.assign(id=[f"p{i}" for i in range(30)]), Y),
    "mistyped": lambda: SparseRegressor().fit(FRAME.assign(n=[*map(str, range(29)), "3o"]), Y),
    "'site' has a value that is missing": lambda: SparseRegressor().fit(FRAME.assign(site=["a", "b", None] * 10), Y),
    "missing is 'drop'": lambda: SparseRegressor(missing="drop").fit(FRAME, Y),
    "SimpleImputer": lambda: SparseRegressor(missing="mean").fit(X, Y),
    "'b' has an infinite value, at position 0": lambda: SparseRegressor(missing="mean").fit(FRAME.assign(b=np.inf), Y),
    "'b' has a value that is missing.*fit with missing=": lambda: SparseRegressor().fit(FRAME.assign(b=np.nan), Y),
    "contains NaN": lambda: Lasso().fit(FRAME.assign(b=np.nan), Y),
    "takes two classes": lambda: SparseClassifier(loss="logistic").fit(X, np.arange(30) % 3),
    "event of row": lambda: SparseCox().fit(X, np.column_stack([np.ones(30), np.arange(30)])),
    "1073741824 features.*at most 268435456": lambda: Lasso().fit(sparse.eye(30, 2**30, format="csr"), Y),
    "a path has one target": lambda: path(X, X),
    "was not cross-validated": lambda: path(X, Y).predict(X),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_a_value_error(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()


def test_a_subclass_may_add_a_parameter():
    labelled = make_dataclass("Labelled", [("label", str, "mine")], bases=(SparseRegressor,), kw_only=True, eq=False, repr=False)
    assert_array_equal(labelled(alpha=0.1).fit(X, Y).coef_, SparseRegressor(alpha=0.1).fit(X, Y).coef_)


def test_a_name_that_looks_like_an_option_stays_as_it_is():
    name = r"--lambda {tol} \{"
    with pytest.warns(ResolventWarning) as caught:
        SparseRegressor(alpha=1, max_iter=sys.maxsize).fit(X, pd.Series(np.ones(30), name=name))
    assert f"the target {name} is 1" in str(caught[0].message)


def test_risks_are_relative_to_the_average_row(tmp_path):
    x, y = generated()
    near = SparseCox(alpha=0.1, tol=1e-10).fit(x, np.exp(y))
    far = SparseCox(alpha=0.1, tol=1e-10).fit(x + 2000, np.exp(y))
    want = np.exp((x - x.mean(axis=0)) @ near.coef_)
    assert_allclose(near.predict(x), np.exp(x @ near.coef_))
    assert_allclose(near.predict_relative_risk(x), want)
    assert_allclose(far.predict(x + 2000), want, rtol=1e-6)
    assert_allclose(far.predict_survival(x + 2000, [20]), near.predict_survival(x, [20]), atol=1e-6)
    for fitted, rows in ((near, x), (far, x + 2000)):
        fitted.save(tmp_path / "m.json")
        assert_allclose(load(tmp_path / "m.json").predict_relative_risk(rows), want, rtol=1e-6)


@pytest.mark.parametrize("loss", ["tweedie", "gamma"])
def test_an_exposure_makes_a_model_of_rates(loss):
    x, y = generated()
    exposure = np.arange(80) % 7 / 4
    totals, some = exposure * np.exp(y / 4), exposure > 0
    fitted = SparseRegressor(loss=loss, alpha=0.05, tol=1e-12).fit(x, totals, exposure=exposure)
    rates = SparseRegressor(loss=loss, alpha=0.05, tol=1e-12).fit(x[some], totals[some] / exposure[some], exposure[some])
    assert_allclose(fitted.predict(x, exposure=exposure), exposure * rates.predict(x), rtol=1e-6)
    with pytest.raises(ValueError, match="exposure is 0 at position 0 and y is not"):
        fitted.fit(x, totals + 1, exposure=exposure)


def test_a_class_of_no_weight_gets_no_probability():
    x, y = generated()
    classes = np.digitize(y, [2, 4])
    probabilities = SparseClassifier(alpha=0.05, class_weight={0: 0, 1: 1, 2: 1}).fit(x, classes).predict_proba(x)
    assert not probabilities[:, 0].any() and np.allclose(probabilities.sum(axis=1), 1)
