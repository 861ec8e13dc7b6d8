"""Races resolvent against its peers, saves each row as it ends, and rewrites docs/performance.md."""

from __future__ import annotations

import argparse
import fnmatch
import hashlib
import json
import math
import platform
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import chosen
import data
import defaults
import machine
import numpy as np
import report
from peers import PEERS
from rows import ROWS, Row
from search import Entry, Notebook, Search, save_json
from shapes import SHAPES, Shape
from solvers import CORES, HERE, ROOT, Failure, Resolvent, Solver
from tasks import Denoising, Regression, Task

MARGIN = 1.25  # how far beyond a time counts as clearly beyond it
REFERENCE_GAP = 2e-6  # of the solve that stands for an image's optimum


def entrant(name: str, row: Row) -> Solver:
    settings = [3e-4, 2e-4, 1.5e-4, 1e-4, 5e-5] if row.denoises else [1e-6, 3e-7, 1e-7, 1e-8]
    return PEERS.get(name) or Resolvent(name=name, settings=settings, threads=int(name == "one-thread"), separately=name == "separate-fits")


class Race:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.notebook = Notebook(options.cache / "notebook.json")
        self.stamp = {"started": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())}

    def task(self, row: Row, folder: Path) -> tuple[Task, str]:
        """Returns a row's problem and a fingerprint of it."""
        source, model = json.loads(json.dumps(row.source)), dict(row.model)
        for holder, key in (source, "File"), (source.get("Options", {}), "TargetFile"):
            if key in holder:
                holder[key] = str(self.options.data / holder[key])
        if row.denoises:
            image = Denoising(folder, data.image(folder, **source), **model)
            key = fingerprint(row, image.noisy)
            if (optimum := self.notebook.get(key)) is None:
                answer = Resolvent(name="reference", settings=[]).answer(image, REFERENCE_GAP, 1e6)[1]
                assert answer is not None
                optimum = image.objective(answer)
                self.notebook.put(key, optimum)
            image.optimum = optimum
            return image, key
        x, y = data.table(folder, **source)
        end = model.pop("down_to", 0.01 if x.shape[0] < x.shape[1] else 1e-4)
        task = Regression(folder, x, y, np.array([model.pop("at")]) if "at" in model else np.geomspace(1, end, 100), **model)
        return task, fingerprint(row, y, task.steepest)

    def limit(self, row: Row, solver: Solver, ours: float, fastest: float) -> float:
        """Returns the seconds after which a peer is clearly beyond both the fastest so far and the row's lead."""
        options = self.options
        if options.timeout:
            return float(options.timeout)
        if solver.package == "resolvent":
            return float(options.longest)
        beyond = max(fastest if fastest < math.inf else options.patience / MARGIN, row.lead * ours)
        return float(min(max(MARGIN * beyond, 0.5), options.longest))

    def run(self, row: Row, path: Path) -> None:
        if "File" in row.source and not (self.options.data / row.source["File"]).exists():
            print(f"{row.name}: skipped, since {self.options.data / row.source['File']} is missing")
            return
        with tempfile.TemporaryDirectory(dir=self.options.cache) as folder:
            task, key = self.task(row, Path(folder))
            racing = [name for name in ["resolvent", *row.peers] if matches(name, self.options.solvers)]
            before = json.loads(path.read_text()) if path.exists() else {}
            kept = before["entries"] if before.get("problem") == key else {}
            entries: dict[str, Entry] = {name: entry for name, entry in kept.items() if name in ["resolvent", *row.peers] and name not in racing}
            for name in racing:
                solver, started = entrant(name, row), time.monotonic()
                times = {other: entry["seconds"] for other, entry in entries.items() if entry["outcome"] == "finished"}
                ours = times.pop("resolvent", 0)
                fastest = math.inf if name == "resolvent" else min(times.values(), default=math.inf)
                entry: Entry = {"outcome": "absent"}
                if version := solver.version():
                    search = Search(solver, task, self.notebook, f"{key} {name} {version}")
                    entry = search.outcome(self.limit(row, solver, ours, fastest), fastest, self.options.repeat)
                entries[name] = entry | {"package": solver.package, "version": version} | self.stamp
                print(f"{row.name:22}{name:19}{report.describe(entries[name])}  [{time.monotonic() - started:.0f} s]", flush=True)
                save_json(path, {"problem": key, "machine": hardware(), "entries": entries})
        print(f"{row.name:22}{'=':19}{report.Standing(row, entries)}", flush=True)

    def run_at_defaults(self, shape: Shape, path: Path) -> None:
        with tempfile.TemporaryDirectory(dir=self.options.cache) as folder:
            entries = defaults.race(shape, Path(folder), self.options.timeout or self.options.longest, self.options.repeat)
        print(f"{path.stem:28}" + "  ".join(report.defaults_cells(shape, entries)[1:]), flush=True)
        save_json(path, {"machine": hardware(), "entries": entries} | self.stamp)

    def run_to_choice(self, case: chosen.Case, path: Path) -> None:
        with tempfile.TemporaryDirectory(dir=self.options.cache) as folder:
            entries = chosen.race(case, Path(folder), self.options.data.resolve(), self.options.repeat)
        print("  ".join(report.chosen_cells(case, entries)), flush=True)
        save_json(path, {"machine": hardware(), "entries": entries} | self.stamp)

    def measure(self, name: str, path: Path) -> None:
        with tempfile.TemporaryDirectory(dir=self.options.cache) as folder:
            figures = report.MEASUREMENTS[name](Path(folder))
        for figure in figures:
            print(f"{name:26}" + "  ".join(report.figure_cells(figure)), flush=True)
        save_json(path, {"machine": hardware(), "figures": figures} | self.stamp)


