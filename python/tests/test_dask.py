import os
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sparse as pydata
from conftest import generated
from numpy.testing import assert_allclose
from resolvent import (
    ElasticNetCV,
    Lasso,
    LassoCV,
    SparseClassifier,
    SparseCox,
    SparseRegressor,
    _dask,
    path,
)
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import ShuffleSplit

pytestmark = pytest.mark.filterwarnings("ignore::resolvent.ResolventWarning")

X, Y = generated(120, 40)
X = X * (np.random.default_rng(0).random(X.shape) < 0.7)


def mixed(chunk, block_id=None):
    return sparse.csr_array(chunk) if sum(block_id) % 2 else chunk


CUTS = {
    "rows": lambda: da.from_array(X, (11, -1)),
    "columns": lambda: da.from_array(X, (-1, 7)),
    "both, some empty": lambda: da.from_array(X, ((50, 0, 1, 69), (0, 13, 27))),
    "unknown sizes": lambda: da.from_array(np.vstack([X, X]), (50, 25))[da.arange(240, chunks=50) < 120],
    "scipy": lambda: da.from_array(X, (50, 25)).map_blocks(sparse.csr_matrix),
    "pydata": lambda: da.from_array(X, (50, 25)).map_blocks(pydata.COO),
    "mixed": lambda: da.from_array(X, (50, 25)).map_blocks(mixed, meta=X[:0, :0]),
}


@pytest.mark.parametrize("cut", CUTS)
def test_any_chunks_give_the_local_fit(cut):
    x, weights = CUTS[cut](), (np.arange(120) >= 51) * np.linspace(1, 2, 120)
    estimator = SparseRegressor(alpha=0.1, tol=1e-12)
    fitted, want = clone(estimator).fit(x, da.from_array(Y, 30), weights), clone(estimator).fit(X, Y, weights)
    assert_allclose(fitted.coef_, want.coef_, atol=1e-7)
    assert_allclose(fitted.predict(x), want.predict(X), atol=1e-6)
    assert np.isnan(x.shape[0]) == (cut == "unknown sizes")


