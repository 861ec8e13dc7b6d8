"""Races glmnet with both tools at their defaults, on the levels that glmnet chooses."""

from __future__ import annotations

from pathlib import Path

import data
import numpy as np
from search import Entry
from shapes import Shape
from solvers import HERE, Failure, Resolvent, r_version, run_program, unpack_fits
from tasks import Regression

PREFIX = "defaults-"
FAMILIES = {"squared": "gaussian", "logistic": "binomial", "poisson": "poisson"}


def run_glmnet(shape: Shape, folder: Path, limit: float, repeat: float) -> tuple[Regression, Entry]:
    """Returns the task at glmnet's levels, and how glmnet did."""
    x, y = shape.generate()
    data.store(folder, x, y)
    task = Regression(folder, x, y[None], np.ones(1), loss=shape.loss, l1_ratios=(shape.l1_ratio,))
    arguments = [HERE / "peer.R", "defaults", folder, FAMILIES[shape.loss], *x.shape, "sparse" if task.sparse else "dense", shape.l1_ratio, repeat, shape.down_to]
    seconds, packed = run_program(["Rscript", *map(str, arguments)], task, limit + repeat)
    if packed is None:
        raise Failure(f"glmnet did not finish within {limit:g} s")
    task.fractions = np.fromfile(folder / "lambda") / task.lambdas[0]
    return task, {"outcome": "finished", "seconds": seconds, "accuracy": task.judge(unpack_fits(task, packed)).accuracy, "levels": len(task.fractions)}


def race(shape: Shape, folder: Path, limit: float, repeat: float) -> dict[str, Entry]:
    if not (version := r_version("glmnet")):
        raise Failure("glmnet is absent")
    task, theirs = run_glmnet(shape, folder, limit, repeat)
    entries = {"glmnet": theirs | {"package": "glmnet", "version": version}}
    for name, threads in {"resolvent": 0, "one-thread": 1}.items():
        solver = Resolvent(name=name, settings=[], threads=threads)
        run = solver.run(task, 0, limit, repeat)
        if not run.verdict or not run.verdict.accuracy <= task.goal:
            raise Failure(f"{name} gave no answer that is accurate to {task.goal:g}")
        entries[name] = {"outcome": "finished", "seconds": run.seconds, "accuracy": run.verdict.accuracy, "package": "resolvent", "version": solver.version()}
    return entries
