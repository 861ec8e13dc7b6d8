"""Rewrites the tables and the chart of the performance page from the saved results."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import blur
import chosen
import disk
import estimators
import logistic
import machine
import models
import numpy as np
import penalties
import photographs
import quantile
import tiles
from defaults import PREFIX
from machine import Figure
from rows import ROWS, Row
from search import Entry
from shapes import SHAPES, Shape

SECTIONS: dict[str, Mapping[str, Callable[[Path], list[Figure]]]] = {
    "Further models": models.MEASUREMENTS,
    "Penalties on sparse data": penalties.MEASUREMENTS,
    "Photographs": photographs.MEASUREMENTS,
    "Blur": blur.MEASUREMENTS,
    "Python": estimators.MEASUREMENTS | logistic.MEASUREMENTS | quantile.MEASUREMENTS,
    "Data on disk": disk.MEASUREMENTS | tiles.MEASUREMENTS,
    "Kernels and memory": machine.MEASUREMENTS,
}
MEASUREMENTS = {name: measure for section in SECTIONS.values() for name, measure in section.items()}
BEGIN, END = "<!-- results: make race rewrites this part -->", "<!-- end of results -->"


def number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def duration(entry: Entry) -> str:
    if entry["outcome"] not in ("finished", "bound"):
        return str(entry["outcome"])
    seconds = entry["seconds"]
    return ("> " if entry["outcome"] == "bound" else "") + (f"{number(seconds)} s" if seconds >= 1 else f"{number(1000 * seconds)} ms")


def describe(entry: Entry) -> str:
    keys = ("tolerance", "iterations", "accuracy", "nonzeros", "runs")
    return ", ".join([duration(entry), *(f"{key} {entry[key]:.{2 if key == 'accuracy' else 6}g}" for key in keys if key in entry)])


def briefly(entries: Mapping[str, Entry]) -> str:
    """Lists peers with their times. Those that were cut off later than the fastest peer's time are only named."""
    parts = [f"{name} {duration(entry)}" for name, entry in entries.items() if entry["outcome"] != "bound"]
    if cut := [name for name, entry in entries.items() if entry["outcome"] == "bound"]:
        parts.append("cut off: " + ", ".join(cut))
    return "; ".join(parts)


class Standing:
    """How we did on a row. The ratio is a lower bound unless a peer finished within every other's bound."""

    def __init__(self, row: Row, entries: dict[str, Entry]) -> None:
        self.row, self.ours = row, entries.get("resolvent", {"outcome": "not run"})
        peers = {name: entry for name, entry in entries.items() if name != "resolvent"}
        timed = {name: e for name, e in peers.items() if e["outcome"] in ("finished", "bound")}
        self.rival = min(timed, key=lambda name: timed[name]["seconds"], default="")
        self.theirs = timed.get(self.rival, {"outcome": "none"})
        self.others = briefly({name: entry for name, entry in peers.items() if name != self.rival})
        self.bound = self.theirs["outcome"] == "bound"
        self.ratio = self.theirs["seconds"] / self.ours["seconds"] if self.rival and self.ours["outcome"] == "finished" else math.nan
        self.remarks, agrees = [], True
        for name, entry in peers.items():
            if entry["outcome"] == "finished" and "objectives" in entry and "objectives" in self.ours:
                excess = np.mean(np.divide(self.ours["objectives"], entry["objectives"])) - 1
                self.remarks.append(f"our objectives are {excess:+.2%} on {name}'s")
                agrees &= excess <= 0.01
            if entry["outcome"] == "finished" and "errors" in entry and "errors" in self.ours:
                apart = np.abs(np.divide(self.ours["errors"], entry["errors"]) - 1).max()
                self.remarks.append(f"the error curves differ by {apart:.0e}")
                agrees &= apart <= 0.01
        if not agrees:
            self.remarks.append("**the answers differ by more than 1%**")
        if missing := [name for name in row.peers if name not in entries]:
            self.remarks.append("not run: " + ", ".join(missing))
        if len({entry["started"] for entry in entries.values()}) > 1:
            self.remarks.append("from separate runs")

    @property
    def speed_up(self) -> str:
        return "" if math.isnan(self.ratio) else f"{'> ' if self.bound else ''}{number(self.ratio)} ×"

    def __str__(self) -> str:
        return "; ".join([f"{self.speed_up} {self.rival}", *self.remarks])

    def cells(self) -> list[str]:
        return [self.row.title, duration(self.ours), self.rival, duration(self.theirs), self.speed_up, self.others, "; ".join(self.remarks)]


