"""Calls Go. python/internal/bridge describes the messages, whose fields have the names that they have there."""

from __future__ import annotations

import ctypes
import json
import os
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import joblib
import numpy as np

from ._library import library
from ._messages import ProgressLine, note

Message = dict[str, Any]

_TYPES = {np.dtype(name): name for name in ("float64", "float32", "int64", "int32", "uint8", "bool")}
# joblib and Dask set this in their workers, so that those share the cores. It is read once, as
# OpenMP reads it, since starting a local cluster also leaves it set in the client.
_OMP_THREADS = os.environ.get("OMP_NUM_THREADS", "")
_EXCEPTIONS = {kind.__name__: kind for kind in (ValueError, MemoryError, RuntimeError, OSError)}


def call(
    operation: str,
    arguments: Message,
    *,
    n_jobs: int | None = None,
    device: str = "auto",
    verbose: bool = False,
    answer: Callable[[Message], object] | None = None,
) -> Any:
    """Runs an operation to its end, with the interpreter's lock released. `answer` serves its questions about a remote X."""
    go = library()
    lent: list[object] = []
    message = _encode({"Operation": operation, "Device": device, "Threads": threads(n_jobs), "Arguments": arguments}, lent)
    answered: list[object] = []
    job, line = go.open([lent, answered]), ProgressLine()
    try:
        while True:
            event = _DECODER.decode(go.exchange(job, message).decode())
            for text in event.get("Notes", ()):
                note(text)
            if verbose and "Progress" in event:
                line.show(event["Progress"]["Stage"], event["Progress"]["Done"], event["Progress"]["Total"])
            if "Failure" in event:
                _fail(event["Failure"])
            if "Result" in event:
                return event["Result"]
            message = b""
            if "Question" in event and answer is not None:
                answered.clear()
                message = _encode(answer(event["Question"]), answered)
    finally:
        go.close(job)
        line.end()


def literals(parameters: Mapping[str, object]) -> dict[str, str]:
    """Writes parameters for Go, whose table of options checks their names, types and ranges."""
    return {name: _literal(value) for name, value in parameters.items()}


def _literal(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    return "'" + value + "'" if isinstance(value, str) else repr(value)


def _fail(failure: Message) -> NoReturn:
    if failure["Errno"]:
        raise OSError(failure["Errno"], failure["Text"])
    raise _EXCEPTIONS[failure["Exception"]](failure["Text"])


def threads(n_jobs: int | None) -> int:
    """Zero means every core."""
    if n_jobs is None:
        return int(_OMP_THREADS) if _OMP_THREADS.isdecimal() else 0
    if not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise ValueError(f"n_jobs is {n_jobs!r}, and must be a number of threads, or -1 for all")
    return n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs)


def _encode(message: object, lent: list[object]) -> bytes:
    def lend(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(repr(value))
        flags = value.flags
        array = value if flags.c_contiguous and flags.aligned else np.array(value, order="C")
        lent.append(array)
        return {"Address": array.ctypes.data, "Length": array.size, "Type": _TYPES[array.dtype]}

    try:
        return json.dumps(message, default=lend, allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        raise ValueError(f"a parameter is NaN, infinite or of the wrong type: {error}") from None


def _copy_array(fields: Message) -> object:
    # A model's own maps may have such keys too, but their values are lists.
    if not isinstance(fields.get("Address"), int):
        return fields
    array = np.empty(fields["Length"], fields["Type"])
    if array.size:
        ctypes.memmove(ctypes.byref(ctypes.c_char.from_buffer(array.data)), fields["Address"], array.nbytes)
    return array


_DECODER = json.JSONDecoder(object_hook=_copy_array)
