"""Quantile fits against their linear program or their dual, and negative binomial ones against statsmodels."""

import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import resolvent
import statsmodels.api as sm
from conftest import generated, shared, table
from numpy.testing import assert_allclose
from resolvent import QuantileRegressor, ResolventWarning, SparseRegressor, load
from scipy import optimize, sparse
from sklearn import linear_model
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import KFold, cross_val_predict
from test_dropins import real


def least(x, y, quantile, levels, weights, lower=-np.inf, upper=np.inf, intercept=True):
    """Solves the linear program, in the two parts of each coefficient and residual."""
    rows, cols = x.shape
    costs = np.concatenate([levels, levels, quantile * weights, (1 - quantile) * weights, [0]])
    equations = sparse.hstack([x, -x, sparse.eye(rows), -sparse.eye(rows), np.full((rows, 1), float(intercept))])
    bounds = [(0, upper)] * cols + [(0, -lower)] * cols + [(0, None)] * (2 * rows) + [(None, None)]
    return optimize.linprog(rows * costs, A_eq=equations, b_eq=y, bounds=bounds).fun / rows


@pytest.mark.parametrize("seed", range(24))
def test_paths_reach_the_minimum_of_the_linear_program(seed):
    random = np.random.default_rng(seed)
    rows, cols = random.choice([15, 60, 150]), random.choice([3, 20, 90])
    x, y = generated(rows, cols, seed)
    if seed % 3 == 0:  # ties, repeated rows and equal columns
        x, y = np.sign(x).round()[np.arange(rows) // 2], y.round()[np.arange(rows) // 2]
        x[:, -1] = x[:, 0]
    elif seed % 3 == 1:
        y = 1e4 * (y + random.standard_cauchy(rows))
    quantile, standardize, intercept = random.choice([0.03, 0.5, 0.8]), bool(seed % 2), seed % 5 > 0
    weights, offset, factors = random.integers(0, 4, rows) + (np.arange(rows) < 3), random.normal(size=rows) * (seed % 4 == 0), random.choice([0.5, 1, 2], cols)
    factors[0] *= seed % 4 != 1
    bounds = {"lower": -0.2 * y.std(), "upper": 0.1 * y.std()} if seed % 6 > 3 else {}
    fits = resolvent.path(
        sparse.csr_array(x) if seed % 7 < 2 else x, y, loss="quantile", quantile=quantile, alphas=4, alpha_min_ratio=1e-3, standardize=standardize,
        fit_intercept=intercept, penalty_factors=factors, sample_weight=weights, offset=offset, **bounds,
    )  # fmt: skip
    shares = weights / weights.sum()
    spreads = np.sqrt(shares @ (x - shares @ x) ** 2)
    scales = np.where(spreads > 1e-12, spreads, np.abs(x[0])) if standardize else 1
    null = least(x[:, :0], y - offset, quantile, [], shares, intercept=intercept)
    assert set(fits.status) == {"optimal"} and not fits.coefs[0][factors > 0].any()
    for k, alpha in enumerate(fits.alphas):
        levels = alpha * factors * scales
        ours = mean_pinball_loss(y - offset, x @ fits.coefs[k] + fits.intercepts[k], alpha=quantile, sample_weight=shares) + levels @ np.abs(fits.coefs[k])
        excess = ours - least(x, y - offset, quantile, levels, shares, intercept=intercept, **bounds)
        assert ours == pytest.approx(fits.objective[k], rel=1e-9, abs=1e-12)
        assert excess <= 1e-6 * ours + 1e-12 and excess <= (fits.gap[k] + 1e-9) * null


@pytest.mark.parametrize("cols", [8, 200])
@pytest.mark.parametrize(("l1_ratio", "size"), [(0, 1), (0.5, 1), (0.7, 4), (1, 4)])
def test_ridges_and_groups_reach_their_dual(l1_ratio, size, cols):
    (x, y), quantile, alpha = generated(30, cols), 0.3, 0.06
    ours = SparseRegressor(loss="quantile", quantile=quantile, alpha=alpha, l1_ratio=l1_ratio, feature_groups=np.arange(cols) // size, standardize=False).fit(x, y)
    level, ridge, norms = alpha * l1_ratio * np.sqrt(size), alpha * (1 - l1_ratio), np.linalg.norm(ours.coef_.reshape(-1, size), axis=1)
    primal = mean_pinball_loss(y, ours.predict(x), alpha=quantile) + level * norms.sum() + ridge * norms @ norms / 2

    def excess(u):
        return np.linalg.norm((u @ x / 30).reshape(-1, size), axis=1) - level

    def dual(u):
        return u @ y / 30 - (np.sum(np.maximum(excess(u), 0) ** 2) / (2 * ridge) if ridge else 0)

    limits = [{"type": "eq", "fun": np.sum}] + ([] if ridge else [{"type": "ineq", "fun": lambda u: -excess(u)}])
    best = optimize.minimize(lambda u: -dual(u), np.zeros(30), bounds=[(quantile - 1, quantile)] * 30, constraints=limits, options={"ftol": 1e-14, "maxiter": 2000})
    assert ours.status_ == "optimal" and norms.any() and primal == pytest.approx(dual(best.x), rel=2e-6)


def test_a_concave_penalty_ends_where_its_tangent_does():
    x, y = generated(120)
    ours = SparseRegressor(loss="quantile", penalty="mcp", alpha=0.05, standardize=False).fit(x, y)
    levels = np.maximum(0, 0.05 - np.abs(ours.coef_) / 3)
    value = mean_pinball_loss(y, ours.predict(x)) + levels @ np.abs(ours.coef_)
    assert ours.status_ == "stationary" and levels[:3].max() == 0 and value == pytest.approx(least(x, y, 0.5, levels, np.full(120, 1 / 120)), rel=1e-5)


@pytest.mark.parametrize(("data", "alpha"), [("diabetes", 1e-3), ("college", 1), ("college", 0), ("riboflavin", 0.05)])
def test_the_drop_in_on_real_data(data, alpha):
    x, y = real(data)
    ours, theirs = (kind(alpha=alpha, quantile=0.73).fit(x, y) for kind in (QuantileRegressor, linear_model.QuantileRegressor))
    assert_allclose(np.append(ours.coef_, ours.intercept_), np.append(theirs.coef_, theirs.intercept_), atol=1e-5 * np.abs(theirs.coef_).max(), rtol=1e-5)
    assert ours.status_ == "optimal" and np.count_nonzero(ours.coef_) == np.count_nonzero(np.abs(theirs.coef_) > 1e-10) > 2


def test_cross_validation_scores_twice_the_check_loss():
    (x, y), folds = generated(101), KFold(4)
    ours = SparseRegressor(loss="quantile", quantile=0.77, cv=folds).fit(x, y)
    held_out = cross_val_predict(SparseRegressor(loss="quantile", quantile=0.77, alpha=ours.alpha_), x, y, cv=folds)
    assert ours.path_.cv.mean.min() == pytest.approx(2 * mean_pinball_loss(y, held_out, alpha=0.77), rel=1e-4)
    assert_allclose(ours.coef_, SparseRegressor(loss="quantile", quantile=0.77, cv=folds).fit(da.from_array(x, chunks=(50, 6)), y).coef_, atol=1e-4)


def test_the_command_line_and_a_refit_without_errors(cli):
    summary = cli(f"fit {shared('regression/college.csv')} --target Apps --loss quantile --quantile 0.9 --lambda bic --refit --bootstrap 3 --stability 2 -o m.json --plot m.png")
    data, fitted = table("college.csv"), load("m.json")
    assert "has no standard errors" in summary and fitted.quantile == 0.9 and "Accept" in fitted.stable_ and np.isnan(fitted.refit_["Accept"]["low"])
    assert np.mean(data.Apps <= fitted.predict(data)) == pytest.approx(0.9, abs=0.015)


def test_the_negative_binomial_is_statsmodels(cli):
    cli("generate study tariff -o tariff.csv")
    data = pd.read_csv("tariff.csv").iloc[:5000]
    data.to_csv("tariff.csv", index=False)
    cli("fit tariff.csv --target claims --exposure years --loss negative-binomial --lambda 0 --tol 1e-10 --refit -o m.json")
    with open("m.json") as file:
        stored = json.load(file)
    refit = pd.DataFrame(stored["fits"][0]["refit"]).T
    design = sm.add_constant(pd.get_dummies(data, prefix_sep="=", dtype=float)[refit.index])
    joint = sm.NegativeBinomial(data.claims, design, exposure=data.years).fit(method="newton", disp=False, start_params=[-2] + [0] * len(refit) + [0.5])
    theirs = sm.GLM(data.claims, design, sm.families.NegativeBinomial(alpha=joint.params["alpha"]), exposure=data.years).fit(tol=1e-12)
    assert_allclose([stored["dispersion"], stored["fits"][0]["objective"]], [joint.params["alpha"], -joint.llf / 5000], rtol=1e-6)
    assert_allclose(refit[["coefficient", "standard_error"]].astype(float).T, [theirs.params[1:], theirs.bse[1:]], rtol=1e-5)
    x = data.drop(columns=["claims", "years"])
    with pytest.warns(ResolventWarning, match="too narrow"):
        given = SparseRegressor(loss="negative-binomial", dispersion=2, refit=True).fit(x, data.claims, exposure=data.years)
    assert given.refit_details_["dispersion"] == 2 and given.gap_ < 1e-6
    assert_allclose(load("m.json").predict(data), theirs.fittedvalues, rtol=1e-4)


def test_tall_paths_and_targets_that_are_mostly_zero():
    x, y = (part.iloc[::12].to_numpy(float) for part in real("diamonds"))
    fits = resolvent.path(x, y, loss="quantile", quantile=0.9, alphas=np.geomspace(0.03, 0.01, 12))
    levels = 0.01 * x.std(axis=0)
    value = mean_pinball_loss(y, fits.predict(x, 0.01), alpha=0.9) + levels @ np.abs(fits.coefs[-1])
    assert_allclose([value, fits.objective[-1]], least(x, y, 0.9, levels, np.full(len(y), 1 / len(y))), rtol=1e-6)
    rare = resolvent.path(x[:, :6], np.random.default_rng(0).poisson(0.1, len(y)), loss="quantile")
    assert set(rare.status) == {"optimal"} and not rare.coefs.any() and not rare.n_iter[5:].any()
