"""Keeps the rows of X with those of y, the weights and the like, where Dask would not."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ._inputs import is_dask

Function = TypeVar("Function", bound=Callable[..., Any])

BY_ROW = ("y", "sample_weight", "groups", "offset", "exposure", "event", "strata")


def paired(function: Function) -> Function:
    """Decorates a function that takes X, and any of BY_ROW."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def with_paired_rows(*args: Any, **kwargs: Any) -> Any:
        if not any(map(is_dask, (*args, *kwargs.values()))):
            return function(*args, **kwargs)
        from ._shuffles import pinned

        call = signature.bind(*args, **kwargs)
        by_row = {name: values for name in BY_ROW if hasattr(values := call.arguments.get(name), "__len__")}
        x, in_order = pinned(call.arguments["X"], by_row)
        call.arguments.update(in_order, X=x)
        return function(*call.args, **call.kwargs)

    return cast(Function, with_paired_rows)
