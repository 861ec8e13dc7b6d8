"""scikit-learn's lasso and elastic net, for one target or several. These are its own classes, with another fit, so their parameters are those of the installed version."""

from __future__ import annotations

import functools
import inspect
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config, linear_model
from sklearn.metrics import r2_score
from sklearn.model_selection import check_cv
from sklearn.utils._param_validation import validate_parameter_constraints
from sklearn.utils.metadata_routing import UNUSED, process_routing
from sklearn.utils.validation import check_is_fitted, column_or_1d
from typing_extensions import Self

from . import _inputs
from ._fitted import Fitted, failures, tell, train
from ._matrix import Floats, Matrix
from ._native import Message
from ._pairing import paired
from ._path import CrossValidation, Path

# Every fit meets scikit-learn's bound on the gap, which is tol. That also waits for its steps to become
# small, and so often ends far within the bound. The fit that is kept goes further too, if max_iter lets it.
FINAL_SHARE = 0.01


def tolerance(tol: float) -> float:
    """scikit-learn takes a tol of 0, or of more than 1."""
    return min(max(tol, 1e-13), 0.1)


@functools.cache
def _defaults(kind: type) -> list[tuple[str, object]]:
    return [(name, each.default) for name, each in inspect.signature(kind).parameters.items() if each.kind != each.VAR_KEYWORD]


class DropIn(Fitted):
    fit_intercept: bool
    tol: float
    _parameter_constraints: ClassVar[dict[str, Any]]

    def _check_params(self) -> None:
        """Checks those that are not at their defaults. All of them would take a fifth of a small fit."""
        kind: type = type(self)
        changed = {name: value for name, default in _defaults(kind) if (value := getattr(self, name)) is not default}
        validate_parameter_constraints(self._parameter_constraints, changed, kind.__name__)