def fingerprint(row: Row, *arrays: Any) -> str:
    sums = [f"{np.abs(array).sum():.9g}" for array in arrays]
    return hashlib.sha256(repr((row.source, row.model, sums)).encode()).hexdigest()[:12]


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = [line.split(":")[1].strip() for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    return f"{names[0] if names else platform.machine()}, {CORES} cores, {platform.system()}; {machine.blas()}"


def matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)


def main() -> int:
    shapes = {defaults.PREFIX + shape.name: shape for shape in SHAPES}
    cases = {chosen.PREFIX + case.name: case for case in chosen.CASES}
    names = list(cases) + list(shapes) + [row.name for row in ROWS] + list(report.MEASUREMENTS)
    parser = argparse.ArgumentParser(description=__doc__, epilog="rows: " + " ".join(names))
    add = parser.add_argument
    add("--rows", nargs="*", default=["*"], help="names or patterns; with none, only the page is rewritten")
    add("--solvers", nargs="+", default=["*"], help="names or patterns, resolvent among them; the others keep their saved times")
    add("--timeout", type=float, help="seconds for each run, in place of the rule in docs/performance.md")
    add("--patience", type=float, default=20, help="seconds that a run gets at least, until some peer has finished")
    add("--longest", type=float, default=400, help="seconds that a run gets at most")
    add("--repeat", type=float, default=10, help="seconds spent repeating a short run")
    add("--data", type=Path, default=ROOT.parent / "shared/data", help="the folder of public data")
    add("--cache", type=Path, default=ROOT / ".cache/race")
    add("--trial", action="store_true", help="keep the results in the cache, and leave the page alone")
    options = parser.parse_args()
    solvers = ["resolvent", *(name for row in ROWS for name in row.peers)]
    for patterns, known in (options.rows, names), (options.solvers, solvers):
        for pattern in patterns:
            if not fnmatch.filter(known, pattern):
                parser.error(f"{pattern} matches none of {' '.join(dict.fromkeys(known))}")

    results = options.cache / "trial" if options.trial else HERE / "results"
    results.mkdir(parents=True, exist_ok=True)
    options.cache.mkdir(parents=True, exist_ok=True)
    race, rows, failed = Race(options), {row.name: row for row in ROWS}, False
    for name in (name for name in names if matches(name, options.rows)):
        try:
            if name in rows:
                race.run(rows[name], results / f"{name}.json")
            elif name in shapes:
                race.run_at_defaults(shapes[name], results / f"{name}.json")
            elif name in cases:
                race.run_to_choice(cases[name], results / f"{name}.json")
            else:
                race.measure(name, results / f"{name}.json")
        except Failure as failure:
            print(f"{name}: {failure}", file=sys.stderr)
            failed = True
        if not options.trial:
            report.rewrite(results, ROOT / "docs/performance.md")
    if not options.rows:
        report.rewrite(results, ROOT / "docs/performance.md")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
