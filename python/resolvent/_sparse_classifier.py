"""Penalised logistic and multinomial regression."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from typing_extensions import Self

from . import _inputs
from ._classes import class_names, class_weights, encoded
from ._matrix import Floats, Matrix
from ._pairing import paired
from ._path import Path, means
from ._sparse import Response, SparseModel


@dataclass(kw_only=True, eq=False, repr=False)
class SparseClassifier(ClassifierMixin, SparseModel):
    """Penalised classification as `resolvent fit` does it: on standardised features, at the alpha that cross-validation chooses.

    `loss` is "logistic" or "multinomial", and "auto" takes the first for two classes. With `joint`, the classes of a multinomial model share
    their features. `class_weight` is scikit-learn's. The other parameters are those of SparseRegressor.
    """

    loss: Literal["auto", "logistic", "multinomial"] = "auto"
    joint: bool = False
    fit_intercept: bool = True
    class_weight: Literal["balanced"] | Mapping[Any, float] | None = None

    def _response(self, y: Any, rows: int, weights: Floats | None, **others: Any) -> Response:
        self.classes_, codes = encoded(y, rows, weights)
        count = len(self.classes_)
        if self.loss not in ("auto", "logistic", "multinomial"):
            raise ValueError(f'loss is {self.loss!r}, and must be "auto", "logistic" or "multinomial"')
        if count > 2 and self.loss == "logistic":
            raise ValueError(f"the logistic loss takes two classes, and y has {count}")
        logistic = count == 2 and self.loss != "multinomial"
        request = {"Y": codes.astype(np.float64), "Weights": class_weights(self.class_weight, self.classes_, codes, weights)}
        parameters = {"loss": "logistic", "joint": False} if logistic else {"loss": "multinomial"}
        return Response(request, {"targets": [{"name": _inputs.target_names(y, 1)[0], "classes": class_names(self.classes_)}]}, self.classes_[codes], parameters)

    def _adopt(self, paths: list[Path], places: list[int]) -> None:
        super()._adopt(paths, places)
        if len(self.classes_) == 2 and self.coef_.ndim == 2:
            # scikit-learn gives two classes one predictor, which is the difference of the multinomial's.
            self.coef_, self.intercept_ = self.coef_[1] - self.coef_[0], self.intercept_[1] - self.intercept_[0]
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)

    def _restore(self, paths: list[Path], places: list[int]) -> None:
        """A file has its classes as text, and --positive may have put them out of order."""
        if len(paths) > 1:
            raise ValueError("the model classifies several targets, so choose one with target")
        stored = _typed(paths[0].classes or [])
        order = np.argsort(stored)
        self.classes_ = stored[order]
        super()._restore(paths, places)
        if len(order) > 2:
            self.coef_, self.intercept_ = self.coef_[order], self.intercept_[order]
        elif order[0] == 1:
            self.coef_, self.intercept_ = -self.coef_, -self.intercept_

    @paired
    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, *, groups: ArrayLike | None = None, offset: ArrayLike | None = None) -> Self:
        """Rows with one label in `groups` stay in one fold. `offset` is added to the log odds of two classes."""
        self._fit(X, y, sample_weight=sample_weight, groups=groups, offset=offset)
        return self

    @paired
    def decision_function(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Returns the log odds of the second of two classes, or a predictor for each of more."""
        links = self._links(X)
        if len(self.classes_) > 2:
            return links
        # An offset belongs to the class that was modelled.
        sign = 1 if self._by_name is False or _typed(self._paths[0].classes or [])[1] == self.classes_[1] else -1
        return sign * self._paths[0]._with_offset(sign * links[:, 0], X, offset, None)

    def predict_proba(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Returns the probability of each of `classes_`."""
        return means("multinomial", self._by_class(X, offset))

    def predict_log_proba(self, X: Matrix, *, offset: ArrayLike | None = None) -> Floats:
        """Returns the logarithms of those, which stay finite where a probability rounds to zero."""
        logarithms: Floats = log_softmax(self._by_class(X, offset), axis=1)
        return logarithms

    def _by_class(self, X: Matrix, offset: ArrayLike | None) -> Floats:
        links = self.decision_function(X, offset=offset)
        return np.column_stack([np.zeros_like(links), links]) if links.ndim == 1 else links

    def predict(self, X: Matrix, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Returns the likeliest class."""
        links = self._by_class(X, offset)
        likeliest: NDArray[Any] = self.classes_[links.argmax(axis=1)]
        return likeliest

    @paired
    def score(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None) -> float:
        """Returns the accuracy."""
        return float(accuracy_score(_inputs.local(y), self.predict(X, offset=offset), sample_weight=_inputs.local(sample_weight)))


def _typed(names: list[str]) -> NDArray[Any]:
    """Returns classes as a reader of tables would: as truth values or whole numbers, if all are."""
    if sorted(name.lower() for name in names) == ["false", "true"]:
        return np.array([name.lower() == "true" for name in names])
    try:
        numbers = np.array(names, np.float64)
    except ValueError:
        return np.array(names, object)
    exact = np.all(np.abs(numbers) < 2**53) and np.all(numbers % 1 == 0) and len(np.unique(numbers)) == len(names)
    return numbers.astype(np.int64) if exact else np.array(names, object)
