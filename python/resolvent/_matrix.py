"""Describes a matrix in memory to Go, with no copy where its layout allows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._native import Message

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# A NumPy array, a SciPy sparse matrix, a data frame or a Dask array. Most of those have no types to name.
Matrix = Any

PRECISIONS = (np.float64, np.float32)


def describe(x: Matrix) -> Message:
    """Takes a two-dimensional array of real numbers, or a SciPy matrix."""
    rows, cols = map(int, x.shape)
    if max(rows, cols) >= 2**31:
        raise ValueError(f"X is {rows} × {cols}, and needs fewer than 2³¹ rows and at most 2²⁸ columns")
    if not sparse.issparse(x):
        if x.dtype not in PRECISIONS:
            x = x.astype(np.float32 if np.can_cast(x.dtype, np.float32) else np.float64)
        by_column = x.flags.f_contiguous or not x.flags.c_contiguous and abs(x.strides[0]) < abs(x.strides[1])
        values = "Values32" if x.dtype == np.float32 else "Values"
        return {"Rows": rows, "Cols": cols, "ColumnMajor": by_column, values: x.T if by_column else x}
    if x.format not in ("csr", "csc"):
        x = x.tocsc()
    if not x.has_canonical_format:
        x = x.copy()
        x.sum_duplicates()
    return {
        "Rows": rows,
        "Cols": cols,
        "ColumnMajor": x.format == "csc",
        "Starts": x.indptr.astype(np.int64, copy=False),
        "Indices": x.indices[: x.nnz].astype(np.int32, copy=False),
        "Values": x.data[: x.nnz].astype(np.float64, copy=False),
    }
