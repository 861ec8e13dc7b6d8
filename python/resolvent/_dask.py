"""Go's matrix.Reducible on a Dask array. The workers keep the chunks, and run our kernels on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask
import dask.array
import numpy as np
from scipy import sparse

from ._matrix import Floats, Integers, Matrix, describe
from ._native import Message, call

Work = Callable[..., object]

FAN_IN = 8  # results that one task joins
BAND_ENTRIES = 1 << 24  # the most that one task joins side by side, for a Gram matrix


class Chunks:
    """A Dask array, cut into chunks by rows, by columns or both."""

    def __init__(self, x: Matrix) -> None:
        if x.ndim != 2 or x.dtype.kind not in "fiub":
            raise ValueError(f"X must have two dimensions and real numbers, and this Dask array has {x.ndim} of {x.dtype}")
        if np.isnan(x.shape).any():
            x = x.copy().compute_chunk_sizes()
        if 0 in x.shape:
            raise ValueError(f"X has the shape {x.shape}, and needs a row and a column")
        self.array = x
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
        match question["Method"]:
            case "gather":
                return describe(self._gather(question["Columns"]))
            case "moments":
                parts = self._down_columns(_moments, _join_moments, question["Weights"])
                return np.hstack([part["Moments"].reshape(2, -1) for part in parts])
            case "gram":
                return self._gram(question["Weights"], question["Shift"], question["Scale"])
            case "times":
                return self._along_rows(question["Vectors"].reshape(-1, self.shape[1]).T, _cut(question["Rows"], self._rows)).T
        return np.hstack(self._down_columns(_products, _add, question["Vectors"].reshape(-1, self.shape[0])))

    def __matmul__(self, coefficients: Floats) -> Floats:
        return self._along_rows(coefficients, dict.fromkeys(self._rows, slice(None)))

    def _task(self, work: Work, i: int, j: int, *given: object) -> Any:
        return dask.delayed(_on_chunk)(work, self._chunks[i][j], (self._sizes[0][i], self._sizes[1][j]), *given)

    def _along_rows(self, coefficients: Floats, rows: Mapping[int, Integers | slice]) -> Floats:
        """Multiplies the rows that are given for some rows of chunks."""
        parts = {j: dask.delayed(coefficients[span], traverse=False) for j, span in self._columns.items()}
        return np.concatenate(_compute([_reduce(_add, [self._task(_times, i, j, own, part) for j, part in parts.items()]) for i, own in rows.items()]))

    def _gram(self, weights: Floats, shift: Floats, scale: Floats) -> Floats:
        """Where chunks cut the columns, the workers pass each other bands of rows."""
        scaling = dask.delayed(np.array([shift, scale]), traverse=False)
        tasks = []
        for i, span in self._rows.items():
            own = weights[span]
            step = len(own) if len(self._columns) == 1 else BAND_ENTRIES // self.shape[1]
            for band in (slice(first, first + step) for first in range(0, len(own), step)):
                if own[band].any():
                    tasks.append(dask.delayed(_gram)(own[band], scaling, *(self._task(_band, i, j, band) for j in self._columns)))
        gram: Floats = _compute([_reduce(_add, tasks)])[0]
        return gram

    def _down_columns(self, work: Work, join: Callable[..., object], by_row: Floats) -> list[Any]:
        """Gives each chunk its rows of a block, and joins the results of each column of chunks on the workers."""
        parts = {i: dask.delayed(np.ascontiguousarray(by_row[..., span]), traverse=False) for i, span in self._rows.items()}
        return _compute([_reduce(join, [self._task(work, i, j, part) for i, part in parts.items()]) for j in self._columns])

    def _gather(self, wanted: Integers) -> Matrix:
        pieces = _compute([[self._task(_pick, i, j, own) for i in self._rows] for j, own in _cut(wanted, self._columns).items()])
        if self._sparse is None:
            self._sparse = any(sparse.issparse(piece) for column in pieces for piece in column)
        if self._sparse:
            return sparse.hstack([sparse.vstack([sparse.csc_array(piece) for piece in column], "csc") for column in pieces], "csc")
        transposed = np.block([[_dense(piece).T for piece in column] for column in pieces])
        return np.ascontiguousarray(transposed, np.float64).T


def _spans(sizes: Sequence[int]) -> dict[int, slice]:
    """Returns the places of the chunks along an axis that are not empty."""
    ends = np.cumsum(sizes)
    return {k: slice(int(ends[k] - size), int(ends[k])) for k, size in enumerate(sizes) if size}


def _cut(places: Integers, spans: dict[int, slice]) -> dict[int, Integers]:
    """Returns rising places along an axis as places in the chunks that have any."""
    within = {k: places[slice(*np.searchsorted(places, [span.start, span.stop]))] - span.start for k, span in spans.items()}
    return {k: own for k, own in within.items() if own.size}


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


def _on_chunk(work: Work, chunk: Matrix, shape: tuple[int, int], *given: object) -> object:
    if chunk.shape != shape:
        raise ValueError(f"a chunk of X has the shape {chunk.shape}, and its array declares {shape}")
    if np.ma.is_masked(chunk):
        raise ValueError("a chunk of X has masked values")
    if hasattr(chunk, "to_scipy_sparse"):
        chunk = chunk.to_scipy_sparse()
    if sparse.issparse(chunk):
        return work(chunk if chunk.format in ("csc", "csr") else chunk.tocsc(), *given)
    return work(np.asarray(chunk), *given)


def _moments(chunk: Matrix, weights: Floats) -> Message:
    summary: Message = call("moments", {"X": describe(chunk), "Weights": weights}, n_jobs=1)
    return summary


def _join_moments(*parts: Message) -> Message:
    summary: Message = call("join", {"Parts": parts}, n_jobs=1)
    return summary


def _products(chunk: Matrix, vectors: Floats) -> Floats:
    products: Floats = call("products", {"X": describe(chunk), "Vectors": vectors}, n_jobs=1)
    return products.reshape(len(vectors), -1)


def _band(chunk: Matrix, rows: slice) -> Matrix:
    return chunk[rows]


def _gram(weights: Floats, scaling: Floats, *pieces: Matrix) -> Floats:
    if len(pieces) == 1:
        band = pieces[0]
    elif all(map(sparse.issparse, pieces)):
        band = sparse.hstack(pieces, "csc")
    else:
        band = np.hstack(list(map(_dense, pieces)))
    gram: Floats = call("gram", {"X": describe(band), "Weights": weights, "Shift": scaling[0], "Scale": scaling[1]}, n_jobs=1)
    return gram


def _dense(piece: Matrix) -> Matrix:
    return piece.toarray() if sparse.issparse(piece) else piece


def _add(*parts: Floats) -> Floats:
    return sum(parts[1:], parts[0])


def _pick(chunk: Matrix, columns: Integers) -> Matrix:
    return chunk[:, columns]


def _times(chunk: Matrix, rows: Integers | slice, coefficients: Floats) -> Floats:
    links: Floats = chunk[rows] @ coefficients
    if not np.isfinite(links).all():
        raise ValueError("a chunk of X has a value that is NaN or infinite")
    return links
