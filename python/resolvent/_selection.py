"""Lets scikit-learn's SelectFromModel keep exactly the columns that a fit uses.

It reads `coef_`, which has an entry for each level of a text column. By default it keeps those above 1e-5 if the class is called Lasso, and
otherwise those above their mean. An estimator has no way to tell it better, so its two helpers are wrapped, for our estimators alone.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.feature_selection import _from_model

from ._fitted import Fitted
from ._terms import terms


def _by_column(importances: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(importances)
    def wrapped(estimator: Any, getter: Any, *args: Any, **kwargs: Any) -> Any:
        scores = importances(estimator, getter, *args, **kwargs)
        if not isinstance(estimator, Fitted) or getter not in ("auto", "coef_"):
            return scores
        schema = estimator._paths[0]._header["Schema"]
        made = terms(schema)
        if not schema.get("levels") and not made:
            return scores
        columns = schema.get("columns") or [f"x{j}" for j in range(schema["numbered"])]
        widths = [len(schema.get("levels", {}).get(name, [None])) for name in columns]
        by_column = np.maximum.reduceat(scores[: sum(widths)], np.cumsum([0, *widths[:-1]]))
        for term, score in zip(made, scores[sum(widths) :]):
            np.maximum.at(by_column, [columns.index(name) for name in term.columns], score)
        return by_column

    return wrapped


def _above_zero(calculate: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(calculate)
    def wrapped(estimator: Any, importances: Any, threshold: Any) -> Any:
        if threshold is None and isinstance(estimator, Fitted) and estimator._selects:
            return np.finfo(importances.dtype).smallest_subnormal
        return calculate(estimator, importances, threshold)

    return wrapped


def install() -> None:
    """A later scikit-learn without these helpers is left as it is."""
    for name, wrap in (("_get_feature_importances", _by_column), ("_calculate_threshold", _above_zero)):
        if hasattr(_from_model, name):
            setattr(_from_model, name, wrap(getattr(_from_model, name)))
