"""The fits of one target at many levels of the penalty."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _frames, _inputs, _terms
from ._genotypes import Genotypes
from ._matrix import Floats, Integers, Matrix
from ._messages import warn
from ._native import Message, call
from ._pairing import paired

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Level = float | Literal["min", "1se", "aic", "bic", "ebic"] | None
File = str | os.PathLike[str]

FACTS_OF_FIT = 7  # as in python/internal/bridge


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Scores on held-out rows, at the levels that every fold reached.

    `scores` has a row for each level and a column for each fold. A model file does not keep it.
    `alpha_min` has the best mean, and `alpha_1se` is the largest level within one standard error of it.
    `stopped` says why no smaller level was tried, where the search ended before the path did.
    """

    measure: str
    alphas: Floats
    mean: Floats
    standard_error: Floats
    scores: Floats | None
    alpha_min: float
    alpha_1se: float
    stopped: str | None = None


class Path:
    """Fits at many levels of one penalty, on the original scale of the features.

    `alphas`, `intercepts`, `coefs`, `n_nonzero`, `objective`, `explained`, `status`, `gap`, `kkt`, `n_iter` and `method` have an entry for each fit.
    A fit with a predictor for each class or target has one more axis in `intercepts` and `coefs`.
    """

    def __init__(self, header: Message, fits: Message) -> None:
        # These are in the form of Go's document, to which they return when they are saved.
        self._header, self._fits = header, fits

    def __len__(self) -> int:
        return len(self._fits["Status"])

    def __repr__(self) -> str:
        settings = self._header["Settings"]
        return f"<Path of {len(self)} fits, {settings['loss']} loss, {settings['penalty']} penalty, alpha {self.alphas.max():.4g} to {self.alphas.min():.4g}>"

    def _fact(self, place: int) -> Floats:
        facts: Floats = self._fits["Facts"][place::FACTS_OF_FIT].copy()
        return facts

    @property
    def alphas(self) -> Floats:
        return self._fact(0)

    @property
    def objective(self) -> Floats:
        return self._fact(1)

    @property
    def explained(self) -> Floats:
        """The share of the deviance of the model with no features that each fit removes."""
        return self._fact(2)

    @property
    def gap(self) -> Floats:
        """The duality gap over the objective of the model with no features, or NaN where `kkt` is the certificate."""
        return self._fact(3)

    @property
    def kkt(self) -> Floats:
        """The largest violation of the optimality conditions, over that model's largest gradient."""
        return self._fact(4)

    @property
    def n_iter(self) -> Integers:
        return self._fact(5).astype(np.int64)

    @property
    def _mean_links(self) -> Floats:
        return self._fact(6)

    @property
    def status(self) -> list[str]:
        return list(self._fits["Status"])

    @property
    def method(self) -> list[str]:
        """What solved each fit, such as "douglas-rachford". It is empty for one that was stored without."""
        return list(self._fits.get("Method") or [""] * len(self))

    @property
    def alpha_max(self) -> float:
        """The least level at which every penalised coefficient is zero."""
        return float(np.float64(self._fits["Target"]["lambda_max"]))

    @property
    def stopped(self) -> str | None:
        """Why the path ended before its last level, if it did."""
        reason: str | None = self._fits["Target"].get("stopped")
        return reason

    @property
    def feature_names(self) -> list[str]:
        return _frames.feature_names(self._header["Schema"])

    @property
    def classes(self) -> list[str] | None:
        """The classes as the model file names them. Of two under the logistic loss, the second is modelled."""
        classes: list[str] | None = self._header["Schema"]["targets"][0].get("classes")
        return classes

    @property
    def cv(self) -> CrossValidation | None:
        stored = self._fits["Target"].get("cv")
        if stored is None:
            return None
        alphas, mean, error = (np.array(stored[name], np.float64) for name in ("lambda", "mean_error", "standard_error"))
        scores = self._fits["Scores"].reshape(len(alphas), -1).copy() if "Scores" in self._fits else None
        return CrossValidation(stored["measure"], alphas, mean, error, scores, stored["lambda_min"], stored["lambda_1se"], stored.get("stopped"))

    @property
    def _predictors(self) -> int:
        return len(self._fits["Intercepts"]) // len(self)

    @property
    def intercepts(self) -> Floats:
        values: Floats = self._fits["Intercepts"].copy()
        return values if self._predictors == 1 else values.reshape(len(self), -1)

    @property
    def coefs(self) -> Floats:
        """A dense array, made at each use. `coef` makes that of one fit."""
        return np.array([self._coef(index) for index in range(len(self))])

    @property
    def n_nonzero(self) -> Integers:
        """The number of features that some predictor of each fit uses."""
        by_fit = np.split(self._fits["Columns"], self._fits["Starts"][self._predictors : -1 : self._predictors])
        return np.array([len(np.unique(columns)) for columns in by_fit])

    def _coef(self, index: int) -> Floats:
        fits, count = self._fits, self._predictors
        coef = np.zeros((count, _frames.width(self._header["Schema"])))
        for k in range(count):
            own = slice(fits["Starts"][index * count + k], fits["Starts"][index * count + k + 1])
            coef[k, fits["Columns"][own]] = fits["Coefficients"][own]
        return coef[0] if count == 1 else coef

    def _refits(self, index: int) -> list[tuple[str, Message]]:
        """Returns those of a fit, each with its class or target. What is not known is NaN."""
        targets = [target["name"] for target in self._header["Schema"]["targets"]]
        parts = self.classes if self._header["Settings"]["loss"] == "multinomial" else targets
        refits = map(_with_nan, self._fits.get("Refits", {}).get(str(index), []))
        return [(part, {**refit, "effects": {self._column_name(name): effect for name, effect in refit["effects"].items()}}) for part, refit in zip(parts or [], refits)]

    @property
    def refit(self) -> Message | None:
        """The effects of the fit that was refitted, as in an estimator's `refit_`."""
        for index in self._fits.get("Refits", {}):
            effects = {name: refit["effects"] for name, refit in self._refits(int(index))}
            return effects if len(effects) > 1 else effects.popitem()[1]
        return None

    @property
    def criterion(self) -> Message | None:
        """The information criterion that chose alpha: its `name`, and its `value` at each `lambda`."""
        criterion: Message | None = self._fits["Target"].get("criterion")
        return criterion

    @property
    def stable(self) -> list[str] | None:
        """The columns that stability selection keeps."""
        return None if self.stability is None else list(map(self._column_name, self._fits["Target"]["stable"]))

    @property
    def stability(self) -> Message | None:
        """Its `threshold`, each column's `frequency`, and the other fields of a model file."""
        stored = self._fits["Target"].get("stability")
        return None if stored is None else {**stored, "frequency": {self._column_name(name): share for name, share in stored["frequency"].items()}}

    def _column_name(self, stored: str) -> str:
        return _terms.own_name(self._header["Schema"], stored)

    @property
    def covariates_alone(self) -> Message | None:
        """The share `explained`, and any `cv_error`, of the model of Genotypes without its variants."""
        alone: Message | None = self._fits["Target"].get("covariates_alone")
        return alone

    @property
    def cv_predictions(self) -> Floats | None:
        """Each row's prediction from the fold that held it out, at the best alpha. Several classes or targets have a column each."""
        values: Floats | None = self._fits.get("HeldOut")
        return values if values is None or self._predictors == 1 else values.reshape(self._predictors, -1).T

    def index(self, alpha: Level = None) -> int:
        """Returns the place of the fit at a level, "min" or "1se". With None it is the only fit, or else cross-validation's best.

        A level between two fits gets the nearer one and a warning, since an interpolated model would have no certificate.
        """
        if alpha is None and len(self) == 1:
            return 0
        alphas, stored = self.alphas, self._fits["Target"].get("cv")
        if self.criterion is not None and alpha in (None, self.criterion["name"]):
            level = float(self.criterion["lambda_min"])
        elif alpha is None or isinstance(alpha, str):
            if alpha not in (None, "min", "1se"):
                raise ValueError(f'alpha is {alpha!r}, and must be a number, "min", "1se", or the criterion by which it was fitted')
            if stored is None:
                raise ValueError(f"{self!r} was not cross-validated, so give alpha a number")
            level = float(stored["lambda_" + (alpha or "min")])
        else:
            level = float(alpha)
        nearest = int(np.argmin(np.abs(alphas - level)))
        if abs(alphas[nearest] - level) <= 1e-3 * level or min(alphas[nearest], level) >= self.alpha_max and self.n_nonzero[nearest] == 0:
            return nearest
        if isinstance(alpha, str) or not alphas.min() <= level <= alphas.max():
            raise ValueError(f"{self!r} has no fit at {level:.4g}")
        warn(f"there is no fit at alpha = {level:g}, so the nearest is used, at {alphas[nearest]:.4g}")
        return nearest

    def coef(self, alpha: Level = None) -> Floats:
        """Returns the coefficients of the fit that `index` names."""
        return self._coef(self.index(alpha))

    @paired
    def predict(self, X: Matrix, alpha: Level = None, *, offset: ArrayLike | None = None, exposure: ArrayLike | None = None) -> Floats:
        """Returns the fitted mean, the probabilities of the classes or the relative risk, from the fit that `index` names."""
        index = self.index(alpha)
        coef = self._coef(index)
        return self._means(self._matrix(X, coef) @ coef.T + self.intercepts[index], X, offset, exposure)

    def _matrix(self, x: Matrix, coef: Floats) -> Matrix:
        """Returns the features of new rows. A data frame needs only the columns that some coefficients use, in any order."""
        schema, frame = self._header["Schema"], _frames.named(x)
        if isinstance(x, Genotypes):
            return x._under(schema)
        if frame is not None and "columns" in schema and "width" not in schema:
            return _terms.expand(_frames.encode(frame, schema, np.count_nonzero(np.atleast_2d(coef), axis=0) > 0), schema)
        if _inputs.is_dask(x) and hasattr(x, "columns") and set(schema.get("columns", [None])) <= set(x.columns):
            x = x[schema["columns"]]
        elif _inputs.is_dask(x) and hasattr(x, "columns") and "columns" in schema:
            raise ValueError("X lacks some of the model's columns")
        matrix = _inputs.checked(x)
        if matrix.shape[1] != (expected := coef.shape[-1] - len(_terms.terms(schema))):
            raise ValueError(f"X has {matrix.shape[1]} features, but the model is expecting {expected}")
        return _terms.expand(matrix, schema)

    def _with_offset(self, links: Floats, x: Matrix, offset: ArrayLike | None, exposure: ArrayLike | None) -> Floats:
        schema = self._header["Schema"]
        if offset is None and exposure is None and schema.get("has_offset"):
            frame = _frames.named(x)
            offset, exposure = (_frames.column(frame, schema.get(role + "_column")) for role in ("offset", "exposure"))
        added = offset_of(offset, exposure, len(links))
        if added is not None:
            return (links.T + added).T
        if schema.get("has_offset"):
            raise ValueError(f"the model was fitted with an {'exposure' if schema.get('has_exposure') else 'offset'}, so give one for these rows")
        return links

    def _means(self, links: Floats, x: Matrix, offset: ArrayLike | None, exposure: ArrayLike | None) -> Floats:
        return means(self._header["Settings"]["loss"], self._with_offset(links, x, offset, exposure))

    def save(self, file: File) -> None:
        """Writes a model file with every fit, as `resolvent path -o` does."""
        save([self], file)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the coefficients against alpha, with matplotlib."""
        from ._plot import coefficients

        return coefficients(self, ax)

    def plot_cv(self, ax: Axes | None = None) -> Axes:
        """Draws the scores of cross-validation against alpha, with matplotlib."""
        from ._plot import scores

        return scores(self, ax)


def _with_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_nan(each) for name, each in value.items()}
    return np.nan if value is None else value


def means(loss: str, links: Floats) -> Floats:
    """Inverts the link function of a loss."""
    by_predictor = np.asarray(links, np.float64).T
    values: Floats = call("means", {"Loss": loss, "Predictors": by_predictor.size // max(1, len(links)), "Links": by_predictor})
    return values.reshape(by_predictor.shape).T


def offset_of(offset: ArrayLike | None, exposure: ArrayLike | None, rows: int) -> Floats | None:
    sizes = _inputs.vector(exposure, rows, "exposure")
    if sizes is None:
        return _inputs.vector(offset, rows, "offset")
    if offset is not None or sizes.min() < 0:
        raise ValueError("exposure must not be negative, and its logarithm takes the place of offset")
    with np.errstate(divide="ignore"):
        return np.log(sizes)


def paths_of(document: Message, schema: Message) -> list[Path]:
    """Returns a path for each target of one of Go's documents, or one for all that were fitted jointly."""
    header: dict[str, Any] = {name: document[name] for name in ("Settings", "Backend", "Seconds")}
    if len(document["Paths"]) == 1:
        return [Path({**header, "Schema": schema}, document["Paths"][0])]
    return [Path({**header, "Schema": {**schema, "targets": [target]}}, fits) for target, fits in zip(schema["targets"], document["Paths"])]


def save(paths: Sequence[Path], file: File, only: Sequence[int] | None = None, scores: bool = False) -> None:
    header = paths[0]._header
    schema = {**header["Schema"], "targets": [target for path in paths for target in path._header["Schema"]["targets"]]}
    call("save", {**header, "Schema": schema, "File": os.fsdecode(file), "Paths": [path._fits for path in paths], "Only": only, "Scores": scores})
