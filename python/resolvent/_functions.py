"""Whole paths, and model files."""

from __future__ import annotations

import os
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._matrix import Matrix
from ._native import Message, call
from ._pairing import paired
from ._path import File, Level, Path, paths_of
from ._sparse_classifier import SparseClassifier
from ._sparse_cox import SparseCox
from ._sparse_regressor import SparseRegressor
from ._terms import own_name

Estimator = SparseRegressor | SparseClassifier | SparseCox


@paired
def path(
    X: Matrix,
    y: ArrayLike,
    *,
    loss: str = "squared",
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    event: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    **params: Any,
) -> Path:
    """Fits one target at many levels of the penalty, as `resolvent path` does. It cross-validates if `cv` or `groups` is given.

    `params` are those of the loss's estimator, such as `penalty`, `alphas` and `cv`. Several targets need `joint`.
    """
    y = _inputs.local(y)
    if "alpha" in params or "alpha_ratio" in params:
        raise ValueError("a path takes alphas, and an estimator takes one alpha")
    if loss != "cox" and (event is not None or strata is not None):
        raise ValueError('event and strata need loss="cox"')
    if loss != "cox" and np.ndim(y) == 2 and np.shape(y)[1] > 1 and not params.get("joint"):
        raise ValueError("a path has one target, or several with joint=True; SparseRegressor gives each its own path_")
    values = np.asarray(y)
    proportions = values.dtype.kind == "f" and bool(np.any((values > 0) & (values < 1)))
    estimator = _estimator(loss, loss == "multinomial" or loss == "logistic" and not proportions, params)
    by_row = {"sample_weight": sample_weight, "groups": groups, "offset": offset, "exposure": exposure, "event": event, "strata": strata}
    return estimator._train(X, y, True, **by_row)[0]


def load(file: File, alpha: Level = None, *, target: str | None = None) -> Estimator | Path:
    """Reads a model file, and returns a fitted estimator that matches the columns of a data frame by name.

    `alpha` chooses among the file's fits, as for `Path.index`, and `target` among its targets. If the file is a path
    that was not cross-validated, and no alpha is given, the result is that Path.
    """
    # To Go, "-" would be standard input.
    document = call("load", {"File": os.path.join(os.curdir, "-") if file == "-" else os.fsdecode(file)})
    paths = paths_of(document, document["Schema"])
    names = [path._fits["Target"]["target"] for path in paths]
    if target is not None:
        if target not in names:
            raise ValueError(f"{file} has no target {target!r}; its first is {names[0]!r}")
        paths = [paths[names.index(target)]]
    if alpha is None and len(paths) == 1 and len(paths[0]) > 1 and paths[0].cv is None:
        return paths[0]
    places = [path.index(alpha) for path in paths]
    settings = document["Settings"]
    params = _params(settings, paths[0]._fits["Target"])
    if document["Schema"].get("missing") in ("mean", "level") and "columns" in document["Schema"]:
        params["missing"] = document["Schema"]["missing"]
    if "baselines" in document["Schema"]:
        params["baseline"] = dict(document["Schema"]["baselines"])
    if splines := document["Schema"].get("splines"):
        params |= {"spline": [own_name(document["Schema"], each["column"]) for each in splines], "knots": max(len(each["knots"]) for each in splines)}
    if pairs := document["Schema"].get("interactions"):
        params["interact"] = [tuple(own_name(document["Schema"], column) for column in pair) for pair in pairs]
    levels = {float(path.alphas[k]) for path, k in zip(paths, places)}
    estimator = _estimator(settings["loss"], paths[0].classes is not None, {**params, "alpha": levels.pop() if len(levels) == 1 else None})
    estimator._restore(paths, places)
    return estimator


def _estimator(loss: str, classes: bool, params: dict[str, Any]) -> Estimator:
    if loss == "cox":
        return SparseCox(**params)
    estimator: Estimator = (SparseClassifier if classes else SparseRegressor)(**params)
    estimator.set_params(loss=loss)
    return estimator


def _params(settings: Message, target: Message) -> dict[str, Any]:
    """Returns the parameters that a file records. It has no factors, bounds or groups."""
    kind = SparseCox if settings["loss"] == "cox" else SparseRegressor
    recorded = {**settings, **target}
    params = {each.name: recorded[each.name] for each in fields(kind) if each.name in recorded and each.name not in ("loss", "cv")}
    if params["l1_ratio"] == 1:
        del params["l1_ratio"]
    return params
