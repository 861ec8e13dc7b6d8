"""Finds the cheapest setting at which a solver is accurate enough, in few runs."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

from solvers import Failure, Run, Solver
from tasks import Task

Entry = dict[str, Any]


class Notebook:
    """What earlier races learned that does not depend on the clock."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def all(self) -> dict[str, float]:
        return json.loads(self.path.read_text()) if self.path.exists() else {}

    def get(self, key: str) -> float | None:
        return self.all().get(key)

    def put(self, key: str, value: float) -> None:
        save_json(self.path, self.all() | {key: value})


def save_json(path: Path, document: Any) -> None:
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n")
    draft.replace(path)


class Search:
    """Brackets the setting between one that misses the accuracy and one that reaches it or is cut off.

    The outcome is "finished", with a time; "bound", with a time within which the solver did not
    reach the accuracy; "inaccurate", if its tightest setting misses; or "failed".
    """

    def __init__(self, solver: Solver, task: Task, notebook: Notebook, key: str) -> None:
        self.solver, self.task, self.notebook, self.key = solver, task, notebook, key
        self.runs: dict[int, Run] = {}

    def outcome(self, limit: float, fastest: float, repeat: float) -> Entry:
        try:
            return self.bracket(limit, fastest, repeat)
        except Failure as failure:
            return {"outcome": "failed", "reason": str(failure)}

    def bracket(self, limit: float, fastest: float, repeat: float) -> Entry:
        settings = self.solver.settings
        missed = self.notebook.get(self.key)
        low = settings.index(missed) if missed in settings else -1
        high = count = len(settings)
        probe = low + 1
        if low < 0 and self.solver.guess:
            probe = min(range(count), key=lambda k: abs(math.log(settings[k] / self.solver.guess)))
        if self.solver.counted:
            # Only as many iterations as fit the limit are asked for, so that a bound comes with a measured accuracy.
            # The shortest run is mostly the cost of starting, so a longer one gives the pace.
            first = self.solver.run(self.task, settings[0], 1e6).seconds
            several = max(n for n in settings if n == settings[0] or n * first <= settings[0] * min(limit / 3, 30))
            pace = (first if several == settings[0] else self.solver.run(self.task, several, 1e6).seconds) / several
            high = count = max(1, sum(pace * iterations <= limit for iterations in settings))
            limit = 3 * max(limit, first)
        low, stride = min(low, count - 2), 1
        while high - low > 1:
            probe = min(max(probe, low + 1), high - 1)
            run = self.runs[probe] = self.solver.run(self.task, settings[probe], limit)
            if run.verdict and not run.verdict.accuracy <= self.task.goal:
                low = probe
                self.notebook.put(self.key, max(settings[low], missed or 0) if self.solver.counted else settings[low])
                if run.seconds > fastest and low < len(settings) - 1:
                    return self.entry("bound", low)
                probe += stride
            else:
                high = probe
                probe = probe - stride if run.verdict else low + 1
            if low in self.runs and high in self.runs and self.runs[high].verdict:
                probe = (low + high) // 2
            stride *= 4 if self.solver.counted else 2
        if high == count:
            return self.entry("inaccurate" if count == len(settings) else "bound", low)
        run = self.runs[high]
        if not run.verdict:
            return self.entry("bound", high)
        if run.seconds < repeat / 2 and run.seconds < 3 * fastest:
            again = self.solver.run(self.task, settings[high], limit, repeat)
            if again.verdict and again.verdict.accuracy <= self.task.goal and again.seconds < run.seconds:
                self.runs[high] = again
        return self.entry("finished", high)

    def entry(self, outcome: str, rung: int) -> Entry:
        run = self.runs[rung]
        entry: Entry = {"outcome": outcome, "seconds": run.seconds, "runs": len(self.runs)}
        entry["iterations" if self.solver.counted else "tolerance"] = self.solver.settings[rung]
        if run.verdict:
            entry |= run.verdict.facts
            if math.isfinite(run.verdict.accuracy):
                entry["accuracy"] = run.verdict.accuracy
        return entry
