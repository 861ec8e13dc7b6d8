"""A solve shares its process with the interpreter: threads, signals, forks and faults."""

import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import generated, script
from numpy.testing import assert_array_equal
from resolvent import Lasso, LassoCV, SparseRegressor, _native

linux = pytest.mark.skipif(sys.platform != "linux", reason="it is about Linux")

# This fit would take hours.
ENDLESS = """
import os, signal, sys, threading
import numpy as np, resolvent
x = np.random.default_rng(0).normal(size=(600, 3000))
y = x[:, 0] + x[:, 1] ** 2
endless = lambda **params: resolvent.SparseRegressor(cv=600, alphas=5000, **params).fit(x, y)
small = lambda: resolvent.LassoCV().fit(x[:50, :9], y[:50]).coef_.tolist()
"""


def test_threads_fit_side_by_side():
    def fit(seed):
        return (LassoCV() if seed % 2 else Lasso(0.1)).fit(*generated(seed=seed)).coef_

    with ThreadPoolExecutor(6) as pool:
        assert_array_equal(list(pool.map(fit, range(24))), list(map(fit, range(24))))


def test_the_lock_is_released_while_go_works(monkeypatch):
    go, ticks, during, done = _native.library(), [], [], threading.Event()
    exchange = go.exchange

    def counted(job, message):
        before = len(ticks)
        event = exchange(job, message)
        during.append(len(ticks) - before)
        return event

    def tick():
        while not done.wait(1e-4):
            ticks.append(None)

    monkeypatch.setattr(go, "exchange", counted)
    interval, ticking = sys.getswitchinterval(), threading.Thread(target=tick)
    sys.setswitchinterval(1000)  # so the other thread runs only when this one lets go
    ticking.start()
    try:
        LassoCV().fit(*generated(200, 2000))
    finally:
        done.set()
        sys.setswitchinterval(interval)
        ticking.join()
    assert sum(during) > 0


@linux
def test_ctrl_c_stops_the_solve_and_leaves_the_package_working():
    assert script(ENDLESS + """
import time
from resolvent._library import library
before = small()
for work in (endless, lambda: resolvent.denoise(x, 5.0, penalty="mcp", gamma=1, tol=1e-14, max_iter=10**9)):
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        work()
    except KeyboardInterrupt:
        print("stopped")
while library()._lent:
    time.sleep(0.05)
    assert small() == before
""").split() == ["stopped"] * 2


def test_the_interpreter_can_exit_during_a_solve():
    script(ENDLESS + """
from resolvent._library import library
threading.Thread(target=endless, daemon=True).start()
while not library()._lent:
    threading.Event().wait(0.05)
""")


def test_the_limit_on_threads_is_that_at_import():
    assert script("""
import os
os.environ["OMP_NUM_THREADS"] = "3"
from resolvent._native import threads
os.environ["OMP_NUM_THREADS"] = "1"
print(threads(None), threads(5))
""") == "3 5\n"


def test_progress(capsys):
    SparseRegressor(verbose=True).fit(*generated())
    assert re.fullmatch(r"(\rFitting: +\d+%)*\rFitting: 100%\n", capsys.readouterr().err)
    SparseRegressor().fit(*generated())
    assert capsys.readouterr().err == ""


@linux
@pytest.mark.parametrize("build", ["", "vars(os).pop('memfd_create', None)"], ids=["as it is", "as conda's"])
def test_forked_children_work_even_during_a_solve(build):
    assert script(ENDLESS + build + """
def child(depth):
    if (pid := os.fork()) == 0:
        signal.alarm(100)
        os._exit(0 if small() == before and (depth == 0 or child(depth - 1) == 0) else 1)
    return os.waitpid(pid, 0)[1]
before = small()
threading.Thread(target=endless, daemon=True).start()
print([child(depth) for depth in (0, 0, 0, 2)], small() == before)
""") == "[0, 0, 0, 0] True\n"


@linux
def test_a_child_that_cannot_go_on_says_that_it_was_forked():
    assert script(ENDLESS + """
def fork(*_):
    if (pid := os.fork()) != 0:
        os._exit(os.waitpid(pid, 0)[1] != 0)
def refuse(name):
    raise PermissionError(name)
small()
signal.signal(signal.SIGALRM, fork)
signal.alarm(1)
os.memfd_create = refuse
for work in (endless, small):
    try:
        work()
    except RuntimeError as error:
        print("fork" in str(error))
""").split() == ["True"] * 2


@linux
@pytest.mark.parametrize("rows", [10, 5000])
def test_a_fault_in_go_is_an_exception(rows, tmp_path):
    assert script(f"""
import numpy as np, resolvent
from resolvent._fitted import train
x = np.memmap({str(tmp_path / "x")!r}, np.float64, "w+", shape=({rows}, 900))
open(x.filename, "w").close()
try:
    train(x, dict(Y=np.ones({rows}), WholePath=True, Schema=dict(numbered=900, targets=[dict(name="y")])), dict(alphas=[1]), n_jobs=None, verbose=False)
except RuntimeError as error:
    print("failed inside" in str(error), resolvent.Lasso(0.1).fit(np.eye(3), [1, 2, 3]).status_)
""") == "True optimal\n"


@linux
def test_too_little_memory_is_an_exception():
    assert script("""
import resource
import numpy as np, resolvent
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for spare in (300e6, 3e9):
    resource.setrlimit(resource.RLIMIT_AS, (used + int(spare), resource.RLIM_INFINITY))
    try:
        resolvent.path(np.eye(3, 2**16), np.ones((3, 9000)), joint=True)
    except MemoryError as error:
        print(str(error).split()[:3])
""") == "['resolvent', 'needs', '2048']\n['the', 'regression', 'needs']\n"


def test_an_unknown_operation_or_field_is_refused():
    for operation, arguments in (("fry", {}), ("means", {"Lose": "squared"}), ("means", {"Links": np.ones(2, np.float32)})):
        with pytest.raises(ValueError):
            _native.call(operation, arguments)
