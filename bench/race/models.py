"""Races a wide and a tall path of the multinomial, multi-task, Cox and Tweedie models."""

from __future__ import annotations

import multiprocessing
import subprocess
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from disk import Floats
from machine import Figure, figure, resolvent
from scipy.special import logsumexp
from solvers import CORES, HERE, Failure, import_unbound

GOAL, PATIENCE = 1e-6, 30
SHAPES = {"wide": (500, 5000), "tall": (20_000, 100)}
# The title, the flags of generate, and those of path.
MODELS = {
    "multinomial": ("multinomial, 5 classes", "--loss multinomial --classes 5", "--loss multinomial"),
    "joint": ("joint multinomial, 5 classes", "--loss multinomial --classes 5 --joint", "--loss multinomial --joint"),
    "multitask": ("multi-task, 5 targets", "--targets 5 --joint", "--joint"),
    "cox": ("Cox", "--loss cox", "--loss cox --event 2"),
    "tweedie": ("Tweedie", "--loss tweedie", "--loss tweedie"),
}


@dataclass
class Task:
    """A path on standardised columns. An answer is indexed by predictor, by level, and by column after the intercept."""

    model: str
    x: Floats
    y: Floats
    levels: Floats

    def loss(self, links: Floats) -> float:
        y = self.y[:, 0]
        if self.model == "multitask":
            return float(((links - self.y) ** 2).sum() / 2 / len(y))
        if self.model == "tweedie":
            return float(np.mean(2 * (np.sqrt(y) - np.exp(links[:, 0] / 2)) ** 2 * np.exp(-links[:, 0] / 2)))
        if self.model == "cox":  # generated times have no ties
            order = np.argsort(-y)
            return float((np.logaddexp.accumulate(links[order, 0]) - links[order, 0]) @ self.y[order, 1] / len(y))
        return float(np.mean(logsumexp(links, axis=1) - links[np.arange(len(y)), y.astype(int)]))

    def objectives(self, answer: Floats) -> Floats:
        order = 1 if self.model == "multinomial" else 2
        fits = zip(answer.transpose(1, 2, 0), self.levels, strict=True)
        return np.array([self.loss(self.x @ w[1:] + w[0]) + level * np.linalg.norm(w[1:], order, axis=1).sum() for w, level in fits])


def adelie(task: Task, tolerance: float, threads: int) -> Floats:
    import adelie as ad

    y, parts, cols = task.y, 5 if task.model != "cox" else 1, task.x.shape[1]
    if task.model == "cox":
        family = ad.glm.cox(np.zeros(len(y)), y[:, 0].copy(), y[:, 1].copy())
    else:
        family = ad.glm.multigaussian(y) if task.model == "multitask" else ad.glm.multinomial(np.eye(parts)[y[:, 0].astype(int)])
    # It divides the loss by the number of predictors.
    options = {"penalty": np.ones(cols), "lmda_path": task.levels / parts, "tol": tolerance, "irls_tol": tolerance, "max_iters": 10**8}
    state = ad.grpnet(task.x, family, intercept=parts > 1, early_exit=False, progress_bar=False, n_threads=threads, **options)
    w = state.betas.toarray().reshape(-1, cols, parts)
    return np.concatenate([state.intercepts.reshape(-1, 1, parts), w], axis=1).transpose(2, 0, 1)


def skglm(task: Task, tolerance: float) -> Floats:
    from skglm import CoxEstimator, MultiTaskLasso

    cox = task.model == "cox"
    estimator = CoxEstimator(l1_ratio=1.0, tol=tolerance) if cox else MultiTaskLasso(tol=tolerance, warm_start=True, fit_intercept=False)
    fits, means = [], np.zeros(1) if cox else task.y.mean(axis=0)
    for level in task.levels:
        estimator.alpha = level
        fits.append(np.column_stack([means, np.atleast_2d(estimator.fit(task.x, task.y - means).coef_)]))
    return np.stack(fits, axis=1)


Peer = Callable[[Task, float], Floats]


