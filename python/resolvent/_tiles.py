"""Denoises a Dask array in tiles with margins, under one plan. Only the plan and the report reach the client."""

from __future__ import annotations

import itertools
import math
import sys
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
from dask.array.overlap import overlap
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from ._messages import category, printable
from ._native import Message, call
from ._samples import Form, Samples

Share = NDArray[np.uint8]
Region = tuple[slice, ...]

MOST_SAMPLES = 1 << 23  # in a tile with its margins, for which a task takes about 400 MB
MARGINS = 8  # the length of a tile in margins, below which chunks are joined
# The first sample and the length along each axis of a box, in the order of a plan's margin.
BOX = {"Frames": "Frame", "Depth": "Z", "Height": "Y", "Width": "X"}


@dataclass(frozen=True)
class Work:
    """All that a task needs beside its samples."""

    form: Form
    request: Message
    n_jobs: int | None
    device: str
    plan: str = ""

    def call(self, operation: str, arguments: Message) -> Any:
        return call(operation, arguments, n_jobs=self.n_jobs, device=self.device)

    def box(self, region: Region) -> Message:
        spans = {length: region[self.form.axes[length]] if length in self.form.axes else slice(0, 1) for length in BOX}
        return {BOX[length]: span.start for length, span in spans.items()} | {length: span.stop - span.start for length, span in spans.items()}

    def region(self, box: Message) -> Region:
        spans = {axis: slice(box[BOX[name]], box[BOX[name]] + box[name]) if name in BOX else slice(None) for name, axis in self.form.axes.items()}
        return tuple(spans[axis] for axis in sorted(spans))


def settle(array: dask.array.Array, work: Work) -> Message:
    """Has a worker make the plan from crops."""
    problem = work.request | {"Image": work.form.header(array.shape)}
    # Each is made one chunk, or stacking would cut them all wherever one is cut.
    crops = dask.array.stack([array[work.region(box)].rechunk(-1) for box in work.call("crops", problem)])
    planned: Message = dask.delayed(partial(_plan, work, problem))(crops).compute()
    return planned


def solve(array: dask.array.Array, work: Work, planned: Message, finish: Callable[..., object]) -> tuple[dask.array.Array, Delayed]:
    """Returns the result in the array's own chunks, and what `finish` makes of the certificate of the whole."""
    reach = dict(zip(BOX, planned["Margin"]))
    margins = [reach.get(name, array.shape[axis]) for name, axis in sorted(work.form.axes.items(), key=lambda item: item[1])]
    tiles = cut(array.chunks, margins)
    margins = [margin if len(sizes) > 1 else 0 for margin, sizes in zip(margins, tiles)]
    padded = overlap(array.rechunk(tiles), dict(enumerate(margins)), "none", allow_rechunk=False)
    alone = padded.npartitions == 1
    work = replace(work, request={"Parameters": work.request["Parameters"]}, n_jobs=1 if work.n_jobs is None and not alone else work.n_jobs, plan=planned["Plan"])

    token = uuid.uuid4().hex
    given, solved, cores, shares, sums, report = (f"{name}-{token}" for name in ("plan", "denoise", "core", "share", "sum", "report"))
    starts = [[0, *itertools.accumulate(sizes)] for sizes in tiles]
    indices = list(itertools.product(*(range(len(sizes)) for sizes in tiles)))
    layer: dict[object, object] = {given: work}
    for index in indices:
        core = tuple(slice(ends[k], ends[k + 1]) for ends, k in zip(starts, index))
        box = tuple(slice(max(span.start - margin, 0), min(span.stop + margin, side)) for span, margin, side in zip(core, margins, array.shape))
        layer[(solved, *index)] = (partial(_solve, core, box), given, (padded.name, *index))
        layer[(shares, *index)] = (_share, (solved, *index))
    graph = HighLevelGraph.from_collections(solved, layer, [padded])

    def above(name: str, tasks: dict[object, object]) -> HighLevelGraph:
        return HighLevelGraph({**graph.layers, name: tasks}, {**graph.dependencies, name: {solved}})

    meta = np.empty((0,) * array.ndim, work.form.result_type)
    if isinstance(array._meta, np.ma.MaskedArray) and not work.form.fill:
        meta = np.ma.MaskedArray(meta)
    # A core names its share too. Dask would otherwise fuse it with the solve, and solve again for the report.
    result = dask.array.Array(above(cores, {(cores, *i): (_core, (solved, *i), (shares, *i)) for i in indices}), cores, tiles, meta=meta)
    tasks, total = _sum_neighbours({index: (shares, *index) for index in indices}, sums)
    tasks[report] = (partial(_certify, finish), given, total)
    return result.rechunk(array.chunks), Delayed(report, above(report, tasks))


