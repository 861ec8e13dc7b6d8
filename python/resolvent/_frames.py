"""Turns the columns of a data frame into features as the command line does: by name, with an indicator for each level of a text column."""

from __future__ import annotations

import math
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._inputs import array_of
from ._matrix import Floats, Matrix
from ._messages import note, warn
from ._native import Message
from ._terms import terms

Frame = nw.DataFrame[Any]

ABSENT = "(missing)"  # the level of a missing text value, under --missing level


def named(x: Matrix) -> Frame | None:
    """Returns a data frame in memory whose columns all have names, and otherwise None."""
    if not hasattr(x, "columns") or hasattr(x, "__dask_graph__"):
        return None
    frame: Any = nw.from_native(x, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) and all(isinstance(name, str) for name in frame.columns) else None


def feature_names(schema: Message) -> list[str]:
    levels, columns = schema.get("levels", {}), schema.get("columns") or [f"x{j}" for j in range(schema["numbered"])]
    return [name if level is None else f"{name}={level}" for name in columns for level in levels.get(name, [None])] + [term.name for term in terms(schema)]


def width(schema: Message) -> int:
    """Returns the number of features."""
    plain: int = schema.get("numbered") or len(schema["columns"]) + sum(len(levels) - 1 for levels in schema.get("levels", {}).values())
    return plain + len(terms(schema))


def is_numeric(frame: Frame) -> bool:
    """Reports whether every column is a feature as it stands."""
    if array_of(frame.to_native()) is not None:
        return True
    # Narwhals knows no sparse column, and scikit-learn keeps a frame of those sparse.
    return all(kind.is_numeric() or kind in (nw.Boolean, nw.Unknown) for kind in frame.schema.values()) and not any(frame.null_count().row(0))


def learn(frame: Frame, missing: str, baseline: Mapping[str, Any]) -> Message:
    """Returns the schema of a frame's features, with what a rule for missing values needs."""
    if not isinstance(baseline, Mapping) or not set(baseline) <= set(frame.columns):
        raise ValueError(f"baseline is {baseline!r}, and must map some of the columns to a level of each")
    levels = _find_levels(frame, missing == "level", baseline)
    schema: Message = {"columns": frame.columns, "levels": levels}
    if baseline:
        schema["baselines"] = {name: _take_baseline(name, str(level), levels[name]) for name, level in baseline.items()}
    if missing == "error":
        return schema
    means = [mean for name in frame.columns for mean in _means(frame[name], levels.get(name), missing == "level")]
    return {**schema, "missing": missing, "means": means}


def _take_baseline(name: str, level: str, levels: list[str]) -> str:
    (place,) = match([level], levels)
    if place < 0 or len(levels) == 1:
        raise ValueError(f"the baseline of {name!r} is {level!r}, and must be one of at least two levels; it has {levels[:10]}")
    return levels.pop(place)


def _means(series: nw.Series[Any], levels: list[str] | None, as_level: bool) -> list[float]:
    """Returns that of each of a column's features, over the rows that have a value."""
    if levels is None:
        values = _numbers(series)
        known = values[~np.isnan(values)]
        return [float((known / len(known)).sum())]
    counts = Counter(_words(series, ABSENT if as_level else None))
    return [counts[level] / max(1, len(series) - counts[None]) for level in levels]


def _find_levels(frame: Frame, as_level: bool, baseline: Mapping[str, Any]) -> dict[str, list[str]]:
    """Returns those of each column of text or of categories."""
    found = {}
    for name, kind in frame.schema.items():
        _refuse_dates(name, kind)
        declared = kind in (nw.Categorical, nw.Enum) or name in baseline
        if not declared and kind not in (nw.String, nw.Object):
            continue
        words = set(_words(frame[name]))
        levels = sorted(word for word in words if word is not None)
        numeric = sum(isinstance(_key(level), float) for level in levels)
        if not declared and numeric == len(levels):
            continue
        if not declared and (2 * numeric > len(levels) or len(levels) > 1000 or len(levels) > max(20, len(frame) / 2)):
            looks = "numbers with a mistyped cell" if 2 * numeric > len(levels) else "an identifier"
            raise ValueError(f"the column {name!r} looks like {looks}: drop it, mend it, or make it categorical to get an indicator for each of its {len(levels)} levels")
        found[name] = [*levels, ABSENT] if not levels or as_level and None in words and ABSENT not in words else levels
    return found


