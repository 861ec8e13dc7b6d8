"""Polygenic scores, against PLINK and against the same calls in memory."""

import io
import json
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import resolvent
from conftest import shared
from numpy.testing import assert_allclose
from resolvent import Genotypes, SparseClassifier, SparseRegressor, load


def plink(line):
    if shutil.which("plink2") is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("plink2 is missing")
    subprocess.run(["plink2", "--silent", "--threads", "1", "--memory", "700", *line.split()], check=True)


@pytest.fixture
def mice(cli):
    """Three chromosomes: together, apart, and apart for some of the mice and for the rest."""
    for ending in ("pheno", "covar"):
        shutil.copy(shared("genotypes/mice." + ending), ".")
    plink(f"--bfile {shared('genotypes/mice.bed').with_suffix('')} --chr 1,4,18 --make-bed --out all")
    traits = pd.read_csv("mice.pheno", sep="\t", index_col="IID")
    traits.iloc[::4].reset_index()[["#FID", "IID"]].to_csv("some", sep="\t", index=False)
    for chromosome in (1, 4, 18):
        for name, choice in (("chr", ""), ("train", "--remove some"), ("test", "--keep some")):
            plink(f"--bfile all --chr {chromosome} {choice} --make-bed --out {name}{chromosome}")
    return traits


def beds(name):
    return [f"{name}{chromosome}.bed" for chromosome in (1, 4, 18)]


def read(text):
    return pd.read_csv(io.StringIO(text))


FLAGS = "--y mice.pheno --target HDL --covariates mice.covar --lambda-ratio 0.15 --tol 1e-10"


def test_plink_gives_our_scores(cli, mice):
    cli(f"fit {' '.join(beds('chr'))} {FLAGS} -o m.json --score-file weights.txt")
    assert_allclose(load("m.json").coef_, load(cli(f"fit all.bed {FLAGS} -o whole.json") and "whole.json").coef_, atol=1e-6)
    plink("--bfile all --score weights.txt 1 2 3 header cols=+scoresums --out theirs")
    theirs = pd.read_csv("theirs.sscore", sep="\t").SCORE1_SUM
    assert theirs.std() > 0.05
    for data in ("all.bed", " ".join(reversed(beds("chr")))):
        assert_allclose(read(cli(f"predict m.json {data} --no-covariates")).prediction, theirs, atol=1e-5)
    fitted = load("m.json")
    fitted.save_scores("again.txt")
    assert_allclose(fitted.polygenic_score(beds("chr")), theirs, atol=1e-5)
    assert pd.read_csv("again.txt", sep="\t").equals(pd.read_csv("weights.txt", sep="\t"))


def test_the_covariates_alone_and_the_test_phenotypes(cli, mice, binary):
    line = f"fit {' '.join(beds('train'))} {FLAGS} --test {','.join(beds('test'))} --cv 3"
    summary = cli(line + " -o m.json")
    with open("m.json") as file:
        stored = json.load(file)
    x = pd.get_dummies(pd.read_csv("mice.covar", sep="\t", index_col="IID").drop(columns="#FID"), dtype=float)
    tested, known = np.arange(len(mice)) % 4 == 0, mice.HDL.notna().to_numpy()
    y = mice.HDL.to_numpy()
    errors = y - x.to_numpy() @ np.linalg.lstsq(x[known & ~tested], y[known & ~tested], rcond=1e-10)[0]
    alone = stored["covariates_alone"]
    assert alone["explained"] == pytest.approx(1 - errors[known & ~tested].var() / y[known & ~tested].var(), rel=1e-6)
    assert alone["test_error"] == pytest.approx(np.mean(errors[known & tested] ** 2), rel=1e-6) and alone["cv_error"] > stored["cv"]["mean_error"][0]
    assert f"add {100 * (stored['fits'][0]['explained'] - alone['explained']):.1f}% in training" in summary
    predicted = read(cli(f"predict m.json {' '.join(beds('test'))} --covariates mice.covar")).prediction
    assert stored["fits"][0]["test_error"] == pytest.approx(np.nanmean((predicted - y[tested]) ** 2))
    mixed = subprocess.run([binary, "fit", "train1.bed", "test4.bed", *FLAGS.split()], capture_output=True, text=True, check=False)
    assert mixed.returncode == 1 and "test4.fam: it has 454 samples, and train1.fam has 1360" in mixed.stderr


def test_python_takes_the_paths(cli, mice):
    cli(f"fit all.bed {FLAGS} --baseline season=spring -o m.json")
    x = Genotypes(beds("chr"), covariates="mice.covar")
    ours = SparseRegressor(alpha_ratio=0.15, tol=1e-10, baseline={"season": "spring"}).fit(x, mice.HDL.dropna().iloc[::-1])
    theirs = read(cli("predict m.json all.bed --covariates mice.covar")).prediction
    assert ours.feature_names_ == load("m.json").feature_names_ and 0.2 < ours.path_.covariates_alone["explained"] < ours.score(x, mice.HDL)
    assert_allclose(ours.predict(x), theirs, atol=1e-4)
    assert_allclose(load("m.json").predict(x), theirs)

    plink("--bfile chr18 --export A --out counts")
    counts, weight = 2 - pd.read_csv("counts.raw", sep="\t").iloc[:, 6:].to_numpy(float), mice.BW.to_numpy()
    for model, y in ((resolvent.LassoCV(eps=0.2, alphas=5, tol=1e-10), weight), (SparseClassifier(alpha=0.02, tol=1e-10), weight > 24)):
        in_memory = model.fit(counts, y).score(counts, y), model.objective_
        assert_allclose((model.fit("chr18.bed", y).score("chr18.bed", y), model.objective_), in_memory, rtol=1e-6)
    assert len(resolvent.path("chr18.bed", mice.HDL.to_numpy(), alphas=3, alpha_min_ratio=0.5).predict("all.bed", 1e9)) == len(mice)
    with pytest.raises(ValueError, match="has 5 rows, and the .fam has 1814"):
        SparseRegressor().fit("chr18.bed", np.ones(5))
