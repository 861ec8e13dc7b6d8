"""scikit-learn's quantile regression. This is its own class, with another fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import linear_model
from sklearn.utils.validation import column_or_1d
from typing_extensions import Self

from . import _inputs
from ._dropins import Linear
from ._fitted import failures, tell, train
from ._matrix import Matrix
from ._pairing import paired

# The class has no tol, since its own solver ends at a vertex. This comes as near.
TOLERANCE = 1e-9


class QuantileRegressor(Linear, linear_model.QuantileRegressor):
    """`sklearn.linear_model.QuantileRegressor`, with a certificate in `status_` and `gap_`, and with `save`. `solver` and `solver_options` have no effect."""

    @paired
    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimises the mean check loss plus alpha times the ℓ1 norm."""
        self._check_params()
        y = _inputs.required(y, self)
        x = _inputs.features(self, X, reset=True)
        target: NDArray[Any] = _inputs.numbers(y, x.shape[0], "y")
        request = {
            "Schema": {**self._schema(x), "targets": [{"name": _inputs.target_names(y, 1)[0]}]},
            "Y": target if target.ndim == 1 else column_or_1d(target, warn=True),
            "Weights": _inputs.weights(sample_weight, x.shape[0]),
        }
        parameters = {"loss": "quantile", "quantile": float(self.quantile), "alpha": float(self.alpha), "standardize": False, "fit_intercept": bool(self.fit_intercept), "tol": TOLERANCE}
        paths, warnings = train(x, request, parameters, n_jobs=None, verbose=False)
        tell(failures(warnings))
        self._adopt(paths, [0])
        self.intercept_ = np.float64(self.intercept_)
        return self
