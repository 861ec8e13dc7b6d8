"""Checks and converts what an estimator is given, by scikit-learn's rules."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from ._genotypes import Genotypes
from ._matrix import PRECISIONS, Floats, Integers, Matrix
from ._native import Message

COMPRESSED = ("csc", "csr")


def is_dask(x: object) -> bool:
    return hasattr(x, "__dask_graph__")


def local(values: Any) -> Any:
    """Computes a Dask collection that has an entry for each row. Those stay with the client."""
    return values.compute() if is_dask(values) else values


def checked(x: Matrix) -> Matrix:
    """Returns an array of floats, a compressed matrix, or the Chunks of a Dask collection."""
    if not is_dask(x):
        return check_array(x, accept_sparse=COMPRESSED, dtype=PRECISIONS, input_name="X")
    from ._dask import Chunks

    return Chunks(x.astype(np.float64).to_dask_array(lengths=True) if hasattr(x, "to_dask_array") else x)


def _is_ready(values: object) -> bool:
    """check_array takes as long as a small fit, so it is spared where it would do nothing."""
    if type(values) is not np.ndarray or values.dtype not in PRECISIONS or values.size == 0:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.isfinite(values.sum()))


def array_of(frame: object) -> NDArray[Any] | None:
    """Returns the numbers of a pandas frame that has only finite ones in NumPy's types, as check_array would.

    That asks each column for its type, which on a wide frame takes longer than a fit.
    """
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(frame, pandas.DataFrame):
        return None
    kinds = set(frame.dtypes.to_numpy())
    if not kinds or not all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in kinds):
        return None
    values: NDArray[Any] = frame.to_numpy(np.float32 if np.result_type(*kinds) == np.float32 else np.float64)
    return values if _is_ready(values) else None


def features(estimator: BaseEstimator, x: Matrix, reset: bool) -> Matrix:
    """Is `checked`, and records the number and the names of the columns, or compares them with those recorded."""
    if isinstance(x, Genotypes) and reset:
        vars(estimator).pop("feature_names_in_", None)
        estimator.n_features_in_ = x.shape[1]
        return x
    if isinstance(x, Genotypes):
        return x._under(estimator._paths[0]._header["Schema"])
    if is_dask(x):
        matrix = checked(x)
        # Dask keeps an empty frame with the names, and an array has none.
        validate_data(estimator, x._meta if hasattr(x, "columns") else np.empty((0, matrix.shape[1])), reset=reset, skip_check_array=True)
        return matrix
    if _is_ready(x) and x.ndim == 2 and not hasattr(estimator, "feature_names_in_") and (reset or x.shape[1] == getattr(estimator, "n_features_in_", None)):
        estimator.n_features_in_ = x.shape[1]
        return x
    if (values := array_of(x)) is not None:
        validate_data(estimator, x, reset=reset, skip_check_array=True)
        return values
    return validate_data(estimator, x, reset=reset, accept_sparse=COMPRESSED, dtype=PRECISIONS)


def required(y: Any, estimator: BaseEstimator) -> Any:
    if y is None:
        raise ValueError(f"{type(estimator).__name__} requires y to be passed, but the target y is None")
    return local(y)


def numbers(values: Any, rows: int, name: str) -> Floats:
    """Returns a vector, or a matrix with so many rows."""
    values = local(values)
    if sparse.issparse(values):
        values = values.toarray()
    if isinstance(values, Number) or getattr(values, "ndim", 1) == 0:
        raise ValueError(f"{name} must have a value for each row, and is one number")
    if not _is_ready(values) or values.ndim > 2:
        values = check_array(values, ensure_2d=False, dtype=np.float64, input_name=name)
    return np.asarray(_sized(values, rows, name), np.float64)


def _sized(values: NDArray[Any], rows: int, name: str) -> NDArray[Any]:
    if len(values) != rows:
        raise ValueError(f"X and {name} have inconsistent numbers of samples: {rows} and {len(values)}")
    return values


def vector(values: Any, rows: int, name: str) -> Floats | None:
    if values is None:
        return None
    array = numbers(values, rows, name)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, and has the shape {array.shape}")
    return array


def weights(sample_weight: Any, rows: int) -> Floats | None:
    array = None if isinstance(sample_weight, Number) else vector(sample_weight, rows, "sample_weight")
    if array is not None and not array.any():
        raise ValueError("sample_weight is zero for every row")
    return array


def labels(values: Any, rows: int, name: str) -> tuple[NDArray[Any], Integers]:
    """Returns the distinct labels in order, and each row's place among them."""
    array = _sized(column_or_1d(local(values), warn=True), rows, name)
    try:
        if np.not_equal(array, array).any():
            raise TypeError
        distinct, places = np.unique(array, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} has a label that is missing (NaN), or labels of several types") from None
    return distinct, places.astype(np.int64)


def levels(alphas: ArrayLike) -> list[float]:
    values = np.asarray(alphas, np.float64)
    if values.ndim != 1 or values.size == 0 or not np.all((values >= 0) & (values < np.inf)):
        raise ValueError("alphas must be a count, or a list of numbers that are finite and not negative")
    return list(map(float, values))


def target_names(y: Any, count: int) -> list[str]:
    given = list(getattr(y, "columns", [getattr(y, "name", None)]))
    if len(set(given)) == count and all(isinstance(name, str) and name for name in given):
        return given
    return ["y"] if count == 1 else [f"y{k + 1}" for k in range(count)]


def for_splitter(given: Matrix, checked: Matrix) -> Matrix:
    """Returns X in a form whose rows can be counted."""
    if isinstance(given, Genotypes):
        return np.empty((given.shape[0], 0))
    if is_dask(given) and not hasattr(given, "columns"):
        return checked.array
    return given if hasattr(given, "shape") else checked


def splits(pairs: Iterable[tuple[ArrayLike, ArrayLike]], rows: int) -> list[Message]:
    """Takes what indexes the rows: their numbers, or masks."""
    every = np.arange(rows, dtype=np.int64)
    try:
        found = [{"Train": every[train], "Test": every[test]} for train, test in pairs]  # type: ignore[index]
    except IndexError as error:
        raise ValueError(f"cv has a split that does not fit the {rows} rows: {error}") from None
    if not found:
        raise ValueError("cv has no splits")
    return found
