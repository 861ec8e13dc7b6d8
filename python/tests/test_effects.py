"""Refits against statsmodels, and the other results that go beyond a fit."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from conftest import generated, shared, table
from numpy.testing import assert_allclose
from resolvent import (
    ResolventWarning,
    SparseClassifier,
    SparseCox,
    SparseRegressor,
    load,
)
from scipy import sparse
from sklearn.model_selection import KFold, cross_val_predict

LOG = sm.families.links.Log()


def agrees(refit, details, theirs, errors, intervals=None):
    effects = [details["intercept"]] if "intercept" in details else []
    ours = pd.DataFrame([*effects, *refit.values()])
    assert_allclose(ours.standard_error, errors, rtol=2e-6)
    assert_allclose((ours.coefficient - np.asarray(theirs)) / ours.standard_error, 0, atol=1e-5)
    if intervals is not None:
        assert_allclose(ours[["low", "high"]], intervals.conf_int(), rtol=1e-4, atol=1e-7)
        assert_allclose(ours.p_value, intervals.pvalues, rtol=1e-3, atol=1e-12)


@pytest.fixture(scope="module")
def claims():
    data = table("car_claims.csv.gz").iloc[:12000]
    return data, data[["veh_value", "veh_age", "area", "agecat"]]


def design(frame, names):
    return sm.add_constant(pd.get_dummies(frame, prefix_sep="=", dtype=float)[list(names)])


@pytest.mark.parametrize("weights", ["none", "whole", "precisions"])
@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson", "gamma", "tweedie"])
def test_linear_models(claims, loss, weights):
    data, x = claims
    if loss == "gamma":
        data, x = data[data.claimcst0 > 0], x[data.claimcst0 > 0]
    y = {"logistic": np.minimum(data.numclaims, 1), "poisson": data.numclaims}.get(loss, data.claimcst0)
    w = {"none": None, "whole": 1.0 + np.arange(len(y)) % 3, "precisions": 0.3 + np.arange(len(y)) % 3}[weights]
    family = {"squared": sm.families.Gaussian(), "logistic": sm.families.Binomial(), "poisson": sm.families.Poisson(),
              "gamma": sm.families.Gamma(LOG), "tweedie": sm.families.Tweedie(LOG, 1.5)}[loss]  # fmt: skip
    exposure = data.exposure if loss == "poisson" else None
    with pytest.warns(ResolventWarning, match="too narrow"):
        ours = SparseRegressor(loss=loss, alpha_ratio=0.05, baseline={"area": "C"}, refit=True).fit(x, y, w, exposure=exposure)
    assert list(ours.refit_) == [name for name, value in zip(ours.feature_names_, ours.coef_) if value]
    assert ours.refit_details_["too_narrow"] and "area=C" not in ours.feature_names_
    weighting = {"freq_weights" if weights == "whole" else "var_weights": w}
    theirs = sm.GLM(y, design(x, ours.refit_), family, exposure=exposure, **weighting).fit(tol=1e-13, use_t=loss not in ("logistic", "poisson"))
    agrees(ours.refit_, ours.refit_details_, theirs.params, theirs.bse, theirs)


def test_amounts_with_an_exposure_are_weighted_rates(claims):
    data, x = claims
    ours = SparseRegressor(loss="tweedie", power=1.3, alpha=0, refit=True).fit(x, data.claimcst0, exposure=data.exposure)
    assert ours.refit_["area=A"]["against"] == ["C"] and not ours.refit_details_["too_narrow"]
    theirs = sm.GLM(data.claimcst0 / data.exposure, design(x, ours.refit_), sm.families.Tweedie(LOG, 1.3), var_weights=data.exposure).fit(tol=1e-13)
    agrees(ours.refit_, ours.refit_details_, theirs.params, theirs.bse)


def test_huber():
    x = table("college.csv")
    y = x.pop("Grad.Rate")
    ours = SparseRegressor(loss="huber", huber_delta=10, alpha=0, refit=True).fit(x, y)
    model = sm.RLM(y, design(x, ours.refit_), sm.robust.norms.HuberT(10))
    model._estimate_scale = lambda *_: 1.0
    theirs = model.fit(tol=1e-14, maxiter=500, conv="coefs")
    agrees(ours.refit_, ours.refit_details_, theirs.params, theirs.bse)


def test_nearly_equal_columns_without_an_intercept():
    data = table("meats.csv")
    x = data.filter(like="x_").iloc[:, :40]
    ours = SparseRegressor(penalty="ridge", alpha=1, fit_intercept=False, refit=True).fit(sparse.csr_array(x.to_numpy()), data.fat)
    theirs = sm.OLS(data.fat, x).fit()
    agrees(ours.refit_, ours.refit_details_, theirs.params, theirs.bse, theirs)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_with_ties_strata_and_late_entry(ties):
    data = table("heart.csv")
    x = data[["age", "year", "transplant"]]
    ours = SparseCox(alpha=0, refit=True, ties=ties).fit(x, data[["start", "stop", "event"]], strata=data.surgery)
    # There a row is at risk at its time of entry, and here only after it.
    theirs = sm.PHReg(data.stop, x, data.event, entry=data.start + 1e-3, strata=data.surgery, ties=ties).fit()
    agrees(ours.refit_, ours.refit_details_, theirs.params, theirs.bse, theirs)


def test_classes_are_measured_against_the_first(tmp_path):
    data = table("hpc_jobs.csv.gz")
    x = np.log1p(data[["compounds", "input_fields", "hour"]])
    ours = SparseClassifier(alpha=0, refit=True).fit(x, data["class"])
    theirs = sm.MNLogit(data["class"], sm.add_constant(x)).fit(disp=False)
    for k, name in enumerate(["L", "M", "VF"]):
        agrees(ours.refit_[name], ours.refit_details_[name], theirs.params[k], theirs.bse[k])
    ours.save(tmp_path / "m.json")
    assert load(tmp_path / "m.json").refit_ == ours.refit_ and ours.refit_["F"] == {}


def test_what_has_no_estimate_is_named_and_spoils_nothing_else(claims):
    data, x = claims
    x = x[["veh_value", "agecat"]].assign(twice=2 * x.agecat, safe=(data.numclaims == 0) & (data.index % 50 == 0)).astype(float)
    with pytest.warns(ResolventWarning) as caught:
        ours = SparseRegressor(loss="poisson", penalty="ridge", alpha=0.01, refit=True).fit(x, data.numclaims)
    said = " ".join(str(each.message) for each in caught)
    assert '"safe", which can predict' in said and '"twice", which on its rows' in said
    assert np.isnan(ours.refit_.pop("safe")["low"]) and np.isnan(ours.refit_.pop("twice")["coefficient"])
    theirs = sm.GLM(data.numclaims[x.safe == 0], design(x[x.safe == 0], ours.refit_), sm.families.Poisson()).fit()
    agrees(ours.refit_, ours.refit_details_, theirs.params, theirs.bse)
    with pytest.warns(ResolventWarning, match="too few rows"):
        assert SparseRegressor(penalty="ridge", alpha=1, refit=True).fit(np.eye(4), np.arange(4)).refit_ is None


def test_the_command_line_gives_the_same_table(cli):
    data = table("gbsg.csv")
    ours = SparseCox(baseline={"grade": 1}, alpha_ratio=0.01, refit_share=0.5).fit(data.iloc[:, :-2], data[["rfstime", "status"]])
    flags = "--target rfstime --event status --loss cox --baseline grade=1 --lambda-ratio 0.01"
    summary = cli(f"fit {shared('regression/gbsg.csv')} {flags} --refit-share 0.5 -o m.json --coefficients c.csv")
    with open("m.json") as file:
        stored = json.load(file)
    rows, effect = pd.read_csv("c.csv", index_col="feature"), ours.refit_["grade=3"]
    assert stored["version"] == 3 and list(stored["fits"][0]["refit"]) == list(ours.refit_) == list(rows.index)
    assert_allclose(rows.loc["grade=3", ["refit", "low", "ratio_high"]].astype(float), [effect["coefficient"], effect["low"], np.exp(effect["high"])], rtol=1e-6)
    assert set(rows.intervals) == {"valid"} and "grade=3 vs 1" in summary and f"{np.exp(effect['low']):.3f} to" in summary and "narrow" not in summary
    assert_allclose(load("m.json").predict(data), ours.predict(data.iloc[:, :-2]), rtol=1e-4)
    assert "too narrow" in cli(f"fit {shared('regression/gbsg.csv')} {flags} --refit")


def test_selection_is_that_of_the_command_line(cli):
    data = table("hpc_jobs.csv.gz").iloc[::8]
    data.to_csv("jobs.csv", index=False)
    x, y = data.drop(columns="class"), data["class"]
    ours = SparseClassifier(alpha="bic", stability=3, cv_predictions=True).fit(x, y)
    summary = cli("fit jobs.csv --target class --loss multinomial --lambda bic --stability 3 --cv-predictions held.csv -o m.json --plot m.svg")
    theirs, held = load("m.json"), pd.read_csv("held.csv")
    assert "protocol" in ours.stable_ and ours.stable_ == theirs.stable_ and "least BIC" in summary and "at most 3 expected" in summary
    assert ours.alpha_ == pytest.approx(theirs.alpha_) and ours.alpha_ == ours.path_.criterion["lambda_min"]
    assert_allclose(held.filter(like="prediction_"), ours.cv_predictions_, atol=1e-3)
    assert set(held.fold) == {1, 2, 3, 4, 5} and cli("predict m.json jobs.csv --lambda bic") == cli("predict m.json jobs.csv")


def test_held_out_predictions_are_scikit_learns():
    x, y = generated()
    both, folds = np.column_stack([y, x[:, 5] - y]), KFold(4, shuffle=True, random_state=1)
    for joint in (False, True):
        model = SparseRegressor(alpha=0.2, joint=joint, tol=1e-12)
        theirs = cross_val_predict(model, x, both, cv=folds)
        assert_allclose(model.set_params(cv=folds, cv_predictions=True).fit(x, both).cv_predictions_, theirs, atol=1e-4)
    assert sorted(SparseRegressor(stability=1).fit(*generated(200, 100)).stable_)[:3] == ["x0", "x1", "x2"]
