"""What the estimators with the command line's conventions share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _frames, _inputs, _terms
from ._fitted import Fitted, tell, train
from ._genotypes import Genotypes
from ._matrix import Floats, Matrix
from ._messages import note
from ._native import Message
from ._path import Level, Path, offset_of

ByFeature = ArrayLike | Mapping[str, Any] | None

# Python acts on these parameters, or turns them into arrays. Every other one goes to Go as it is.
_OWN = frozenset(("missing", "baseline", "spline", "knots", "interact", "cv_predictions", "penalty_factors", "lower", "upper", "feature_groups", "class_weight", "n_jobs", "device", "verbose"))


@dataclass
class Response:
    """A target in Go's terms: its part of the request and of the schema, what a splitter is to see of it, and the parameters that it settles."""

    request: Message
    schema: Message
    for_splitter: Any
    parameters: Message = field(default_factory=dict)


# The fields are scikit-learn's parameters, and the constructor only stores them.
@dataclass(kw_only=True, eq=False, repr=False)
class SparseModel(Fitted, BaseEstimator):
    penalty: str = "lasso"
    alpha: Level = None
    alpha_ratio: float | None = None
    l1_ratio: float | None = None
    gamma: float | None = None
    alphas: int | ArrayLike | None = None
    alpha_min_ratio: float | None = None
    max_features: int | None = None
    cv: Any = None
    measure: str | None = None
    standardize: bool = True
    missing: Literal["error", "mean", "level"] = "error"
    baseline: Mapping[str, Any] | None = None
    spline: str | int | Sequence[str | int] | None = None
    knots: int | None = None
    interact: str | Sequence[str | tuple[str | int, str | int]] | None = None
    penalty_factors: ByFeature = None
    lower: ByFeature = None
    upper: ByFeature = None
    feature_groups: ByFeature | Literal["columns"] = None
    group_scaling: bool = True
    refit: bool = False
    refit_share: float | None = None
    stability: float | None = None
    cv_predictions: bool = False
    tol: float = 1e-6
    max_iter: int = 100_000
    random_state: int | np.random.RandomState | None = 0
    n_jobs: int | None = None
    device: str = "auto"
    verbose: bool = False

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.input_tags.allow_nan = self.missing in ("mean", "level")
        return tags

    def _response(self, y: Any, rows: int, weights: Floats | None, **others: Any) -> Response:
        raise NotImplementedError

    def _train(self, X: Matrix, y: Any, whole_path: bool, sample_weight: Any = None, groups: Any = None, offset: Any = None, exposure: Any = None, **others: Any) -> list[Path]:
        parameters = self._parameters()
        y = _inputs.required(y, self)
        x, schema = self._features(X)
        if not isinstance(x, Genotypes):
            x, schema = _terms.learn(x, schema, vars(self))
        rows = x.shape[0]
        if rows == 1:
            raise ValueError("X has 1 sample, and a fit needs at least 2")
        weights = _inputs.weights(sample_weight, rows)
        response = self._response(y, rows, weights, **others)
        offsets = offset_of(offset, exposure, rows)
        request = {
            "Schema": {**schema, **response.schema, "has_offset": offset is not None or exposure is not None, "has_exposure": exposure is not None},
            "Weights": weights,
            "Offset": offsets,
            "WholePath": whole_path,
            "PredictHeldOut": bool(self.cv_predictions),
            **self._by_features(schema),
            **self._folds(_inputs.for_splitter(X, x), response.for_splitter, groups),
            **response.request,
        }
        if exposure is not None and offsets is not None:
            request |= _without_unexposed(offsets, request["Y"], request["Weights"])
        paths, warnings = train(x, request, parameters | response.parameters, n_jobs=self.n_jobs, device=self.device, verbose=bool(self.verbose))
        tell(warnings)
        return paths

    def _fit(self, X: Matrix, y: Any, **by_row: Any) -> None:
        paths = self._train(X, y, False, **by_row)
        fixed = self.alpha_ratio is not None or isinstance(self.alpha, Real)
        self._adopt(paths, [0 if fixed else path.index(self.alpha if len(path) > 1 else None) for path in paths])

    def _adopt(self, paths: list[Path], places: list[int]) -> None:
        super()._adopt(paths, places)
        self.alpha_ = self._chosen("alphas")
        refits = [refit for path, k in zip(paths, places) for refit in path._refits(k)]
        self.refit_, self.refit_details_ = (_by_part({name: refit[part] for name, refit in refits}) for part in ("effects", "details"))
        self.stable_ = _by_part({path._fits["Target"]["target"]: path.stable for path in paths if path.stable is not None})
        self.stability_ = _by_part({path._fits["Target"]["target"]: path.stability for path in paths if path.stable is not None})
        held_out = [path.cv_predictions for path in paths if path.cv_predictions is not None]
        self.cv_predictions_ = np.column_stack(held_out) if len(held_out) > 1 else next(iter(held_out), None)

    def _restore(self, paths: list[Path], places: list[int]) -> None:
        """Takes the fits of a model file, whose columns are then matched by name."""
        schema = paths[0]._header["Schema"]
        self._adopt(paths, places)
        self._by_name, self.n_features_in_ = True, schema.get("numbered") or len(schema["columns"])
        if "columns" in schema and "width" not in schema:
            self.feature_names_in_ = np.array(schema["columns"], object)

    @property
    def feature_names_(self) -> list[str]:
        """The name of each coefficient. A text column has one for each level, as in "cut=Ideal"."""
        check_is_fitted(self)
        return self._paths[0].feature_names

    def _parameters(self) -> Message:
        """Returns those that Go's table of options takes, apart from the ones that are left at None."""
        if self.alpha_ratio is not None and self.alpha is not None:
            raise ValueError("give alpha or alpha_ratio, and not both")
        # A user's subclass may have parameters of its own.
        ours = next(kind for kind in type(self).__mro__ if kind.__module__.partition(".")[0] == "resolvent")
        given = {each.name: getattr(self, each.name) for each in fields(ours) if each.default is not None or getattr(self, each.name) is not None}
        if self.alphas is not None and not isinstance(self.alphas, Integral):
            given["alphas"] = _inputs.levels(self.alphas)
        if self._has_splitter():
            del given["cv"]
        if self._has_splitter() and not self._draws_rows():
            del given["random_state"]
        elif not isinstance(self.random_state, Integral) or int(self.random_state) < 0:
            given["random_state"] = check_random_state(self.random_state).randint(2**31)
        return {name: value for name, value in given.items() if name not in _OWN}

    def _draws_rows(self) -> bool:
        """Reports whether Go needs the seed for more than folds."""
        return self.refit_share is not None or self.stability is not None

    def _has_splitter(self) -> bool:
        """Otherwise Go draws the folds, as the command line draws them from the same seed."""
        return self.cv is not None and not isinstance(self.cv, Integral)

    def _features(self, X: Matrix) -> tuple[Matrix, Message]:
        self._by_name = False
        if self.missing not in ("error", "mean", "level"):
            raise ValueError(f'missing is {self.missing!r}, and must be "error", "mean" or "level"')
        if isinstance(X, Genotypes):
            return _inputs.features(self, X, reset=True), X._schema
        frame = _frames.named(X)
        if frame is None and self.missing != "error":
            raise ValueError("missing needs X to be a data frame in memory whose columns have names; for an array, use scikit-learn's SimpleImputer")
        if frame is None and self.baseline:
            raise ValueError("baseline needs X to be a data frame in memory whose columns have names")
        if frame is None or self.missing == "error" and not self.baseline and _frames.is_numeric(frame):
            x = _inputs.features(self, X, reset=True)
            return x, self._schema(x)
        validate_data(self, X, reset=True, skip_check_array=True)
        schema = _frames.learn(frame, self.missing, self.baseline or {})
        x = _frames.encode(frame, schema)
        return x.toarray() if 4 * x.nnz > x.shape[0] * x.shape[1] else x, schema

    def _by_features(self, schema: Message) -> Message:
        request = {}
        for key, name, unlisted in (("Factors", "penalty_factors", 1), ("Lower", "lower", -np.inf), ("Upper", "upper", np.inf)):
            if getattr(self, name) is not None:
                request[key] = np.array(_by_feature(getattr(self, name), name, schema, unlisted), np.float64)
        if self.feature_groups is not None:
            by_column = isinstance(self.feature_groups, str) and self.feature_groups == "columns"
            labels = _sources(schema) if by_column else _by_feature(self.feature_groups, "feature_groups", schema, None)
            places: dict[Any, int] = {}
            request["Groups"] = np.array([places.setdefault(object() if label is None else label, len(places)) for label in labels], np.int64)
        return request

    def _folds(self, x: Matrix, y: Any, groups: Any) -> Message:
        if self._has_splitter():
            return {"Splits": _inputs.splits(check_cv(self.cv).split(x, y, _inputs.local(groups)), len(y))}
        return {"CVGroups": None if groups is None else _inputs.labels(groups, len(y), "groups")[1]}

    def _links(self, X: Matrix) -> Floats:
        """Returns the linear predictors without an offset."""
        check_is_fitted(self)
        path = self._paths[0]
        if self._by_name or "levels" in path._header["Schema"]:
            if not self._by_name and not isinstance(X, Genotypes):
                validate_data(self, X, reset=False, skip_check_array=True)
            x = path._matrix(X, self.coef_)
        elif isinstance(X, Genotypes):
            x = path._matrix(X, self.coef_)
        else:
            x = _terms.expand(_inputs.features(self, X, reset=False), path._header["Schema"])
        links: Floats = x @ self.coef_.T + self.intercept_
        return links