@pytest.mark.parametrize(
    "estimator, y",
    [
        (Lasso(0.1, tol=1e-10), np.column_stack([Y, -Y])),
        (ElasticNetCV(alphas=[1, 0.1, 0.03], cv=ShuffleSplit(2, random_state=0), tol=1e-10), Y),
        (SparseClassifier(alphas=4, alpha_min_ratio=0.1, cv=2, tol=1e-10), np.digitize(Y, [2, 4])),
        (SparseCox(alpha=0.05, penalty="mcp", gamma=30, tol=1e-10), np.exp(-Y)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_kind_of_estimator(estimator, y):
    single = X.astype(np.float32)
    x = da.from_array(single, (70, 30))
    fitted, want = clone(estimator).fit(x, y), clone(estimator).fit(single.astype(float), y)
    assert_allclose(fitted.coef_, want.coef_, atol=1e-6)
    assert fitted.score(x, y) == pytest.approx(want.score(X, y), abs=1e-4)


@pytest.mark.parametrize("chunks", [(700, -1), (-1, 7), ((1000, 0, 2000), (9, 0, 11))], ids=["rows", "columns", "both"])
@pytest.mark.parametrize("form", ["dense", "sparse", "mixed"])
def test_a_tall_array_is_reduced_where_it_lies(chunks, form, monkeypatch):
    x, y = generated(3000, 20)
    x, weights = x * (np.random.default_rng(0).random(x.shape) < 0.7), np.arange(3000) % 3
    given = da.from_array(x, chunks)
    if form != "dense":
        given = given.map_blocks(sparse.csr_array if form == "sparse" else mixed, meta=x[:0, :0])
    gather, gathered = _dask.Chunks._gather, []
    monkeypatch.setattr(_dask, "BAND_ENTRIES", 20 * 900)
    monkeypatch.setattr(_dask.Chunks, "_gather", lambda self, wanted: gathered.extend(wanted) or gather(self, wanted))
    estimator = SparseRegressor(alphas=[0.1, 1e-3], cv=ShuffleSplit(2, random_state=0), tol=1e-12)
    fitted, want = clone(estimator).fit(given, y, weights), clone(estimator).fit(x, y, weights)
    assert_allclose(fitted.path_.cv.scores, want.path_.cv.scores, rtol=1e-7)
    assert_allclose(fitted.coef_, want.coef_, atol=1e-7)
    assert len(gathered) == 8 < np.count_nonzero(fitted.coef_)


def test_chunks_of_small_integers():
    x = np.round(X).astype(np.int8)
    assert_allclose(Lasso(0.1, tol=1e-10).fit(da.from_array(x, 30), Y).coef_, Lasso(0.1, tol=1e-10).fit(x, Y).coef_, atol=1e-7)


def test_a_dask_frame_keeps_its_names():
    frame = pd.DataFrame(X).add_prefix("f")
    x, y = dd.from_pandas(frame, npartitions=3), dd.from_pandas(pd.Series(Y), npartitions=3)
    fitted = Lasso(0.1).fit(x, y)
    assert list(fitted.feature_names_in_) == list(frame)
    assert_allclose(fitted.predict(x), Lasso(0.1).fit(frame, Y).predict(frame), atol=1e-3)


def test_a_bad_chunk_is_an_exception():
    spoiled = X.copy()
    spoiled[70, 30] = np.nan
    for weights in (None, np.arange(120) != 70):
        with pytest.raises(ValueError, match="NaN"):
            Lasso(0.1).fit(da.from_array(spoiled, (50, 25)), Y, weights)
    with pytest.raises(ZeroDivisionError):
        Lasso(0.1).fit(da.from_array(X).map_blocks(lambda chunk: 1 / 0, meta=X[:0, :0]), Y)
    with pytest.raises(ValueError, match="its array declares"):
        Lasso(0.1).fit(da.from_array(X, (60, 20)).map_blocks(lambda chunk: chunk[:30], meta=X[:0, :0]), Y)


def spread(kind):
    """Returns an X that is made on the workers, and a target."""
    x = da.random.default_rng(0).normal(size=(4000, 3000), chunks=(2000, 1000))
    if kind == "sparse":
        x = x * (abs(x) > 1)
    y = (x[:, ::400].sum(axis=1) + da.random.default_rng(1).normal(size=4000)).compute()
    return x.map_blocks(sparse.csr_array) if kind == "sparse" else x, y


LEVELS = {"alphas": 20, "alpha_min_ratio": 0.05, "tol": 1e-10}


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_a_path_on_a_cluster_is_the_local_one_and_x_stays_there(cluster, kind):
    _, meter = cluster
    x, y = spread(kind)
    meter.received.clear()
    remote = path(x, y, cv=2, **LEVELS)
    for_path = sum(meter.received)
    whole = x.compute()
    size = whole.nbytes if kind == "dense" else whole.data.nbytes + whole.indices.nbytes
    # Fetching X does show on the meter.
    assert sum(meter.received) - for_path > size > 5 * for_path > 0
    local = path(whole, y, cv=2, **LEVELS)
    assert remote.status == ["optimal"] * 20 and remote.n_nonzero[-1] >= 8
    assert_allclose(remote.coefs, local.coefs, atol=1e-6)
    assert_allclose(remote.cv.scores, local.cv.scores, rtol=1e-6)


def test_a_tall_x_stays_on_the_cluster_though_every_column_is_selected(cluster):
    _, meter = cluster
    x = da.random.default_rng(0).normal(size=(40_000, 200), chunks=(10_000, 100))
    y = (x.sum(axis=1) + da.random.default_rng(1).normal(size=40_000)).compute()
    meter.received.clear()
    estimator = LassoCV(alphas=np.geomspace(1, 1e-3, 10), cv=3)
    remote = clone(estimator).fit(x, y)
    assert 0 < sum(meter.received) < x.nbytes / 5 and np.all(remote.coef_ != 0)
    assert_allclose(remote.coef_, estimator.fit(x.compute(), y).coef_, atol=1e-6)


def test_a_path_survives_the_loss_of_a_worker(cluster, monkeypatch):
    client, _ = cluster
    x, y = spread("dense")
    answer, asked, killed = _dask.Chunks.answer, [], []

    def answer_after_a_loss(chunks, question):
        asked.append(question["Method"])
        if asked.count("products") == 3 and not killed:
            held = client.has_what()
            killed.append(max(held, key=lambda worker: len(held[worker])))
            assert held[killed[0]]
            os.kill(client.run(os.getpid)[killed[0]], signal.SIGKILL)
        return answer(chunks, question)

    monkeypatch.setattr(_dask.Chunks, "answer", answer_after_a_loss)
    remote = path(x, y, **LEVELS)
    assert killed and killed[0] not in client.has_what()
    assert remote.status == ["optimal"] * 20
    assert_allclose(remote.coefs, path(x.compute(), y, **LEVELS).coefs, atol=1e-6)
