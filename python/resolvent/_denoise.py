"""Denoises signals, images and volumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import Unpack

from ._messages import note, warn
from ._native import Message, call, literals

Samples = NDArray[np.floating[Any]]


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
def denoise(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[False] = False, **options: Unpack[Options]) -> Samples: ...
@overload
def denoise(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[True], **options: Unpack[Options]) -> tuple[Samples, DenoiseReport]: ...
def denoise(
    array: ArrayLike,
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
    """
    given, keep_units = np.asarray(array), keep_units or float
    if given.dtype.kind not in "fiub" or given.size == 0:
        raise ValueError(f"the array must hold real numbers, and is {given.shape} of {given.dtype}")
    if channel_axis == "auto":
        channel_axis = _guess_channels(given.shape, time_axis)
    order = _order(given.ndim, time_axis, channel_axis)
    lengths = iter(np.take(given.shape, order).tolist())
    shape: Message = {"Frames": 1 if time_axis is None else next(lengths), "Channels": 1 if channel_axis is None else next(lengths)}
    sides = list(lengths)
    shape |= zip(("Depth", "Height", "Width"), [1, 1, *sides][-3:])
    if spacing is not None and np.shape(spacing) != (len(sides),):
        raise ValueError(f"spacing must have a size for each of the {len(sides)} axes of space")
    scale = int(np.iinfo(given.dtype).max) if given.dtype.kind in "iu" else 1
    samples = np.ascontiguousarray(given.transpose(order), np.result_type(given.dtype, np.float32) if given.itemsize <= 8 else np.float64)
    if scale != 1:
        samples /= scale
    missing = _missing(array, given, nodata)
    auto = isinstance(weight, str) and weight == "auto"
    if scale > 2**16 and not (auto and keep_units):
        warn(f"{given.dtype} samples are divided by {scale}: convert them to floats to keep their units")
    # Zero is the default of these four, as None is of the rest.
    parameters: Message = {"sigma": sigma or None, "gamma": gamma or None, "tol": tol or None, "max_iter": max_iter or None}
    parameters |= {"penalty": penalty, "tv": tv, "channels": channels, "outliers": outliers, "bayer": bayer, "random_state": random_state}
    if spacing is not None:
        parameters["spacing"] = np.asarray(spacing, np.float64).tolist()
    parameters |= {"boundary": boundary, "fill": fill or None, "fidelity": fidelity, "psf": None if psf is None or np.ndim(psf) else psf}
    request = {
        "Shape": shape,
        "Type": given.dtype.name if scale != 1 else "",
        samples.dtype.name.capitalize(): samples,
        "Missing": None if missing is None else missing.transpose(order),
        "Colour": shape["Channels"] == 3,
        "Parameters": literals({"weight": weight} | {name: value for name, value in parameters.items() if value is not None}),
    }
    if psf is not None and np.ndim(psf) > 0:
        request |= _kernel(np.asarray(psf, np.float64), order[time_axis is not None :], len(sides))
    result = call("denoise", request, n_jobs=n_jobs, device=device, verbose=verbose)
    report = _report(result)
    if outliers == "auto" and report.outliers:
        note(f'replaced {report.outliers} outliers, since hot pixels or impulses seem to be most of the noise; outliers="keep" keeps them')
    denoised = result["Samples"].reshape(samples.shape).transpose(np.argsort(order))
    if keep_units:
        denoised *= scale
    denoised = np.ascontiguousarray(denoised, np.float32 if float or given.dtype.kind == "f" and given.itemsize <= 4 else np.float64)
    if isinstance(array, np.ma.MaskedArray) and not fill:
        denoised = np.ma.MaskedArray(denoised, np.ma.getmaskarray(array).copy())
    return (denoised, report) if return_report else denoised


@overload
def restore(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[False] = False, **options: Unpack[Options]) -> Samples: ...
@overload
def restore(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: Literal[True], **options: Unpack[Options]) -> tuple[Samples, DenoiseReport]: ...
def restore(array: ArrayLike, weight: float | Literal["auto"] = "auto", *, return_report: bool = False, **options: Unpack[Options]) -> Samples | tuple[Samples, DenoiseReport]:
    """Is `denoise`, with whatever is not given chosen for the best picture: `penalty="best"` and `outliers="auto"`.

    Name the frames of a movie with `time_axis`, or leave them as the planes of a volume. Either way they are pooled.
    """
    options.setdefault("penalty", "best")
    options.setdefault("outliers", "auto")
    restored, report = denoise(array, weight, return_report=True, **options)
    return (restored, report) if return_report else restored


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


def _order(rank: int, *named: int | None) -> list[int]:
    """Returns the axes in Go's order: time, channels, and then space."""
    first = [axis for axis in named if axis is not None]
    if not all(isinstance(axis, int | np.integer) and -rank <= axis < rank for axis in first) or len({axis % rank for axis in first}) < len(first):
        raise ValueError(f"time_axis and channel_axis must be different axes among the array's {rank}")
    if not 1 <= rank - len(first) <= 3:
        raise ValueError(f"the array has {rank - len(first)} axes of space, and needs 1 to 3; name others with channel_axis and time_axis")
    first = [axis % rank for axis in first]
    return first + [axis for axis in range(rank) if axis not in first]


def _missing(array: ArrayLike, given: NDArray[Any], nodata: float | None) -> NDArray[np.bool_] | None:
    missing = np.ma.getmask(array)
    if nodata is not None:
        missing = missing | (np.isnan(given) if np.isnan(nodata) else given == nodata)
    if not np.all(np.isfinite(given) | missing):
        raise ValueError("the array has a sample that is NaN or infinite; nodata=np.nan takes NaN for missing")
    return np.asarray(missing) if missing.any() else None


def _report(result: Message) -> DenoiseReport:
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
