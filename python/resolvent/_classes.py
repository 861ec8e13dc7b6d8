"""The classes of a target, as every classifier takes them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from . import _inputs
from ._matrix import Floats, Integers


def encoded(y: Any, rows: int, weights: Floats | None) -> tuple[NDArray[Any], Integers]:
    """Returns the classes in order, and each row's place among them."""
    given = y if type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biu" else column_or_1d(y, warn=True)
    if given.dtype.kind == "f":
        assert_all_finite(given, input_name="y")
    classes, codes = _inputs.labels(given, rows, "y")
    if given.dtype.kind not in "biu" or 2 * len(classes) > rows:
        check_classification_targets(given)
    if len(classes) < 2 or weights is not None and len(np.unique(codes[weights > 0])) < 2:
        raise ValueError("y has one class among the rows with weight, and a classifier needs at least two")
    return classes, codes


def class_names(classes: NDArray[Any]) -> list[str]:
    """Returns them as a model file has them."""
    return [str(int(label)) if isinstance(label, float) else str(label) for label in classes.tolist()]


def class_weights(class_weight: Any, classes: NDArray[Any], codes: Integers, weights: Floats | None) -> Floats | None:
    """Returns the weights of the rows, times those of their classes."""
    if class_weight is None:
        return weights
    if class_weight == "balanced":
        totals = np.bincount(codes, weights)
        by_class = totals.mean() / np.where(totals > 0, totals, 1)
    else:
        by_class = compute_class_weight(class_weight, classes=classes, y=classes[codes])
    combined: Floats = by_class[codes] * (1 if weights is None else weights)
    return combined