def figure_cells(figure: Figure) -> list[str]:
    measured = f"{number(figure['value'])} {figure['unit']}".replace(" %", "%")
    return [figure["title"], measured, figure["detail"]]


def table(header: list[str], lines: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [header, ["---"] * len(header), *lines])


def geometric_mean(values: Iterable[float]) -> float:
    return math.exp(np.log(list(values)).mean())


def measured_on(saved: Iterable[dict[str, Any]]) -> str:
    return " ".join(f"Measured on: {hardware}." for hardware in sorted({result["machine"] for result in saved}))


def provenance(saved: list[dict[str, Any]]) -> str:
    versions = sorted({f"{e['package']} {e['version'].removesuffix('-dirty')}" for result in saved for e in result["entries"].values()})
    return f"{measured_on(saved)} Versions: {', '.join(versions)}."


def chosen_cells(case: chosen.Case, entries: dict[str, Entry]) -> list[str]:
    theirs, path, fit = entries["glmnet"], entries["path"], entries.get("fit")
    cells = [case.title, duration(theirs), duration(path), f"{theirs['seconds'] / path['seconds']:.2f} ×"]
    if fit is None:
        return [*cells, "", "", "", ""]
    return [*cells, duration(fit), f"{theirs['seconds'] / fit['seconds']:.2f} ×", f"{fit['levels']} of {path['levels']}", f"{fit['error'] / path['error'] - 1:+.2%}"]


def to_choice(results: Path) -> list[str]:
    paths = [(case, results / f"{chosen.PREFIX}{case.name}.json") for case in chosen.CASES]
    raced = [(case, json.loads(path.read_text())) for case, path in paths if path.exists()]
    if not any(case.public for case, _ in raced):
        return []
    header = ["Data", "glmnet", "`path`", "Ratio", "`fit`", "Ratio", "Levels of `fit`", "Its error over that of `path`"]
    public = {case.name: saved["entries"] for case, saved in raced if case.public}
    fit, path = ({name: entries["glmnet"]["seconds"] / entries[ours]["seconds"] for name, entries in public.items()} for ours in ("fit", "path"))
    worst = min(fit, key=lambda name: fit[name])
    summary = (
        f"On the {len(fit)} public sets, the geometric mean of the ratios of `fit` is **{geometric_mean(fit.values()):.2f}**, and the least is {fit[worst]:.2f} ({worst})."
        f" That of whole paths is {geometric_mean(path.values()):.2f}. {provenance([saved for _, saved in raced])}"
    )
    return ["### Time to the chosen model", table(header, [chosen_cells(case, saved["entries"]) for case, saved in raced]), summary]


def defaults_cells(shape: Shape, entries: dict[str, Entry]) -> list[str]:
    ours, theirs, alone = entries["resolvent"], entries["glmnet"], entries["one-thread"]
    gaps = [f"{entry['accuracy']:.0e}".replace("e-0", "e-") for entry in (ours, theirs)]
    ratios = [f"{entry['seconds'] / ours['seconds']:.2f} ×" for entry in (theirs, alone)]
    return [shape.title, str(theirs["levels"]), duration(ours), gaps[0], duration(theirs), gaps[1], *ratios]


def at_defaults(results: Path) -> list[str]:
    paths = [(shape, results / f"{PREFIX}{shape.name}.json") for shape in SHAPES]
    raced = [(shape, json.loads(path.read_text())) for shape, path in paths if path.exists()]
    if not raced:
        return []
    ratios = {shape.title: saved["entries"]["glmnet"]["seconds"] / saved["entries"]["resolvent"]["seconds"] for shape, saved in raced}
    worst, mean = min(ratios, key=lambda title: ratios[title]), geometric_mean(ratios.values())
    header = ["Shape", "Levels", "resolvent", "Its gap", "glmnet", "Its gap", "Ratio", "Two threads over one"]
    return [
        "### Whole paths, at each tool's defaults",
        table(header, [defaults_cells(shape, saved["entries"]) for shape, saved in raced]),
        f"The geometric mean of the {len(raced)} ratios is **{mean:.2f}**, and the least is {ratios[worst]:.2f} ({worst}). {provenance([saved for _, saved in raced])}",
    ]


