import itertools

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from numpy.testing import assert_allclose
from resolvent import Lasso, LassoCV, ResolventWarning, SparseCox, SparseRegressor, path
from sklearn.model_selection import KFold

RANDOM = np.random.default_rng(0)
LEFT = pd.DataFrame({"key": np.arange(600), "a": RANDOM.normal(size=600), "b": RANDOM.integers(3, size=600)})
RIGHT = pd.DataFrame({"key": LEFT.key, "w": RANDOM.uniform(0.5, 2, 600), "offset": RANDOM.normal(size=600)})
RIGHT["y"] = 2 * LEFT.a + RIGHT.offset + RIGHT.w * RANDOM.normal(size=600)
WHOLE = LEFT.merge(RIGHT)
TURNS = itertools.count()


def unsteady_shuffle(part):
    """A real shuffle only sometimes changes its order."""
    return part.sample(frac=1, random_state=next(TURNS)).reset_index(drop=True)


def merged(unsteady=True):
    frame = dd.from_pandas(LEFT, npartitions=4).merge(dd.from_pandas(RIGHT, npartitions=3), on="key")
    return frame.map_partitions(unsteady_shuffle, meta=frame._meta) if unsteady else frame


def check_pairs(frame):
    estimator = SparseRegressor(alpha=0.01, tol=1e-12)
    want = estimator.fit(WHOLE[["a", "b"]], WHOLE.y, WHOLE.w, offset=WHOLE.offset).coef_
    score = estimator.score(WHOLE[["a", "b"]], WHOLE.y, offset=WHOLE.offset)
    estimator.fit(frame[["a", "b"]], frame.y, frame.w, offset=frame.offset)
    assert_allclose(estimator.coef_, want, atol=1e-7)
    assert list(estimator.feature_names_in_) == ["a", "b"] and want[0] == pytest.approx(2, abs=0.1)
    assert estimator.score(frame[["a", "b"]], frame.y, offset=frame.offset) == pytest.approx(score)


@pytest.mark.parametrize("unsteady", [False, True])
def test_a_merged_frame_keeps_its_rows_paired(unsteady):
    check_pairs(merged(unsteady))


def test_so_it_does_on_a_cluster():
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}, silence_logs=50):
        check_pairs(merged())


def test_every_way_in_pairs_the_rows():
    frame = merged()
    x, y, local = frame[["a", "b"]], frame.y, WHOLE[["a", "b"]]
    lasso = Lasso(0.1, tol=1e-10).fit(local, WHOLE.y)
    assert_allclose(Lasso(0.1, tol=1e-10).fit(x, y).coef_, lasso.coef_, atol=1e-7)
    assert lasso.score(x, y) == pytest.approx(lasso.score(local, WHOLE.y))
    assert_allclose(LassoCV(alphas=[0.1], cv=2, tol=1e-10).fit(x, y).coef_, lasso.coef_, atol=1e-7)
    assert_allclose(path(x, y, alphas=[0.1]).coefs, path(local, WHOLE.y, alphas=[0.1]).coefs, atol=1e-4)
    cox = SparseCox(alpha=0.05, tol=1e-10)
    assert_allclose(cox.fit(x, np.exp(y), event=frame.w > 1, strata=frame.b).coef_, cox.fit(local, np.exp(WHOLE.y), event=WHOLE.w > 1, strata=WHOLE.b).coef_, atol=1e-6)
    array = merged(False)[["a", "b", "y"]].astype(float).to_dask_array(lengths=True)
    assert_allclose(Lasso(0.1, tol=1e-10).fit(array[:, :2], array[:, 2]).coef_, lasso.coef_, atol=1e-7)


def test_rows_that_cannot_be_paired_are_refused():
    frame = merged()
    x = frame[["a", "b"]]
    for given in ((x, frame.y.compute()), (x.compute(), frame.y), (dask.persist(x)[0], frame.y)):
        with pytest.raises(ValueError, match="cannot be paired with y"):
            Lasso(0.1).fit(*given)
    with pytest.warns(ResolventWarning, match="no known order"):
        Lasso(0.1).fit(x, frame.y).predict(x)


def test_unknown_sizes_can_be_split():
    x = da.from_array(WHOLE[["a", "b"]].to_numpy(), (100, 2))
    some, kept = x[x[:, 0] > -1], WHOLE[WHOLE.a > -1]
    for estimator in (LassoCV(alphas=5), SparseRegressor(alphas=5, cv=KFold(3))):
        assert_allclose(estimator.fit(some, kept.y).coef_, estimator.fit(kept[["a", "b"]].to_numpy(), kept.y).coef_, atol=1e-4)