def cut(chunks: Sequence[Sequence[int]], margins: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """Returns the tiles' sizes along each axis. They are the chunks', unless the margins would outweigh those, or a task's memory."""
    joined = [_join(sizes, MARGINS * margin) for sizes, margin in zip(chunks, margins)]
    longest = [max(sizes) for sizes in joined]
    while math.prod(min(side + 2 * margin, sum(sizes)) for side, margin, sizes in zip(longest, margins, chunks)) > MOST_SAMPLES:
        divisible = [axis for axis, side in enumerate(longest) if side > 4 * margins[axis] + 1]
        if not divisible:
            break
        axis = max(divisible, key=lambda axis: (margins[axis] == 0, longest[axis] / (margins[axis] or 1)))
        longest[axis] = -(-longest[axis] // 2)
    return tuple(tuple(part for size in sizes for part in _split(size, most)) for sizes, most in zip(joined, longest))


def _join(sizes: Sequence[int], least: int) -> list[int]:
    joined = [0]
    for size in sizes:
        if joined[-1] >= max(least, 1):
            joined.append(0)
        joined[-1] += size
    if len(joined) > 1 and joined[-1] < max(least // 2, 1):
        joined[-2:] = [sum(joined[-2:])]
    return joined


def _split(size: int, most: int) -> list[int]:
    count = -(-size // most)
    return [(size + k) // count for k in range(count)]


def _sum_neighbours(keys: dict[tuple[int, ...], object], name: str) -> tuple[dict[object, object], object]:
    """Returns the tasks that add up shares, and the last one's key. Neighbours go together, since that closes their seams."""
    tasks: dict[object, object] = {}
    while len(keys) > 1:
        groups = defaultdict(list)
        for index, key in keys.items():
            groups[tuple(k // 2 for k in index)].append(key)
        keys = {index: (name, len(tasks) + k) for k, index in enumerate(groups)}
        tasks |= {keys[index]: (_add, *parts) for index, parts in groups.items()}
    return tasks, keys.popitem()[1]


# The rest run on the workers.


def _plan(work: Work, problem: Message, crops: NDArray[Any]) -> Any:
    return work.call("plan", problem | {"Crops": [work.form.image(crop) for crop in crops]})


def _solve(core: Region, box: Region, work: Work, samples: NDArray[Any]) -> tuple[Samples, Share]:
    tile = work.call("tile", work.request | {"Plan": work.plan, "Core": work.box(core), "Box": work.box(box), "Image": work.form.image(samples)})
    within = tuple(slice(kept.start - read.start, kept.stop - read.start) for kept, read in zip(core, box))
    return work.form.result(tile["Samples"], samples[within]), tile["Share"]


def _core(tile: tuple[Samples, Share], _: Share) -> Samples:
    return tile[0]


def _share(tile: tuple[Samples, Share]) -> Share:
    return tile[1]


def _add(*shares: Share) -> Any:
    return call("shares", {"Shares": shares}, n_jobs=1, device="cpu")


def _certify(finish: Callable[..., object], work: Work, total: Share) -> object:
    return finish(call("certificate", work.request | {"Plan": work.plan, "Sum": total}, n_jobs=1, device="cpu"), _warn_client)


def _warn_client(text: str, converged: bool = True) -> None:
    sys.modules.get("distributed", warnings).warn(printable(text), category(converged))
