"""Penalised proportional hazards."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from typing_extensions import Self

from . import _frames, _inputs
from ._matrix import Floats, Integers, Matrix
from ._native import Message, call
from ._pairing import paired
from ._sparse import Response, SparseModel


@dataclass(kw_only=True, eq=False, repr=False)
class SparseCox(SparseModel):
    """Penalised Cox regression as `resolvent fit` does it: on standardised features, at the alpha that cross-validation chooses.

    y has the columns (time, event) or (start, stop, event), or is scikit-survival's structured array. It may also be the times alone,
    with `event` beside it or else with none censored. `ties` is "efron" or "breslow". The other parameters are those of SparseRegressor.
    """

    ties: Literal["efron", "breslow"] = "efron"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _response(self, y: Any, rows: int, weights: Floats | None, **others: Any) -> Response:
        request = _times(y, others["event"], rows)
        survival: Message = {"outcomes": ["0", "1"], "has_start": "Start" in request}
        if (strata := others["strata"]) is not None:
            labels, request["Strata"] = _inputs.labels(strata, rows, "strata")
            name = getattr(strata, "name", None)
            survival |= {"strata": list(map(str, labels)), "strata_column": name if isinstance(name, str) else ""}
        return Response(request, {"targets": [{"name": "time"}], "survival": survival}, request["Event"], {"loss": "cox"})

    @paired
    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        event: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Each label in `strata` has its own baseline hazard. Rows with one label in `groups` stay in one fold."""
        self._fit(X, y, sample_weight=sample_weight, event=event, strata=strata, groups=groups, offset=offset)
        return self

    @paired
    def predict(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Returns the risk relative to a row of zeros. Where that is out of range, `intercept_` is not 0 and makes it `predict_relative_risk`."""
        links = self._links(X)
        return self._paths[0]._means(links, X, offset, None)

    @paired
    def predict_relative_risk(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Returns the risk relative to the average training row."""
        links, average = self._links(X), self._paths[0]._mean_links[self._places[0]]
        if np.isnan(average):
            raise ValueError("the model file does not have the average training row, so fit it again")
        return self._paths[0]._means(links - average, X, offset, None)

    @paired
    def predict_survival(self, X: Matrix, times: ArrayLike, *, strata: ArrayLike | None = None, offset: ArrayLike | None = None) -> Floats:
        """Returns the probability that each row outlives each of some times."""
        links = self._links(X)
        path, points = self._paths[0], _inputs.numbers(np.atleast_1d(times), np.size(times), "times")
        request = {"Path": path._fits, "Index": self._places[0], "Link": path._with_offset(links, X, offset, None), "Times": points}
        probabilities: Floats = call("survival", {**request, "Strata": self._known_strata(X, strata, len(links))})
        return probabilities.reshape(points.size, -1).T

    def _known_strata(self, X: Matrix, strata: ArrayLike | None, rows: int) -> Integers | None:
        survival = self._paths[0]._header["Schema"]["survival"]
        if "strata" not in survival:
            return None
        if strata is None and (strata := _frames.column(_frames.named(X), survival.get("strata_column"))) is None:
            raise ValueError("the model has a baseline for each stratum, so give the strata of these rows")
        labels, codes = _inputs.labels(strata, rows, "strata")
        places = np.array(_frames.match(list(map(str, labels)), survival["strata"]), np.int64)
        if places.min() < 0:
            raise ValueError(f"the model has no baseline for the stratum {str(labels[places.argmin()])!r}")
        return places[codes]

    @paired
    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        event: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Returns Harrell's concordance, within any strata that are given."""
        links = self._links(X)
        request = {
            **_times(_inputs.required(y, self), event, len(links)),
            "Link": self._paths[0]._with_offset(links, X, offset, None),
            "Weights": _inputs.weights(sample_weight, len(links)),
            "Strata": None if strata is None else _inputs.labels(strata, len(links), "strata")[1],
        }
        return float(call("concordance", request)[0])


def _times(y: Any, event: ArrayLike | None, rows: int) -> Message:
    if fields := getattr(getattr(y, "dtype", None), "names", None):
        y = np.column_stack([y[name] for name in sorted(fields, key=lambda name: y.dtype[name].kind == "b")])
    columns = list(_inputs.numbers(y, rows, "y").reshape(rows, -1).T)
    if (events := _inputs.vector(event, rows, "event")) is not None:
        columns.append(events)
    elif len(columns) == 1:
        columns.append(np.ones(rows))
    if len(columns) > 3:
        raise ValueError(f"y and event have {len(columns)} columns, and must be (time, event) or (start, stop, event)")
    return dict(zip(("Event", "Y", "Start"), reversed(columns)))
