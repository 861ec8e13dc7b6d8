"""PLINK's files as X. Go reads them, and the calls stay on disk."""

from __future__ import annotations

import copy
import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _terms
from ._matrix import Floats, Integers
from ._messages import note, warn
from ._native import Message, call

File = str | os.PathLike[str]


class Genotypes:
    """One PLINK .bed, or several with the same samples, and a file of covariates that are never penalised.

    The path of a .bed, or a list of them, stands for this with no covariates. Whatever is given by row follows `samples`,
    unless it is a pandas series or frame whose index has their IIDs. A sample without its y or its covariates is left out.
    """

    dtype = np.dtype(np.float64)

    def __init__(self, beds: File | Sequence[File], covariates: File | None = None) -> None:
        self.beds = [os.fsdecode(bed) for bed in ([beds] if isinstance(beds, str | os.PathLike) else beds)]
        self.covariates = None if covariates is None else os.fsdecode(covariates)
        if not self.beds:
            raise ValueError("there is no .bed")
        self._rows: Integers | None = None
        self._schema: Message = {}

    def __repr__(self) -> str:
        return f"Genotypes({self.beds!r}, covariates={self.covariates!r})"

    @functools.cached_property
    def samples(self) -> list[tuple[str, str]]:
        """The FID and the IID of each row."""
        return [(family, individual) for family, individual in call("samples", {"Files": self.beds})]

    @property
    def shape(self) -> tuple[int, int]:
        from ._frames import width

        return len(self.samples if self._rows is None else self._rows), width(self._schema) if self._schema else 0

    def _files(self) -> Message:
        return {"Files": self.beds, "Covariates": self.covariates or "", "Rows": self._rows}

    def describe(self) -> Message:
        """Returns the message that stands for X."""
        return {"Rows": self.shape[0], "Cols": self.shape[1], "Beds": self._files()}

    def _with(self, schema: Message, rows: Integers | None) -> Genotypes:
        own = copy.copy(self)
        own._schema, own._rows = schema, rows
        return own

    def _under(self, schema: Message) -> Genotypes:
        """Returns the features of a model, which are found by name."""
        return self._with(schema, self._rows)

    def __matmul__(self, coef: Floats) -> Floats:
        return self._scores(coef, False)

    def _scores(self, coef: Floats, only_variants: bool) -> Floats:
        """A sample that lacks a covariate gets NaN."""
        by_predictor = np.atleast_2d(coef.T).astype(np.float64)
        result = call("scores", {**self._files(), "Schema": self._schema, "Coefficients": by_predictor, "Predictors": len(by_predictor), "OnlyVariants": only_variants})
        _tell(result["Remarks"])
        links = np.full((len(self.samples), len(by_predictor)), np.nan)
        links[result["Rows"]] = result["Links"].reshape(len(by_predictor), -1).T
        if self._rows is None and len(result["Rows"]) < len(links):
            warn(f"{len(links) - len(result['Rows'])} samples lack a covariate, so their linear predictor is NaN, and any class means nothing")
        return (links if self._rows is None else links[self._rows]).reshape(-1, *coef.shape[1:])


def as_genotypes(x: object) -> Genotypes | None:
    """Returns None unless x stands for some."""
    if isinstance(x, str | os.PathLike) or isinstance(x, list | tuple) and len(x) > 0 and isinstance(x[0], str | os.PathLike) and ".bed" in os.fsdecode(x[0]).lower():
        return Genotypes(x)
    return x if isinstance(x, Genotypes) else None


def usable(x: Genotypes, by_row: Message, reading: Mapping[str, Any]) -> tuple[Genotypes, Message]:
    """Pairs what is given by row with the samples. With a y, it keeps those that have everything, and learns the features from them."""
    by_row = {name: _in_order(x, name, values) for name, values in by_row.items()}
    if "y" not in by_row:
        return x, by_row
    missing = np.any([_is_missing(values).reshape(len(x.samples), -1).any(axis=1) for values in by_row.values()], axis=0)
    baselines = [f"{column}={level}" for column, level in (reading.get("baseline") or {}).items()]
    learnt = call("genotypes", {**x._files(), "Omit": np.flatnonzero(missing), "Baselines": baselines, **_terms.request(reading, True)})
    _tell(learnt["Remarks"])
    rows = learnt["Rows"]
    return x._with(learnt["Schema"], rows), {name: values.iloc[rows] if hasattr(values, "iloc") else values[rows] for name, values in by_row.items()}


def _in_order(x: Genotypes, name: str, values: Any) -> Any:
    if hasattr(values, "reindex"):
        individuals = [individual for _, individual in x.samples]
        counts_rows = np.array_equal(values.index, np.arange(len(values))) and values.index.name is None
        if not counts_rows and values.index.nlevels <= 2:
            labels = values.index.get_level_values(-1).astype(str)
            if not labels.is_unique or len(set(individuals)) < len(individuals) or not labels.isin(individuals).any():
                raise ValueError(f"the index of {name} should have distinct IIDs of the .fam, such as {individuals[0]!r}; an array is taken in the order of the samples")
            values = values.set_axis(labels).reindex(individuals)
    else:
        values = np.asarray(values)
    if len(values) != len(x.samples):
        raise ValueError(f"{name} has {len(values)} rows, and the .fam has {len(x.samples)} samples")
    return values


def _is_missing(values: Any) -> Any:
    if hasattr(values, "isna"):
        return values.isna().to_numpy()
    return np.not_equal(values, values) if values.dtype.kind in "fO" else np.zeros(len(values), bool)


def _tell(remarks: list[Message]) -> None:
    for remark in remarks:
        (warn if remark["Warns"] else note)(remark["Text"])
