"""What every estimator does: it has Go train its paths, and takes one fit from each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._genotypes import Genotypes, as_genotypes
from ._matrix import Floats, Matrix, describe
from ._messages import note, warn
from ._native import Message, call, literals
from ._path import File, Path, paths_of, save

NOT_CONVERGED = ("not_converged", "no_minimum")
NOTES = ("pooled_auc", "feature_limit", "centred_risk", "empty_class")  # these only tell what was done


def train(x: Matrix, request: Message, parameters: Message, *, n_jobs: int | None, verbose: bool, device: str = "auto") -> tuple[list[Path], list[Message]]:
    """Takes what _inputs.checked returns, and gives the paths and Go's warnings."""
    remote = hasattr(x, "answer")
    request = {**request, "Parameters": literals(parameters), "X": x.describe() if remote or isinstance(x, Genotypes) else describe(x)}
    document = call("fit", request, n_jobs=n_jobs, device=device, verbose=verbose, answer=x.answer if remote else None)
    return paths_of(document, request["Schema"]), document.get("Warnings", [])


def failures(warnings: list[Message]) -> list[Message]:
    return [warning for warning in warnings if warning["Kind"] in NOT_CONVERGED]


def tell(warnings: list[Message]) -> None:
    for warning in warnings:
        if warning["Kind"] in NOTES:
            note(warning["Text"])
        else:
            warn(warning["Text"], converged=warning["Kind"] not in NOT_CONVERGED)


class Fitted:
    """The attributes that go beyond scikit-learn's. With several targets that have their own fits, each has an entry for each."""

    coef_: Any
    intercept_: Any
    path_: Path | list[Path]
    status_: Any
    gap_: Any
    kkt_: Any
    objective_: Any
    n_iter_: Any
    method_: Any
    backend_: str
    _selects = True  # the penalty leaves some coefficients at 0

    def _adopt(self, paths: list[Path], places: list[int]) -> None:
        self._paths, self._places = paths, places
        self.path_, self.backend_ = paths[0] if len(paths) == 1 else paths, paths[0]._header["Backend"]
        self.coef_ = _gathered([path._coef(k) for path, k in zip(paths, places)])
        self.intercept_, self.gap_, self.kkt_ = self._chosen("intercepts"), self._chosen("gap"), self._chosen("kkt")
        self.status_, self.objective_, self.method_ = self._chosen("status"), self._chosen("objective"), self._chosen("method")
        # A fit whose start is already the answer has still been checked once, and scikit-learn counts from 1.
        self.n_iter_ = np.maximum(self._chosen("n_iter"), 1).tolist()

    def _chosen(self, name: str) -> Any:
        return _gathered([getattr(path, name)[k] for path, k in zip(self._paths, self._places)])

    def _schema(self, x: Matrix) -> Message:
        if isinstance(x, Genotypes):
            return x._schema
        names = getattr(self, "feature_names_in_", None)
        return {"numbered": x.shape[1]} if names is None else {"columns": list(names)}

    def save(self, file: File) -> None:
        """Writes the fit as a model file, which `resolvent predict` and `resolvent.load` read."""
        check_is_fitted(self)
        save(self._paths, file, self._places)

    def save_scores(self, file: File) -> None:
        """Writes the variants of a fit to genotypes, for `plink2 --score FILE 1 2 3 header`."""
        check_is_fitted(self)
        save(self._paths, file, self._places, scores=True)

    def polygenic_score(self, X: Matrix) -> Floats:
        """Returns the variants' part of the linear predictor, which needs no covariates."""
        check_is_fitted(self)
        if (x := as_genotypes(X)) is None:
            raise ValueError("X must be the path of a .bed, a list of them, or Genotypes")
        return x._under(self._paths[0]._header["Schema"])._scores(np.squeeze(self.coef_).T, True)


def _gathered(by_target: Sequence[Any]) -> Any:
    return by_target[0] if len(by_target) == 1 else np.array(by_target)
