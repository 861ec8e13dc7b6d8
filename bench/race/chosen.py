"""Races fit against cv.glmnet on public data, and whole paths on the kinds of data that are hardest for us."""

from __future__ import annotations

import subprocess
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import data
import numpy as np
import shapes
from machine import resolvent
from scipy import sparse
from search import Entry
from solvers import HERE, Failure, Resolvent, r_version
from tasks import Array

PREFIX, FOLDS = "chosen-", 10
FAMILIES = {"squared": "gaussian", "logistic": "binomial", "poisson": "poisson", "multinomial": "multinomial", "cox": "cox"}

# A source returns X and the targets, given a folder to work in and that of the public data.
Source = Callable[[Path, Path], tuple[Any, Array]]


def read(file: str, options: dict[str, Any], folder: Path, public: Path) -> tuple[Any, Array]:
    if not (public / file).exists():
        raise Failure(f"{public / file} is missing")
    beside = {key: str(public / options[key]) for key in options.keys() & {"TargetFile"}}
    return data.table(folder, File=str(public / file), Options=options | beside)


def outcomes(x: Any, loss: str, classes: int = 1) -> Array:
    """Draws classes, or times and events, that depend on a twentieth of the columns."""
    random = np.random.default_rng(2)
    rows, cols = x.shape
    links = x @ (random.normal(size=(cols, classes)) * (random.random((cols, classes)) < 0.05))
    links = (links - links.mean(axis=0)) / links.std(axis=0)
    if loss == "multinomial":
        return np.argmax(1.5 * links + random.gumbel(size=links.shape), axis=1)[None].astype(float)
    death, end = random.exponential(np.exp(-links[:, 0])), random.exponential(2, rows)
    return np.array([np.minimum(death, end), death < end])


def generated(features: Callable[[np.random.Generator], Any], loss: str, classes: int, _folder: Path, _public: Path) -> tuple[Any, Array]:
    x = features(np.random.default_rng(1))
    return x, outcomes(x, loss, classes)