def chart(standings: list[Standing]) -> str:
    """Draws each ratio as a bar from 1 on a log axis."""
    values = [1.0, *(s.ratio for s in standings)]
    low, high = math.log10(min(values)) - 0.1, math.log10(max(values)) + 0.1
    top, pitch, width = 56, 22, 860
    bottom = top + pitch * len(standings)

    def place(value: float) -> float:
        return round(250 + 420 * (math.log10(value) - low) / (high - low), 1)

    def text(x: float, y: float, words: str, style: str = "") -> str:
        return f'<text x="{x}" y="{y}" {style}>{escape(words)}</text>'

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{bottom + 30}" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#222">',
        f'<rect width="{width}" height="{bottom + 30}" fill="#fff"/>',
        text(12, 22, "How many times faster than the fastest peer, at equal accuracy", 'font-size="15"'),
        text(12, 41, "A pale bar is a lower bound.", 'fill="#666"'),
    ]
    for value in (digit * 10.0**power for power in range(math.floor(low), math.ceil(high)) for digit in (1, 3)):
        if low <= math.log10(value) <= high:
            parts.append(f'<path d="M{place(value)} {top}V{bottom}" stroke="{"#888" if value == 1 else "#e4e4e4"}"/>')
            parts.append(text(place(value), bottom + 16, f"{value:g} ×", 'text-anchor="middle"'))
    for k, s in enumerate(standings):
        y, (left, right) = top + pitch * k, sorted([place(1), place(s.ratio)])
        style = f'fill="{"#0072b2" if s.ratio >= 1 else "#d55e00"}" fill-opacity="{0.5 if s.bound else 1}"'
        parts += [
            text(240, y + 15, s.row.title, 'text-anchor="end"'),
            f'<rect x="{left}" y="{y + 4}" width="{right - left:.1f}" height="14" {style}/>',
            text(right + 6, y + 15, f"{s.speed_up} {s.rival}"),
        ]
    return "\n".join([*parts, "</svg>\n"])


def rewrite(results: Path, page: Path) -> None:
    names = [row.name for row in ROWS] + list(MEASUREMENTS)
    saved = {name: json.loads(path.read_text()) for name in names if (path := results / f"{name}.json").exists()}
    raced = [(row, saved[row.name]["entries"]) for row in ROWS if row.name in saved]
    standings = [Standing(row, entries) for row, entries in raced]
    parts = [*to_choice(results), *at_defaults(results), "### At equal accuracy"]
    if drawn := [s for s in standings if not math.isnan(s.ratio)]:
        page.with_suffix(".svg").write_text(chart(drawn))
        parts.append(f"![The ratios of the table below, as bars]({page.stem}.svg)")
    if standings:
        parts.append(table(["Work", "resolvent", "Fastest peer", "Its time", "Ratio", "Other peers", "Remarks"], [s.cells() for s in standings]))
        versions = sorted({f"{e['package']} {e['version'].removesuffix('-dirty')}" for _, entries in raced for e in entries.values() if e["version"]})
        parts.append(f"{measured_on(saved[row.name] for row, _ in raced)} Versions: {', '.join(versions)}.")
    for heading, section in SECTIONS.items():
        if figures := [figure for name in section if name in saved for figure in saved[name]["figures"]]:
            parts += [f"### {heading}", table(["What", "Measured", "Detail"], list(map(figure_cells, figures))), measured_on(saved[name] for name in section if name in saved)]
    if unmeasured := [name for name in names if name not in saved]:
        parts.append(f"Not measured: {', '.join(unmeasured)}.")
    head, _, rest = page.read_text().partition(BEGIN)
    page.write_text("\n\n".join([head + BEGIN, *parts, END + rest.partition(END)[2]]))
