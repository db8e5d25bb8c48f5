"""Helper processes: what they take on, what they send back, and how they end."""

import importlib
import os
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from pmbvar.core.runtime import progress, worker, workers

# Task 0 runs in the caller, and lasts until a helper has begun task 1.
JOBS = """
import os, time, warnings
from dataclasses import dataclass
from pathlib import Path

@dataclass
class Job:
    begun: Path
    then: str = ""

    def warm_up(self):
        print("noise, where results might be expected")

    def __call__(self, number):
        if number:
            self.begun.write_text(str(os.getpid()))
            exec(self.then)
        deadline = time.monotonic() + 60
        while not self.begun.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
            yield None
        yield os.getpid()
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Make jobs for a pool of the test's own, whose helpers start at once."""
    (tmp_path / "jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PMBVAR_NUM_THREADS", "2")
    monkeypatch.setattr(worker, "_SHARED", worker._SHARED | {"jobs"})
    monkeypatch.setattr(workers, "_START_AFTER", 0)
    monkeypatch.setattr(workers, "_pool", cache(workers._pool.__wrapped__))
    token = workers._allowed.set(True)
    yield lambda then="": importlib.import_module("jobs").Job(tmp_path / "begun", then)
    workers._allowed.reset(token)
    workers._pool(os.getpid()).dismiss_all()


def processes(job):
    """Return where each of two tasks has run."""
    found = {}
    workers.spread(job, 2, found.__setitem__)
    job.begun.unlink()
    return found[0], found[1]


def helpers():
    return workers._pool(os.getpid())._helpers


def test_a_helper_is_kept_and_its_warnings_and_errors_are_the_callers(job):
    here, there = processes(job())
    assert here == os.getpid() != there
    with pytest.warns(RuntimeWarning, match="from afar"):
        assert processes(job("warnings.warn('from afar', RuntimeWarning)")) == (here, there)
    with pytest.raises(ZeroDivisionError):
        processes(job("1 / 0"))


def test_a_helper_that_dies_is_reported_and_replaced(job):
    with pytest.raises(RuntimeError, match=r"ended with code 7.*PMBVAR_NUM_THREADS=1"):
        processes(job("os._exit(7)"))
    job().begun.unlink()
    assert len(set(processes(job()))) == 2


def test_no_task_outlasts_an_interrupt(job):
    slow, busy = job("time.sleep(60)"), []

    def interrupt(number, result):
        if result:
            busy.extend(helpers())
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        workers.spread(slow, 2, interrupt)
    assert [helper.ended for helper in busy] == [True]


def test_without_helpers_all_is_done_here(job, monkeypatch):
    def alone():
        (quick := job()).begun.touch()
        return processes(quick) == (os.getpid(),) * 2 and not helpers()

    with workers.none():
        assert alone()
    with monkeypatch.context() as patch:
        patch.setenv("PMBVAR_NUM_THREADS", "1")
        assert alone()
    with monkeypatch.context() as patch:
        patch.setattr(workers, "_START_AFTER", 3600)  # to which any job is short
        assert alone()
    with monkeypatch.context() as patch:
        patch.setattr(worker, "_SHARED", worker._SHARED - {"jobs"})  # so it is a user's class
        assert alone()
    monkeypatch.setattr(sys, "executable", "/opt/spreadsheet")
    with pytest.warns(UserWarning, match="inside another program.*runs on one core"):
        assert alone()


def test_a_view_arrives_with_its_layout():
    view = np.arange(60.0).reshape(6, 10).T[::-2, 1:4]
    copy = pickle.loads(worker.packed(view))
    assert copy.strides == view.strides
    assert (copy == view).all()


# It has no `__main__` guard, and a helper that imported it would add to the file.
SCRIPT = """
import os, signal, sys, warnings
import pmbvar as bv
from pmbvar.core.runtime import worker

open("ran", "a").write("once")
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
helped, run = [], worker.Worker.run
worker.Worker.run = lambda self, number: helped.append(self) or run(self, number)
posterior = bv.StudentT(bv.Minnesota()).posterior(bv.VAR(bv.datasets.us_macro()[["rate"]], 1))

def sample(cores):
    os.environ["PMBVAR_NUM_THREADS"] = cores
    return posterior.sample(40, tune=400, random_seed=0, progressbar=False).posterior

alone = sample("1")
for _ in range(200):
    assert sample("2").equals(alone)
    if helped:
        break
assert helped
"""
INTERRUPTED = """
helped.clear()
worker.Worker.run = lambda *x: helped.append(x[0]) or signal.raise_signal(signal.SIGINT) or run(*x)
try:
    posterior.sample(1, tune=10**8, progressbar=False)
except KeyboardInterrupt:
    assert helped[0].ended
worker.Worker.run = run
assert sample("2").equals(alone)
print("done")
"""


@pytest.mark.mcmc
def test_a_script_without_a_guard_gets_the_same_draws_and_can_be_interrupted(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT + INTERRUPTED)
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (run.stdout, run.stderr) == ("done\n", "")
    assert (tmp_path / "ran").read_text() == "once"


@pytest.mark.examples
def test_so_does_a_notebook(tmp_path):
    import nbclient
    import nbformat

    cells = SCRIPT, "from pmbvar.core.runtime import progress; assert progress.wanted(None)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(x) for x in cells])
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    assert (tmp_path / "ran").read_text() == "once"
    assert not progress._is_notebook()  # though running one has imported its kernel