def letter_groups(folder: Path, public: Path) -> tuple[Any, Array]:
    """Counts the runs of three to five characters in the standard library's comments, which tell two of its halves apart."""
    root = Path(subprocess.check_output(["go", "env", "GOROOT"], text=True).strip()) / "src"
    texts: list[str] = []
    labels: list[int] = []
    for label, packages in enumerate([("net", "os", "encoding"), ("runtime", "go", "math")]):
        files = sorted(file for package in packages for file in (root / package).glob("**/*.go") if file.is_file())
        lines = list(dict.fromkeys(line.strip()[3:] for file in files for line in file.read_text().splitlines() if line.strip().startswith("// ")))
        passages = [" ".join(lines[k : k + 2]).lower() for k in range(0, len(lines), len(lines) // 2500)][:2500]
        texts, labels = texts + passages, labels + [label] * len(passages)
    runs = [Counter(text[k : k + n] for n in (3, 4, 5) for k in range(len(text) + 1 - n)) for text in texts]
    places = {run: j for j, run in enumerate(run for run, rows in Counter(run for row in runs for run in row).items() if rows >= 3)}
    entries = np.array([(i, places[run], count) for i, row in enumerate(runs) for run, count in row.items() if run in places])
    return sparse.csc_matrix((entries[:, 2].astype(float), (entries[:, 0], entries[:, 1]))), np.array([labels], float)


@dataclass
class Case:
    name: str
    loss: str
    source: Source
    flags: list[str] = field(default_factory=list)
    public: bool = True  # it counts in the mean
    cross_validated: bool = True

    @property
    def title(self) -> str:
        return f"{self.name}, {self.loss}"

    def store(self, folder: Path, public: Path) -> str:
        """Writes the same numbers and folds for both tools, and returns our arguments for them."""
        x, y = self.source(folder, public)
        data.store(folder, x, y)
        (folder / "shape").write_text(f"{x.shape[0]} {x.shape[1]}\n")
        np.save(folder / "y.npy", y.T)
        if sparse.issparse(x):
            sparse.save_npz(folder / "x.npz", x, compressed=False)
        else:
            np.save(folder / "x.npy", np.ascontiguousarray(x))
        # Rows are dealt out in the order of their class or event, so that each fold has its share.
        shuffled = np.random.default_rng(3).permutation(x.shape[0])
        order = shuffled if self.loss == "squared" else shuffled[np.argsort(y[-1][shuffled], kind="stable")]
        np.savetxt(folder / "folds.txt", np.argsort(order) % FOLDS + 1, "%d")
        cox = ["--event", "2", "--ties", "breslow"] if self.loss == "cox" else []
        return " ".join(["x.npz" if sparse.issparse(x) else "x.npy", "--y", "y.npy", "--loss", self.loss, *cox, *self.flags])


def real(name: str, file: str, loss: str = "squared", target: str = "", flags: str = "", **options: Any) -> Case:
    options |= {"Targets": [target] if target else [], "Classes": loss == "logistic", "ManyClasses": loss == "multinomial"}
    return Case(name, loss, partial(read, file if "/" in file else "regression/" + file, options), flags.split())


CASES = [
    real("mice", "genotypes/mice.bed", target="HDL", TargetFile="genotypes/mice.pheno", Missing="drop"),
    real("mice-ridge", "genotypes/mice.bed", target="HDL", flags="--penalty ridge", TargetFile="genotypes/mice.pheno", Missing="drop"),
    real("riboflavin", "riboflavin.csv.gz", target="y"),
    real("ames", "ames.csv.gz", target="Sale_Price"),
    real("meats", "meats.csv", target="fat", Drop=["water", "protein"]),
    real("spambase", "spambase.csv.gz", "logistic", "type"),
    real("leukemia", "leukemia.csv", "logistic", "y"),
    real("caravan", "caravan.csv.gz", "logistic", "CARAVAN"),
    real("sms_spam", "sms_spam.libsvm", "logistic"),
    real("food_reviews", "food_reviews.libsvm.gz", "logistic"),
    real("car_claims", "car_claims.csv.gz", "poisson", "numclaims", Drop=["claimcst0"]),
    real("shuttle", "shuttle.csv.gz", "multinomial", "Class"),
    real("satellite", "satellite.csv.gz", "multinomial", "classes"),
    real("digits", "digits.csv.gz", "multinomial", "digit"),
    real("rotterdam", "rotterdam.csv", "cox", "dtime", Event="death", Drop=["fold"]),
    Case("n-grams", "logistic", letter_groups, public=False),
    Case("20-classes-on-words", "multinomial", partial(read, "../cases/fits/topics.svm", {"ManyClasses": True}), public=False, cross_validated=False),
    Case("5-classes-on-one-hot", "multinomial", partial(generated, partial(shapes.one_hot, 10_000, [300, 100, 30, 7]), "multinomial", 5), public=False, cross_validated=False),
    Case("survival-on-words", "cox", partial(generated, partial(shapes.words, 1000, 2000), "cox", 1), public=False, cross_validated=False),
]


def best_of(folder: Path, command: str, repeat: float) -> Any:
    """Returns the quickest model of those that begin within some seconds."""
    end, models = time.monotonic() + repeat, [resolvent(folder, command)[0]]
    while time.monotonic() < end and len(models) < 10:
        models.append(resolvent(folder, command)[0])
    if models[0]["status"] not in ("optimal", "stationary"):
        raise Failure(f"resolvent ended with {models[0]['status']}")
    return min(models, key=lambda model: model["seconds"]["solve"])


def race(case: Case, folder: Path, public: Path, repeat: float) -> dict[str, Entry]:
    if not (version := r_version("glmnet")):
        raise Failure("glmnet is absent")
    arguments = case.store(folder, public)
    script = [HERE / "chosen.R", folder, FAMILIES[case.loss], int("ridge" not in case.flags), case.cross_validated, repeat]
    done = subprocess.run(["Rscript", *map(str, script)], stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise Failure("glmnet failed")
    seconds, *levels = done.stdout.split()
    entries: dict[str, Entry] = {"glmnet": {"outcome": "finished", "seconds": float(seconds), "levels": len(levels), "package": "glmnet", "version": version}}
    ours = {"outcome": "finished", "package": "resolvent", "version": Resolvent(name="resolvent", settings=[]).version()}
    commands = {"fit": f"fit {arguments} --folds folds.txt", "path": f"path {arguments} --folds folds.txt"}
    for name, command in (commands if case.cross_validated else {"path": f"path {arguments} --lambdas {','.join(levels)}"}).items():
        model = best_of(folder, command, repeat)
        entries[name] = ours | {"seconds": model["seconds"]["solve"]}
        if case.cross_validated:
            entries[name] |= {"levels": len(model["cv"]["lambda"]), "error": min(model["cv"]["mean_error"])}
    return entries
