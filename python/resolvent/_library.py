"""Loads the Go library, once in each process."""

from __future__ import annotations

import atexit
import ctypes
import itertools
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path

FILE = Path(__file__).with_name("resolvent.dll" if sys.platform == "win32" else "libresolvent.so")
FORKED = (
    "resolvent was in use when this process was forked, and its threads did not survive the fork: "
    'start workers with multiprocessing.get_context("spawn") or "forkserver"'
)


class Library:
    """One Go runtime, and the memory that its jobs may be reading."""

    def __init__(self, file: str) -> None:
        self._go = ctypes.CDLL(file)
        self._go.resolvent_exchange.argtypes = [ctypes.c_uint64, ctypes.c_char_p]
        self._go.resolvent_exchange.restype = ctypes.c_char_p
        self._go.resolvent_close.argtypes = [ctypes.c_uint64]
        self.pid = os.getpid()
        self._numbers = itertools.count()
        self._lent: dict[int, list[object]] = {}
        self._abandoned: set[int] = set()
        atexit.register(self._stop_all)

    def open(self, lent: list[object]) -> int:
        """Returns the number of a new job, and keeps what it is lent until Go has finished with that."""
        for job in list(self._abandoned):
            self.close(job)
        job = next(self._numbers)
        self._lent[job] = lent
        return job

    def exchange(self, job: int, message: bytes) -> bytes:
        if os.getpid() != self.pid:
            raise RuntimeError(FORKED)
        event: bytes = self._go.resolvent_exchange(job, message)
        return event

    def close(self, job: int) -> bool:
        """Cancels a job. One that is in the middle of a long step is left to end it, so that Ctrl-C need not wait."""
        self._abandoned.add(job)
        if os.getpid() == self.pid and not self._go.resolvent_close(job):
            return False
        self._abandoned.discard(job)
        self._lent.pop(job, None)
        return True

    def _stop_all(self) -> None:
        for job in list(self._lent):
            while not self.close(job):
                pass


_loaded: Library | None = None
_loading = threading.Lock()
_inherited = False  # a parent process had loaded the file


def library() -> Library:
    global _loaded, _inherited
    with _loading:
        if _loaded is None:
            _check_addresses()
            inherited, _inherited = _inherited, True
            try:
                _loaded = _fresh_copy() if inherited else Library(str(FILE))
            except OSError as error:
                _inherited = inherited
                raise RuntimeError(FORKED if inherited else f"cannot load resolvent's library, so install the package again: {error}") from error
        return _loaded


def _fresh_copy() -> Library:
    """Starts another runtime in a forked child. The loader takes a copy of the file for another library."""
    if sys.platform != "linux":
        raise RuntimeError(FORKED)
    # It stays open, so that a grandchild's copy gets another name.
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("resolvent")
    else:  # conda builds Python for a C library that is older than that call
        descriptor, name = tempfile.mkstemp()
        os.unlink(name)
    with FILE.open("rb") as source, open(descriptor, "wb", closefd=False) as copy:
        shutil.copyfileobj(source, copy)
    return Library(f"/proc/self/fd/{descriptor}")


def _check_addresses() -> None:
    """Go reserves addresses as it starts, and would end the process if a limit refused them."""
    if sys.platform != "linux":
        return
    import resource

    limit, needed = resource.getrlimit(resource.RLIMIT_AS)[0], 2 << 30
    if limit == resource.RLIM_INFINITY:
        return
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    if limit - used < needed:
        raise MemoryError(f"resolvent needs {needed >> 20} MiB of address space to start, and ulimit -v leaves {(limit - used) >> 20}")


def _after_fork() -> None:
    global _loaded, _loading
    _loaded, _loading = None, threading.Lock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
