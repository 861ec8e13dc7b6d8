"""Pins the order of shuffled rows.

A merge or a shuffle leaves the rows of a partition in the order in which they arrive, which changes each time that Dask computes it.
So the values by row are computed once, together with a hash of each row of X. Whenever a partition is computed again, as in each pass
without a cluster or after the loss of a worker, its rows are put back in the order of those hashes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.utils import key_split
from numpy.typing import NDArray

from ._inputs import is_dask, local
from ._matrix import Matrix
from ._messages import warn

Hashes = NDArray[np.uint64]

REMEDY = "give X and the rest as columns of one Dask data frame, or persist that frame before taking them from it"


def pinned(x: Matrix, by_row: Mapping[str, Any]) -> tuple[Matrix, Mapping[str, Any]]:
    """Returns what it is given, unless some of that comes from a shuffle. X then keeps one order, and the values are in memory, in that order."""
    if not any(map(_is_shuffled, (x, *by_row.values()))):
        return x, by_row
    frames, names = _side_by_side(x, by_row)
    hashes, values = _computed(frames, names, by_row)
    # Dask may shuffle X and y apart though both come from one frame, which shows when they are computed again.
    again, other_values = _computed(frames, names, by_row)
    if not np.array_equal(_pairs(hashes, values), _pairs(again, other_values)):
        raise ValueError(f"Dask orders the rows otherwise each time that it computes them, so those of X cannot be paired with {' and '.join(by_row)}: {REMEDY}")
    if not frames:
        return x, values
    if not by_row and not all(map(np.array_equal, hashes, again)):
        warn("Dask orders the rows of X otherwise each time that it computes them, so these results are in no known order: persist X first")
    # With fewer columns Dask would plan another shuffle, which may cut other partitions.
    return _each_partition(_reordered, frames, frames[0]._meta, pinned=_Order(hashes)), values


@dataclass(frozen=True, eq=False)
class _Order:
    """The hashes by partition. Dask would look for tasks inside a bare list."""

    hashes: list[Hashes]


def _is_shuffled(values: Any) -> bool:
    if not is_dask(values):
        return False
    tasks = " ".join({key_split(key).lower() for key in values.__dask_graph__()})
    # An array's own shuffles keep an order, and it gets a frame's through the task "values".
    of_frame = hasattr(values, "to_dask_array") or "values" in tasks
    return of_frame and ("shuffle" in tasks or "join" in tasks) and "reordered" not in tasks


def _as_frame(values: Any) -> Any:
    import dask.dataframe as dd

    if hasattr(values, "to_dask_array"):
        return values
    return dd.from_dask_array(values if values.ndim == 1 else values.rechunk({1: -1}))


def _side_by_side(x: Matrix, by_row: Mapping[str, Any]) -> tuple[list[Any], list[str]]:
    """Returns a shuffled X and the values that may share its shuffle, as frames, with the names of those values."""
    if not _is_shuffled(x):
        return [], []
    frame = _as_frame(x)
    shuffled = {name: _as_frame(values) for name, values in by_row.items() if _is_shuffled(values)}
    beside = {name: values for name, values in shuffled.items() if values.npartitions == frame.npartitions}
    return [frame, *beside.values()], list(beside)


def _each_partition(work: Callable[..., Any], frames: list[Any], meta: Any, **given: Any) -> Any:
    """One task takes a partition of each frame, so that Dask shuffles for all of them at once."""
    import dask.dataframe as dd

    return dd.map_partitions(work, *frames, meta=meta, align_dataframes=False, enforce_metadata=False, transform_divisions=False, **given)


def _computed(frames: list[Any], names: list[str], by_row: Mapping[str, Any]) -> tuple[list[Hashes], dict[str, Any]]:
    """Returns the hashes of X by partition, and the values."""
    import pandas as pd

    hashes, *pieces = zip(*_each_partition(_with_hashes, frames, (None, object)).compute()) if frames else [()]
    joined = {name: pd.concat(own) for name, own in zip(names, pieces)}
    return list(hashes), {name: joined[name] if name in joined else local(values) for name, values in by_row.items()}


def _with_hashes(part: Any, *others: Any) -> Any:
    import pandas as pd

    return pd.Series([(_hashes(part), *others)], dtype=object)


def _hashes(values: Any) -> Hashes:
    import pandas as pd

    hashes: Hashes = pd.util.hash_pandas_object(pd.DataFrame(values), index=False).to_numpy()
    return hashes


def _pairs(hashes: list[Hashes], by_row: Mapping[str, Any]) -> Hashes:
    """Returns a hash of each row of X with its values, in an order of their own. Without hashes of X, a row is known by its place."""
    columns = [_hashes(values) for values in by_row.values()]
    columns.append(np.concatenate(hashes) if hashes else np.arange(len(columns[0]), dtype=np.uint64))
    if len(set(map(len, columns))) > 1:
        return np.empty(0, np.uint64)  # the estimator says which is too short
    return np.sort(_hashes(np.column_stack(columns)))


def _reordered(part: Any, *_: Any, pinned: _Order, partition_info: Mapping[str, Any]) -> Any:
    own, wanted = _hashes(part), pinned.hashes[partition_info["number"]]
    have, want = np.argsort(own), np.argsort(wanted)
    if not np.array_equal(own[have], wanted[want]):
        raise ValueError("a partition of X has other rows each time that Dask computes it, so persist X first")
    order = np.empty_like(have)
    order[want] = have
    return part.iloc[order]
