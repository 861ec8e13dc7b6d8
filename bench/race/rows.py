"""What is raced, against whom, and for how long."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Row:
    name: str
    title: str
    lead: float  # a peer gets at least this many times our time before it is cut off
    peers: list[str]  # the likely winner first, since its time cuts the others off
    source: dict[str, Any]  # of the data, for the worker; a File is relative to the folder of public data
    model: dict[str, Any] = field(default_factory=dict)

    @property
    def denoises(self) -> bool:
        return "weight" in self.model


def design(kind: str, rows: int, cols: int, nonzero: int, **more: Any) -> dict[str, Any]:
    return {"Design": {"Kind": kind, "Rows": rows, "Cols": cols, "Nonzero": nonzero, "Seed": 1, **more}}


def real(name: str, file: str, peers: list[str], logistic: bool = False, **options: Any) -> Row:
    source = {"File": "regression/" + file, "Options": {**options, "Classes": logistic}}
    return Row("real-" + name, f"{'logistic' if logistic else 'lasso'} path, {name}", 1, peers, source, {"loss": "logistic" if logistic else "squared"})


def photo(size: int) -> dict[str, Any]:
    return {"Rows": size, "Cols": size, "Noise": 0.1}


def total_variation(size: int, weight: float, anisotropic: bool) -> Row:
    kind, lead, peers = "isotropic", 100, ["PyProximal", "scikit-image"]
    if anisotropic:
        kind, lead, peers = "anisotropic", 10, ["proxTV-kolmogorov", "proxTV", "proxTV-yang", "PyProximal"]
    model = {"weight": weight, "anisotropic": anisotropic}
    return Row(f"{kind}-{size}-{weight}", f"{kind} TV, {size}², weight {weight}", lead, peers, photo(size), model)


WIDE = design("ar1", 1000, 20000, 50, Correlation=0.6)
CORRELATED = design("equicorrelated", 1000, 10000, 50, Correlation=0.7)
TALL = design("ar1", 20000, 1000, 100, Correlation=0.9)
TEXT = design("text", 50000, 200000, 500, SNR=0.96)
LASSO = ["lars_path", "adelie", "glmnet", "skglm", "celer", "lasso_path"]
SPARSE = ["skglm", "glmnet", "celer", "adelie", "lasso_path"]
LOGISTIC = ["glmnet", "adelie", "skglm"]
MCP = ["ncvreg", "skglm"]

# "down_to" is the end of a 100-point path, and "at" a lone level, as fractions of λmax.
ROWS = [
    Row("lasso-wide", "lasso path, wide", 8, LASSO, WIDE),
    Row("lasso-correlated", "lasso path, correlated", 5, LASSO, CORRELATED),
    Row("lasso-tall", "lasso path, tall", 2, ["lars_path", "lasso_path", "adelie", "glmnet", "celer", "skglm"], TALL),
    Row("mcp-wide", "MCP path, wide", 5, MCP, WIDE, {"mcp": True, "down_to": 0.05}),
    Row("mcp-correlated", "MCP path, correlated", 5, MCP, CORRELATED, {"mcp": True, "down_to": 0.02}),
    Row("logistic-wide", "logistic path, wide", 2, LOGISTIC, design("ar1", 1000, 20000, 50, Correlation=0.6, Response="logistic"),
        {"loss": "logistic", "down_to": 0.05}),
    Row("logistic-tall", "logistic path, tall", 1, LOGISTIC, design("ar1", 50000, 200, 20, Correlation=0.5, Response="logistic"), {"loss": "logistic"}),
    Row("text-0.02", "text-like lasso, 0.02 λmax", 1.5, SPARSE, TEXT, {"at": 0.02}),
    Row("text-0.005", "text-like lasso, 0.005 λmax", 1, SPARSE, TEXT, {"at": 0.005}),
    real("colon", "colon.csv", LASSO, Targets=["y"]),
    real("diamonds", "diamonds.csv", LASSO, Targets=["price"]),
    real("knex", "knex_X.mtx", LASSO, TargetFile="regression/knex_y.mtx"),
    real("leukemia", "leukemia.csv", LOGISTIC, logistic=True, Targets=["y"]),
    real("riboflavin", "riboflavin.csv.gz", LASSO, Targets=["y"]),
    real("sms_spam", "sms_spam.libsvm", SPARSE),
    Row("cross-validation", "5 folds × 100 λ × 3 ℓ1 ratios", 10, ["ElasticNetCV"], design("equicorrelated", 1000, 5000, 50, Correlation=0.7),
        {"l1_ratios": (0.5, 0.9, 1.0), "folds": [i % 5 for i in range(1000)]}),
    Row("targets", "200 targets in one batch", 5, ["separate-fits"], design("ar1", 10000, 500, 50, Correlation=0.9, Targets=200), {"at": 0.01}),
    Row("camera", "isotropic TV, camera, weight 0.08", 50, ["PyProximal", "scikit-image"], {"File": "images/camera_noisy.png"},
        {"weight": 0.08, "anisotropic": False}),
    *(total_variation(size, weight, anisotropic) for size in (512, 4096) for anisotropic in (False, True) for weight in (0.08, 0.3)),
    Row("threads-wide", "threads, wide lasso path", 1.7, ["one-thread"], WIDE),
    Row("threads-4096", "threads, isotropic TV, 4096²", 1.7, ["one-thread"], photo(4096), {"weight": 0.08, "anisotropic": False}),
]