def within(limit: float, peer: Peer, task: Task, tolerance: float) -> tuple[float, Floats] | None:
    """Returns the time and the answer, from a process that is ended at the limit."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def solve() -> None:
        start = time.perf_counter()
        answer = peer(task, tolerance)
        sender.send((time.perf_counter() - start, answer))

    child = context.Process(target=solve)
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(limit) else None
    except EOFError:
        raise Failure("a peer failed") from None
    finally:
        child.kill()
        child.join()


def at_our_accuracy(peers: list[Peer], tolerances: list[float], task: Task, best: Floats, limit: float) -> tuple[float, bool]:
    """Returns the least time in which some way to call a peer reaches the goal, or else a bound on it, and which that is."""
    reached, bound = False, limit
    for peer in peers:
        for tolerance in tolerances:
            if (run := within(limit, peer, task, tolerance)) is None:
                break
            seconds, answer = run
            if answer.shape[1] == len(best) and (task.objectives(answer) - best).max() <= GOAL * best[0]:
                reached, limit = True, min(limit, seconds)
                break
        else:
            bound = min(bound, seconds)
    return limit if reached else bound, reached


def ours(folder: Path, task: Task, more: str = "") -> tuple[float, Floats]:
    model: Any = resolvent(folder, f"path x.npy --y x_y.npy {MODELS[task.model][2]} --lambdas {','.join(map(repr, task.levels.tolist()))} {more}")[0]
    fits: dict[str, list[Floats]] = {}
    for fit in model["fits"]:
        w = np.zeros(1 + task.x.shape[1])
        w[0], w[[int(name) for name in fit["coefficients"]]] = fit["intercept"], list(fit["coefficients"].values())
        fits.setdefault(fit.get("class") or fit.get("target"), []).append(w)
    answer = np.array(list(fits.values()))
    if model["status"] != "optimal" or answer.shape[1] < len(task.levels):
        raise Failure(f"resolvent did not finish: {model.get('stopped', model['status'])}")
    return model["seconds"]["solve"], task.objectives(answer)


def race(model: str, shape: str, folder: Path) -> list[Figure]:
    (rows, cols), (title, flags, _) = SHAPES[shape], MODELS[model]
    resolvent(folder, f"generate regression -o x.npy --design ar1 --rows {rows} --cols {cols} --nonzero 20 --seed 1 {flags}")
    x, y = np.load(folder / "x.npy"), np.load(folder / "x_y.npy").reshape(rows, -1)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    np.save(folder / "x.npy", x)
    x.tofile(folder / "x")
    y.tofile(folder / "y")
    if subprocess.run(["Rscript", str(HERE / "models.R"), str(folder), model, str(rows)], check=False).returncode:
        raise Failure("glmnet failed")
    theirs, *levels = np.fromfile(folder / "levels")
    task = Task(model, np.asfortranarray(x), np.ascontiguousarray(y), np.array(levels))
    best, runs = ours(folder, task, "--tol 1e-9")[1], [ours(folder, task) for _ in range(3)]
    seconds, title = min(run[0] for run in runs), f"{title}, {rows:,} × {cols}, against"
    answer = np.fromfile(folder / "coefficients").reshape(-1, len(levels), cols + 1)
    excess = [(objectives - best).max() / best[0] for objectives in (runs[0][1], task.objectives(answer))]
    detail = f"{seconds:.3g} s against {theirs:.3g} s; {len(levels)} λ; excess {excess[0]:.0e} and {excess[1]:.0e}"
    figures = [figure(f"{title} glmnet at the defaults", theirs / seconds, "× as fast", detail)]
    warnings.simplefilter("ignore")
    peers: dict[str, tuple[list[Peer], list[float]]] = {}
    if model in ("joint", "multitask", "cox"):
        import_unbound("adelie")
        peers["adelie"] = [partial(adelie, threads=threads) for threads in {1, CORES}], [10.0**-k for k in range(7, 16)]
    if model in ("multitask", "cox"):
        skglm(Task(model, np.asfortranarray(x[:50, :20]), task.y[:50], task.levels[5:7]), 1e-4)  # to compile it
        peers["skglm"] = [skglm], [10.0**-k for k in range(2, 10)]
    for name, (ways, tolerances) in peers.items():
        theirs, reached = at_our_accuracy(ways, tolerances, task, best, min(PATIENCE, max(5, 10 * seconds)))
        detail = f"{seconds:.3g} s against {'' if reached else 'more than '}{theirs:.3g} s"
        figures.append(figure(f"{title} {name} at equal accuracy", theirs / seconds, "× as fast" if reached else "× as fast, at least", detail))
    return figures


MEASUREMENTS = {f"models-{model}-{shape}": partial(race, model, shape) for model in MODELS for shape in SHAPES}
