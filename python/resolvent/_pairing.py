"""Keeps the rows of X with those of y, the weights and the like, where Dask would not, and where samples of genotypes are left out."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ._genotypes import as_genotypes, usable
from ._inputs import is_dask

Function = TypeVar("Function", bound=Callable[..., Any])

BY_ROW = ("y", "sample_weight", "groups", "offset", "exposure", "event", "strata")


def _by_row(call: inspect.BoundArguments) -> dict[str, Any]:
    return {name: values for name in BY_ROW if hasattr(values := call.arguments.get(name), "__len__")}


def paired(function: Function) -> Function:
    """Decorates a function that takes X, and any of BY_ROW."""
    signature = inspect.signature(function)
    place = list(signature.parameters).index("X")

    @functools.wraps(function)
    def with_paired_rows(*args: Any, **kwargs: Any) -> Any:
        if (genotypes := as_genotypes(args[place] if len(args) > place else kwargs.get("X"))) is not None:
            call = signature.bind(*args, **kwargs)
            given, kept = usable(genotypes, _by_row(call), vars(args[0]) if place else kwargs)
            call.arguments.update(kept, X=given)
            return function(*call.args, **call.kwargs)
        if not any(map(is_dask, (*args, *kwargs.values()))):
            return function(*args, **kwargs)
        from ._shuffles import pinned

        call = signature.bind(*args, **kwargs)
        x, in_order = pinned(call.arguments["X"], _by_row(call))
        call.arguments.update(in_order, X=x)
        return function(*call.args, **call.kwargs)

    return cast(Function, with_paired_rows)
