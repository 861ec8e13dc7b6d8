"""Python and the command line give one model, and each reads the other's."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import resolvent
from conftest import ROOT, generated
from numpy.testing import assert_allclose, assert_array_equal
from resolvent import (
    LassoCV,
    ResolventWarning,
    SparseClassifier,
    SparseCox,
    SparseRegressor,
    denoise,
    load,
)


@pytest.fixture
def data(cli):
    x, y = generated(150, 5)
    random = np.random.default_rng(2)
    features = pd.DataFrame(x, columns=["a", "b,\"c\"", "é", "d", "e"]).assign(site=random.choice(["north", "south", "east"], 150))
    y = y + (features.site == "east") - 3
    size = random.uniform(1, 4, 150)
    others = pd.DataFrame({
        "y": y, "z": x[:, 3] - y + random.normal(size=150), "size": size, "count": random.poisson(size * np.exp(y / 3)),
        "flag": np.where(y + random.normal(size=150) > 0, "yes", "no"), "kind": np.digitize(y + random.normal(size=150), [-1, 1]) * 5 + 5,
        "time": np.ceil(10 * random.exponential(np.exp(-y / 2))), "event": random.integers(0, 4, 150) > 0, "ward": random.integers(1, 3, 150),
    }).astype({"event": int})  # fmt: skip

    def write(*names):
        features.join(others[list(names)]).to_csv("data.csv", index=False)
        return features, others

    return write


def predicted(cli, model, flags=""):
    return pd.read_csv(io.StringIO(cli(f"predict {model} data.csv {flags}")))


REGRESSIONS = {
    "--target y": ({}, ["y"]),
    "--target y --penalty mcp --gamma 4 --lambda 1se --cv 4 --seed 7": ({"penalty": "mcp", "gamma": 4, "alpha": "1se", "cv": 4, "random_state": 7}, ["y"]),
    "--target y --loss huber --lambda-ratio 0.1 --lower 0": ({"loss": "huber", "alpha_ratio": 0.1, "lower": 0}, ["y"]),
    "--target y --penalty ridge --no-standardize --no-intercept --lambda 2": ({"penalty": "ridge", "standardize": False, "fit_intercept": False, "alpha": 2}, ["y"]),
    "--target y --max-features 3 --measure mae --n-lambda 20": ({"max_features": 3, "measure": "mae", "alphas": 20}, ["y"]),
    "--target count --loss tweedie --power 1.2 --groups columns": ({"loss": "tweedie", "power": 1.2, "feature_groups": "columns"}, ["count"]),
    "--target y,z": ({}, ["y", "z"]),
    "--target y,z --joint": ({"joint": True}, ["y", "z"]),
}


@pytest.mark.parametrize("flags", REGRESSIONS)
def test_regressions(cli, data, flags):
    params, targets = REGRESSIONS[flags]
    x, others = data(*targets)
    ours = SparseRegressor(**params).fit(x, others[targets])
    ours.save("ours.json")
    cli(f"fit data.csv {flags} -o theirs.json")
    loaded, want = load("theirs.json"), predicted(cli, "theirs.json").to_numpy().squeeze()
    assert_allclose(loaded.alpha_, ours.alpha_)
    assert_allclose(loaded.objective_, ours.objective_, rtol=1e-5)
    assert_allclose(ours.predict(x), want, atol=1e-3)
    assert_allclose(loaded.predict(pd.read_csv("data.csv").iloc[:, ::-1]), want, atol=1e-10)
    assert_allclose(predicted(cli, "ours.json").to_numpy().squeeze(), ours.predict(x), atol=1e-10)
    loaded.save("again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(Path("theirs.json").read_text())


def test_exposure(cli, data):
    x, others = data("count", "size")
    ours = SparseRegressor(loss="poisson").fit(x, others["count"], exposure=others["size"])
    ours.save("ours.json")
    cli("fit data.csv --target count --loss poisson --exposure size -o theirs.json")
    want = predicted(cli, "theirs.json").prediction
    assert_allclose(load("theirs.json").predict(pd.read_csv("data.csv")), want)
    assert_allclose(ours.predict(x, exposure=others["size"]), want, rtol=1e-4)
    assert_allclose(predicted(cli, "ours.json", "--exposure size").prediction, want, rtol=1e-4)


@pytest.mark.parametrize("target, flags", [("flag", "logistic"), ("flag", "logistic --positive no"), ("flag", "multinomial"), ("kind", "multinomial")])
def test_classifiers(cli, data, target, flags):
    x, others = data(target)
    ours = SparseClassifier(loss=flags.split()[0], alpha=0.01).fit(x, others[target])
    ours.save("ours.json")
    cli(f"fit data.csv --target {target} --lambda 0.01 --loss {flags} -o theirs.json")
    loaded, read = load("theirs.json"), predicted(cli, "ours.json")
    assert_array_equal(loaded.classes_, np.unique(others[target]))
    assert_allclose(loaded.predict_proba(x), ours.predict_proba(x), atol=1e-4)
    assert_array_equal(loaded.predict(x), predicted(cli, "theirs.json")["class"])
    assert_array_equal(ours.predict(x), read["class"])
    assert_allclose(ours.predict_proba(x)[:, 1 - read.shape[1] :], read.drop(columns="class"))


def test_survival(cli, data):
    x, others = data("time", "event", "ward")
    cli("fit data.csv --target time --event event --strata ward --loss cox -o theirs.json")
    want = predicted(cli, "theirs.json", "--times 2,9").to_numpy()
    structured = np.rec.fromarrays([others.event > 0, others.time])
    for y, event in ((others[["time", "event"]], None), (structured, None), (others.time, others.event), (others[["time", "event"]].assign(start=0).iloc[:, [2, 0, 1]], None)):
        ours = SparseCox().fit(x, y, event=event, strata=others.ward)
        assert_allclose(np.column_stack([ours.predict(x), ours.predict_survival(x, [2, 9], strata=others.ward), ours.predict_relative_risk(x)]), want, rtol=1e-4, atol=1e-6)
        assert ours.score(x, y, event=event, strata=others.ward) == pytest.approx(json.loads(Path("theirs.json").read_text())["concordance"])
    ours.save("ours.json")
    assert_allclose(predicted(cli, "ours.json", "--times 2,9"), want, rtol=1e-4, atol=1e-6)
    assert_allclose(load("theirs.json").predict_survival(pd.read_csv("data.csv"), [2, 9]), want[:, 1:3])


def test_paths(cli, data):
    x, others = data("y")
    ours = resolvent.path(x, others.y, alphas=12)
    ours.save("ours.json")
    cli("path data.csv --target y --n-lambda 12 -o theirs.json")
    loaded = load("theirs.json")
    assert_allclose(loaded.alphas, ours.alphas)
    assert_allclose(loaded.objective, ours.objective, rtol=1e-5)
    assert_array_equal(ours.n_nonzero, np.count_nonzero(ours.coefs, axis=1))
    assert_allclose(predicted(cli, "ours.json", f"--lambda {ours.alphas[4]}").prediction, ours.predict(x, ours.alphas[4]))
    with pytest.warns(ResolventWarning, match="nearest"):
        assert load("ours.json", alpha=1.1 * ours.alphas[4]).alpha_ == ours.alphas[4]
    with pytest.raises(ValueError, match="no fit at"):
        ours.coef(ours.alphas[-1] / 2)


@pytest.mark.parametrize("rule", ["mean", "level"])
@pytest.mark.parametrize("gaps", [["a", "site"], ["a"], []], ids=["both kinds", "numbers", "only new rows"])
def test_missing_values_are_filled_by_one_rule(cli, data, rule, gaps, caplog):
    data("y")
    frame = pd.read_csv("data.csv")
    frame.loc[::7, gaps] = None
    frame.to_csv("data.csv", index=False)
    cli(f"fit data.csv --target y --missing {rule} --lambda 0.001 -o theirs.json")
    ours = SparseRegressor(missing=rule, alpha=0.001).fit(frame.drop(columns="y"), frame.y)
    ours.save("ours.json")
    assert ("site=(missing)" in ours.feature_names_) == (rule == "level" and "site" in gaps)
    frame.loc[::5, ["d", "site"]] = None
    frame.to_csv("data.csv", index=False)
    want, loaded = predicted(cli, "theirs.json").prediction, load("theirs.json")
    assert loaded.missing == rule
    assert_allclose(loaded.predict(frame), want)
    assert_allclose(predicted(cli, "ours.json").prediction, want, atol=1e-3)
    with caplog.at_level("INFO", "resolvent"):
        assert_allclose(ours.predict(frame.drop(columns="y")), want, atol=1e-3)
    assert "30 missing values of 'd'" in caplog.text


def test_a_drop_in_on_indicators_and_on_a_plain_array(cli, data):
    x, others = data()
    x = pd.get_dummies(x)
    x.to_csv("data.csv", index=False)
    np.save("data.npy", x.to_numpy(float))
    for given, file in ((x, "data.csv"), (x.to_numpy(float), "data.npy")):
        ours = LassoCV().fit(given, others.y)
        ours.save("model.json")
        assert ours.coef_[x.columns.get_loc("site_east")] != 0
        assert_allclose(pd.read_csv(io.StringIO(cli(f"predict model.json {file} --lambda min"))).prediction, ours.predict(given))
        assert_array_equal(load("model.json").coef_, ours.coef_)


@pytest.mark.parametrize("file", sorted(ROOT.glob("splitting/regress/model/testdata/*.json")), ids=lambda file: file.name)
def test_every_stored_version_loads(file):
    fits, loaded = json.loads(file.read_text())["fits"], load(file)
    stored = [value for fit in fits if fit["lambda"] == loaded.alpha_ for value in fit["coefficients"].values()]
    assert sorted(loaded.coef_[loaded.coef_ != 0]) == sorted(stored) != []


def test_bad_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.json"):
        load(tmp_path / "absent.json")
    (tmp_path / "cut.json").write_text('{"format": "resolvent-model", ')
    with pytest.raises(ValueError, match="cut.json: line 1"):
        load(tmp_path / "cut.json")
    with pytest.raises(OSError, match="nowhere"):
        LassoCV().fit(*generated()).save(tmp_path / "nowhere" / "model.json")


def test_only_the_sparse_estimators_stop_early():
    x, y = generated(100, 300)
    y = y + 3 * np.random.default_rng(1).normal(size=100)
    early, whole = SparseRegressor().fit(x, y).path_.cv, resolvent.path(x, y, cv=5).cv
    assert "passed its best" in early.stopped and len(early.alphas) < 100
    assert (whole.stopped, len(whole.alphas), whole.alpha_min) == (None, 100, early.alpha_min)
    assert LassoCV().fit(x, y).mse_path_.shape == (100, 5)


def picture(shape):
    return np.indices(shape).sum(axis=0) // 9 % 2 * 0.5 + 0.25 + 0.05 * np.random.default_rng(0).normal(size=shape)


# These pictures are small and full of edges, so the estimate of their noise is rightly doubted.
small_pictures = pytest.mark.filterwarnings("ignore:its noise cannot be told")


@small_pictures
@pytest.mark.parametrize(
    "array, options, flags",
    [
        (picture((300,)), {"penalty": "mcp"}, "--penalty mcp"),
        (np.asfortranarray(picture((40, 50))), {"weight": 0.1, "tv": "anisotropic"}, "--weight 0.1 --tv anisotropic"),
        (picture((40, 50, 3)).astype(np.float32), {"channel_axis": -1, "penalty": "patch"}, "--channel-axis -1 --penalty patch"),
        ((picture((40, 2, 50)) * 255).astype(np.uint8), {"channel_axis": 1, "channels": "separate"}, "--channel-axis 1 --channels separate"),
        ((picture((9, 20, 30)) * 4000).astype(">u2"), {"spacing": (3, 1, 1), "keep_units": True}, "--spacing 3,1,1 --keep-units"),
        (picture((2, 30, 30)), {"time_axis": 0, "outliers": "remove"}, "--pages time --outliers remove"),
        (np.where(np.eye(40), np.nan, picture((40, 40))), {"nodata": np.nan, "sigma": 0.05}, "--nodata nan --sigma 0.05"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_denoising(cli, array, options, flags):
    np.save("noisy.npy", array)
    want = json.loads(cli(f"denoise noisy.npy -o clean.npy --json {flags}"))["images"][0]
    result, report = denoise(array, return_report=True, **options)
    assert_allclose(result, np.load("clean.npy"), rtol=1e-4, atol=1e-5)
    assert (report.status, report.weight) == ("optimal", pytest.approx(want["weight"], rel=1e-4))
    assert_array_equal(array, np.load("noisy.npy"))


@small_pictures
def test_denoising_says_what_it_guessed_and_keeps_a_mask():
    array = np.ma.masked_greater(picture((30, 30, 3)), 0.85)
    with pytest.warns(ResolventWarning, match="taken for colour"):
        result = denoise(array)
    assert_array_equal(result.mask, array.mask)
    assert_array_equal(result.data[array.mask], array.data[array.mask])
    assert_array_equal(result, denoise(array, channel_axis=2))
    with pytest.warns(ResolventWarning, match="divided by"):
        denoise((255 * picture((9, 9))).astype(np.int64))
    for message, options in {"NaN": {"array": np.full((9, 9), np.nan)}, "4 axes": {"array": np.ones((5,) * 4)}, "weight": {"weight": -1}, "spacing": {"spacing": [1]}, "penalty": {"penalty": "l2"}}.items():
        with pytest.raises(ValueError, match=message):
            denoise(**{"array": picture((9, 9)), **options})