def encode(frame: Frame, schema: Message, needed: NDArray[np.bool_] | None = None) -> Matrix:
    """Returns a sparse matrix of the schema's features, without its terms. The columns of those that are not needed may be absent, and are left zero."""
    present, levels, means = set(frame.columns), schema.get("levels", {}), schema.get("means")
    baselines, made = schema.get("baselines", {}), terms(schema)
    in_terms = {name for k, term in enumerate(made) if needed is not None and needed[k - len(made)] for name in term.columns}
    entries: list[tuple[NDArray[np.intp], Floats]] = []
    for name in schema["columns"]:
        span = slice(len(entries), len(entries) + len(levels.get(name, [None])))
        if needed is not None and not needed[span].any() and name not in in_terms:
            entries += [(np.empty(0, np.intp), np.empty(0))] * (span.stop - span.start)
            continue
        if name not in present:
            raise ValueError(f"X lacks the column {name!r}, which the model uses")
        fills = None if means is None else means[span]
        if name in levels:
            known = levels[name] + ([baselines[name]] if name in baselines else [])
            entries += islice(_indicators(frame[name], known, fills, schema.get("missing") == "level" and ABSENT in known), len(levels[name]))
        else:
            values = _filled(frame[name], fills)
            entries.append((np.flatnonzero(values), values[values != 0]))
    rows, values_by_feature = zip(*entries)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csc_array((np.concatenate(values_by_feature), np.concatenate(rows), starts), shape=(len(frame), len(entries)))


def column(frame: Frame | None, name: str | None) -> NDArray[Any] | None:
    return frame[name].to_numpy() if frame is not None and name is not None and name in frame.columns else None


def match(words: list[str], levels: list[str]) -> list[int]:
    """Returns the place of each word among the levels, or -1. A frame does not keep the spelling of 01 or of TRUE."""
    exact = {level: k for k, level in enumerate(levels)}
    alike = {_key(level): k for level, k in exact.items()}
    return [exact.get(word, alike.get(_key(word), -1)) for word in words]


def _key(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word.lower() if word.lower() in ("true", "false") else word


def _words(series: nw.Series[Any], absent: str | None = None) -> list[str | None]:
    cells = series.to_list()
    missing = series.is_null().to_list()
    texts = [None if gap or isinstance(cell, float) and math.isnan(cell) else str(cell) for cell, gap in zip(cells, missing)]
    clean = {text: unicodedata.normalize("NFC", text.strip()) or absent for text in set(texts) if text is not None}
    return [absent if text is None else clean[text] for text in texts]


def _refuse_dates(name: str, kind: nw.dtypes.DType) -> None:
    if kind.is_temporal():
        raise ValueError(f"the column {name!r} has dates or times: drop it, or make numbers of it")


def _missing(series: nw.Series[Any], row: int) -> ValueError:
    remedy = 'fit with missing="mean" to fill in features, or missing="level" to also make a missing text a level of its own'
    return ValueError(f"the column {series.name!r} has a value that is missing (NaN), at position {row}: {remedy}")


def _numbers(series: nw.Series[Any]) -> Floats:
    """A missing one is NaN."""
    _refuse_dates(series.name, series.dtype)
    values, given = np.full(len(series), np.nan), series.to_numpy()
    known = slice(None) if given.dtype.kind in "fiub" else ~series.is_null().to_numpy()
    try:
        values[known] = given[known]
    except (TypeError, ValueError) as error:
        raise ValueError(f"the column {series.name!r} must hold numbers: {error}") from None
    if np.isinf(values).any():
        raise ValueError(f"the column {series.name!r} has an infinite value, at position {np.argmax(np.isinf(values))}")
    return values


def _filled(series: nw.Series[Any], fills: list[float] | None) -> Floats:
    values = _numbers(series)
    if (gaps := np.isnan(values)).any():
        if fills is None:
            raise _missing(series, int(np.argmax(gaps)))
        note(f"{gaps.sum()} missing values of {series.name!r} get its mean in the training data")
        values[gaps] = fills[0]
    return values


def _indicators(series: nw.Series[Any], levels: list[str], fills: list[float] | None, as_level: bool) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    words = _words(series, ABSENT if as_level else None)
    distinct = sorted({word for word in words if word is not None})
    places: dict[str | None, int] = {None: -2, **dict(zip(distinct, match(distinct, levels)))}
    if unseen := [word for word in distinct if places[word] < 0]:
        warn(f"the column {series.name!r} has {len(unseen)} levels that the model never saw, such as {unseen[0]!r}; their indicators are all 0")
    codes = np.array([places[word] for word in words], np.intp)
    if (codes == -2).any():
        if fills is None:
            raise _missing(series, int(np.argmin(codes)))
        note(f"{(codes == -2).sum()} missing values of {series.name!r} get each level's share in the training data")
    order = np.argsort(codes, kind="stable")
    gaps, _, *by_level = np.split(order, np.searchsorted(codes[order], np.arange(-1, len(levels))))
    for k, rows in enumerate(by_level):
        yield np.concatenate([rows, gaps]), np.repeat([1.0, fills[k] if fills else 0.0], [len(rows), len(gaps)])