class Linear(DropIn):
    @paired
    def predict(self, X: Matrix) -> NDArray[Any]:
        """Returns X·coef_ + intercept_."""
        check_is_fitted(self)
        links: NDArray[Any] = _inputs.features(self, X, reset=False) @ self.coef_.T + self.intercept_
        return links

    @paired
    def score(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Returns R²."""
        return float(r2_score(_inputs.local(y), self.predict(X), sample_weight=_inputs.local(sample_weight)))


class _LeastSquares(Linear):
    positive: bool  # which the multi-task classes lack
    max_iter: int | None
    dual_gap_: Any
    _joint = False

    def _targets(self, y: Any, rows: int) -> Floats:
        targets = _inputs.numbers(y, rows, "y")
        if self._joint and targets.ndim == 1:
            raise ValueError(f"For mono-task outputs, use {'LassoCV' if isinstance(self, _ManyAlphas) else 'Lasso'}")
        return targets

    def _request(self, x: Matrix, y: Floats, names: list[str], weights: Floats | None) -> Message:
        return {
            "Schema": {**self._schema(x), "targets": [{"name": name} for name in names]},
            "Y": y.T,
            "Weights": weights,
            "WholePath": True,
            "Lower": np.zeros(x.shape[1]) if getattr(self, "positive", False) else None,
        }

    def _train(self, x: Matrix, request: Message, tol: float, **parameters: object) -> tuple[list[Path], list[Message]]:
        """Of the warnings, scikit-learn's users expect only those about convergence."""
        parameters |= {"standardize": False, "fit_intercept": bool(self.fit_intercept), "tol": tolerance(tol)}
        if self._joint:
            parameters["joint"] = True
        if self.max_iter is not None:
            parameters["max_iter"] = self.max_iter
        paths, warnings = train(x, request, parameters, n_jobs=getattr(self, "n_jobs", None), verbose=bool(getattr(self, "verbose", False)))
        return paths, failures(warnings)

    def _fit_at(self, x: Matrix, request: Message, l1_ratio: float, alpha: float) -> list[Path]:
        paths, warnings = self._train(x, request, self.tol * FINAL_SHARE, l1_ratio=l1_ratio, alphas=[float(alpha)])
        if warnings:
            paths, warnings = self._train(x, request, self.tol, l1_ratio=l1_ratio, alphas=[float(alpha)])
        tell(warnings)
        return paths

    def _finish(self, x: Matrix, y: Floats, weights: Floats | None) -> None:
        """Adds the gap in the units of the objective, and gives the coefficients the precision of X."""
        shares = 1 / len(y) if weights is None else weights / weights.sum()
        # A product by BLAS would leave its threads spinning through the next fit.
        residuals = y - (shares * y.T).sum(axis=-1) if self.fit_intercept else y
        null = (shares * residuals.T**2).sum(axis=None if self._joint else -1) / 2
        self.dual_gap_ = np.reshape(self.gap_ * null, np.shape(self.gap_))[()]
        if self._joint:
            self.coef_ = np.atleast_2d(self.coef_)
            if isinstance(self, _OneAlpha):
                self.eps_ = self.tol * 2 * null * len(y)
        self.coef_ = self.coef_.astype(x.dtype, copy=False)
        self.intercept_ = np.asarray(self.intercept_, x.dtype).reshape(y.shape[1:])[()] if self.fit_intercept else 0.0


class _OneAlpha(_LeastSquares):
    __metadata_request__fit = {"check_input": UNUSED}  # noqa: RUF012
    alpha: float
    l1_ratio: float

    @paired
    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, check_input: bool = True) -> Self:
        """Fits y, or each of its columns. The input is always checked, and never changed."""
        self._check_params()
        y = _inputs.required(y, self)
        x = _inputs.features(self, X, reset=True)
        targets, weights = self._targets(y, x.shape[0]), _inputs.weights(sample_weight, x.shape[0])
        request = self._request(x, targets, _inputs.target_names(y, targets.size // len(targets)), weights)
        paths = self._fit_at(x, request, self.l1_ratio, self.alpha)
        self._adopt(paths, [0] * len(paths))
        self._finish(x, targets, weights)
        return self


class _ManyAlphas(_LeastSquares):
    alphas: Any
    eps: float
    cv: Any
    alpha_: np.float64
    alphas_: Floats
    mse_path_: Floats

    @paired
    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Chooses alpha by cross-validation. With metadata routing, `params` go to the splitter."""
        self._check_params()
        y = _inputs.required(y, self)
        x = _inputs.features(self, X, reset=True)
        target, weights = self._targets(y, x.shape[0]), _inputs.weights(sample_weight, x.shape[0])
        tasks = target.size // len(target)
        if tasks > 1 and not self._joint:
            raise ValueError("for multi-task outputs, use MultiTaskLassoCV or SparseRegressor(joint=True)")
        target = target if target.ndim == 1 or self._joint else column_or_1d(target, warn=True)
        request = self._request(x, target, _inputs.target_names(y, tasks), weights)
        splits = check_cv(self.cv).split(_inputs.for_splitter(X, x), target, **self._split_params(sample_weight, params))
        folds = {"Splits": _inputs.splits(splits, len(target)), "EqualFolds": True, "EndAtBest": True}
        ratios = np.atleast_1d(getattr(self, "l1_ratio", 1.0))
        if ratios.size == 0:
            raise ValueError("l1_ratio is an empty list")
        paths, curves = zip(*(self._cross_validate(x, request | folds, float(ratio)) for ratio in ratios))
        best = int(np.argmin([curve.mean.min() for curve in curves]))
        self.alpha_, self.mse_path_ = np.float64(curves[best].alpha_min), np.squeeze([curve.scores for curve in curves]) / tasks
        own_grids = len(paths) > 1 and isinstance(self._grid(), Integral)
        self.alphas_ = np.array([curve.alphas for curve in curves]) if own_grids else curves[0].alphas
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[best]
        final = self._fit_at(x, request, float(ratios[best]), self.alpha_)[0]
        final._fits["Target"]["cv"] = paths[best]._fits["Target"]["cv"]
        self._adopt([final], [0])
        self._finish(x, target, weights)
        self.path_ = paths[best]
        return self

    def _split_params(self, sample_weight: ArrayLike | None, params: dict[str, Any]) -> Any:
        if get_config()["enable_metadata_routing"]:
            return process_routing(self, "fit", sample_weight=sample_weight, **params).splitter.split
        if params:
            raise ValueError(f"passing {sorted(params)} to fit needs sklearn.set_config(enable_metadata_routing=True)")
        return {}

    def _grid(self) -> Any:
        """Returns the alphas, or their number, which before scikit-learn 1.9 may be in n_alphas."""
        if self.alphas is not None and not isinstance(self.alphas, str):
            return self.alphas
        count = getattr(self, "n_alphas", None)
        return count if isinstance(count, Integral) else 100

    def _cross_validate(self, x: Matrix, request: Message, l1_ratio: float) -> tuple[Path, CrossValidation]:
        grid = self._grid()
        if not isinstance(grid, Integral):
            levels: Message = {"alphas": sorted(_inputs.levels(grid), reverse=True)}
        elif l1_ratio == 0:
            raise ValueError("Automatic alpha grid generation is not supported for l1_ratio=0, so give a list of alphas")
        else:
            levels = {"alphas": grid, "alpha_min_ratio": self.eps}
        (path,), warnings = self._train(x, request, self.tol, l1_ratio=l1_ratio, **levels)
        if path.alpha_max == 0 and isinstance(grid, Integral):
            # No feature can explain y, and this is scikit-learn's grid for that.
            (path,), warnings = self._train(x, request, self.tol, l1_ratio=l1_ratio, alphas=[float(np.finfo(np.float64).resolution)] * int(grid))
        tell(warnings)
        curve = path.cv
        if curve is None or path.stopped:
            raise MemoryError(path.stopped)
        return path, curve


class Lasso(_OneAlpha, linear_model.Lasso):
    """`sklearn.linear_model.Lasso`, with a certificate in `status_`, `gap_` and `kkt_`, and with `save`."""


class ElasticNet(_OneAlpha, linear_model.ElasticNet):
    """`sklearn.linear_model.ElasticNet`, with a certificate in `status_`, `gap_` and `kkt_`, and with `save`."""


class LassoCV(_ManyAlphas, linear_model.LassoCV):
    """`sklearn.linear_model.LassoCV`, with a certificate in `status_`, `gap_` and `kkt_`, the fits on the way in `path_`, and `save`."""


class ElasticNetCV(_ManyAlphas, linear_model.ElasticNetCV):
    """`sklearn.linear_model.ElasticNetCV`, with a certificate in `status_`, `gap_` and `kkt_`, the fits of the best l1_ratio in `path_`, and `save`."""


class MultiTaskLasso(_OneAlpha, linear_model.MultiTaskLasso):
    """`sklearn.linear_model.MultiTaskLasso`, with a certificate in `status_`, `gap_` and `kkt_`, and with `save`."""

    _joint = True


class MultiTaskLassoCV(_ManyAlphas, linear_model.MultiTaskLassoCV):
    """`sklearn.linear_model.MultiTaskLassoCV`, with a certificate in `status_`, `gap_` and `kkt_`, the fits on the way in `path_`, and `save`."""

    _joint = True
