"""Penalised regression of amounts and counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from typing_extensions import Self

from . import _inputs
from ._matrix import Floats, Matrix
from ._pairing import paired
from ._sparse import Response, SparseModel


@dataclass(kw_only=True, eq=False, repr=False)
class SparseRegressor(RegressorMixin, SparseModel):
    """Penalised regression as `resolvent fit` does it: on standardised features, at the alpha that cross-validation chooses.

    `loss` is "squared", "huber", "quantile", "poisson", "negative-binomial", "gamma" or "tweedie", or "logistic" for proportions. `penalty` is "lasso", "elasticnet",
    "ridge", "mcp", "scad" or "logsum". `alpha` is λ: a number, "min" (as is None), "1se", "aic", "bic" or "ebic".
    The columns of y get their own fits, or with `joint` one set of features.
    The other parameters are the flags of the same names, and docs/python.md lists those that differ.
    """

    loss: str = "squared"
    huber_delta: float | None = None
    power: float | None = None
    dispersion: float | None = None
    quantile: float | None = None
    joint: bool = False
    fit_intercept: bool = True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = self.loss in ("poisson", "negative-binomial", "gamma", "tweedie")
        return tags

    def _response(self, y: Any, rows: int, weights: Floats | None, **others: Any) -> Response:
        if self.loss in ("multinomial", "cox"):
            raise ValueError(f"the {self.loss} loss needs {'SparseCox' if self.loss == 'cox' else 'SparseClassifier'}")
        targets = _inputs.numbers(y, rows, "y")
        names = _inputs.target_names(y, targets.size // rows)
        return Response({"Y": targets.T}, {"targets": [{"name": name} for name in names], "proportions": names if self.loss == "logistic" else []}, targets)

    @paired
    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Self:
        """Rows with one label in `groups` stay in one fold. `offset`, or the logarithm of `exposure`, is added to the linear predictor."""
        self._fit(X, y, sample_weight=sample_weight, groups=groups, offset=offset, exposure=exposure)
        return self

    @paired
    def predict(self, X: Matrix, *, offset: ArrayLike | None = None, exposure: ArrayLike | None = None) -> Floats:
        """Returns the fitted mean."""
        links = self._links(X)
        return self._paths[0]._means(links, X, offset, exposure)

    @paired
    def score(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None, exposure: ArrayLike | None = None) -> float:
        """Returns R²."""
        return float(r2_score(_inputs.local(y), self.predict(X, offset=offset, exposure=exposure), sample_weight=_inputs.local(sample_weight)))
