"""Sparse regression and image denoising, with a certificate for every answer."""

from . import _selection
from ._denoise import DenoiseReport, denoise, restore
from ._dropins import (
    ElasticNet,
    ElasticNetCV,
    Lasso,
    LassoCV,
    MultiTaskLasso,
    MultiTaskLassoCV,
)
from ._functions import load, path
from ._genotypes import Genotypes
from ._logistic import LogisticRegression, LogisticRegressionCV
from ._messages import ResolventWarning
from ._path import CrossValidation, Path
from ._quantile import QuantileRegressor
from ._sparse_classifier import SparseClassifier
from ._sparse_cox import SparseCox
from ._sparse_regressor import SparseRegressor

__version__ = "0.1.0"
__all__ = [
    "CrossValidation",
    "DenoiseReport",
    "ElasticNet",
    "ElasticNetCV",
    "Genotypes",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "Path",
    "QuantileRegressor",
    "ResolventWarning",
    "SparseClassifier",
    "SparseCox",
    "SparseRegressor",
    "denoise",
    "load",
    "path",
    "restore",
]

# Pickles then name the public module, and outlive a change to the private ones.
for _name in __all__:
    globals()[_name].__module__ = __name__

_selection.install()
