"""How a solver is run and timed: in a forked process if it is in Python, and otherwise as a program."""

from __future__ import annotations

import importlib
import importlib.metadata
import json
import multiprocessing
import os
import select
import shutil
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from tasks import Array, Denoising, Fits, Regression, Task, Verdict

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
WORKER, BINARY = ROOT / "bin/race-worker", ROOT / "bin/resolvent"


class Failure(Exception):
    """A solver ended without an answer."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


CORES = usable_cores()


def import_unbound(module: str) -> None:
    """Importing adelie binds the process to one core, which every later solver would inherit. This undoes that."""
    environment = dict(os.environ)
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    importlib.import_module(module)
    os.environ.clear()
    os.environ.update(environment)
    if cores:
        os.sched_setaffinity(0, cores)


def require_every_core() -> None:
    if usable_cores() < CORES:
        sys.exit("a library has bound the harness to fewer cores, so no further time would be fair")


@dataclass
class Run:
    seconds: float
    verdict: Verdict | None  # None if it was cut off


def decades(loosest: float, tightest: float, steps: int = 1) -> list[float]:
    count = round(np.log10(loosest / tightest) * steps) + 1
    return [float(f"{value:.1g}") for value in np.geomspace(loosest, tightest, count)]


@dataclass(kw_only=True)
class Solver:
    name: str
    package: str
    settings: Sequence[float]  # from the least work to the most
    guess: float = 0  # where the search starts, if not at the first
    counted: bool = False  # the settings are iteration counts, and not tolerances

    def version(self) -> str | None:
        """Returns None if the solver is absent."""
        raise NotImplementedError

    def run(self, task: Task, setting: float, limit: float, repeat: float = 0) -> Run:
        """Solves within limit seconds, and again for as long as repeat allows, and gives the best time."""
        raise NotImplementedError


@dataclass(kw_only=True)
class Python(Solver):
    module: str
    solve: Callable[[Any, float], Any]
    compiles: bool = False  # then it warms up before the fork, once for all its runs

    def version(self) -> str | None:
        try:
            import_unbound(self.module)
        except (ImportError, OSError):
            return None
        return importlib.metadata.version(self.package)

    def run(self, task: Task, setting: float, limit: float, repeat: float = 0) -> Run:
        warnings.simplefilter("ignore")
        if self.compiles:
            self.solve(task.miniature(), self.settings[0])
        require_every_core()
        context = multiprocessing.get_context("fork")
        receiver, sender = context.Pipe(duplex=False)
        child = context.Process(target=lambda: sender.send(self.measure(task, setting, limit, repeat)))
        child.start()
        sender.close()
        try:
            run: Run = receiver.recv()
        except EOFError:
            child.join()
            if child.exitcode != -signal.SIGALRM:
                raise Failure(f"exit code {child.exitcode}") from None
            return Run(limit, None)
        child.join()
        return run

    def measure(self, task: Task, setting: float, limit: float, repeat: float) -> Run:
        self.solve(task.miniature(), self.settings[0])
        # The alarm's default action ends the process, even inside compiled code.
        signal.setitimer(signal.ITIMER_REAL, limit + repeat)
        best, spent = np.inf, 0.0
        while spent == 0 or spent + best < repeat:
            start = time.perf_counter()
            answer = self.solve(task, setting)
            took = time.perf_counter() - start
            best, spent = min(best, took), spent + max(took, repeat / 20)
        signal.setitimer(signal.ITIMER_REAL, 0)
        return Run(best, task.judge(answer))


def run_program(command: list[str], task: Task, limit: float) -> tuple[float, Array | None]:
    """Runs a program that prints a line when its clock starts, and then its time."""
    require_every_core()
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as program:
        assert program.stdout
        program.stdout.readline()
        if not select.select([program.stdout], [], [], limit)[0]:
            program.kill()
            return limit, None
        seconds = program.stdout.readline()
    if program.returncode:
        raise Failure(f"exit code {program.returncode}")
    return float(seconds), np.fromfile(task.folder / "answer")


def unpack_fits(task: Regression, packed: Array) -> Fits:
    count = int(packed[0])
    intercepts, starts, rest = np.split(packed[1:], [count, 2 * count + 1])
    indices, values, errors = np.split(rest, [int(starts[-1]), 2 * int(starts[-1])])
    return Fits(intercepts, sparse.csc_matrix((values, indices.astype(int), starts.astype(int)), (task.x.shape[1], count)), errors)


def approach(task: Regression) -> Array:
    """Returns the levels for a path solver, which reaches a lone level fastest by way of larger ones."""
    return task.lambdas if len(task.lambdas) > 1 else np.geomspace(task.steepest[0], task.lambdas[0], 10)


def last_fits(task: Regression, fits: Fits) -> Fits:
    count = len(task.lambdas)
    return Fits(fits.intercepts[-count:], fits.coefficients[:, -count:])


@cache
def r_version(package: str) -> str | None:
    if not shutil.which("Rscript"):
        return None
    asked = subprocess.run(["Rscript", "-e", f"cat(format(packageVersion('{package}')))"], capture_output=True, text=True, check=False)
    return asked.stdout if asked.returncode == 0 else None


class R(Solver):
    def version(self) -> str | None:
        return r_version(self.package)

    def run(self, task: Task, setting: float, limit: float, repeat: float = 0) -> Run:
        assert isinstance(task, Regression)
        family, layout = "binomial" if task.logistic else "gaussian", "sparse" if task.sparse else "dense"
        arguments = [HERE / "peer.R", self.package, task.folder, family, *task.x.shape, layout, setting, repeat, *approach(task)]
        seconds, packed = run_program(["Rscript", *map(str, arguments)], task, limit + repeat)
        return Run(seconds, None if packed is None else task.judge(last_fits(task, unpack_fits(task, packed))))


def worker_command(folder: Path, **job: Any) -> list[str]:
    return [str(WORKER), json.dumps({"Folder": str(folder), **job})]


@dataclass(kw_only=True)
class Resolvent(Solver):
    package: str = "resolvent"
    threads: int = 0
    separately: bool = False  # each path from the start, as a problem of its own

    def version(self) -> str | None:
        return str(json.loads(subprocess.check_output([BINARY, "version", "--json"]))["version"])

    def answer(self, task: Task, setting: float, limit: float, repeat: float = 0) -> tuple[float, Array | None]:
        job: dict[str, Any] = {"Tolerance": setting, "Threads": self.threads, "Repeat": repeat, "Separately": self.separately}
        if isinstance(task, Denoising):
            shape = task.noisy.shape
            job |= {"Do": "denoise", "Denoise": {"Weight": task.weight, "Anisotropic": task.anisotropic}}
        else:
            shape, family = task.x.shape, "mcp" if task.mcp else "lasso"
            job |= {
                "Do": "regress",
                "Sparse": task.sparse,
                "Folds": task.folds,
                "Model": {"Loss": task.loss, "NoStandardize": not task.standardize},
                "Paths": [
                    {"Target": target, "Penalty": {"Family": family, "RidgeRatio": 1 - ratio}, "Lambdas": levels.tolist()}
                    for target, ratio, levels in task.paths
                ],
            }
        return run_program(worker_command(task.folder, Rows=shape[0], Cols=shape[1], **job), task, limit + repeat)

    def run(self, task: Task, setting: float, limit: float, repeat: float = 0) -> Run:
        seconds, packed = self.answer(task, setting, limit, repeat)
        if packed is None:
            return Run(seconds, None)
        return Run(seconds, task.judge(packed) if isinstance(task, Denoising) else task.judge(unpack_fits(task, packed)))
