"""Denoises signals, images and volumes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from ._inputs import is_dask
from ._messages import note, warn
from ._native import Message, call, literals
from ._samples import Form, Samples, name_axes


@dataclass(frozen=True)
class DenoiseReport:
    """What was solved, and its certificate: `gap` for total variation, and otherwise `residual`. What does not apply is NaN.

    `weight` and `noise` are on the scale of the samples, with integers divided by their type's maximum. They are means
    where channels or frames have their own. `outliers` counts the samples that were replaced, and `penalty` is the prior that was used.
    """

    weight: float
    noise: float
    gamma: float
    objective: float
    gap: float
    residual: float
    status: str
    n_iter: int
    outliers: int
    channel_weights: list[float]
    channel_noise: list[float]
    backend: str
    penalty: str = "tv"


class _Lazy(Protocol):
    def __dask_graph__(self) -> Any: ...


class _Units(TypedDict, total=False):
    keep_units: bool
    float: bool


class Options(_Units, total=False):
    penalty: Literal["tv", "mcp", "scad", "logsum", "patch", "nonlocal", "best"]
    sigma: float | None
    gamma: float | None
    tv: Literal["isotropic", "anisotropic"]
    channel_axis: int | Literal["auto"] | None
    channels: Literal["coupled", "separate"]
    time_axis: int | None
    spacing: Sequence[float] | None
    psf: ArrayLike | None
    boundary: Literal["unknown", "periodic"] | None
    fill: bool
    fidelity: Literal["gaussian", "poisson"] | None
    nodata: float | None
    outliers: Literal["keep", "remove", "auto"] | None
    bayer: bool | None
    tol: float | None
    max_iter: int | None
    random_state: int
    n_jobs: int | None
    device: str
    verbose: bool


@overload
def denoise(array: _Lazy, weight: float | Literal["auto"] = "auto", *, return_report: bool = False, **options: Unpack[Options]) -> Any: ...
@overload
def denoise(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[False] = False, **options: Unpack[Options]) -> Samples: ...
@overload
def denoise(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[True], **options: Unpack[Options]) -> tuple[Samples, DenoiseReport]: ...
def denoise(
    array: ArrayLike | _Lazy,
    weight: float | Literal["auto"] = "auto",
    *,
    return_report: bool = False,
    penalty: str = "tv",
    sigma: float | None = None,
    gamma: float | None = None,
    tv: str = "isotropic",
    channel_axis: int | Literal["auto"] | None = "auto",
    channels: str = "coupled",
    time_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    psf: ArrayLike | None = None,
    boundary: str | None = None,
    fill: bool = False,
    fidelity: str | None = None,
    nodata: float | None = None,
    outliers: str | None = None,
    bayer: bool | None = None,
    keep_units: bool = False,
    float: bool = False,
    tol: float | None = None,
    max_iter: int | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    device: str = "auto",
    verbose: bool = False,
) -> Samples | tuple[Samples, DenoiseReport]:
    """Returns an array of floats of the same shape, and with `return_report` a DenoiseReport too.

    The parameters are the flags of `resolvent denoise`. As in scikit-image, integers are divided by their type's maximum, and the result
    stays on that scale unless `keep_units` is set, or `float`, which also makes it float32.
    Masked samples, and those that equal `nodata`, come back as they are, unless `fill` is set.
    `psf` is an array with the axes of space, or with the axis of the channels too; or else the width of a Gaussian, or "gaussian:Z,Y,X".
    With `channel_axis="auto"`, a last axis of 3 or 4 after two others is taken for colour.

    A Dask array gives a lazy Dask array in the same chunks, and a delayed report. The call itself only has a worker measure some crops,
    to choose one prior, one noise model and one weight for the whole.
    """
    lazy = _dask_array(array)
    given, keep_units = np.asanyarray(array) if lazy is None else lazy, keep_units or float
    if given.dtype.kind not in "fiub" or given.size == 0:
        raise ValueError(f"the array must hold real numbers, and is {given.shape} of {given.dtype}")
    if channel_axis == "auto":
        channel_axis = _guess_channels(given.shape, time_axis)
    form = Form(name_axes(given.ndim, time_axis, channel_axis), given.dtype, nodata, fill, keep_units, float)
    space = given.ndim - (time_axis is not None) - (channel_axis is not None)
    if spacing is not None and np.shape(spacing) != (space,):
        raise ValueError(f"spacing must have a size for each of the {space} axes of space")
    auto = isinstance(weight, str) and weight == "auto"
    if form.scale > 2**16 and not (auto and keep_units):
        warn(f"{given.dtype} samples are divided by {form.scale}: convert them to floats to keep their units")
    # Zero is the default of these four, as None is of the rest.
    parameters: Message = {"sigma": sigma or None, "gamma": gamma or None, "tol": tol or None, "max_iter": max_iter or None}
    parameters |= {"penalty": penalty, "tv": tv, "channels": channels, "outliers": outliers, "bayer": bayer, "random_state": random_state}
    if spacing is not None:
        parameters["spacing"] = np.asarray(spacing, np.float64).tolist()
    parameters |= {"boundary": boundary, "fill": fill or None, "fidelity": fidelity, "psf": None if psf is None or np.ndim(psf) else psf}
    request: Message = {"Parameters": literals({"weight": weight} | {name: value for name, value in parameters.items() if value is not None})}
    if psf is not None and np.ndim(psf) > 0:
        request |= _kernel(np.asarray(psf, np.float64), list(form.axes.values())[time_axis is not None :], space)
    if lazy is not None:
        from ._tiles import Work, settle, solve

        work = Work(form, request, n_jobs, device)
        result, delayed = solve(lazy, work, settle(lazy, work), _report)
        return (result, delayed) if return_report else result
    result = call("denoise", request | {"Image": form.image(given)}, n_jobs=n_jobs, device=device, verbose=verbose)
    report = _report(result)
    if outliers == "auto" and report.outliers:
        note(f'replaced {report.outliers} outliers, since hot pixels or impulses seem to be most of the noise; outliers="keep" keeps them')
    denoised = form.result(result["Samples"], given)
    return (denoised, report) if return_report else denoised


@overload
def restore(array: _Lazy, weight: float | Literal["auto"] = "auto", *, return_report: bool = False, **options: Unpack[Options]) -> Any: ...
@overload
def restore(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[False] = False, **options: Unpack[Options]) -> Samples: ...
@overload
def restore(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[True], **options: Unpack[Options]) -> tuple[Samples, DenoiseReport]: ...
def restore(array: ArrayLike | _Lazy, weight: float | Literal["auto"] = "auto", *, return_report: bool = False, **options: Unpack[Options]) -> Samples | tuple[Samples, DenoiseReport]:
    """Is `denoise`, with whatever is not given chosen for the best picture: `penalty="best"` and `outliers="auto"`.

    Name the frames of a movie with `time_axis`, or leave them as the planes of a volume. Either way they are pooled.
    """
    options.setdefault("penalty", "best")
    options.setdefault("outliers", "auto")
    restored, report = denoise(array, weight, return_report=True, **options)
    return (restored, report) if return_report else restored


def _dask_array(array: Any) -> Any:
    """Returns a Dask array whose chunks have known sizes, if that is given or lies within an xarray, and otherwise None."""
    data: Any = getattr(array, "data", array) if is_dask(array) and not hasattr(array, "columns") else None
    if not hasattr(data, "numblocks"):
        return None
    return data.copy().compute_chunk_sizes() if np.isnan(data.shape).any() else data


def _kernel(psf: NDArray[np.float64], order: list[int], axes: int) -> Message:
    """Puts a point spread function in Go's order. That of the image's axes, without time, is given."""
    if psf.size == 0 or psf.ndim not in (axes, len(order)):
        raise ValueError(f"psf is {psf.shape}, and must have samples along each of the image's {axes} axes of space")
    if psf.ndim > axes:
        psf = psf.transpose(np.argsort(np.argsort(order)))
    shape = dict(zip(("Depth", "Height", "Width"), [1, 1, *psf.shape[-axes:]][-3:]))
    return {"PSF": np.ascontiguousarray(psf), "PSFShape": {"Frames": 1, "Channels": len(psf) if psf.ndim > axes else 1, **shape}}


def _guess_channels(shape: tuple[int, ...], time_axis: int | None) -> int | None:
    if len(shape) != (3 if time_axis is None else 4) or shape[-1] not in (3, 4) or time_axis in (-1, 3):
        return None
    warn(f"the last axis of {shape} is taken for colour: say channel_axis=-1, or None for a volume")
    return -1


def _report(result: Message, warn: Callable[..., None] = warn) -> DenoiseReport:
    if result["Status"] not in ("optimal", "stationary"):
        warn(f"the solve ended as {result['Status']}: raise max_iter, loosen tol, or give nodata if some value stands for that", converged=False)
    for text in result["Warnings"] or ():
        warn(text)
    for text in result["Notes"] or ():
        note(text)
    if result["Outliers"]:
        warn(f'about {100 * result["Outliers"]:.2g}% of the samples look like hot pixels or impulses, which smoothing keeps: say outliers="remove" or "keep"')
    weight, noise, gamma, objective, gap, residual = result["Facts"].tolist()
    by_channel = result["ChannelWeights"].tolist(), result["ChannelNoise"].tolist()
    return DenoiseReport(weight, noise, gamma, objective, gap, residual, result["Status"], result["Iterations"], result["Replaced"], *by_channel, result["Backend"], result["Penalty"])
