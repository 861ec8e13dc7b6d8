"""Turns an array into Go's image, and the result back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import Message

Samples = NDArray[np.floating[Any]]

AXES = ("Frames", "Channels", "Depth", "Height", "Width")


@dataclass(frozen=True)
class Form:
    """What an array's axes and numbers stand for. It serves any part of that array too."""

    axes: dict[str, int]  # the array's axis for each of Go's that it has, in Go's order
    dtype: np.dtype[Any]
    nodata: float | None
    fill: bool
    keep_units: bool
    single: bool  # the result is float32

    @property
    def scale(self) -> int:
        return int(np.iinfo(self.dtype).max) if self.dtype.kind in "iu" else 1

    @property
    def result_type(self) -> np.dtype[Any]:
        return np.dtype(np.float32 if self.single or self.dtype.kind == "f" and self.dtype.itemsize <= 4 else np.float64)

    def header(self, shape: tuple[int, ...]) -> Message:
        sides = {name: shape[self.axes[name]] if name in self.axes else 1 for name in AXES}
        return {"Shape": sides, "Type": self.dtype.name if self.scale != 1 else "", "Colour": sides["Channels"] == 3}

    def image(self, array: ArrayLike) -> Message:
        given, order = np.asarray(array, self.dtype), list(self.axes.values())
        samples = np.ascontiguousarray(given.transpose(order), np.result_type(self.dtype, np.float32) if self.dtype.itemsize <= 8 else np.float64)
        if self.scale != 1:
            samples /= self.scale
        missing = np.ma.getmask(array)
        if self.nodata is not None:
            missing = missing | (np.isnan(given) if np.isnan(self.nodata) else given == self.nodata)
        if not np.all(np.isfinite(given) | missing):
            raise ValueError("the array has a sample that is NaN or infinite; nodata=np.nan takes NaN for missing")
        return self.header(given.shape) | {samples.dtype.name.capitalize(): samples, "Missing": np.asarray(missing).transpose(order) if missing.any() else None}

    def result(self, samples: Samples, like: ArrayLike) -> Samples:
        order = list(self.axes.values())
        result = samples.reshape(np.take(np.shape(like), order)).transpose(np.argsort(order))
        if self.keep_units:
            result *= self.scale
        result = np.ascontiguousarray(result, self.result_type)
        if isinstance(like, np.ma.MaskedArray) and not self.fill:
            return np.ma.MaskedArray(result, np.ma.getmaskarray(like).copy())
        return result


def name_axes(rank: int, time_axis: int | None, channel_axis: int | None) -> dict[str, int]:
    named = {name: axis for name, axis in zip(AXES, (time_axis, channel_axis)) if axis is not None}
    if not all(isinstance(axis, int | np.integer) and -rank <= axis < rank for axis in named.values()) or len({axis % rank for axis in named.values()}) < len(named):
        raise ValueError(f"time_axis and channel_axis must be different axes among the array's {rank}")
    if not 1 <= rank - len(named) <= 3:
        raise ValueError(f"the array has {rank - len(named)} axes of space, and needs 1 to 3; name others with channel_axis and time_axis")
    named = {name: int(axis) % rank for name, axis in named.items()}
    space = [axis for axis in range(rank) if axis not in named.values()]
    return named | dict(zip(AXES[-len(space) :], space))
