"""Ctrl-C, which is sent only to child processes, and the stopping of helper threads."""

import random
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest

from pmbvar.core.runtime import chunks, interrupts

START = """
import signal, threading, time, warnings
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
def interrupted(call):
    while True:
        try:
            print("go", flush=True)
            while True:
                call()
        except BaseException as error:
            print(type(error).__name__, flush=True)
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="a child cannot be sent Ctrl-C")


@contextmanager
def child(code):
    with subprocess.Popen(
        [sys.executable, "-c", START + code], stdout=subprocess.PIPE, text=True
    ) as process:
        watchdog = threading.Timer(300, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def interrupt(process, after):
    """Return the child's next line, once it has said that it is ready and has had Ctrl-C."""
    assert process.stdout.readline() == "go\n"
    time.sleep(after)
    process.send_signal(signal.SIGINT)
    return process.stdout.readline().strip()


KERNELS = """
import numpy as np, pmbvar as bv

y = np.random.default_rng(0).standard_normal((12, 2))
y[2:9, 0] = np.nan
prior = bv.StochasticVolatility(bv.Minnesota(residual_variance=[1, 1]), common=True)
posterior = prior.posterior(bv.VAR(y, 1))
posterior.sample(2, chains=1, tune=2)
interrupted(lambda: posterior.sample(2, chains=1, tune=10**6))
"""


@posix
@pytest.mark.mcmc
def test_compiled_code_survives_any_interrupt():
    waits = random.Random(0)
    with child(KERNELS) as process:
        seen = {interrupt(process, waits.uniform(0.005, 0.015)) for _ in range(300)}
    assert seen == {"KeyboardInterrupt"}


@pytest.mark.mcmc
def test_kernels_that_python_calls_take_no_generator_and_return_no_array(macro):
    """Numba runs Python code for those, in which an interrupt is fatal. It is rare, so look."""
    import numba

    import pmbvar as bv
    from pmbvar.gibbs.series_volatility.kernels import evidence
    from pmbvar.gibbs.steps import band_kernels, log_variance_kernels
    from pmbvar.mcmc.tape import machine

    data = macro[["gdp", "rate"]][:30].copy()
    data.iloc[10:25, 0] = float("nan")
    bv.StochasticVolatility().posterior(bv.VAR(data, 1)).sample(4, chains=2, tune=1)
    machine.load(print)
    kernels = band_kernels.integrated, log_variance_kernels.start, log_variance_kernels.update
    for kernel in (*kernels, evidence, machine.run):
        assert kernel.nopython_signatures
        for signature in kernel.nopython_signatures:
            assert signature.return_type in (numba.none, numba.float64)
            assert "Generator" not in str(signature.args)


WAITING = """
import os
os.environ["PMBVAR_NUM_THREADS"] = "2"
from pmbvar.core.runtime import chunks, progress

began, running = threading.Event(), []
def work(i):
    if threading.current_thread() is threading.main_thread():
        began.wait()
        print("go", flush=True)
        return
    running.append(i)
    began.set()
    try:
        while True:
            time.sleep(0.05)
            advance()
    finally:
        running.remove(i)
try:
    with progress.bar("Chains", 10**6, False) as advance:
        chunks.for_chunks(work, 2, 10**6)
except KeyboardInterrupt:
    print("running:", running, flush=True)
"""


@posix
def test_helpers_stop_though_the_main_thread_is_only_waiting():
    with child(WAITING) as process:
        assert interrupt(process, 0.2) == "running: []"


COMPILING = """
from numba.core import event
from pmbvar.core.runtime.jit import compiled

class Slow(event.Listener):
    def on_start(self, _):
        print("go", flush=True)
        time.sleep(1)
    def on_end(self, _):
        pass

kernel = compiled(lambda x: x + 1)
try:
    with event.install_listener("numba:compile", Slow()):
        kernel(1)
    time.sleep(30)
except KeyboardInterrupt:
    print(len(kernel.signatures), kernel(1), flush=True)
"""


@posix
def test_an_interrupt_waits_for_the_compiler_and_is_not_lost():
    with child(COMPILING) as process:
        assert interrupt(process, 0.1) == "1 2"


@pytest.mark.parametrize("main_fails", [True, False])
def test_an_error_in_one_thread_stops_the_other(main_fails, monkeypatch):
    monkeypatch.setenv("PMBVAR_NUM_THREADS", "2")
    both, finished = threading.Barrier(2, timeout=30), []

    def work(i):
        both.wait()
        if (threading.current_thread() is threading.main_thread()) == main_fails:
            raise ZeroDivisionError
        for _ in range(1000):
            time.sleep(0.01)
            interrupts.checkpoint()
        finished.append(i)

    with pytest.raises(ZeroDivisionError):
        chunks.for_chunks(work, 2, 10**6)
    assert not finished