def _by_part(results: Message) -> Any:
    """Returns those of several classes or targets by name, the only one as it is, or None."""
    return results if len(results) > 1 else next(iter(results.values()), None)


def _without_unexposed(offsets: Floats, y: Floats, weights: Floats | None) -> Message:
    """Gives no weight to the rows whose exposure is 0, and values that every loss takes."""
    unexposed = np.isneginf(offsets)
    if not unexposed.any():
        return {}
    if (claimed := unexposed & np.any(np.atleast_2d(y) != 0, axis=0)).any():
        raise ValueError(f"exposure is 0 at position {np.argmax(claimed)} and y is not, which no rate can explain")
    note(f"left out {unexposed.sum()} rows whose exposure and y are both 0")
    return {"Offset": np.where(unexposed, 0, offsets), "Y": np.where(unexposed, 1, y), "Weights": ~unexposed * (1.0 if weights is None else weights)}


def _sources(schema: Message) -> list[Any]:
    """Returns the column that each feature comes from."""
    columns = schema.get("columns") or [f"x{j}" for j in range(schema["numbered"])]
    return [name for name in columns for _ in schema.get("levels", {}).get(name, [None])] + [term.source for term in _terms.terms(schema)]


def _by_feature(given: Any, name: str, schema: Message, unlisted: Any) -> list[Any]:
    """Takes one value for all, one for each feature or column, or a mapping from the names of some."""
    features, sources = _frames.feature_names(schema), _sources(schema)
    if hasattr(given, "to_dict") and all(isinstance(label, str) for label in given.to_dict()):
        given = given.to_dict()
    if isinstance(given, Mapping):
        if unknown := set(given) - {*features, *sources}:
            raise ValueError(f"{name} names {unknown.pop()!r}, which is not a feature")
        return [given.get(feature, given.get(source, unlisted)) for feature, source in zip(features, sources)]
    if isinstance(given, Real):
        return [given] * len(features)
    if np.ndim(given) == 1 and len(given) == len(features):
        return list(given)
    if np.ndim(given) == 1 and len(given) == len(columns := schema.get("columns") or features[: schema["numbered"]]):
        return _by_feature(dict(zip(columns, given)), name, schema, unlisted)
    raise ValueError(f"{name} must have a value for each of the {len(features)} features, or map the names of some to theirs")
