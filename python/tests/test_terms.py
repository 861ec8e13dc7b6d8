"""Splines and interactions, against SciPy's natural splines and against the command line."""

import io

import numpy as np
import pandas as pd
import pytest
from conftest import generated, shared, table
from numpy.testing import assert_allclose
from resolvent import Genotypes, SparseRegressor, load
from scipy import sparse
from scipy.interpolate import CubicSpline
from sklearn.feature_selection import SelectFromModel


def natural(x, training, count):
    """Has a column for each knot, and goes on straight beyond them."""
    knots = np.quantile(training, np.linspace(0, 1, count), method="nearest")
    curves, inside = CubicSpline(knots, np.eye(count), bc_type="natural"), np.clip(x, knots[0], knots[-1])
    return curves(inside) + (x - inside)[:, None] * curves(inside, 1)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_fit_is_that_of_a_natural_spline(form):
    x, y = generated(201, 3)
    y, new = y + np.sin(x[:, 0]) * x[:, 1], 3 * generated(50, 3, seed=1)[0]
    ours = SparseRegressor(alpha=0, spline=0, knots=5, interact=[(0, 1)], tol=1e-12, refit=True).fit(form(x), y)

    def design(rows):
        basis = natural(rows[:, 0], x[:, 0], 5)
        return np.column_stack([basis, basis * rows[:, [1]], rows[:, 2]])

    assert_allclose(ours.predict(form(new)), design(new) @ np.linalg.lstsq(design(x), y, rcond=None)[0], rtol=1e-6)
    assert ours.feature_names_[2:8] == ["x2", "s1(x0)", "s2(x0)", "s3(x0)", "x0:x1", "s1(x0):x1"] and list(ours.refit_) == ours.feature_names_
    features = ours.path_._matrix(x, ours.coef_)[:, [0, 3, 4, 5]]
    assert_allclose(np.corrcoef(features.T), np.eye(4), atol=1e-10)


def predicted(cli, line):
    return pd.read_csv(io.StringIO(cli("predict " + line))).prediction


def test_python_and_the_command_line_agree(cli):
    data = table("diamonds.csv").iloc[::20][["carat", "depth", "cut", "color", "price"]]
    data.to_csv("d.csv", index=False)
    data.assign(carat=2 * data.carat).to_csv("new.csv", index=False)
    cli("fit d.csv --target price --loss gamma --spline carat,depth --interact carat:cut,cut:color --groups columns --lambda 0.004 --tol 1e-11 -o m.json --plot m.svg")
    terms = {"spline": ["carat", "depth"], "interact": ["carat:cut", ("cut", "color")]}
    ours = SparseRegressor(loss="gamma", feature_groups="columns", alpha=0.004, tol=1e-11, **terms).fit(data.iloc[:, :-1], data.price)
    ours.save("ours.json")
    new, theirs = pd.read_csv("new.csv"), predicted(cli, "m.json new.csv")
    for other in (ours.predict(new.iloc[:, :-1]), load("m.json").predict(new), predicted(cli, "ours.json new.csv")):
        assert_allclose(other, theirs, rtol=1e-3)
    selected = pd.Series(ours.coef_ != 0, ours.feature_names_)
    assert selected.filter(regex=r"^(s\d\()?carat\)?$").sum() == 5 and selected.filter(regex="^cut.*:color").nunique() == 1
    with open("m.svg") as file:
        assert "cut=Ideal" in file.read()


def test_a_refit_leaves_out_the_products_of_the_reference():
    data = table("diamonds.csv").iloc[::20]
    ours = SparseRegressor(alpha=0, interact="carat:cut", refit=True).fit(data[["carat", "cut"]], data.price)
    slopes = {cut: np.polyfit(rows.carat, rows.price, 1)[0] for cut, rows in data.groupby("cut")}
    assert len(ours.refit_) == 9 and ours.refit_["carat"]["coefficient"] == pytest.approx(slopes["Ideal"])
    assert ours.refit_["carat:cut=Fair"]["coefficient"] == pytest.approx(slopes["Fair"] - slopes["Ideal"])


def test_selection_keeps_the_columns_of_terms():
    x = np.random.default_rng(0).normal(size=(300, 5))
    model = SparseRegressor(alpha=0.3, spline=[0], interact=[(1, 2)])
    assert SelectFromModel(model).fit(x, x[:, 0] ** 2 + x[:, 1] * x[:, 2]).get_support().tolist() == [True, True, True, False, False]


def test_covariates_of_genotypes_and_data_on_disk(cli):
    bed, covariates = shared("genotypes/mice.bed"), shared("genotypes/mice.covar")
    cli(f"fit {bed} --y {shared('genotypes/mice.pheno')} --target HDL --covariates {covariates} --spline dens --interact dens:SEX --lambda-ratio 1 -o m.json")
    y = pd.read_csv(shared("genotypes/mice.pheno"), sep="\t").HDL
    params, x = {"spline": "dens", "interact": "dens:SEX"}, pd.read_csv(covariates, sep="\t").iloc[:, 2:]
    alone = SparseRegressor(alpha=0, **params).fit(x[y.notna()], y.dropna()).predict(x)
    assert_allclose(predicted(cli, f"m.json {bed} --covariates {covariates}"), alone, atol=2e-3)
    assert_allclose(SparseRegressor(alpha_ratio=1, **params).fit(Genotypes(bed, covariates), y).predict(Genotypes(bed, covariates)), alone, atol=2e-3)

    cli("generate regression -o x.npy --y y.npy --rows 5000 --cols 800")
    with open("factors.txt", "w") as file:
        file.write("1 0\n1:2 0\n")
    for name, flags in (("near", ""), ("far", "--memory 80MB")):
        said = cli(f"fit x.npy --y y.npy --spline 1 --interact 1:2 --penalty-factors factors.txt --lambda-ratio 0.1 --tol 1e-10 -o {name}.json {flags}")
    assert "on disk" in said and load("far.json").coef_[800:].all()
    assert_allclose(load("far.json").coef_, load("near.json").coef_, atol=1e-5)
