"""scikit-learn's logistic regression. These are its own classes, with another fit, so their parameters are those of the installed version."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import joblib
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn import get_config, linear_model
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.validation import _check_method_params, check_is_fitted
from typing_extensions import Self

from . import _inputs
from ._classes import class_names, class_weights, encoded
from ._dropins import FINAL_SHARE, DropIn, tolerance
from ._fitted import failures, tell, train
from ._genotypes import Genotypes
from ._matrix import Floats, Integers, Matrix
from ._messages import note
from ._native import Message, threads
from ._pairing import paired
from ._path import File, Path

# One step of scikit-learn's solvers does the work of many of our iterations, so max_iter and n_iter_ count these.
ITERATIONS_PER_STEP = 100


@dataclass
class _Data:
    """What every fit of one call shares. Under liblinear's objective, x ends with a constant column in place of the intercept."""

    x: Matrix
    codes: Integers
    weights: Floats | None  # with those of the classes
    schema: Message
    constant: float | None


@dataclass
class _Fits:
    """A row of coefficients for each level and predictor, which ends with the intercept."""

    coefs: Floats
    steps: Integers
    path: Path
    warnings: list[Message]


class _Logistic(DropIn):
    class_weight: Any
    solver: str
    intercept_scaling: float
    max_iter: int
    classes_: NDArray[Any]

    def __sklearn_tags__(self) -> Tags:
        tags: Tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.array_api_support = False
        return tags

    def _named_ratio(self) -> float | None:
        """Returns the share of ℓ1 that the deprecated `penalty` fixes, if it does."""
        return {"l1": 1.0, "l2": 0.0}.get(getattr(self, "penalty", ""))

    def _data(self, X: Matrix, y: Any, sample_weight: Any) -> _Data:
        self._check_params()
        y = _inputs.required(y, self)
        x = _inputs.features(self, X, reset=True)
        given = _weights(sample_weight, x.shape[0])
        self.classes_, codes = encoded(y, x.shape[0], given)
        asked = getattr(self, "multi_class", "auto")
        if len(self.classes_) > 2 and (self.solver == "liblinear" or asked == "ovr"):
            raise ValueError("Only binary classification is supported by solver='liblinear' or multi_class='ovr': use the default solver, or wrap this in OneVsRestClassifier")
        if len(self.classes_) == 2 and asked == "multinomial":
            raise ValueError("multi_class='multinomial' on two classes is the default with twice the C")
        schema = {**self._schema(x), "targets": [{"name": _inputs.target_names(y, 1)[0], "classes": class_names(self.classes_)}]}
        data = _Data(x, codes, class_weights(self.class_weight, self.classes_, codes, given), schema, None)
        if self.solver == "liblinear" and self.fit_intercept:
            if hasattr(x, "describe"):
                raise ValueError("solver='liblinear' penalises the intercept, which needs X in memory; every other solver leaves it free")
            data.constant = float(self.intercept_scaling)
            column = np.full((x.shape[0], 1), data.constant)
            data.x = sparse.hstack([x, column], "csc") if sparse.issparse(x) else np.hstack([x, column])
        return data

    def _solve(self, data: _Data, weights: Floats | None, strengths: Floats, l1_ratio: float, tol: float, n_jobs: int | None) -> _Fits:
        """Fits at each C of a list that rises. scikit-learn's loss is a sum over the rows, and ours a mean."""
        alphas = (1 / (strengths * (len(data.codes) if weights is None else weights.sum()))).tolist()
        schema = data.schema if data.constant is None else {"numbered": data.x.shape[1], "targets": data.schema["targets"]}
        request = {"Schema": schema, "Y": data.codes.astype(np.float64), "Weights": weights, "WholePath": True, "PastSeparation": True, "TryLBFGS": True}
        parameters = {
            "loss": "logistic" if len(self.classes_) == 2 else "multinomial",
            "l1_ratio": l1_ratio,
            "standardize": False,
            "fit_intercept": bool(self.fit_intercept) and data.constant is None,
            "tol": tolerance(tol),
            "max_iter": max(1, min(self.max_iter * ITERATIONS_PER_STEP, 2**31 - 1)),
        }
        (path,), warnings = train(data.x, request, {**parameters, "alphas": alphas}, n_jobs=n_jobs, verbose=False)
        if len(path) < len(alphas):
            raise MemoryError(path.stopped)
        stacked = np.concatenate([path.coefs, path.intercepts[..., None]], axis=-1).reshape(len(path), -1, data.x.shape[1] + 1)
        if data.constant is not None:
            stacked = stacked[..., :-1] * np.append(np.ones(data.x.shape[1] - 1), data.constant)
            path = _with_intercept(path, data)
        if stacked.shape[1] > 1:
            stacked[np.isinf(strengths)] -= stacked[np.isinf(strengths)].mean(axis=1, keepdims=True)  # no penalty settles their sum
        return _Fits(stacked, np.maximum(1, -(-path.n_iter // ITERATIONS_PER_STEP)).astype(np.int32), path, failures(warnings))

    def _fit_all(self, data: _Data, strength: float, l1_ratio: float) -> _Fits:
        for tol in (self.tol * FINAL_SHARE, self.tol):
            fits = self._solve(data, data.weights, np.array([strength], np.float64), l1_ratio, tol, getattr(self, "n_jobs", None))
            if not any(warning["Kind"] == "not_converged" for warning in fits.warnings):
                break
        tell(fits.warnings)
        self._adopt([fits.path], [0])
        self._keep(fits.coefs[0], l1_ratio, data.x.dtype)
        return fits

    def _keep(self, coefs: Floats, l1_ratio: float, precision: Any) -> None:
        self.coef_, self.intercept_, self._selects = coefs[:, :-1].astype(precision), coefs[:, -1].astype(precision), l1_ratio > 0

    @paired
    def decision_function(self, X: Matrix) -> NDArray[Any]:
        """Returns the log odds of the second of two classes, or a predictor for each of more."""
        check_is_fitted(self)
        links = _inputs.features(self, X, reset=False) @ self.coef_.T
        scores: NDArray[Any] = (links.toarray() if sparse.issparse(links) else links) + self.intercept_
        return scores[:, 0] if scores.shape[1] == 1 else scores


def _with_intercept(path: Path, data: _Data) -> Path:
    """Returns a path in which the constant column has become the intercept."""
    fits, last = path._fits, data.x.shape[1] - 1
    kept = fits["Columns"] != last
    own = {"Columns": fits["Columns"][kept], "Coefficients": fits["Coefficients"][kept], "Starts": np.append(0, np.cumsum(kept))[fits["Starts"]]}
    header = {**path._header, "Schema": data.schema, "Settings": {**path._header["Settings"], "features": last, "fit_intercept": True}}
    return Path(header, {**fits, **own, "Intercepts": path.coefs[:, last] * (data.constant or 0.0)})


class LogisticRegression(_Logistic, linear_model.LogisticRegression):
    """`sklearn.linear_model.LogisticRegression`, with a certificate in `status_`, `gap_` and `kkt_`, and with `save`. Every `solver` takes every penalty."""

    @paired
    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits two classes by the logistic loss, and more by the multinomial."""
        data = self._data(X, y, sample_weight)
        penalty, ratio = getattr(self, "penalty", ""), self._named_ratio()
        if penalty == "elasticnet" and self.l1_ratio is None:
            raise ValueError("l1_ratio must be specified when penalty is elasticnet.")
        self.n_iter_ = self._fit_all(data, np.inf if penalty is None else self.C, float(self.l1_ratio or 0) if ratio is None else ratio).steps
        return self


def _weights(sample_weight: Any, rows: int) -> Floats | None:
    """One number counts too, since it weighs the loss against the penalty."""
    return _inputs.weights(np.full(rows, sample_weight) if np.isscalar(sample_weight) else sample_weight, rows)


class LogisticRegressionCV(_Logistic, linear_model.LogisticRegressionCV):
    """`sklearn.linear_model.LogisticRegressionCV`, with a certificate in `status_`, `gap_` and `kkt_`, and with `save`. Every `solver` takes every penalty."""

    coefs_paths_: Any
    scores_: Any
    C_: Any
    l1_ratio_: Any

    @paired
    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Chooses C and l1_ratio by cross-validation. With metadata routing, `params` go to the splitter and the scorer."""
        if isinstance(X, Genotypes):
            raise TypeError("a scorer needs X in memory, so cross-validate genotypes with SparseClassifier")
        data = self._data(X, y, sample_weight)
        labels, weights = self.classes_[data.codes], _weights(sample_weight, len(data.codes))
        for_splitter, for_scorer = self._routed(weights, params)
        cv = self.cv
        if cv is None and 1 < (most := int(np.bincount(data.codes).max())) < 5:
            note(f"no class has 5 rows, so there are {most} folds")
            cv = most
        folds = _inputs.splits(check_cv(cv, labels, classifier=True).split(_inputs.for_splitter(X, data.x), labels, **for_splitter), len(labels))
        self.Cs_ = np.logspace(-4, 4, self.Cs) if isinstance(self.Cs, Integral) else np.asarray(self.Cs, np.float64)
        if self.Cs_.ndim != 1 or self.Cs_.size == 0 or not np.all(self.Cs_ > 0):
            raise ValueError("Cs must be a count, or a list of numbers above 0")
        listed, ratios = self._ratios()
        if sparse.issparse(data.x):
            data.x = data.x.tocsc()  # once, and not for each fold
        coefs, steps, last = self._fit_folds(data, folds, ratios)
        features = data.x if data.constant is None else data.x[:, :-1]
        scores = np.array([self._scores(features, labels, fold["Test"], coefs[k], weights, for_scorer) for k, fold in enumerate(folds)])
        # Of equal scores the first C wins, and then the first ratio.
        if self.refit:
            c, r = np.unravel_index(np.argmax(scores.sum(axis=0).T), scores.shape[:0:-1])
            strength, ratio = float(self.Cs_[c]), ratios[r]
            self._fit_all(data, strength, ratio)
        else:
            cs, rs = np.unravel_index(scores.swapaxes(1, 2).reshape(len(folds), -1).argmax(axis=1), scores.shape[:0:-1])
            strength, ratio, self._paths = float(self.Cs_[cs].mean()), float(np.take(ratios, rs).mean()), [last]
            self._keep(coefs[np.arange(len(folds)), rs, cs].mean(axis=0), ratio, np.float64)
        self._describe(coefs if self.fit_intercept else coefs[..., :-1], scores, steps, strength, ratio, ratios if listed else None)
        return self

    def _routed(self, weights: Floats | None, params: Message) -> tuple[Any, Any]:
        """Returns the arguments of the splitter and of the scorer."""
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", sample_weight=weights, **params)
            return routed.splitter.split, routed.scorer.score
        if params:
            raise ValueError(f"passing {sorted(params)} to fit needs sklearn.set_config(enable_metadata_routing=True)")
        return {}, {} if weights is None else {"sample_weight": weights}

    def _ratios(self) -> tuple[bool, list[float]]:
        """Returns the shares of ℓ1 to try, and whether they were given as a list."""
        listed, named = self.l1_ratios is not None and not isinstance(self.l1_ratios, str), self._named_ratio()
        if not listed and getattr(self, "penalty", "") != "elasticnet":
            return False, [named or 0.0]
        ratios = np.asarray(self.l1_ratios if listed else [], np.float64)
        if ratios.ndim != 1 or ratios.size == 0 or not np.all((ratios >= 0) & (ratios <= 1)):
            raise ValueError(f"l1_ratios must be an array-like of numbers between 0 and 1; got (l1_ratios={self.l1_ratios!r})")
        return True, ratios.tolist() if named is None else [named] * len(ratios)

    def _fit_folds(self, data: _Data, folds: list[Message], ratios: Sequence[float]) -> tuple[Floats, Integers, Path]:
        """Returns the coefficients and the steps by fold, ratio and C. A fold is all the rows, with no weight on some."""
        order, cores = np.argsort(self.Cs_), threads(self.n_jobs) or joblib.cpu_count()
        tasks = [(fold, ratio) for fold in folds for ratio in ratios]
        workers = 1 if hasattr(data.x, "answer") else min(cores, len(tasks))

        def solve(task: tuple[Message, float]) -> _Fits:
            weights: Any = np.bincount(task[0]["Train"], minlength=len(data.codes)) * (1.0 if data.weights is None else data.weights)
            return self._solve(data, weights, self.Cs_[order], task[1], self.tol, cores // workers)

        pool = ThreadPoolExecutor(workers)
        try:
            fits = list(pool.map(solve, tasks) if workers > 1 else map(solve, tasks))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        tell(list({warning["Text"]: warning for each in fits for warning in each.warnings}.values()))
        shape, back = (len(folds), len(ratios), len(order)), np.argsort(order)
        return np.reshape([each.coefs[back] for each in fits], shape + fits[0].coefs.shape[1:]), np.reshape([each.steps[back] for each in fits], shape), fits[-1].path

    def _scores(self, x: Matrix, labels: NDArray[Any], rows: Integers, coefs: Floats, weights: Floats | None, params: Any) -> Floats:
        """Scores one fold's fits, by ratio and C."""
        held, flat = x.array[rows].compute() if hasattr(x, "answer") else x[rows], coefs.reshape(-1, *coefs.shape[2:])
        if self.scoring is None or self.scoring in ("warn", "accuracy") and not get_config()["enable_metadata_routing"]:
            # A scorer's checks would take longer than the fits.
            links = (held @ flat[..., :-1].reshape(-1, held.shape[1]).T).reshape(len(rows), *flat.shape[:2]) + flat[..., -1]
            guesses = self.classes_[links.argmax(axis=2) if flat.shape[1] > 1 else (links[..., 0] > 0).astype(int)]
            accuracy: Floats = np.average(guesses == labels[rows, None], axis=0, weights=None if weights is None else weights[rows])
            return accuracy.reshape(coefs.shape[:2])
        scorer, params, model = _with_labels(get_scorer(self.scoring), self.classes_), _check_method_params(labels, params, rows), linear_model.LogisticRegression()
        model.classes_, scores = self.classes_, []
        for strength, each in zip(np.tile(self.Cs_, len(coefs)), flat):
            model.C, model.coef_, model.intercept_ = strength, each[:, :-1], each[:, -1]
            scores.append(scorer(model, held, labels[rows], **params))
        return np.reshape(scores, coefs.shape[:2])

    def _describe(self, coefs: Floats, scores: Floats, steps: Integers, strength: float, ratio: float, ratios: list[float] | None) -> None:
        """Sets the attributes of the search, in the shapes that the installed scikit-learn gives them."""
        self.l1_ratios_ = np.asarray([None] if ratios is None else self.l1_ratios)
        if not getattr(self, "use_legacy_attributes", hasattr(self, "penalty")):  # versions from before that switch have a penalty
            self.coefs_paths_, self.scores_, self.n_iter_, self.C_, self.l1_ratio_ = coefs, scores, steps, strength, ratio
            return
        modelled = self.classes_[-coefs.shape[3] :]

        def legacy(values: NDArray[Any]) -> NDArray[Any]:
            return values[:, 0] if ratios is None else values.swapaxes(1, 2)

        self.coefs_paths_ = {label: legacy(coefs[:, :, :, k]) for k, label in enumerate(modelled)}
        self.scores_, self.n_iter_ = {label: legacy(scores) for label in modelled}, legacy(steps)[None]
        self.C_, self.l1_ratio_ = np.full(len(modelled), strength), np.array([None if ratios is None and self.refit else ratio] * len(modelled))

    def save(self, file: File) -> None:
        """Writes the fit as a model file, which `resolvent predict` and `resolvent.load` read."""
        if not self.refit:
            raise ValueError("with refit=False the model is a mean of the folds' fits, which has no certificate and is not saved")
        super().save(file)


def _with_labels(scorer: Any, classes: NDArray[Any]) -> Any:
    """Tells a metric of all the classes, since a fold may lack some."""
    takes = inspect.signature(scorer._score_func).parameters if hasattr(scorer, "_score_func") else {}
    if "labels" not in takes:
        return scorer
    scorer = copy.copy(scorer)
    scorer._kwargs = {"labels": classes, **({"pos_label": classes[-1]} if len(classes) == 2 and "pos_label" in takes else {}), **scorer._kwargs}
    return scorer
