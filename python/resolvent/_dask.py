"""Go's matrix.Columns on a Dask array. The workers keep the chunks, and run our kernels on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.array
import numpy as np
from scipy import sparse

from ._matrix import Floats, Integers, Matrix, describe
from ._native import Message, call

Work = Callable[[Matrix, Any], object]

FAN_IN = 8  # results that one task joins


class Chunks:
    """A Dask array, cut into chunks by rows, by columns or both."""

    def __init__(self, x: Matrix) -> None:
        if x.ndim != 2 or x.dtype.kind not in "fiub":
            raise ValueError(f"X must have two dimensions and real numbers, and this Dask array has {x.ndim} of {x.dtype}")
        if np.isnan(x.shape).any():
            x = x.copy().compute_chunk_sizes()
        if 0 in x.shape:
            raise ValueError(f"X has the shape {x.shape}, and needs a row and a column")
        self.shape: tuple[int, int] = x.shape
        self.dtype = np.dtype(np.float64)
        self._sizes = x.chunks
        self._rows, self._columns = map(_spans, x.chunks)
        self._chunks = x.to_delayed().tolist()
        self._sparse: bool | None = None

    def describe(self) -> Message:
        """A cluster holds the chunks from now on, for the many passes, and computes them again if it loses a worker."""
        if _on_cluster():
            self._chunks = dask.persist(self._chunks)[0]
        return {"Rows": self.shape[0], "Cols": self.shape[1], "Remote": True}

    def answer(self, question: Message) -> object:
        if question["Method"] == "gather":
            return describe(self._gather(question["Columns"]))
        if question["Method"] == "moments":
            parts = self._down_columns(_moments, _join_moments, question["Weights"])
            return np.hstack([part["Moments"].reshape(2, -1) for part in parts])
        return np.hstack(self._down_columns(_products, _add, question["Vectors"].reshape(-1, self.shape[0])))

    def __matmul__(self, coefficients: Floats) -> Floats:
        parts = {j: dask.delayed(coefficients[span], traverse=False) for j, span in self._columns.items()}
        return np.concatenate(_compute([_reduce(_add, [self._task(_times, i, j, part) for j, part in parts.items()]) for i in self._rows]))

    def _task(self, work: Work, i: int, j: int, given: object) -> Any:
        return dask.delayed(_on_chunk)(work, self._chunks[i][j], (self._sizes[0][i], self._sizes[1][j]), given)

    def _down_columns(self, work: Work, join: Callable[..., object], by_row: Floats) -> list[Any]:
        """Gives each chunk its rows of a block, and joins the results of each column of chunks on the workers."""
        parts = {i: dask.delayed(np.ascontiguousarray(by_row[..., span]), traverse=False) for i, span in self._rows.items()}
        return _compute([_reduce(join, [self._task(work, i, j, part) for i, part in parts.items()]) for j in self._columns])

    def _gather(self, wanted: Integers) -> Matrix:
        """The columns rise."""
        tasks = []
        for j, span in self._columns.items():
            own = wanted[(wanted >= span.start) & (wanted < span.stop)] - span.start
            if own.size:
                tasks.append([self._task(_pick, i, j, own) for i in self._rows])
        pieces = _compute(tasks)
        if self._sparse is None:
            self._sparse = any(sparse.issparse(piece) for column in pieces for piece in column)
        if self._sparse:
            return sparse.hstack([sparse.vstack([sparse.csc_array(piece) for piece in column], "csc") for column in pieces], "csc")
        transposed = np.block([[(piece.toarray() if sparse.issparse(piece) else piece).T for piece in column] for column in pieces])
        return np.ascontiguousarray(transposed, np.float64).T


def _spans(sizes: Sequence[int]) -> dict[int, slice]:
    """Returns the places of the chunks along an axis that are not empty."""
    ends = np.cumsum(sizes)
    return {k: slice(int(ends[k] - size), int(ends[k])) for k, size in enumerate(sizes) if size}


def _on_cluster() -> bool:
    scheduler = getattr(dask.base.get_scheduler(), "__self__", None)
    return type(scheduler).__module__.startswith("distributed")


def _reduce(join: Callable[..., object], tasks: list[Any]) -> Any:
    while len(tasks) > 1:
        tasks = [dask.delayed(join)(*tasks[k : k + FAN_IN]) for k in range(0, len(tasks), FAN_IN)]
    return tasks[0]


def _compute(tasks: list[Any]) -> list[Any]:
    # The block travels in the graph, since scattered data would be lost with a worker.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        results: list[Any] = dask.compute(tasks, optimize_graph=False)[0]
    return results


# The rest run on the workers, each task on one thread.


def _on_chunk(work: Work, chunk: Matrix, shape: tuple[int, int], given: object) -> object:
    if chunk.shape != shape:
        raise ValueError(f"a chunk of X has the shape {chunk.shape}, and its array declares {shape}")
    if np.ma.is_masked(chunk):
        raise ValueError("a chunk of X has masked values")
    if hasattr(chunk, "to_scipy_sparse"):
        chunk = chunk.to_scipy_sparse()
    if sparse.issparse(chunk):
        return work(chunk if chunk.format in ("csc", "csr") else chunk.tocsc(), given)
    return work(np.asarray(chunk), given)


def _moments(chunk: Matrix, weights: Floats) -> Message:
    summary: Message = call("moments", {"X": describe(chunk), "Weights": weights}, n_jobs=1)
    return summary


def _join_moments(*parts: Message) -> Message:
    summary: Message = call("join", {"Parts": parts}, n_jobs=1)
    return summary


def _products(chunk: Matrix, vectors: Floats) -> Floats:
    products: Floats = call("products", {"X": describe(chunk), "Vectors": vectors}, n_jobs=1)
    return products.reshape(len(vectors), -1)


def _add(*parts: Floats) -> Floats:
    return sum(parts[1:], parts[0])


def _pick(chunk: Matrix, columns: Integers) -> Matrix:
    return chunk[:, columns]


def _times(chunk: Matrix, coefficients: Floats) -> Floats:
    links: Floats = chunk @ coefficients
    if not np.isfinite(links).all():
        raise ValueError("a chunk of X has a value that is NaN or infinite")
    return links
