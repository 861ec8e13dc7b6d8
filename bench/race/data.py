"""Has the Go worker generate or read each problem, so that every solver sees the same numbers."""

from __future__ import annotations

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from solvers import worker_command
from tasks import Array


def table(folder: Path, **source: Any) -> tuple[Any, Array]:
    rows, cols, layout = subprocess.check_output(worker_command(folder, Do="table", **source), text=True).split()
    shape = int(rows), int(cols)
    values, y = np.fromfile(folder / "values"), np.fromfile(folder / "y").reshape(-1, shape[0])
    if layout == "dense":
        return np.asfortranarray(values.reshape(shape)), y
    parts = values, np.fromfile(folder / "indices", np.int32), np.fromfile(folder / "starts", np.int64)
    x = (sparse.csc_matrix if layout == "csc" else sparse.csr_matrix)(parts, shape).tocsc()
    store(folder, x, y)
    return x, y


def store(folder: Path, x: Any, y: Array) -> None:
    """Writes dense rows or compressed columns, for the solvers that are programs."""
    y.tofile(folder / "y")
    if not sparse.issparse(x):
        x.tofile(folder / "values")
        return
    x.data.tofile(folder / "values")
    x.indices.astype(np.int32).tofile(folder / "indices")
    x.indptr.astype(np.int64).tofile(folder / "starts")


def image(folder: Path, **source: Any) -> Array:
    height, width = map(int, subprocess.check_output(worker_command(folder, Do="image", **source)).split())
    return np.fromfile(folder / "values").reshape(height, width)
