"""Splines and interactions. Go makes their features, which follow those of the columns."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ._matrix import Matrix, describe
from ._native import Message, call, literals


class Term(NamedTuple):
    name: str
    source: str  # the column of a spline, or both of an interaction
    columns: tuple[str, ...]


def terms(schema: Message) -> list[Term]:
    """Returns them in Go's order, with Python's names."""
    found: list[Term] = []
    features: dict[str, list[str]] = {}
    for spline in schema.get("splines", ()):
        column = own_name(schema, spline["column"])
        features[column] = [column, *(f"s{k + 1}({column})" for k in range(len(spline["values"])))]
        found += [Term(name, column, (column,)) for name in features[column][1:]]
    for pair in schema.get("interactions", ()):
        columns = tuple(own_name(schema, column) for column in pair)
        left, right = (features.get(column) or [f"{column}={level}" for level in schema.get("levels", {}).get(column, ())] or [column] for column in columns)
        found += [Term(f"{a}:{b}", ":".join(columns), columns) for a in left for b in right]
    return found


def own_name(schema: Message, stored: str) -> str:
    """Go numbers the columns of a matrix from 1, and scikit-learn names them from x0. The name may be that of a term."""
    return stored if "columns" in schema else re.sub(r"(?<![s\d])\d+", lambda number: f"x{int(number[0]) - schema.get('first_index', 1)}", stored)


def request(parameters: Mapping[str, Any], named: bool) -> Message:
    """Takes an estimator's parameters. The columns of an array are given by position, or as in x0."""

    def stored(column: Any) -> str:
        if named and isinstance(column, str):
            return column
        if not named and (isinstance(column, Integral) or re.fullmatch(r"x\d+", str(column))):
            return str(int(str(column).lstrip("x")) + 1)
        raise ValueError(f"spline and interact take {'the names of columns' if named else 'the positions of columns'}, and not {column!r}")

    def listed(name: str) -> list[Any]:
        given = parameters.get(name)
        return [] if given is None else [given] if isinstance(given, str | Integral) else list(given)

    pairs = [pair if named and isinstance(pair, str) else ":".join(map(stored, pair.split(":") if isinstance(pair, str) else np.ravel(np.array(pair, object)))) for pair in listed("interact")]
    knots = {} if parameters.get("knots") is None else {"knots": parameters["knots"]}
    return {"Splines": list(map(stored, listed("spline"))), "Interactions": pairs, "Parameters": literals(knots)}


def learn(x: Matrix, schema: Message, parameters: Mapping[str, Any]) -> tuple[Matrix, Message]:
    """Returns X and its schema with the terms that some parameters ask for."""
    asked = request(parameters, "columns" in schema)
    return _expand(x, schema, asked) if any(asked.values()) else (x, schema)


def expand(x: Matrix, schema: Message) -> Matrix:
    """Adds the schema's terms to the features of its columns."""
    return _expand(x, schema, {})[0] if "splines" in schema or "interactions" in schema else x


def _expand(x: Matrix, schema: Message, asked: Message) -> tuple[Matrix, Message]:
    if hasattr(x, "answer"):
        raise ValueError("splines and interactions need X in memory")
    result = call("expand", {**asked, "X": describe(x), "Schema": schema})
    schema = {**schema, **{name.lower(): result[name] for name in ("Splines", "Interactions") if result[name]}}
    if "Starts" in result:
        return sparse.csc_array((result["Values"], result["Indices"], result["Starts"]), shape=(x.shape[0], len(result["Starts"]) - 1)), schema
    return result["Values"].reshape(-1, x.shape[0]).T, schema
