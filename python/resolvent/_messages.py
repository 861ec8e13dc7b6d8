"""What the user is told: warnings, and the progress of a solve."""

from __future__ import annotations

import inspect
import logging
import sys
import warnings

from sklearn.exceptions import ConvergenceWarning


class ResolventWarning(UserWarning):
    """A doubt about the data or the result, other than a failure to converge."""


def printable(text: str) -> str:
    """Spells out the characters of a user's text that a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def note(text: str) -> None:
    logging.getLogger("resolvent").info("%s", printable(text))


def category(converged: bool) -> type[Warning]:
    return ResolventWarning if converged else ConvergenceWarning


def warn(text: str, converged: bool = True) -> None:
    """Warns at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(text), category(converged), stacklevel=level)


class ProgressLine:
    """One line on standard error, written over as the work goes on."""

    def __init__(self) -> None:
        self._shown = ""

    def show(self, stage: str, done: int, total: int) -> None:
        text = f"{stage}: {100 * done // max(total, 1):3}%"
        if text != self._shown:
            self._shown = text
            print("\r" + text, end="", file=sys.stderr, flush=True)

    def end(self) -> None:
        if self._shown:
            print(file=sys.stderr, flush=True)
